"""`placement`: as built against as planned, by the places fitted to the walk, or else by each node's fix.

A pass needs proof that a node is within its tolerance and a small slack, and a fail that it is outside its
tolerance.

A camera that the walk should have found, and did not, gets no pass from a GPS fix, unless there were
checkpoints in its range. A fitted place that passes overrules a fix that it contradicts. On a wall the
tolerance runs only along the wall, and on a pole there is none.
"""

import math

from scipy.special import ndtri

from controller.evidence import Position
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import (
    RADIUS_95,
    allowed_height_error_m,
    allowed_offset_m,
    bracket_m,
    deviation_of_m,
    deviations_to_fail,
    farthest_m,
    found_at,
    offset_of_m,
    room_m,
    slack_m,
)
from controller.verification.measurements.result import Check, Finding, check_of_nodes, worst
from controller.verification.walk.fitting.fit import WalkFit
from controller.verification.walk.standing import Standing, standings
from planner.core.wording import counted
from planner.model.node import Node

NO_HEIGHT = "has no recorded height"
MANY_DETECTIONS = 60  # during the walk


def check_placement(deployment: Deployment, fit: WalkFit) -> Check:
    fitted = standings(deployment, fit)
    findings = {node.id: _judge(deployment, node, fit, fitted.get(node.id)) for node in deployment.plan.nodes}
    retry = "Install what is missing. Where a fix is poor, measure with a tape"
    retry += ", or do the walk test, which places the cameras." if deployment.cameras else "."
    if deployment.site.mounts:
        retry += " Where a height is missing, record the mounting again with it."
    by_the_walk = f"; the walk placed {len(fitted):,} of them" if fitted else ""
    return check_of_nodes(
        "placement",
        findings,
        passed=f"{counted(len(findings), 'node')} as planned{by_the_walk}.",
        fix="Run `meshproof replan`: it keeps a node where it is or moves it back, whichever is less work.",
        retry=retry,
    )


def _judge(deployment: Deployment, node: Node, fit: WalkFit, standing: Standing | None) -> Finding:
    if node.id not in deployment.installations:
        return Finding("not_tested", "is not installed")

    place = _judge_place(deployment, node, fit, standing)
    if not deployment.site.mounts:
        return place

    height = _judge_height(deployment, node)
    figures = {**place.figures, **height.figures}
    verdict = worst([place.verdict, height.verdict])
    reasons = [each.reason for each in (place, height) if each.verdict == verdict and each.reason]
    return Finding(verdict, " and ".join(reasons), figures)


def _judge_height(deployment: Deployment, node: Node) -> Finding:
    height_m, planned_m = deployment.installations[node.id].height_m, deployment.site.height_m(node)
    allowed_m = allowed_height_error_m(planned_m)
    figures = {"height_m": height_m, "planned_height_m": planned_m, "allowed_height_error_m": allowed_m}
    if height_m is None and node.given:  # the map vouches for its height, as for its place
        return Finding("pass", "", figures)
    if height_m is None:
        return Finding("not_tested", NO_HEIGHT, figures)

    reason = f"is {height_m:.1f} m up, where {planned_m:.1f} m was planned (±{allowed_m:.1f} m allowed)"
    return Finding("fail" if round(abs(height_m - planned_m), 3) > allowed_m else "pass", reason, figures)


def _judge_place(deployment: Deployment, node: Node, fit: WalkFit, standing: Standing | None) -> Finding:
    by_fix, fix = _judge_fix(deployment, node), found_at(deployment, node)
    is_measured = fix is not None and fix.source != "gps"
    if standing is None:
        # The walk should have found it there, and a phone may claim more than it knows.
        # A tape is believed, unless the camera followed people often and none of them as the walker.
        watcher = fit.watchers.get(node.id)
        was_sought = watcher is not None and watcher.in_view.any()
        saw_much = watcher is not None and watcher.detection_count >= MANY_DETECTIONS
        is_believed = is_measured and (by_fix.verdict == "fail" or not saw_much)
        if was_sought and not (is_believed or node.given or _was_visited(deployment, node)):
            return Finding("not_tested", "has not been placed by the walk", by_fix.figures)
        return by_fix

    by_walk = _judge_fitted(deployment, node, standing)
    if fix and by_walk.verdict == "pass" and _contradicts(standing.pose.position, fix):
        return by_walk  # the fix was recorded wrongly

    is_plausible = standing.own.beyond_m() <= slack_m(deployment, node)
    if is_measured and (by_fix.verdict == "fail" or (by_walk.verdict == "not_tested" and is_plausible)):
        return by_fix
    return by_walk


