"""`lifetime`: each battery drains no faster than the plan says.

The drain is the least-squares slope of charge against time. Its one-sided bounds come from Student's t,
widened by one step of the gauge. A node fails if even the lower bound is too fast, for the plan or for
`[schedule] hours`, and passes if even the upper one is not too fast for the plan.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.deployment import Deployment, Window
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.spans import Floats
from controller.verification.measurements.tables import Charges, as_kept
from planner.core.wording import counted
from planner.model.power import powers_of

LEAST_READINGS = 5
RECHARGE = 0.05  # a greater rise between two readings means that the battery was changed or charged


def planned_hours(deployment: Deployment) -> dict[str, float]:
    """For the nodes whose battery and draw are known. With no schedule, they are always awake."""
    plan = deployment.plan
    if plan.schedule:
        spares = plan.schedule.spares
        return {node: hours / (1 + spares.get(node, 0)) for node, hours in plan.schedule.node_hours.items()}

    powers = zip(plan.nodes, powers_of(deployment.site, plan.nodes), strict=True)
    return {node.id: power.battery_wh / power.awake_w for node, power in powers if power.battery_wh}


def check_lifetime(deployment: Deployment, planned: Mapping[str, float], absent: frozenset[str]) -> Check:
    retry = "Leave the network in run mode until each battery's gauge has fallen by some ten steps."
    if deployment.run is None:
        return Check("lifetime", "not_tested", "This revision has not run yet.", advice=retry)

    risk = deployment.rules.false_alarm / len(planned)
    findings = {
        node: NOT_PRESENT if node in absent else _judge(deployment, deployment.run, node, hours, risk)
        for node, hours in planned.items()
    }
    check = check_of_nodes(
        "lifetime",
        findings,
        passed=f"{counted(len(findings), 'node')} on batteries, none draining more than "
        f"{deployment.rules.max_extra_drain:.0%} faster than planned.",
        fix="Replace the battery of each, or correct `[device.energy]` in the site file and replan.",
        retry=retry,
    )
    hours = [float(hours) for each in findings.values() if (hours := each.figures.get("measured_hours"))]
    figures = {"planned_hours": min(planned.values()), "measured_hours": min(hours, default=None)}
    return replace(check, figures=figures)


def _judge(deployment: Deployment, run: Window, node: str, planned_hours: float, risk: float) -> Finding:
    hours, charge = _readings(deployment, run, node)
    if not len(charge):
        return Finding("not_tested", "reports no battery level")
    if len(charge) < LEAST_READINGS or np.ptp(hours) * 3600 <= deployment.epoch_s or not np.ptp(charge):
        return Finding("not_tested", "has not run long enough to show its drain")

    centred = hours - hours.mean()
    drain = float(-centred @ charge / (centred @ centred))  # of a full battery, in an hour
    scatter = np.sqrt(np.sum((charge - charge.mean() + drain * centred) ** 2) / (len(charge) - 2))
    deviation = float(scatter / np.sqrt(centred @ centred))
    rounding = _step(charge) / float(np.ptp(hours))  # does not average out as noise does

    def margin(chance: float) -> float:
        return rounding - float(stdtrit(len(charge) - 2, chance)) * deviation

    rules = deployment.rules
    allowed = (1 + rules.max_extra_drain) / planned_hours
    figures = {"planned_hours": planned_hours, "measured_hours": 1 / drain if drain > 0 else None}
    if drain - margin(risk) > allowed:
        return Finding(
            "fail", f"will last {1 / drain:,.1f} h, against {planned_hours:,.1f} h planned", figures
        )
    schedule = deployment.site.settings.schedule
    asked_h = schedule.hours if schedule and schedule.hours and schedule.hours <= planned_hours else None
    if asked_h and drain - margin(risk) > 1 / asked_h:
        return Finding("fail", f"will last {1 / drain:,.1f} h, where hours = {asked_h:g}", figures)
    if drain <= 0:
        return Finding("not_tested", "has a charge that did not fall, so it may be on other power", figures)
    if drain + margin(1 - rules.confidence) <= allowed:
        return Finding("pass", "drains as planned, or more slowly", figures)
    return Finding("not_tested", "has not run long enough to show its drain", figures)


def _readings(deployment: Deployment, run: Window, node: str) -> tuple[Floats, Floats]:
    """Hours and charge in the run, since the battery was last changed or charged."""
    times_s, charge = deployment.histories[node].table(Charges)
    in_run = (times_s >= as_kept(Charges, run.start_s)) & (times_s <= as_kept(Charges, run.end_s))
    hours, charge = (times_s[in_run] - run.start_s) / 3600, charge[in_run]
    first = int(np.flatnonzero(np.diff(charge, prepend=-math.inf) > RECHARGE).max(initial=0))
    return hours[first:], charge[first:]


def _step(charge: Floats) -> float:
    """The gauge's resolution. One that moves at every reading is finer than the readings can show."""
    changes = np.abs(np.diff(charge))
    return 0.0 if changes.all() else float(changes[changes > 0].min())
