"""`placement`: as built against as planned, allowing for the accuracy of each fix."""

from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import allowed_offset_m, found_at, offset_of_m
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from planner.core.wording import counted
from planner.model.node import Node


def check_placement(deployment: Deployment) -> Check:
    findings = {node.id: _judge(deployment, node) for node in deployment.plan.nodes}
    return check_of_nodes(
        "placement",
        findings,
        passed=f"{counted(len(findings), 'node')} as planned, within the tolerance and each fix's accuracy.",
        fix="Run `meshproof replan`: it keeps a node where it is or moves it back, whichever is less work.",
        retry="Install what is missing. Where a fix is poor, average it for longer or measure with a tape.",
    )


def _judge(deployment: Deployment, node: Node) -> Finding:
    if node.id not in deployment.installations:
        return Finding("not_tested", "is not installed")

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