def _was_visited(deployment: Deployment, node: Node) -> bool:
    """Checkpoints place no camera, so where the crew has turned to them a fix must do."""
    sense_m = deployment.site.devices[node.device].sense_m or 0.0
    return any(offset_of_m(node, visit.position) <= sense_m for visit in deployment.evidence.visits)


def _contradicts(one: Position, other: Position) -> bool:
    return math.dist((one.x_m, one.y_m), (other.x_m, other.y_m)) > one.accuracy_m + other.accuracy_m


def _judge_fitted(deployment: Deployment, node: Node, standing: Standing) -> Finding:
    """Its own offset must be proven small. What all the cameras share is judged as well as the phone can."""
    own, whole, slack = standing.own, standing.whole, slack_m(deployment, node)
    confidence, to_fail = deployment.rules.confidence, deviations_to_fail(deployment)
    allowed_m = whole.room_m + slack
    accuracy_m = standing.pose.position.accuracy_m
    figures = {
        "offset_m": whole.length_m,
        "accuracy_m": accuracy_m,
        "allowed_m": allowed_m,
        "own_offset_m": own.length_m,
    }

    shown_m = max(own.length_m, whole.length_m)
    stands = f"stands {shown_m:.1f} m from its planned place, by the walk"
    if own.at_most_beyond_m(confidence) <= slack and _shares_no_shift(standing, slack, confidence):
        reason = f"stands {own.length_m:.1f} m from its planned place, by the walk and its neighbours"
        return Finding("pass", f"{reason} ({allowed_m:.1f} m allowed)", figures)
    if own.beyond_m(-to_fail) > (slack if node.given else 0) or whole.beyond_m(-to_fail) > slack:
        return Finding("fail", f"{stands} (its tolerance is {node.tolerance_m:g} m)", figures)
    if node.given:
        return Finding("pass", "stood on the map before the plan", figures)
    reason = f"may stand too far from its planned place: {shown_m:.1f} ±{accuracy_m:.1f} m, by the walk"
    return Finding("not_tested", reason, figures)


def _shares_no_shift(standing: Standing, slack: float, confidence: float) -> bool:
    """None that matters, or none but what the error of a good enough phone explains."""
    whole = standing.whole
    if whole.at_most_beyond_m(confidence) <= slack:
        return True

    allowed_m, deviations = whole.room_m + slack, float(ndtri(confidence))
    explained_m = min(max(RADIUS_95 * whole.deviation_m, slack), allowed_m)
    is_good_enough = deviations * whole.deviation_m <= allowed_m
    return is_good_enough and standing.shared_m <= explained_m and whole.beyond_m(-deviations) <= slack


def _judge_fix(deployment: Deployment, node: Node) -> Finding:
    fix = found_at(deployment, node)
    poorest_m = deployment.poorest_fix_m(node)
    if node.given and (fix is None or fix.accuracy_m > poorest_m):
        return Finding("pass", "stood on the map before the plan")
    if fix is None:
        return Finding("not_tested", "has no measured position")

    offset_m = offset_of_m(node, fix)
    allowed_m = allowed_offset_m(deployment, node, fix)
    figures = {"offset_m": offset_m, "accuracy_m": fix.accuracy_m, "allowed_m": allowed_m}
    if fix.accuracy_m > poorest_m:
        reason = f"has a fix of ±{fix.accuracy_m:.1f} m, where ±{poorest_m:.1f} m is needed"
        return Finding("not_tested", reason, figures)

    reason = f"stands {offset_m:.1f} m from its planned place ({allowed_m:.1f} m allowed)"
    if offset_m > allowed_m:
        return Finding("fail", reason, figures)

    step_m = fix.x_m - node.x_m, fix.y_m - node.y_m
    proven_m = farthest_m(offset_m, deviation_of_m(fix), deployment.rules.confidence)
    most_m = room_m(deployment, node, step_m, bracket_m(deployment, node)) + slack_m(deployment, node)
    if proven_m > most_m and not node.given:
        reason = f"may stand too far from its planned place: {offset_m:.1f} ±{fix.accuracy_m:.1f} m"
        return Finding("not_tested", reason, figures)
    return Finding("pass", reason, figures)
