"""`placement`: as built against as planned, allowing for the accuracy of each fix."""

from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import (
    allowed_height_error_m,
    allowed_offset_m,
    found_at,
    offset_of_m,
)
from controller.verification.measurements.result import Check, Finding, check_of_nodes, worst
from planner.core.wording import counted
from planner.model.node import Node


def check_placement(deployment: Deployment) -> Check:
    findings = {node.id: _judge(deployment, node) for node in deployment.plan.nodes}
    retry = "Install what is missing. Where a fix is poor, average it for longer or measure with a tape."
    if deployment.site.mounts:
        retry += " Where a height is missing, record the mounting again with it."
    return check_of_nodes(
        "placement",
        findings,
        passed=f"{counted(len(findings), 'node')} as planned, within the tolerance and each fix's accuracy.",
        fix="Run `meshproof replan`: it keeps a node where it is or moves it back, whichever is less work.",
        retry=retry,
    )


def _judge(deployment: Deployment, node: Node) -> Finding:
    if node.id not in deployment.installations:
        return Finding("not_tested", "is not installed")

    place = _judge_place(deployment, node)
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
        return Finding("not_tested", "has no recorded height", figures)

    reason = f"is {height_m:.1f} m up, where {planned_m:.1f} m was planned (±{allowed_m:.1f} m allowed)"
    return Finding("fail" if round(abs(height_m - planned_m), 3) > allowed_m else "pass", reason, figures)


def _judge_place(deployment: Deployment, node: Node) -> Finding:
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
    return Finding("fail" if offset_m > allowed_m else "pass", reason, figures)
