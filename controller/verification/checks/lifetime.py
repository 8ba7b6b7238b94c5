"""`lifetime`: each battery drains no faster than the plan says.

A node fails if even the lower bound on its drain is too fast, for the plan or for `min_lifetime_hours`. It
passes if even the upper one is not too fast for the plan, and the measured drain gives those hours.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.drain import NOT_FALLING, TOO_SHORT, Drain, judge_drain
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from planner.core.wording import counted
from planner.model.power import powers_of

RETRY = (
    "Leave the network in run mode until each battery's gauge has fallen by some ten steps. Where there is "
    "no gauge, add your own readings with `meshproof measurements`."
)
JUST_SHORT = "would run out a little too soon at its measured drain"
KEEP_A_RESERVE = (
    "A longer run may settle it. To keep a reserve, raise `hours` in [schedule], give the hours that you "
    "need as `min_lifetime_hours` in [verify], and replan."
)


def planned_hours(deployment: Deployment) -> dict[str, float]:
    """For the nodes whose battery and draw are known. With no schedule, they are always awake."""
    plan = deployment.plan
    if plan.schedule:
        spares = plan.schedule.spares
        return {node: hours / (1 + spares.get(node, 0)) for node, hours in plan.schedule.node_hours.items()}

    powers = zip(plan.nodes, powers_of(deployment.site, plan.nodes), strict=True)
    return {node.id: power.battery_wh / power.awake_w for node, power in powers if power.battery_wh}


def check_lifetime(deployment: Deployment, planned: Mapping[str, float], absent: frozenset[str]) -> Check:
    if deployment.run is None and not deployment.evidence.own:
        return Check("lifetime", "not_tested", "This revision has not run yet.", advice=RETRY)

    risk = deployment.rules.false_alarm / len(planned)
    findings = {
        node: judge_drain(
            deployment, node, partial(_judge, deployment, hours, risk), node not in absent, deployment.epoch_s
        )
        for node, hours in planned.items()
    }
    is_near = any(each.reason == JUST_SHORT for each in findings.values())
    check = check_of_nodes(
        "lifetime",
        findings,
        passed=f"{counted(len(findings), 'node')} on batteries, none draining more than "
        f"{deployment.rules.max_extra_drain:.0%} faster than planned.",
        fix="Replace the battery of each, or correct `[device.energy]` in the site file and replan.",
        retry=KEEP_A_RESERVE if is_near else RETRY,
    )
    hours = [float(hours) for each in findings.values() if (hours := each.figures.get("measured_hours"))]
    figures = {"planned_hours": min(planned.values()), "measured_hours": min(hours, default=None)}
    return replace(check, figures=figures)


def _required_hours(deployment: Deployment, planned_hours: float) -> float | None:
    """None for a battery that the schedule lets run out early: its node is idle, or has spares."""
    schedule = deployment.site.settings.schedule
    if schedule and schedule.hours and planned_hours < schedule.hours:
        return None
    return deployment.rules.min_lifetime_hours


def _judge(deployment: Deployment, planned_hours: float, risk: float, drain: Drain) -> Finding:
    rules = deployment.rules
    allowed = (1 + rules.max_extra_drain) / planned_hours
    hours = 1 / drain.best if drain.best > 0 else None
    figures = {"planned_hours": planned_hours, "measured_hours": hours}
    if hours is None:
        return Finding("not_tested", NOT_FALLING, figures)

    if drain.at_least(risk) > allowed:
        return Finding("fail", f"will last {hours:,.1f} h, against {planned_hours:,.1f} h planned", figures)
    asked_h = _required_hours(deployment, planned_hours)
    if asked_h and drain.at_least(risk) > 1 / asked_h:
        return Finding("fail", f"will last {hours:,.1f} h, where {asked_h:g} h are required", figures)
    if drain.at_most(1 - rules.confidence) > allowed:
        return Finding("not_tested", TOO_SHORT, figures)
    if asked_h and hours < asked_h:
        return Finding("not_tested", JUST_SHORT, figures)
    return Finding("pass", "drains as planned, or more slowly", figures)
