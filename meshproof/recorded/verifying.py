"""Judging a site on its record: today, as a revision stood, or over one stretch."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.core.asked import Asked
from controller.service.judging import (
    Judgement,
    age_s,
    judge_as_it_stood,
    judge_now,
    judge_phase,
    judge_phase_as_accepted,
    judge_stretch,
    oldest_fresh_s,
    settled_extent,
)
from controller.store import Store, Warn, opened_even_if_read_only
from controller.store.compaction import compact, is_far_behind
from controller.store.record_files import RecordError
from controller.store.revisions import Revision, plan_file_trouble
from controller.store.stretch import Stretch
from meshproof.handover.reading import judge_archive
from meshproof.handover.sealing import is_archive
from meshproof.recorded.opening import (
    SiteOrPath,
    Time,
    adopt_if_readable,
    asked_for,
    is_served,
    other_power,
    run_trouble,
    site_file_at,
)
from planner.core.errors import InputError
from planner.core.progress import Progress, quiet
from planner.core.wording import counted
from planner.formats.site.load import load_site
from planner.model.site import Site

DAY_S = 86_400


def verify(
    site: SiteOrPath = "site.toml",
    *,
    run: str | None = None,
    revision: int | None = None,
    since: Time = None,
    until: Time = None,
    out: str | os.PathLike[str] | None = None,
    phase: int | None = None,
    signer: str | None = None,
) -> dict[str, Any]:
    """Judge a deployment on its evidence, as `meshproof verify` does. The record keeps the outcome.

    Args:
        site: A site, or the path of its file. It is judged by its files, as they are now. Or the path
            of a handover archive, which is judged by itself.
        run: Judge this named survey or run, as the record stood at its end.
        revision: Judge this revision as it was accepted, or else as it last stood.
        since: Count no report from before this time: a `datetime`, Unix seconds or ISO 8601 text.
        until: Judge the record as it stood at this time.
        out: A folder to write the report to. By default none is written.
        phase: Judge only this phase of the work; with `revision`, as it was accepted.
        signer: For an archive, the fingerprint that its signer must have.

    Returns:
        What `--json` prints, with `verdict` and `checks`. Its `warnings` are not raised as Python's.

    Raises:
        InputError: The site or its record cannot be read, or has no such run, revision or phase; or the
            archive is broken or was changed.
    """
    path = site.path if isinstance(site, Site) else Path(site)
    asked = asked_for(run, revision, since, until)
    warnings: list[str] = []
    if is_archive(path):
        judgement, name = judge_handover(path, asked, phase, signer, warnings.append), "report"
    elif signer is not None:
        raise InputError(f"{path}: is no handover archive, so it has no signer to compare.")
    else:
        judgement, name = judge(site_file_at(path), asked, None, warnings.append, phase=phase)

    if out is not None:
        from controller.report import write_report  # slow to import

        write_report(judgement.verification, Path(out), name, judgement.summary)
    return {**judgement.summary, "warnings": list(filter(None, warnings))}


def judge_handover(path: Path, asked: Asked, phase: int | None, signer: str | None, note: Warn) -> Judgement:
    if asked or phase:
        raise InputError(f"{path}: an archive holds one verification; ask for no other time or phase.")
    return Judgement(*judge_archive(path, signer, note))


def judge(
    site_file: Path,
    asked: Asked,
    max_age_s: float | None,
    note: Warn,
    say: Progress = quiet,
    phase: int | None = None,
) -> tuple[Judgement, str]:
    """And the name of its report."""
    if phase is not None and (max_age_s or replace(asked, revision=None)):
        raise InputError("A phase is judged on all its evidence; give --phase alone, or with --revision.")

    with opened_even_if_read_only(site_file.parent, note) as store:
        if is_far_behind(store) and not is_served(site_file.parent):
            compact(store, say, is_at_rest=True)
            store.connection.shrink()

        if phase is not None:
            return _of_phase(store, site_file, phase, asked.revision, note)
        if not replace(asked, since_s=None):
            since_s = oldest_fresh_s(store, max_age_s) if max_age_s else asked.since_s
            return _of_today(store, site_file, since_s, note), "report"
        if asked.revision and not replace(asked, revision=None):
            return _of_revision(store, site_file, asked.revision, note)
        return _of_stretch(store, site_file, asked, note)


def _of_stretch(store: Store, site_file: Path, asked: Asked, note: Warn) -> tuple[Judgement, str]:
    today = adopt_if_readable(store, site_file, note)
    stretch = Stretch(store, asked)
    if not stretch.number:
        raise InputError(f"{site_file}: has no plan to verify; run `meshproof plan {site_file}`.")

    notices = "This judges only a part of the record, and is no acceptance.", other_power(stretch)
    notice = " ".join(filter(None, [*notices, run_trouble(stretch)]))
    note(notice)
    revision = _with_paperwork_of(today, stretch.stored_revision(site_file))
    judgement = judge_stretch(store, revision, stretch, notice)
    return judgement, "report-run-" + re.sub(r"[^\w+-]", "_", asked.run) if asked.run else "report-period"


def _of_phase(
    store: Store, site_file: Path, phase: int, number: int | None, note: Warn
) -> tuple[Judgement, str]:
    """Its report has a name of its own, so that it never takes the place of the whole site's."""
    if number:
        today = adopt_if_readable(store, site_file, note)
        revision = _with_paperwork_of(today, store.revisions.get(number, site_file))
        judgement = judge_phase_as_accepted(store, revision, phase)
        return judgement, f"report-phase-{phase}-revision-{number}"

    judgement = judge_phase(store, _in_force(store, site_file, note), phase)
    note(_old_evidence(store, judgement))
    return judgement, f"report-phase-{phase}"


