"""`clock`: each node's time against its neighbours', as well as by its own account.

`clock_offsets.py` names the wrong clocks. `verify` passes their offsets on to the checks that depend on time.
"""

import math

import numpy as np

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.clock_offsets import (
    contradicted_clocks,
    offset_from_sound_s,
    offsets_between,
)
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.history import errors_in
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.tables import Rounds
from controller.verification.measurements.timed_reports import DOUBTFUL_ERROR_S
from planner.core.wording import counted

RECENT_REPORTS = 10


def clock_limit_s(deployment: Deployment) -> float:
    frame = deployment.plan.tdma
    return frame.guard_ms / 1000 if frame else deployment.rules.max_clock_error_s


def check_clocks(deployment: Deployment, absent: frozenset[str]) -> Check:
    limit_s = clock_limit_s(deployment)
    offsets = offsets_between(deployment.histories, deployment.recent_lags_s)
    claims = {node: _claim_s(deployment, node) for node in offsets}
    wrong = contradicted_clocks(offsets, claims, limit_s)

    findings = {}
    for node in deployment.plan.by_id:
        if node in absent:
            findings[node] = NOT_PRESENT
        else:
            offset_s = offset_from_sound_s(offsets, node, wrong)
            findings[node] = _judge(deployment, node, offset_s, node in wrong)

    return check_of_nodes(
        "clock",
        findings,
        passed=f"{counted(len(findings), 'clock')} within {limit_s * 1000:g} ms of the controller's.",
        fix="Check that chrony reaches the controller (`meshproof-agent selftest`), or replace the Pi.",
        retry="Give the clocks time to settle with the controller running, or allow a larger error.",
    )


def _judge(deployment: Deployment, node: str, offset_s: float | None, contradicted: bool) -> Finding:
    limit_s = clock_limit_s(deployment)
    claim_s = _claim_s(deployment, node)
    figures = {
        "offset_s": offset_s,
        "claimed_error_s": claim_s if claim_s < math.inf else None,
        "contradicted": contradicted,
    }

    if contradicted and offset_s is not None:
        side = "ahead of" if offset_s > 0 else "behind"
        reason = f"is {abs(offset_s) * 1000:,.0f} ms {side} its neighbours ({limit_s * 1000:g} ms allowed)"
        return Finding("fail", reason, figures)
    if contradicted:
        return Finding("not_tested", "disagrees with a neighbour, and nothing shows which is wrong", figures)
    if claim_s == math.inf:
        return Finding("not_tested", "has not synchronised its clock", figures)
    if claim_s > limit_s:
        reason = f"knows the time to ±{claim_s * 1000:,.0f} ms only ({limit_s * 1000:g} ms needed)"
        return Finding("not_tested", reason, figures)

    witness = "by its own account" if offset_s is None else "and agrees with its neighbours"
    return Finding("pass", f"is synchronised {witness}", figures)


def _claim_s(deployment: Deployment, node: str) -> float:
    """The node's own error bound: its usual one, unless its last report shows the clock to be far out."""
    rounds = deployment.histories[node].last(Rounds, RECENT_REPORTS)
    errors_s = np.repeat(errors_in(rounds), rounds.reports.astype(int))[-RECENT_REPORTS:]
    if not len(errors_s):
        return math.inf
    if DOUBTFUL_ERROR_S < errors_s[-1] < math.inf:  # an infinite one is only a Pi that has just booted
        return float(errors_s[-1])
    return float(np.median(errors_s))
