"""What the cameras have seen, and the operator's orders to them."""

import base64
import secrets
from collections.abc import Iterable

from flask import Blueprint, Response
from pydantic import Field
from werkzeug.exceptions import NotFound

from agent.protocol import Picture
from controller.evidence import AskPicture, CameraOrder, Mask, Masks, Name, Request
from controller.field.sighted import Row, Sighted, events_in
from controller.field.situation import Situation
from controller.field.validation import JPEG_START
from controller.service.camera_orders import REQUEST_LASTS_S
from controller.web.access import open_to
from controller.web.context import body_as, controller, query_as, situation
from controller.web.shapes import Json
from planner.core.wording import shown

routes = Blueprint("cameras", __name__)

FEED_REPORTS = 60
FEED_EVENTS = 50
OPERATOR = "operator"


class Stretch(Request):
    since_s: float = 0.0
    until_s: float = 1e12
    node: Name | None = None
    limit: int = Field(10_000, ge=1, le=100_000)


@routes.get("/detections")
@open_to("operator")
def detections() -> Json:
    """Up to `limit` detections from `since_s` to before `until_s`, optionally of one `node`; continue from
    `next_since_s`. Each adds `node`, `device`, `boot`, `compass_deg` and `timed` (false if the clock was
    never set) to the agent's fields.
    """
    asked, now = query_as(Stretch), situation()
    if asked.node is not None:
        _require_node(asked.node, now)
    rows = _sighted(now).rows(controller().store.detections.between(asked.since_s, asked.until_s))
    page, next_s = _page((row for row in rows if asked.node in (None, row["node"])), asked.limit)
    return {"detections": page, "next_since_s": next_s, "simulated": controller().store.simulated}


@routes.get("/feed")
@open_to("operator")
def feed() -> Json:
    """The latest `FEED_EVENTS` `events`, each a track's last detection with `since_s` and a count of
    `detections`; and each `masked` node.
    """
    now, store = situation(), controller().store
    sighted = _sighted(now)
    site, plan = now.layout.site, now.layout.plan
    ranges_m = {node.id: site.devices[node.device].sense_m for node in plan.nodes}

    events = events_in(sighted.rows(store.detections.latest(FEED_REPORTS, controller().clock())))[
        :FEED_EVENTS
    ]
    masked = {
        each.node: {
            "masks": each.masks_at(),
            "heading_deg": sighted.heading_deg(each),
            "mirrored": sighted.is_mirrored(each),
            "range_m": range_m,
        }
        for each in now.installations
        if each.until_s is None and each.masks_at() and (range_m := ranges_m.get(each.node))
    }
    return {"events": [each | {"range_m": ranges_m.get(each["node"])} for each in events], "masked": masked}


@routes.put("/nodes/<path:node_id>/masks")
@open_to("operator")
def set_masks(node_id: str) -> Json:
    """Replaces a camera's `masks`, such as `[[350, 20]]`. Gives `masks`, `heading_deg` and `picture`."""
    _require_node(node_id, situation())
    masks = body_as(Masks).masks
    return _order(Mask(id=secrets.token_hex(8), kind="mask", node=node_id, installer=OPERATOR, masks=masks))


@routes.post("/nodes/<path:node_id>/picture")
@open_to("operator")
def ask_for_picture(node_id: str) -> tuple[Json, int]:
    """Asks for one `picture`, which has a `request` and a `state`: `waiting`, `here`, or `failed` with a
    `problem`.
    """
    _require_node(node_id, situation())
    return _order(AskPicture(id=secrets.token_hex(8), kind="picture", node=node_id, installer=OPERATOR)), 202


@routes.get("/pictures/<request_id>")
@open_to("operator")
def picture(request_id: str) -> Response:
    """That picture's JPEG."""
    now = situation()
    asked = now.entries.get(request_id)
    for device in {each.device for each in now.deployment.history.get(asked.spot, ())} if asked else ():
        answer = controller().store.reports.answer_to(request_id, device)
        if answer and (jpeg := _jpeg_of(answer[0])):
            return Response(jpeg, mimetype="image/jpeg")
    raise NotFound(f"No picture has come for the request {shown(request_id)}.")


def camera_json(device: str, now: Situation) -> Json | None:
    """None unless it stands as a camera of the plan."""
    node, standing = now.node_of(device), now.deployment.standing(device)
    if not (node and standing and now.layout.site.devices[node.device].sense_m):
        return None
    return {
        "heading_deg": _sighted(now).heading_deg(standing),
        "masks": standing.masks_at(),
        "picture": _picture_json(device, now),
    }


def _picture_json(device: str, now: Situation) -> Json | None:
    asked = now.deployment.asked_for_picture.get(device)
    if asked is None:
        return None

    request = {"request": asked.action.id, "asked_s": asked.time_s}
    answer = controller().store.reports.answer_to(asked.action.id, device)
    if answer is None and controller().clock() < asked.time_s + REQUEST_LASTS_S:
        return request | {"state": "waiting"}
    if answer is None:
        return request | {"state": "failed", "problem": "The Pi did not answer within an hour."}
    if _jpeg_of(answer[0]) is None:
        return request | {
            "state": "failed",
            "problem": answer[0].problem or "What the Pi sent is not a JPEG.",
        }
    return request | {"state": "here", "received_s": answer[1]}


def _jpeg_of(picture: Picture) -> bytes | None:
    try:
        jpeg = base64.b64decode(picture.jpeg_base64 or "")
    except ValueError:
        return None
    return jpeg if jpeg.startswith(JPEG_START) else None


def _order(action: CameraOrder) -> Json:
    entry, _ = controller().record(action)
    now = controller().situation
    return {"node": action.node, **(camera_json(now.device_at(entry.spot) or "", now) or {})}


def _require_node(node_id: str, now: Situation) -> None:
    if node_id not in now.layout.spots.by_node:
        raise NotFound(f"No revision of the plan has a node {shown(node_id)}.")


def _sighted(now: Situation) -> Sighted:
    return Sighted(now.deployment, now.layout.plan, controller().verdicts()[1])


def _page(rows: Iterable[Row], limit: int) -> tuple[list[Row], float | None]:
    """It ends between two moments, so that the next can begin at a time and neither repeats nor skips."""
    page: list[Row] = []
    for row in rows:
        if len(page) >= limit and row["time_s"] > page[-1]["time_s"]:
            return page, row["time_s"]
        page.append(row)
    return page, None
