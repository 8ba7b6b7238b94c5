"""`clock`: each node's time against its neighbours', as well as by its own account.

Clock offsets are bounded by causality: a probe cannot arrive before it was sent. A negative median lag over a
link's last probes proves the two clocks apart by at least that much, while a positive one may only be delay,
and proves nothing. Pairs that are too far apart form a conflict graph, and a greedy vertex cover of it names
the wrong clocks. `verify` passes their offsets on to the checks that depend on time.
"""

import math
from statistics import median

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.log import DOUBTFUL_ERROR_S
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from planner.core.wording import counted

RECENT_PROBES = 15
LEAST_PROBES = 3
RECENT_REPORTS = 10
STAMP_NOISE_S = 0.001

Offsets = dict[str, dict[str, float]]  # how far each node is proven ahead of each neighbour


def clock_limit_s(deployment: Deployment) -> float:
    frame = deployment.plan.tdma
    return frame.guard_ms / 1000 if frame else deployment.rules.max_clock_error_s


def check_clocks(deployment: Deployment, absent: frozenset[str]) -> Check:
    limit_s = clock_limit_s(deployment)
    offsets = _offsets(deployment)
    claims = {node: _claim_s(deployment, node) for node in offsets}
    wrong = _contradicted(offsets, claims, limit_s)

    findings = {}
    for node in deployment.plan.by_id:
        if node in absent:
            findings[node] = NOT_PRESENT
        else:
            sound = [offset_s for other, offset_s in offsets[node].items() if other not in wrong]
            offset_s = median(sound) if sound else None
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
    errors_s = [entry.error_s for entry in deployment.logs[node].entries[-RECENT_REPORTS:]]
    if not errors_s:
        return math.inf
    if DOUBTFUL_ERROR_S < errors_s[-1] < math.inf:  # an infinite one is only a Pi that has just booted
        return errors_s[-1]
    return median(errors_s)


def _offsets(deployment: Deployment) -> Offsets:
    lags_s = {}
    for sender, hearings in deployment.hearings.items():
        for receiver, (rows, times_s, _) in hearings.items():
            if len(rows) >= LEAST_PROBES:
                sent_s = deployment.logs[sender].sent.times_s[rows[-RECENT_PROBES:]]
                lags_s[sender, receiver] = median((times_s[-RECENT_PROBES:] - sent_s).tolist())

    offsets: Offsets = {node: {} for node in deployment.logs}
    for (sender, receiver), lag_s in lags_s.items():
        back_s = lags_s.get((receiver, sender), 0.0)
        ahead_s = min(lag_s, 0.0) - min(back_s, 0.0)
        offsets[receiver][sender], offsets[sender][receiver] = ahead_s, -ahead_s
    return offsets


def _contradicted(offsets: Offsets, claims: dict[str, float], limit_s: float) -> set[str]:
    """Clocks that explain every conflict, the most suspect taken first. Those that tie are all named."""
    conflicts = {
        node: {
            other
            for other, offset_s in others.items()
            if claims[other] <= limit_s and abs(offset_s) > limit_s + claims[other] + STAMP_NOISE_S
        }
        for node, others in offsets.items()
    }

    def blame(node: str) -> tuple[bool, float, int]:
        return claims[node] > limit_s, len(conflicts[node]) / len(offsets[node]), len(conflicts[node])

    wrong: set[str] = set()
    while suspects := [node for node, others in conflicts.items() if others]:
        most = max(map(blame, suspects))
        wrong.update(node for node in suspects if blame(node) == most)
        conflicts = {node: others - wrong for node, others in conflicts.items() if node not in wrong}
    return wrong
