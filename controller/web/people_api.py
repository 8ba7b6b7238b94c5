"""Where people are and were, the zones that are watched, and the alerts."""

from typing import Annotated, Literal

import shapely
from flask import Blueprint
from pydantic import Field, StringConstraints
from werkzeug.exceptions import NotFound

from agent.protocol import ALERTS_TOPIC, WAITING_ALERTS_TOPIC
from controller.credentials import alert_reader
from controller.evidence import Metres, Name, Request
from controller.fusion.frames import Frame
from controller.fusion.zones import Zone
from controller.web.access import open_to
from controller.web.context import body_as, controller, parts, query_as, situation
from controller.web.shapes import Json
from planner.core.errors import InputError

routes = Blueprint("people", __name__)

LONGEST_REPLAY_S = 60.0
LISTED_ALERTS, LISTED_ACKNOWLEDGED = 50, 10
MOST_ZONES = 100
SHORTEST_M = 0.5

LARGEST_ID = 2**63 - 1  # SQLite's

Id = Annotated[int, Field(ge=0, le=LARGEST_ID)]


class ReplayRequest(Request):
    since_s: float = Field(ge=0, le=1e12)
    until_s: float | None = None


class ZoneRequest(Request):
    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=80)]
    kind: Literal["zone", "line"]
    points: list[tuple[Metres, Metres]] = Field(min_length=2, max_length=200)
    one_camera: bool = True


class Acknowledgement(Request):
    ids: list[Id] = Field([], max_length=1000)
    up_to: Id = 0
    installer: Name = ""


@routes.get("/people")
@open_to("operator")
def people() -> Json:
    """The `people` at `time_s` (`number`, `x_m`, `y_m`, `error` ellipse, `speed_m_s`, `cameras`) and single
    cameras' `wedges`. It counts the `cameras`, and says why any are `left_out`. Asking opens the urgent lane
    for 30 s.
    """
    situation()
    lookout, store = parts().lookout, controller().store
    lookout.note_viewer()
    return {
        **_frame_json(lookout.frame),
        "cameras": len(lookout.outlook().known.standing),
        "left_out": lookout.left_out(),
        "alerts": store.alerts.version(),
        "zones": store.zones.version(),
        "simulated": store.simulated,
    }


@routes.get("/people/replay")
@open_to("operator")
def replay() -> Json:
    """Such `frames` from `since_s` to `until_s`, for `LONGEST_REPLAY_S` s at most. People's numbers hold
    within one answer. `first_s`, `next_s` and `last_s` say when there are sightings.
    """
    asked, store = query_as(ReplayRequest), controller().store
    until_s = asked.since_s + LONGEST_REPLAY_S if asked.until_s is None else asked.until_s
    if not 0 <= until_s - asked.since_s <= LONGEST_REPLAY_S:
        raise InputError(f"until_s must be after since_s, by {LONGEST_REPLAY_S:g} s at most; ask in parts.")

    kept_s = situation().layout.site.settings.record.people_kept_since_s(controller().clock())
    frames = parts().lookout.replayed(asked.since_s, until_s)
    first_s = store.detections.next_s(max(kept_s, 0.0))
    return {
        "frames": [_frame_json(frame) for frame in frames if frame.time_s >= asked.since_s],
        "first_s": first_s,
        "next_s": store.detections.next_s(max(until_s, kept_s)),
        "last_s": first_s and store.detections.last_s(),
        "simulated": store.simulated,
    }


@routes.get("/zones")
@open_to("operator")
def zones() -> Json:
    """The watched `zones`, with the shares seen `by_one` camera and `by_two`."""
    frame, outlook = situation().layout.site.frame, parts().lookout.outlook()
    return {
        "zones": [_zone_json(zone) | outlook.watched[zone.id]._asdict() for zone in outlook.zones],
        "on_another_map": controller().store.zones.names_on_another_map(frame),
    }


