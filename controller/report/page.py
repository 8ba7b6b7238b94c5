"""Filling in the report's template."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from controller.calibration import SiteCalibration, calibration_from
from controller.calibration.plots import site_figure
from controller.replanning.work_order import describe, is_done
from controller.report import maps, tables, timelines
from controller.report.files import save_report
from controller.report.losses import losses
from controller.verification import Verification
from controller.verification.scope import moment
from planner.picture.sheet import rendered

WORDS = {"pass": "Accepted", "fail": "Not accepted", "not_tested": "Not yet proven"}
WORDS_OF_A_STRETCH = {"pass": "Passed", "fail": "Failed", "not_tested": "Not proven"}

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("controller.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_report(
    verification: Verification, folder: Path, name: str = "report", summary: Mapping[str, Any] | None = None
) -> Path:
    """Write `name`.json and `name`.html, and return the path of the latter.

    `summary` is the verification's JSON, with what else is known of it: `version`, `evidence_sha256`,
    `since_acceptance`, and a `notice` that the reader must see first.
    """
    deployment = verification.deployment
    site, plan, evidence = deployment.site, deployment.plan, deployment.evidence
    calibration = calibration_from(verification)
    as_built, lost = tables.as_built(verification), losses(verification.deployment)
    tasks = [
        {**vars(task), "done": is_done(task, deployment), "text": describe(site, plan, task)}
        for task in plan.work_order
    ]
    details = {
        "calibration": calibration.to_json(),
        "as_built": as_built,
        "losses": lost,
        "work_order": tasks,
    }
    report = {**(summary or verification.to_json()), **details}

    as_of_s = verification.deployment.as_of_s
    page = _TEMPLATES.get_template("report.html").render(
        report=report,
        moment=moment,
        site=site,
        plan=plan,
        evidence=evidence,
        verification=verification,
        calibration=calibration,
        headline=headline(verification, report),
        as_of=as_of_s and moment(as_of_s),
        pictures=_pictures(verification, calibration),
        scope=list(verification.scope.sentences()),
        as_built=as_built,
        lost=lost,
        links=tables.planned_links(verification),
        untested=tables.untested(verification),
        tasks=tasks,
    )
    return save_report(report, page, folder, name)


def headline(verification: Verification, summary: Mapping[str, Any]) -> str:
    """One run, or another stretch of the past, is never an acceptance."""
    return (WORDS_OF_A_STRETCH if "until_s" in summary else WORDS)[verification.verdict]


def _pictures(verification: Verification, calibration: SiteCalibration) -> dict[str, str]:
    figures = {
        "coverage": maps.coverage_map(verification),
        "links": maps.links_map(verification),
        "fits": site_figure(calibration),
        "epoch": timelines.epoch_timeline(verification),
        "frame": timelines.frame_timeline(verification),
    }
    return {topic: _embedded(figure) for topic, figure in figures.items() if figure}


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()
