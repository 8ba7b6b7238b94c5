"""What a phone calls to visit the targets of `unique`, and to carry a tag to the test points."""

from flask import Blueprint
from werkzeug.exceptions import NotFound

from controller.evidence import Visit
from controller.field.claims import ClaimRequest
from controller.field.points import Points, points_now
from controller.field.situation import Situation
from controller.verification.measurements.log import Log
from controller.verification.measurements.tag import STAY_PROBES, heard_during
from controller.verification.walk.answers import TARGET_STAY_S
from controller.verification.walk.checkpoints import DWELL_S
from controller.web.access import open_to
from controller.web.context import body_as, controller, situation
from controller.web.shapes import Json
from planner.core.wording import shown
from planner.settings.design import LocalizationSettings

routes = Blueprint("points", __name__)


@routes.get("/points")
@open_to("installer")
def list_points() -> Json:
    """Where the status `has_points`, the targets and test points: `key`, `id`, `x_m`, `y_m`, `within_m`,
    `needs_tag`, `stay_s`, `state`.
    """
    now, core = situation(), controller()
    points, holders = points_now(now), core.point_claims.holders(core.clock())
    waiting = points.waiting(now, core.verdicts()[1])
    return {
        "revision": points.revision,
        "points": [
            _point_json(key, points)
            | ({"state": "todo", "claimed_by": holders.get(key)} if key in waiting else {"state": "done"})
            for key in points.round.order
        ],
    }


@routes.post("/points/claim")
@open_to("installer")
def claim_points() -> Json:
    """Reserves the next `points`."""
    asked, now, core = body_as(ClaimRequest), situation(), controller()
    points = points_now(now)
    waiting = points.waiting(now, core.verdicts()[1])
    run = core.point_claims.take(asked, points.round, waiting, core.clock())
    paths = points.round.paths(run)
    return {"points": [_point_json(key, points) | {"path": paths[key]} for key in run], "left": len(waiting)}


@routes.get("/points/visits/<action_id>")
@open_to("installer")
def visit_to_a_point(action_id: str) -> Json:
    """The `anchors` that a tag heard (null until it reports), `needed` and `min_rssi_dbm`; or the cameras
    `reporting`, `silent` and `waiting`.

    It is a guide for the installer. Only verification gives a verdict.
    """
    now = situation()
    wanted = now.layout.site.settings.localization
    if wanted and (visit := now.deployment.tag_visits.get(action_id)):
        return _heard_by_the_tag(visit, wanted, now)
    if visit := now.deployment.visits.get(action_id):
        return _reported_by(visit, now)
    raise NotFound(f"There is no visit {shown(action_id)}.")


def _heard_by_the_tag(visit: Visit, wanted: LocalizationSettings, now: Situation) -> Json:
    reports = controller().store.reports.between(visit.tag, visit.start_s, visit.end_s + _lag_s(), "probes")
    heard = heard_during(visit, reports)
    loudest_first = sorted((heard or {}).items(), key=lambda pair: -(pair[1].rssi_dbm or 0))
    anchors = [
        {"node": node.id, "rssi_dbm": hearing.rssi_dbm and round(hearing.rssi_dbm, 1)}
        for device, hearing in loudest_first
        if (node := now.node_of(device)) and node.device in (wanted.anchor_devices or (node.device,))
    ]
    needs = {"needed": wanted.anchors, "min_rssi_dbm": wanted.min_rssi_dbm}
    return {"anchors": None if heard is None else anchors, **needs}


def _reported_by(visit: Visit, now: Situation) -> Json:
    """Whatever moved: the bearings are left to verification."""
    found: dict[str, list[str]] = {"reporting": [], "silent": [], "waiting": []}
    for device, node in now.nodes_by_device.items():
        if not now.layout.site.devices[node.device].sense_m:
            continue
        reports = controller().store.reports.between(
            device, visit.start_s, visit.end_s + _lag_s(), "detections"
        )
        log = Log(device, visit.start_s, reports)
        if ((log.detections[:, 0] >= visit.start_s) & (log.detections[:, 0] <= visit.end_s)).any():
            found["reporting"].append(node.id)
        else:
            found["silent" if log.watched.holds(visit.end_s) else "waiting"].append(node.id)
    return dict(found)


def _lag_s() -> float:
    return 2 * controller().order_in_force().report_interval_s


def _point_json(key: str, points: Points) -> Json:
    point = points.by_key[key]
    needs_tag = point.kind == "point"
    tag_stay_s = max(DWELL_S, round(STAY_PROBES * controller().order_in_force().probe_interval_s))
    return {
        "key": key,
        "id": point.id,
        "x_m": round(point.x_m, 3),
        "y_m": round(point.y_m, 3),
        "within_m": point.within_m,
        "needs_tag": needs_tag,
        "stay_s": tag_stay_s if needs_tag else TARGET_STAY_S,
        "revision": points.revision,
    }