@routes.post("/zones")
@open_to("operator")
def add_zone() -> tuple[Json, int]:
    """Watches a `kind` (`zone` or `line`) with a `name` and `points`. Unless `one_camera` is false, a single
    camera can raise its alert.
    """
    asked, store = body_as(ZoneRequest), controller().store
    if store.zones.count() >= MOST_ZONES:
        raise InputError(f"The site has {MOST_ZONES} zones and lines already; delete one first.")
    zone = Zone(0, asked.name, _shape_of(asked), asked.one_camera, controller().clock())
    return _zone_json(zone) | {"id": store.zones.add(zone, situation().layout.site.frame)}, 201


@routes.delete("/zones/<int:number>")
@open_to("operator")
def remove_zone(number: int) -> Json:
    """Stops watching it."""
    if number > LARGEST_ID or not controller().store.zones.remove(number):
        raise NotFound(f"There is no zone or line {number}.")
    return {"id": number}


@routes.get("/alerts")
@open_to("installer")
def alerts() -> Json:
    """The `count` that wait, the latest `LISTED_ALERTS` `waiting`, and `LISTED_ACKNOWLEDGED`
    `acknowledged`.
    """
    frame, kept = controller().situation.layout.site.frame, controller().store.alerts
    message = parts().lookout.alarm.message
    return {
        "version": kept.version(),
        "count": kept.waiting_count(),
        "waiting": list(map(message, kept.waiting(frame, LISTED_ALERTS))),
        "acknowledged": list(map(message, kept.acknowledged(frame, LISTED_ACKNOWLEDGED))),
    }


@routes.get("/alerts/version")
@open_to("installer")
def alerts_version() -> Json:
    """A `version` that changes with the waiting alerts."""
    return {"version": controller().store.alerts.version()}


@routes.post("/alerts/acknowledge")
@open_to("installer")
def acknowledge() -> Json:
    """Acknowledges these `ids`, and all `up_to` an id, as `installer`. Repeating it is harmless."""
    asked = body_as(Acknowledgement)
    count = controller().store.alerts.acknowledge(
        asked.ids, asked.up_to, asked.installer, controller().clock()
    )
    return {"acknowledged": count}


@routes.post("/alerts/login")
@open_to("operator")
def login() -> Json:
    """The broker's read-only login: `host`, `port`, `user`, `password`, `topic`, `waiting_topic`."""
    return _login_json(controller().credentials.alert_reader.issue())


@routes.post("/alerts/login/renew")
@open_to("operator")
def renew_login() -> Json:
    """The same, with a new password."""
    return _login_json(controller().credentials.alert_reader.renew())


def _login_json(password: str) -> Json:
    hosting = parts().hosting
    host, port = hosting.broker_address or (None, None)
    topics = {"topic": ALERTS_TOPIC, "waiting_topic": WAITING_ALERTS_TOPIC}
    return {"host": host, "port": port, "user": alert_reader.USER, "password": password, **topics}


def _shape_of(asked: ZoneRequest) -> shapely.Polygon | shapely.LineString:
    if asked.kind == "line":
        line = shapely.LineString(asked.points)
        if line.length < SHORTEST_M:
            raise InputError(f"That line is shorter than {SHORTEST_M:g} m; give two points that lie apart.")
        return line

    zone = shapely.Polygon(asked.points if len(set(asked.points)) >= 3 else None)
    if not zone.is_valid or zone.area < SHORTEST_M**2:
        raise InputError(
            "That outline crosses itself or holds no ground; give three corners or more, in order."
        )
    return zone


def _zone_json(zone: Zone) -> Json:
    points = shapely.get_coordinates(zone.shape).round(2).tolist()
    return {
        "id": zone.id,
        "name": zone.name,
        "kind": "line" if zone.is_line else "zone",
        "points": points if zone.is_line else points[:-1],
        "one_camera": zone.one_camera,
    }


def _frame_json(frame: Frame) -> Json:
    def rounded(fields: Json) -> Json:
        return {
            name: round(value, 2) if isinstance(value, float) else value for name, value in fields.items()
        }

    return {
        "time_s": frame.time_s,
        "people": [
            rounded(each._asdict()) | {"error": rounded(each.error._asdict())} for each in frame.people
        ],
        "wedges": [rounded(each._asdict()) for each in frame.wedges],
    }
