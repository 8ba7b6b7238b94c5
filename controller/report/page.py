"""Filling in the report's template."""

import base64
import json
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from controller.calibration import calibration_from
from controller.calibration.plots import site_figure
from controller.evidence import Evidence
from controller.replanning.work_order import describe
from controller.report import maps, tables, timelines
from controller.report.losses import losses
from controller.verification import Verification
from controller.verification.scope import moment
from planner.core.files import replace_file
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture.sheet import rendered

WORDS = {"pass": "Accepted", "fail": "Not accepted", "not_tested": "Not yet proven"}

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("controller.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_report(
    site: Site, plan: Plan, evidence: Evidence, verification: Verification, folder: Path, name: str = "report"
) -> Path:
    """Write `name`.json and `name`.html, and return the path of the latter."""
    calibration = calibration_from(verification)
    as_built = tables.as_built(verification)
    record = {**verification.to_json(), "calibration": calibration.to_json(), "as_built": as_built}
    record["losses"] = lost = losses(evidence)
    replace_file(folder / f"{name}.json", json.dumps(record, indent=1, allow_nan=False))

    figures = {
        "coverage": maps.coverage_map(verification),
        "links": maps.links_map(verification),
        "fits": site_figure(calibration),
        "epoch": timelines.epoch_timeline(verification),
        "frame": timelines.frame_timeline(verification),
    }
    as_of_s = verification.deployment.as_of_s
    page = _TEMPLATES.get_template("report.html").render(
        site=site,
        plan=plan,
        evidence=evidence,
        verification=verification,
        calibration=calibration,
        headline=WORDS[verification.verdict],
        as_of=as_of_s and moment(as_of_s),
        pictures={topic: _embedded(figure) for topic, figure in figures.items() if figure},
        scope=list(verification.scope.sentences()),
        as_built=as_built,
        lost=lost,
        links=tables.planned_links(verification),
        untested=tables.untested(verification),
        tasks=[describe(site, plan, task) for task in plan.work_order],
    )
    replace_file(path := folder / f"{name}.html", page)
    return path


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()
