"""`presence`: every node is alive. One that sleeps by schedule is not missing."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.verification.measurements.deployment import Deployment, ordered
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.spans import Spans
from controller.verification.measurements.tables import (
    Links,
    Listened,
    Neighbours,
    Rounds,
    Statuses,
    as_kept,
    code,
)
from planner.calibration.reach import USUAL_LINK_WIDTH, fit_reach
from planner.core.wording import counted
from planner.model.node import Node
from planner.radio.links import usable_links

NOT_PRESENT = Finding("not_tested", "is not present")
RECENT_STATUSES = 10


def check_presence(deployment: Deployment) -> Check:
    heard_s = _last_heard_s(deployment)
    findings = {
        node.id: _judge(deployment, node, heard_s.get(node.id, -math.inf)) for node in deployment.plan.nodes
    }
    alive = present(findings)

    silent = [node for node in deployment.plan.nodes if findings[node.id].verdict == "fail"]
    for node in _out_of_earshot(deployment, silent, alive):
        findings[node.id] = Finding("not_tested", "is silent, but may be out of every live node's range")

    has_a_pi = not deployment.own_hardware.issuperset(findings)
    check = check_of_nodes(
        "presence",
        findings,
        passed=f"{counted(len(findings), 'node')} alive{', with no report overdue' if has_a_pi else ''}.",
        fix="Check the power and card of each, or replace the Pi: `meshproof replan` writes the work order.",
        retry="Install and switch on what is missing, with `meshproof serve` running, and verify again in a "
        "minute. If a node stays silent, settle `links`.",
    )
    return _unless_all_silent(deployment, check) if check.verdict == "pass" and has_a_pi else check


def present(findings: Mapping[str, Finding]) -> set[str]:
    """The nodes that the other checks judge. One that is only overdue has given its evidence."""
    return {node for node, each in findings.items() if each.verdict == "pass" or each.figures.get("overdue")}


def _unless_all_silent(deployment: Deployment, check: Check) -> Check:
    """The nodes may be well and the laptop out of range, so this is no fail; but nor is it a pass."""
    evidence = deployment.evidence
    last_s = deployment.as_of_s or 0.0
    # Where its listening was not noted, a walk that it took shows that it ran.
    ends_s = [visit.end_s for visit in evidence.visits] + [walk.end_s for walk in evidence.walks]
    listening = evidence.listening or [(last_s, end_s) for end_s in ends_s]
    silence_s = max((end_s - max(start_s, last_s) for start_s, end_s in listening), default=0.0)
    usual_s = min(_usual_silence_s(deployment, node) for node in deployment.plan.nodes)
    if silence_s <= usual_s + deployment.epoch_s:
        return check

    reason = f"The controller ran for {silence_s:,.0f} s after the last report, and heard no node at all."
    advice = "Check the gateway, and the laptop's connection to it."
    if not deployment.plan.gateways:
        advice = "The site has no gateway, so cable the laptop to one of its nodes."
    return replace(check, verdict="not_tested", reason=reason, advice=advice)


def _judge(deployment: Deployment, node: Node, heard_s: float) -> Finding:
    if node.id not in deployment.histories:
        return Finding("not_tested", "is not installed")
    if node.id in deployment.own_hardware:
        if deployment.own.show_alive(node.id):
            return Finding("pass", "sent, heard or reported something")
        return Finding("not_tested", f"has no reading that shows it at work{deployment.in_that_time}")
    if deployment.as_of_s is None:
        return Finding("not_tested", f"has not reported{deployment.in_that_time}, and nor has any other node")

    history = deployment.histories[node.id]
    paired_s = deployment.installations[node.id].since_s
    if any(device == history.device and time_s >= paired_s for device, time_s in deployment.evidence.cloned):
        return Finding(
            "fail", f"shares the card {history.device} with another Pi, so its reports may not be its own"
        )

    alive_s = max(history.last_received_s or -math.inf, heard_s)
    quiet_from_s = max(alive_s, history.since_s)
    silence_s = _awake_since_s(deployment, node, quiet_from_s, excused=deployment.downtime)
    figures: dict[str, float] = {"silence_s": silence_s}

    if silence_s > _allowed_silence_s(deployment, node, quiet_from_s, deployment.rules.max_silence_s):
        reason = f"has been silent for {silence_s:,.0f} s while due awake"
        if alive_s == -math.inf and deployment.since_s is None:
            reason = "has never been heard"
        return Finding("fail", reason, figures)
    if alive_s == -math.inf:
        return Finding("not_tested", "has not reported yet", figures)

    # A report that a broker kept for hours arrives now, but shows the node alive only when it was made.
    made_s = float(next(iter(history.last(Rounds, 1).made_s), history.since_s))
    shown_s = max(made_s, heard_s)
    figures["alive_s"] = shown_s
    stale_s = _awake_since_s(deployment, node, shown_s)
    if stale_s > _allowed_silence_s(deployment, node, shown_s, _usual_silence_s(deployment, node)):
        reason = f"is overdue: its last sign of life is from {stale_s:,.0f} s of waking time ago"
        return Finding("not_tested", reason, {**figures, "overdue": True})
    return Finding(
        "pass", "reports" if alive_s == history.last_received_s else "is heard by neighbours", figures
    )


def _awake_since_s(deployment: Deployment, node: Node, time_s: float, excused: Spans | None = None) -> float:
    end_s = deployment.as_of_s or time_s
    off = deployment.sleep(node)
    if excused is not None and len(excused.rows):
        off = Spans(np.concatenate([off.rows, excused.rows]))
    return max(end_s - time_s - float(off.seconds_within(time_s, end_s)), 0.0)


def _usual_silence_s(deployment: Deployment, node: Node) -> float:
    """Two of its recent report intervals and its recent delay, in waking time; at most `max_silence_s`."""
    rules = deployment.rules
    statuses = deployment.histories[node.id].last(Statuses, RECENT_STATUSES)
    if len(statuses.made_s) < RECENT_STATUSES:
        return rules.max_silence_s

    made_s, received_s = statuses.made_s, statuses.received_s
    asleep_s = deployment.sleep(node).seconds_within
    interval_s = (np.diff(made_s) - asleep_s(made_s[:-1], made_s[1:])).max()
    if deployment.run and statuses.has_mesh[-1]:  # it may just have gone quiet
        interval_s = max(interval_s, rules.quiet_interval_s(interval_s) / 2)
    delay_s = min((received_s - made_s - asleep_s(made_s, received_s)).max(), rules.max_delay_s)
    return min(float(2 * interval_s + delay_s), rules.max_silence_s)


def _last_heard_s(deployment: Deployment) -> dict[str, float]:
    """A node whose reports are stuck still probes. That is a matter for `delivery`."""
    last_s: dict[str, float] = {}
    for receiver, history in deployment.histories.items():
        heard = history.table(Neighbours)
        for sender, heard_s in dict(zip(heard.sender.tolist(), heard.heard_s.tolist(), strict=True)).items():
            node = deployment.node_by_code.get(sender, receiver)
            if node != receiver and heard_s >= last_s.get(node, deployment.histories[node].since_s):
                last_s[node] = heard_s
    return last_s


def _allowed_silence_s(deployment: Deployment, node: Node, quiet_from_s: float, limit_s: float) -> float:
    """Reports may have to wait for a route, but not the probes that a listening neighbour would hear."""
    runs = deployment.windows("run")
    if runs and runs[-1].end_s == deployment.as_of_s and runs[-1] != deployment.run:
        return limit_s + deployment.epoch_s  # it sleeps by an older revision's schedule
    if not deployment.route_wait_s:
        return limit_s

    links, listening = deployment.histories[node.id].table(Links), []
    for other in deployment.hearings[node.id]:
        history = deployment.histories[other]
        own = (links.receiver == code(history.device)) & (links.spell_s >= as_kept(Links, history.since_s))
        if links.received @ own > links.sent @ own / 2:
            recent = (summary for summary in history.summaries if summary.last_order_s >= quiet_from_s)
            listening.append(history.spans(Listened, recent).edges)

    listened = Spans(np.concatenate([[], *listening]))
    span = quiet_from_s, deployment.as_of_s or quiet_from_s
    unheard_s = listened.seconds_within(*span) - deployment.sleep(node).seconds_within(*span)
    return limit_s if unheard_s > limit_s else limit_s + deployment.route_wait_s


def _out_of_earshot(deployment: Deployment, silent: list[Node], alive: set[str]) -> list[Node]:
    """Those whose silence proves nothing, because no live node could be relied on to hear them.

    How far a node is heard is taken from the live ones, in case the radios are weaker than planned.
    """
    plan, hearings = deployment.plan, deployment.hearings
    if not silent or not any(hearings.values()):
        return []  # with no probes at all, reports do not travel by these radios

    in_range = deployment.planned_links | {
        ordered(plan.nodes[a].id, plan.nodes[b].id) for a, b in usable_links(deployment.site, plan.nodes)
    }
    lengths_m = {(a, b): max(math.dist(plan.by_id[a].xy, plan.by_id[b].xy), 0.1) for a, b in in_range}
    live = [pair for pair in lengths_m if alive.issuperset(pair)]
    heard = [b in hearings[a] or a in hearings[b] for a, b in live]
    reach = None if all(heard) else fit_reach([lengths_m[pair] for pair in live], heard, USUAL_LINK_WIDTH)

    def chance_unheard(node: Node) -> float:
        if node.gateway or alive.intersection(hearings[node.id]):
            return 0.0
        own_m = [
            length_m for pair, length_m in lengths_m.items() if node.id in pair and alive.intersection(pair)
        ]
        return math.prod(1 - reach.chance_at(length_m) if reach else 0.0 for length_m in own_m)

    return [node for node in silent if chance_unheard(node) > 1 - deployment.rules.confidence]
