"""What a phone calls to install and pair nodes."""

import io
from collections import Counter

from flask import Blueprint, Response, g, jsonify, request, send_file
from werkzeug.exceptions import NotFound

from controller.evidence import CREW_ACTION, Blocked, Change
from controller.field.claims import ClaimRequest
from controller.field.labels import read_label
from controller.field.phases.board import Board, board_of
from controller.field.phases.offering import crews_today, keys_in_order, round_for, stops_for, turn_of
from controller.field.situation import Situation
from controller.field.stops import Stop
from controller.web.access import cookie_name, open_to
from controller.web.context import body_as, controller, parts, situation
from controller.web.describing import Presence, entry_json, stop_json
from controller.web.drawing import backdrop_png, site_json
from controller.web.jobs_api import own_job
from controller.web.shapes import Json
from planner.core.errors import InputError
from planner.core.wording import shown
from planner.model.unique import wants_unique

routes = Blueprint("installer", __name__)

PHOTO_BODY_BYTES = 4 * 2**20


@routes.post("/session")
@open_to("installer")
def start_session() -> Response:
    """The token's `role`, and a cookie that reads links and images but authorises no change."""
    response = jsonify(role=g.role)
    response.set_cookie(cookie_name(), g.secret, secure=request.is_secure, httponly=True, samesite="Strict")
    return response


@routes.get("/status")
@open_to("installer")
def status() -> Json:
    """`now_s`, `site_id`, `revision`, `mode`, `troubles`, `simulated`, the latest order to survey or run as
    `phase`, and counts of `stops`, `devices`, `reports` and `set_aside`. `work_phase` is null, or has the
    day's `number`, `count`, `crews` and `per_day`. For polling, `layout` changes with the plan or map and
    `version` with every action too; `verified`, `claims`, `phases`, `runs` and `detections` change with what
    they name.
    """
    now, core = situation(), controller()
    claims = core.stop_claims, core.checkpoint_claims, core.leg_claims, core.point_claims
    board = board_of(core.store, now)
    states = Counter(stop.state for stop in now.stops.values())
    return {
        "site": now.layout.site.name,
        "site_id": core.site_id,
        "role": g.role,
        "simulated": core.store.simulated,
        "now_s": core.clock(),
        "revision": now.layout.plan.revision,
        "layout": now.layout.version,
        "version": now.version,
        "claims": "-".join(str(each.version(core.clock())) for each in claims),
        "verified": f"{core.verdicts()[0]}-{now.layout.plan.revision}",
        "phase": vars(core.order),
        "phases": f"{board.version}-{core.store.verifications.last_id()}" if board.version else "",
        "work_phase": _work_phase_json(board),
        "runs": parts().experiments.version,
        "mode": core.order_in_force().mode,
        "stops": {
            "all": len(now.stops),
            **{state: states[state] for state in ("todo", "mounted", "blocked", "done")},
        },
        "has_points": bool(now.layout.site.settings.localization) or wants_unique(now.layout.site),
        "devices": len(core.credentials.devices()),
        "reports": core.store.reports.total(),
        "detections": core.store.detections.version(),
        "set_aside": core.store.rejected_counts(),
        "troubles": core.troubles(),
    }


@routes.get("/site")
@open_to("installer")
def site() -> Json:
    """The map: `area`, `obstacles` and `no_place` as lists of rings, `walls`, `trails`, `bounds`,
    `projection`, its own `nodes`, `devices`, `mounts` and `scenery`.

    Each mount has `name`, `on` and `height_m`. The scenery has polygons and lines by role, the ground that is
    `covered` by the surface model, `poles`, `names` and `contours`.
    """
    layout = situation().layout
    return {"layout": layout.version, **layout.once("drawing", lambda: site_json(layout.site))}


