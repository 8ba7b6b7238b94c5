"""`endurance`: at its measured drain, each mote's battery lasts `min_lifetime_days`.

A node passes if even the upper bound on its drain is slow enough, and fails if even the lower one is not.
"""

import math
from dataclasses import replace
from functools import partial

from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.drain import NOT_FALLING, TOO_SHORT, Drain, judge_drain
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from planner.check.design import lifetimes_days
from planner.core.wording import counted

NEAR_THE_LIMIT = "lasts too nearly `min_lifetime_days` to call"
NARROW = 1.15  # bounds within this ratio are those of a long enough run
FIX = (
    "Run `meshproof replan`: it replaces a node that drains faster than the rest, and takes load off the "
    "others. If all drain too fast, correct `[device.current]`, or fit larger batteries."
)
RETRY = (
    "Leave the network in run mode until each battery's gauge has fallen by some ten steps. Or measure each "
    "node's mean current, and add that with `meshproof measurements`."
)


def check_endurance(deployment: Deployment, absent: frozenset[str]) -> Check | None:
    """None where the site asks for no lifetime, or the plan has no mote on a battery."""
    settings = deployment.site.settings
    least_days = deployment.rules.min_lifetime_days
    if not least_days or not (planned := lifetimes_days(deployment.site, deployment.plan)):
        return None

    risk = deployment.rules.false_alarm / len(planned)
    findings = {
        node: judge_drain(
            deployment,
            node,
            partial(_judge, deployment, least_days, planned_days, risk),
            node not in absent,
            settings.traffic.period_s,
        )
        for node, planned_days in planned.items()
    }
    figures = {
        "required_days": least_days,
        "planned_days": min(planned.values()),
        "measured_days": _least(findings, "measured_days"),
        "least_days": _least(findings, "least_days"),
    }
    measured = ""
    if figures["measured_days"] and figures["least_days"]:
        count = sum(bool(each.figures.get("measured_days")) for each in findings.values())
        measured = (
            f"The shortest of {count:,} measured lasts {figures['measured_days']:,.0f} days, and at least "
            f"{math.floor(figures['least_days']):,}."
        )

    is_near = any(each.reason == NEAR_THE_LIMIT for each in findings.values())
    check = check_of_nodes(
        "endurance",
        findings,
        passed=f"{counted(len(findings), 'node')} on batteries, each lasting {least_days:,g} days or more. "
        f"{measured}",
        fix=FIX,
        retry="Run `meshproof replan`, which takes load off those near the limit." if is_near else RETRY,
    )
    required = f"Each of {counted(len(planned), 'node')} lasts {least_days:,g} days on its battery."
    return replace(check, figures=figures).stating(required, measured)


def _least(findings: dict[str, Finding], figure: str) -> float | None:
    return min(
        (float(days) for each in findings.values() if (days := each.figures.get(figure))), default=None
    )


def _judge(
    deployment: Deployment, least_days: float, planned_days: float, risk: float, drain: Drain
) -> Finding:
    if drain.best <= 0:
        return Finding("not_tested", NOT_FALLING, {"planned_days": planned_days})

    # A mote draws in bursts, so the readings may hold one period's charge too much or too little.
    period_h = deployment.site.settings.traffic.period_s / 3600
    drain = drain._replace(rounding=drain.rounding + drain.best * period_h / drain.hours)
    doubt = 1 - deployment.rules.confidence
    fastest, slowest = drain.at_most(doubt), drain.at_least(doubt)
    days = _days(drain.best)
    figures = {
        "planned_days": planned_days,
        "measured_days": days,
        "least_days": _days(fastest),
        "most_days": _days(slowest) if slowest > 0 else None,
    }

    allowed = 1 / (24 * least_days)
    if drain.at_least(risk) > allowed:
        return Finding("fail", f"will last {days:,.0f} days, where {least_days:,g} are required", figures)
    if fastest <= allowed:
        return Finding("pass", f"will last {days:,.0f} days", figures)
    return Finding("not_tested", NEAR_THE_LIMIT if fastest <= NARROW * slowest else TOO_SHORT, figures)


def _days(drain: float) -> float:
    return 1 / (24 * drain)
