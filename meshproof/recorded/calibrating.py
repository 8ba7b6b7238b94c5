"""Fitting a site's radios and cameras to its record."""

import math
from dataclasses import replace

from controller import calibration
from controller.calibration import SiteCalibration
from controller.core.asked import Asked
from controller.evidence import Evidence, Received
from controller.store import Store, Warn, opened_even_if_read_only
from controller.store.filing import parsed
from controller.store.revisions import plan_file_trouble
from controller.store.stretch import Stretch
from meshproof.recorded.opening import (
    SiteOrPath,
    Time,
    asked_for,
    other_power,
    python_warning,
    run_trouble,
    site_of,
)
from planner.model.site import Site


def calibrate_site(
    site: SiteOrPath = "site.toml",
    *,
    min_rssi_dbm: float | None = None,
    confidence: float | None = None,
    run: str | None = None,
    revision: int | None = None,
    since: Time = None,
    until: Time = None,
) -> SiteCalibration:
    """Fit models and safe ranges to a site's evidence, as `meshproof calibrate SITE` does.

    Args:
        site: A site, or the path of its file.
        min_rssi_dbm: The level that a link must reach; by default, what the site's links show they need.
        confidence: How surely it must; by default, that of `[verify]`.
        run: Only the probes of this named survey or run.
        revision: The evidence as it stood when this revision was last in force.
        since: No probe from before this time: a `datetime`, Unix seconds or ISO 8601 text.
        until: The evidence as it stood at this time.

    Returns:
        The fits by device, in `radios` and `cameras`. `to_json()` gives what `--json` prints.

    Raises:
        InputError: The site or its record cannot be read, or has no such run or revision.
    """
    asked = asked_for(run, revision, since, until)
    return calibrate_stretch(site_of(site), asked, min_rssi_dbm, confidence, python_warning)


def calibrate_stretch(
    site: Site, asked: Asked, min_rssi_dbm: float | None, confidence: float | None, warn: Warn
) -> SiteCalibration:
    with opened_even_if_read_only(site.folder, warn) as store:
        today = store.adopt_if_planned(site)
        warn(plan_file_trouble(today))
        stretch = Stretch(store, asked)
        warn(other_power(stretch))
        warn(run_trouble(stretch))

        revision = stretch.revision(today)
        evidence, goal = stretch.measurements(revision), (min_rssi_dbm, confidence)
        plan = revision.plan if revision.number else None
        fitted = calibration.calibrate_site(revision.site, plan, evidence, *goal, since_s=stretch.since_s)
        if fitted.radios or not (carried := _those_carried(store, stretch, evidence)):
            return fitted

        devices = {each.device for each in carried}
        others = (each for each in evidence.reports if each.device not in devices)
        evidence = replace(evidence, reports=(*others, *carried))
        return calibration.calibrate_site(revision.site, plan, evidence, *goal, since_s=stretch.since_s)


def _those_carried(store: Store, stretch: Stretch, evidence: Evidence) -> list[Received]:
    """Pis with GPS that stand at no node may have been walked apart, which only their whole reports show."""
    standing = {each.device for each in evidence.installations if each.until_s is None}
    with_gps = {each.device for each in evidence.summaries or () if "Fixes" in each.tables}

    extent, start_s = store.extent(), -math.inf if stretch.since_s is None else stretch.since_s
    rows = (
        row
        for device in sorted(with_gps - standing)
        for row in store.filing.between(device, start_s, stretch.end_s, extent, ("status", "probes"))
    )
    return parsed(rows, extent)