@routes.get("/backdrop")
@open_to("installer")
def backdrop() -> Response:
    """The drawing under the map, as a PNG that fills the site's `backdrop` bounds."""
    layout = situation().layout
    if (drawing := layout.site.backdrop) is None:
        raise NotFound("This site's map has no drawing under it.")
    return Response(layout.once("backdrop", lambda: backdrop_png(drawing)), mimetype="image/png")


@routes.get("/stops")
@open_to("installer")
def stops() -> Json:
    """Every stop, in walking order."""
    now = situation()
    holders = controller().stop_claims.holders(controller().clock())
    board = board_of(controller().store, now)
    in_order = [now.stops[key] for key in keys_in_order(board, now)]
    return {
        "revision": now.layout.plan.revision,
        "version": now.version,
        "stops": [
            _stop_json(stop, now, board) | {"claimed_by": holders.get(stop.key) if stop.is_open else None}
            for stop in in_order
        ],
    }


@routes.post("/stops/claim")
@open_to("installer")
def claim_stops() -> Json:
    """Reserves the next `stops`, each with a `path` to it. `left` counts the open ones."""
    asked, now = body_as(ClaimRequest), situation()
    board = board_of(controller().store, now)
    walk, offered = round_for(board, now, asked.crew), stops_for(board, now, asked.crew)
    waiting = {key: stop for key, stop in now.stops.items() if stop.is_open}
    run = controller().stop_claims.take(asked, walk, waiting, controller().clock(), offered)
    paths = walk.paths(run)
    return {
        "stops": [_stop_json(waiting[key], now, board) | {"path": paths[key]} for key in run],
        "left": len(waiting),
    }


@routes.post("/actions")
@open_to("installer")
def record_action() -> tuple[Json, int]:
    """Records one action: 201, or 200 for a repeat. `made_revision` says that the plan changed.
    `clashes_with` names an earlier action with another Pi, which keeps the node.
    """
    request.max_content_length = PHOTO_BODY_BYTES
    action = body_as(CREW_ACTION)
    job = own_job(action.job) if isinstance(action, Blocked | Change) and action.job else None
    entry, is_new = controller().record(action, job)
    return entry_json(entry, controller().situation), 201 if is_new else 200


@routes.get("/photos/<action_id>")
@open_to("installer")
def photo(action_id: str) -> Response:
    """A note's JPEG."""
    jpeg = controller().store.ledger.photo(action_id)
    if jpeg is None:
        raise NotFound(f"The action {shown(action_id)} has no photo.")
    return send_file(io.BytesIO(jpeg), "image/jpeg")


@routes.get("/devices")
@open_to("installer")
def devices() -> Json:
    """Each Pi's `device` id and label `code`."""
    return {
        "devices": [{"device": each.device, "code": each.code} for each in controller().credentials.devices()]
    }


@routes.get("/devices/<label>")
@open_to("installer")
def device(label: str) -> Json:
    """A Pi by id, code or QR text: its `presence` (`unheard`, `awake`, `asleep`, `silent`), `news` and
    `heard_by`.
    """
    found = controller().credentials.find(label)
    if found is None:
        raise NotFound(f"No Pi of this site has the code {shown(label)}.")
    return Presence(controller(), situation()).device_json(found.device) | {"code": found.code}


@routes.post("/labels/read")
@open_to("installer")
def read_photo_of_label() -> Json:
    """Takes a label's JPEG or PNG, and gives `device` and `code`."""
    request.max_content_length = PHOTO_BODY_BYTES
    found = controller().credentials.find(read_label(request.get_data()))
    if found is None:
        raise InputError("That QR code is not on a label of this site's Pis.")
    return {"device": found.device, "code": found.code}


def _stop_json(stop: Stop, now: Situation, board: Board) -> Json:
    turn = turn_of(board, stop)
    return stop_json(stop, now, controller().live) | (turn._asdict() if turn else {})


def _work_phase_json(board: Board) -> Json | None:
    phase = board.under_way
    if phase is None:
        return None
    return {
        "number": phase.number,
        "count": phase.count,
        "crews": crews_today(board),
        "per_day": board.phasing.per_day,
    }
