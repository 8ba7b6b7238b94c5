"""Where each node really stands, by the installer's fix and the node's own GPS."""

import math
from collections.abc import Iterable

from scipy.special import ndtri

from agent.protocol import Status
from controller.evidence import Position
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.history import usual_fix
from planner.model.frame import Frame
from planner.model.node import Node

RADIUS_95 = math.sqrt(-2 * math.log(0.05))  # of a round normal error, in deviations along one axis
LEAST_ACCURACY_M = 0.05
BRACKET_M = 0.3  # a fix may be of the wall or the pole, and not of the camera that stands off from it
LEAST_HEIGHT_ERROR_M, HEIGHT_ERROR_SHARE = 0.3, 0.1
SLACK_SHARE = 0.1  # of a device's shortest range
LEAST_SLACK_M, MOST_SLACK_M, MOST_SLACK_OF_A_RELAY_M = 1.0, 2.0, 5.0


def found_at(deployment: Deployment, node: Node) -> Position | None:
    """The fix to go by: the most accurate, unless a usable one contradicts the plan."""
    fixes = sorted(_fixes(deployment, node), key=lambda fix: fix.accuracy_m)
    usable = (fix for fix in fixes if fix.accuracy_m <= deployment.poorest_fix_m(node))
    contradicting = (fix for fix in usable if is_astray(deployment, node, fix))
    return next(contradicting, fixes[0] if fixes else None)


def offset_of_m(node: Node, fix: Position) -> float:
    return math.dist(node.xy, (fix.x_m, fix.y_m))


def is_astray(deployment: Deployment, node: Node, fix: Position) -> bool:
    return offset_of_m(node, fix) > allowed_offset_m(deployment, node, fix)


def allowed_offset_m(deployment: Deployment, node: Node, fix: Position) -> float:
    step_m = fix.x_m - node.x_m, fix.y_m - node.y_m
    return room_m(deployment, node, step_m, error_of_m(deployment, node, fix))


def room_m(deployment: Deployment, node: Node, step_m: tuple[float, float], error_m: float) -> float:
    """Its tolerance plus an error, in the direction of the step: on a wall it has none but along the wall."""
    if node.id not in deployment.along_deg:
        return node.tolerance_m + error_m

    turn = math.atan2(*step_m) - math.radians(deployment.along_deg[node.id])
    along, across = abs(math.cos(turn)), abs(math.sin(turn))
    if error_m * along <= node.tolerance_m * across:
        return error_m / across
    return node.tolerance_m * along + math.sqrt(error_m**2 - (node.tolerance_m * across) ** 2)


def error_of_m(deployment: Deployment, node: Node, fix: Position) -> float:
    return bracket_m(deployment, node) + deviation_of_m(fix) * deviations_to_fail(deployment)


def deviation_of_m(fix: Position) -> float:
    return max(fix.accuracy_m, LEAST_ACCURACY_M) / RADIUS_95


def farthest_m(offset_m: float, deviation_m: float, confidence: float) -> float:
    """How far off a place may be that was measured so far off: Rice's quantile, exact at both ends."""
    along = float(ndtri(confidence))
    across = math.sqrt(-2 * math.log(1 - confidence) - along**2)
    return math.hypot(offset_m + along * deviation_m, across * deviation_m)


def deviations_to_fail(deployment: Deployment) -> float:
    """One fix in twenty is outside its own accuracy, so the allowance grows with the number of fixes."""
    risk = deployment.rules.false_alarm / (2 * len(deployment.plan.nodes))
    return math.sqrt(-2 * math.log(risk))  # a Rayleigh quantile


def bracket_m(deployment: Deployment, node: Node) -> float:
    mount = deployment.site.mounts.get(node.mount or "")
    return BRACKET_M if mount and mount.on in ("wall", "pole") else 0.0


def slack_m(deployment: Deployment, node: Node) -> float:
    """How far beyond its tolerance a node that passes may be. With none, no measurement could pass one."""
    device = next(each for each in deployment.site.settings.devices if each.name == node.device)
    most_m = MOST_SLACK_M if device.sense_m else MOST_SLACK_OF_A_RELAY_M
    by_range_m = SLACK_SHARE * min(device.radio_m, device.sense_m or math.inf)
    return deployment.rules.max_extra_offset_m or min(max(by_range_m, LEAST_SLACK_M), most_m)


def allowed_height_error_m(planned_m: float) -> float:
    return max(LEAST_HEIGHT_ERROR_M, HEIGHT_ERROR_SHARE * planned_m)


def _fixes(deployment: Deployment, node: Node) -> list[Position]:
    if node.id not in deployment.installations:
        return []
    own = _position_of(deployment.histories[node.id].usual_fix, deployment.site.frame)
    return [fix for fix in (deployment.installations[node.id].position, own) if fix]


def median_fix(statuses: Iterable[Status], frame: Frame) -> Position | None:
    fixes = [status.gps for status in statuses if status.gps]
    rows = [(fix.longitude, fix.latitude, fix.accuracy_m) for fix in fixes if fix.accuracy_m]
    return _position_of(usual_fix(rows), frame)


def _position_of(fix: tuple[float, ...] | None, frame: Frame) -> Position | None:
    if frame.is_local or fix is None:
        return None

    longitude, latitude, accuracy_m = fix
    x_m, y_m = frame.to_metres((longitude, latitude))[0].tolist()
    return Position(x_m, y_m, accuracy_m, "gps") if math.isfinite(x_m + y_m) else None
