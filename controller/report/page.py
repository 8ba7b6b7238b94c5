"""Putting the report together, and writing it as JSON and HTML."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from controller.calibration import SiteCalibration, calibration_from
from controller.calibration.plots import site_figure
from controller.replanning.work_order import describe, is_done
from controller.report import maps, tables, timelines
from controller.report.check_sections import check_sections
from controller.report.cover import cover_of, particulars
from controller.report.document import Document
from controller.report.files import save_report
from controller.report.losses import losses
from controller.report.positions import positions_of, positions_section
from controller.report.site_sections import closing_sections, opening_sections
from controller.verification import Verification
from planner.picture.sheet import rendered

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("controller.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["base64"] = lambda svg: base64.b64encode(svg.encode()).decode()


class Report(NamedTuple):
    json: dict[str, Any]
    document: Document
    pictures: Mapping[str, str]  # as SVG, by topic


def write_report(
    verification: Verification, folder: Path, name: str = "report", summary: Mapping[str, Any] | None = None
) -> Path:
    """Write `name`.json and `name`.html, and return the path of the latter."""
    report = report_of(verification, summary)
    return save_report(report.json, html_of(report.document), folder, name)


def report_of(
    verification: Verification, summary: Mapping[str, Any] | None = None, *, is_handed_out: bool = False
) -> Report:
    """`summary` is the verification's JSON, with what else is known of it.

    That is `version`, `evidence_sha256`, `since_acceptance`, a `notice` that the reader must see first, and
    for a paper that is handed out `issued_s`, `signer` and `handover_sha256`. That has an as-built map too.
    """
    deployment = verification.deployment
    site, plan = deployment.site, deployment.plan
    calibration = calibration_from(verification)
    report = {
        **(summary or verification.to_json()),
        **particulars(verification),
        "calibration": calibration.to_json(),
        "as_built": tables.as_built(verification),
        **positions_of(verification),
        "losses": losses(deployment),
        "work_order": [
            {**vars(task), "done": is_done(task, deployment), "text": describe(site, plan, task)}
            for task in plan.work_order
        ],
    }

    cover, pictures = cover_of(verification, report), _pictures(verification, calibration)
    if is_handed_out:
        pictures["as_built"] = rendered(maps.as_built_map(verification), "svg").decode()
    heads = [
        "SIMULATED EVIDENCE" if deployment.evidence.simulated else "",
        f"{verification.phase.title} only" if verification.phase else "",
    ]
    document = Document(
        title=f"{''.join(span.text for span in cover.title)}: {cover.headline.lower()}",
        running_head=" · ".join(filter(None, heads)),
        cover=cover,
        blocks=[
            *opening_sections(verification, report),
            *check_sections(verification, calibration, pictures),
            *positions_section(report),
            *closing_sections(verification, report, pictures),
        ],
    )
    return Report(report, document, pictures)


def html_of(document: Document) -> str:
    return _TEMPLATES.get_template("report.html").render(document=document)


def _pictures(verification: Verification, calibration: SiteCalibration) -> dict[str, str]:
    figures = {
        "coverage": maps.coverage_map(verification),
        "links": maps.links_map(verification),
        "fits": site_figure(calibration),
        "epoch": timelines.epoch_timeline(verification),
        "frame": timelines.frame_timeline(verification),
    }
    return {topic: rendered(figure, "svg").decode() for topic, figure in figures.items() if figure}
