"""What is asked of each node by itself."""

from collections.abc import Iterator

from controller.verification.checks.clock import clock_limit_s
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import slack_m
from controller.verification.measurements.result import Check, Finding
from controller.verification.statements.wording import figure, on_a_pass, percent, span_of, with_remarks
from planner.core.wording import counted


def state_placement(check: Check, deployment: Deployment) -> Check:
    plan = deployment.plan
    nodes = [node for node in plan.nodes if not node.given] or plan.nodes
    tolerance = span_of((node.tolerance_m for node in nodes), "m")
    slack = span_of([max(slack_m(deployment, node) for node in nodes)], "m")
    required = (
        f"Each node within {tolerance} of its planned place, and up to {slack} more for errors of measuring"
    )
    if not any(node.tolerance_m for node in nodes):
        required = f"Each node at its planned place, but for up to {slack} of error in measuring"
    required += "; and at its planned height." if deployment.site.mounts else "."

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        offset_m, allowed_m = figure(finding, "offset_m"), figure(finding, "allowed_m")
        if round(offset_m, 1) > plan.by_id[node].tolerance_m:
            yield _why_so_far(finding, offset_m, allowed_m, plan.by_id[node].given)
        if round(figure(finding, "height_m"), 1) not in (0, round(figure(finding, "planned_height_m"), 1)):
            yield f"Its height may be {figure(finding, 'allowed_height_error_m'):.1f} m from the plan's."

    check = with_remarks(check, remarks)
    node, farthest = max(check.findings.items(), key=lambda each: figure(each[1], "offset_m"))
    if "offset_m" not in farthest.figures:
        return check.stating(required)
    measured = f"The farthest off is {node}, by {figure(farthest, 'offset_m'):.1f} m."
    return check.stating(
        required, on_a_pass(check, check.reason, measured), on_a_pass(check, farthest.remark)
    )


def _why_so_far(finding: Finding, offset_m: float, allowed_m: float, is_given: bool) -> str:
    if offset_m <= allowed_m:
        return "That far off is within the error of measuring."
    if is_given:
        return "It stood on the map before the plan, so its place needs no proof."
    return (
        "Its neighbours show the same shift, which the error of the walker's phone explains. Against them "
        f"it is {figure(finding, 'own_offset_m'):.1f} m off."
    )


def state_presence(check: Check, deployment: Deployment) -> Check:
    if deployment.own_hardware.issuperset(deployment.plan.by_id):
        return check.stating(f"{counted(len(deployment.plan.nodes), 'node')} shown to be at work.")
    return check.stating(
        f"{counted(len(deployment.plan.nodes), 'node')} installed, and none silent for over "
        f"{deployment.rules.max_silence_s:,g} s while due awake."
    )


def state_camera(check: Check, deployment: Deployment) -> Check:
    return check.stating(f"{counted(len(check.findings), 'camera')} with a usable picture.")


def state_clock(check: Check, deployment: Deployment) -> Check:
    return check.stating(f"Each clock within {clock_limit_s(deployment) * 1000:g} ms of the controller's.")


def state_lifetime(check: Check, deployment: Deployment) -> Check:
    allowed = percent(deployment.rules.max_extra_drain)
    asked_h = deployment.rules.min_lifetime_hours
    required = f"Each battery drains at most {allowed} faster than planned."
    if asked_h:
        required += f" At its measured drain, each lasts {asked_h:,g} h."

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        planned_h, measured_h = figure(finding, "planned_hours"), figure(finding, "measured_hours")
        if 0 < round(measured_h, 1) < round(planned_h, 1):
            yield f"It drains {planned_h / measured_h - 1:.1%} faster than planned, and {allowed} is allowed."
        if asked_h and 0 < measured_h < asked_h and finding.verdict == "pass":
            yield f"The plan does not count on it for {asked_h:,g} h."

    check = with_remarks(check, remarks)
    if check.verdict != "pass":
        return check.stating(required)

    node, first = min(check.findings.items(), key=lambda each: figure(each[1], "measured_hours"))
    measured = (
        f"{check.reason} The first to run out is {node}, after {figure(first, 'measured_hours'):,.1f} h, "
        f"against {figure(first, 'planned_hours'):,.1f} h planned."
    )
    return check.stating(required, measured, first.remark)


def explain_endurance(check: Check, deployment: Deployment) -> Check:
    """It states its own requirement."""
    required_days = deployment.rules.min_lifetime_days or 0

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        if 0 < figure(finding, "least_days") < figure(finding, "planned_days"):
            yield f"It may last less than planned, but only {required_days:,.0f} days are required."

    return with_remarks(check, remarks)
