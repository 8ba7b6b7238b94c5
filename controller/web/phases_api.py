"""What the dashboard calls to split the work into phases, and to follow them."""

import json
from pathlib import Path

import numpy as np
import shapely
from flask import Blueprint, Response, send_from_directory
from pydantic import Field
from werkzeug.exceptions import NotFound

from controller.evidence import Name, Request
from controller.field.phases.board import PhaseRecord, board_of
from controller.field.phases.changing import MOST_CREWS, clear_phases, crew_names, split_work, start_phase
from controller.field.phases.listing import list_phases
from controller.field.situation import Situation
from controller.field.verdicts_seen import VerdictsSeen
from controller.store.verifications import KeptVerification
from controller.verification.measurements.work_phase import WorkPhase
from controller.web.access import open_to
from controller.web.context import body_as, controller, situation
from controller.web.downloads import PAGE_POLICY
from controller.web.shapes import Json

routes = Blueprint("phases", __name__)


class SplitRequest(Request):
    crews: int | None = None  # by default as many as there are names
    names: list[Name] = Field([], max_length=MOST_CREWS)
    per_day: int = Field(le=1_000_000)


@routes.get("/phases")
@open_to("operator")
def phases() -> Json:
    """What `meshproof phases --json` prints, with each phase's `open_checks` and each crew's `outline` and
    `middle`.
    """
    now = situation()
    board = board_of(controller().store, now)
    listing = list_phases(board, now)
    for listed, record in zip(listing["phases"], board.records, strict=True):
        for crew in listed["crews"]:
            crew |= _ground_of(now, crew["nodes"])
        listed["open_checks"] = (
            _open_checks(now, record.latest) if record.latest and listed["verdict"] else []
        )
    return listing


@routes.post("/phases")
@open_to("operator")
def split() -> Json:
    """Splits the work among `crews`, with optional `names`, that each install `per_day` nodes.

    The names may be of only the first crews. It answers as `GET /phases` does.
    """
    asked = body_as(SplitRequest)
    split_work(controller().store, situation(), crew_names(asked.crews, asked.names), asked.per_day)
    return phases()


@routes.post("/phases/clear")
@open_to("operator")
def clear() -> Json:
    """Stops working in phases."""
    clear_phases(controller().store, situation())
    return phases()


@routes.post("/phases/<int:number>/start")
@open_to("operator")
def start(number: int) -> Json:
    """Sends the crews to that phase, unless it is accepted."""
    start_phase(controller().store, situation(), number)
    return phases()


@routes.get("/phases/<int:number>/report")
@open_to("operator")
def report(number: int) -> Response:
    """The page of that phase's latest verification.

    It is never a page that an earlier split, revision or verdict has left behind.
    """
    now = situation()
    records = board_of(controller().store, now).records
    path = now.layout.site.folder.absolute() / f"report-phase-{number}.json"
    if not (1 <= number <= len(records) and _tells_of(path, records[number - 1])):
        raise NotFound(f"Phase {number} has no report of its latest verdict; verify it again.")

    response = send_from_directory(path.parent, path.with_suffix(".html").name)
    response.headers.update({"Content-Security-Policy": PAGE_POLICY, "Cache-Control": "no-store"})
    return response


def _tells_of(path: Path, record: PhaseRecord) -> bool:
    try:
        report = json.loads(path.read_bytes())
        told = report["revision"], report["verdict"], WorkPhase.model_validate(report["phase"]).due
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return record.latest is not None and told == (
        record.latest.revision,
        record.latest.verdict,
        record.phase.due,
    )


def _ground_of(now: Situation, nodes: list[str]) -> Json:
    """The corners of the convex hull of these nodes, anticlockwise, and their middle."""
    places = np.array([now.layout.plan.by_id[node].xy for node in nodes])
    hull = shapely.orient_polygons(shapely.multipoints(places).convex_hull)
    corners = shapely.get_coordinates(hull)
    outline = corners[:-1] if hull.area else corners
    return {"outline": outline.round(2).tolist(), "middle": places.mean(axis=0).round(2).tolist()}


def _open_checks(now: Situation, kept: KeptVerification) -> list[Json]:
    """Those that did not pass."""

    def read() -> list[Json]:
        seen = VerdictsSeen.model_validate(controller().store.verifications.report_of(kept))
        return [check.model_dump() for check in seen.checks if check.verdict != "pass"]

    return now.layout.once(f"open checks {kept.id}", read)