def _in_force(store: Store, site_file: Path, note: Warn) -> Revision:
    try:
        revision = store.adopt(load_site(site_file))
    except InputError as error:
        number = store.revisions.in_force()
        if not number or isinstance(error, RecordError):
            raise
        raise InputError(
            *error.problems,
            f"The record still holds revision {number}: `meshproof verify --revision {number}` judges it, "
            f"and `meshproof revert --revision {number}` puts its files back.",
        ) from error

    note(plan_file_trouble(revision))
    return revision


def _of_today(store: Store, site_file: Path, since_s: float | None, note: Warn) -> Judgement:
    revision = _in_force(store, site_file, note)
    judgement = judge_now(store, revision, since_s)
    note(judgement.summary.get("notice", ""))
    if since_s is None:
        note(_old_evidence(store, judgement))
    if judgement.verification.verdict != "pass":
        note(_accepted_before(store, revision.number))
    return judgement


def _of_revision(store: Store, site_file: Path, number: int, note: Warn) -> tuple[Judgement, str]:
    """And the name of its report, which is the usual one only if that is also how it stands today."""
    today = adopt_if_readable(store, site_file, note)
    revision = _with_paperwork_of(today, store.revisions.get(number, site_file))
    extent = settled_extent(store, number)
    is_in_force = number == store.revisions.in_force()
    if extent is None or (is_in_force and extent == store.extent()):
        judgement = judge_now(store, revision)
        note(_old_evidence(store, judgement))
        return judgement, "report"

    if is_in_force:
        note(
            f"This is revision {number} as it was accepted. `meshproof verify` judges it on what has come "
            "since, too."
        )
    return judge_as_it_stood(store, revision, extent), f"report-revision-{number}"


def _with_paperwork_of(today: Site | None, revision: Revision) -> Revision:
    """The parties and the prices are today's, whichever revision is judged."""
    if today is None:
        return revision
    tables = {"report": today.settings.report, "bill": today.settings.bill}
    settings = revision.site.settings.model_copy(update=tables)
    return replace(revision, site=replace(revision.site, settings=settings, products=today.products))


def _old_evidence(store: Store, judgement: Judgement) -> str:
    as_of_s = judgement.verification.deployment.as_of_s
    if as_of_s is None or age_s(store, as_of_s) <= DAY_S:
        return ""
    return (
        f"The newest evidence is {counted(int(age_s(store, as_of_s) // DAY_S), 'day')} old, so this says "
        "how the network was then. To see whether it works now, run `meshproof serve` and then "
        "`meshproof verify --max-age 2h`."
    )


def _accepted_before(store: Store, in_force: int) -> str:
    """For whoever has replaced an accepted revision by a slip."""
    accepted = [number for number in store.revisions.summaries() if store.verifications.acceptance(number)]
    if not accepted:
        return ""
    if in_force in accepted:
        return (
            f"Revision {in_force} was accepted before: `meshproof verify --revision {in_force}` gives that "
            "report."
        )
    return (
        f"Revision {accepted[-1]} was accepted, and `meshproof revert --revision {accepted[-1]}` brings it "
        "back."
    )
