"""`routes`: each node's reports really left by a next hop of the plan, and were acknowledged over that route.

A planned route has an address that no other path carries, so an acknowledgement proves all its hops. Pis
whose agents take no routes are left out, and so are those whose every route crosses such a Pi.

A node that strays never passes. The cause is its Pi, a relay, or a link, which `replan` then does without.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from agent.protocol import RouteUse, mesh_address
from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.deployment import Deployment, Doubts, Pair, Window
from controller.verification.measurements.detours import Detours, hops_of
from controller.verification.measurements.link_quality import MeasuredLink
from controller.verification.measurements.report_tables import way_named
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.tables import Uses, rows_of
from planner.core.wording import counted, listed
from planner.radio.traffic import Route

Way = Literal["by_first", "by_spare", "by_detour", "off_plan"]

STRAY_SHARE = 0.1  # of batches: after an outage a node may come back by Babel's route first
FAILING_SHARE = 0.5
FAILING_BATCHES = 2
ENOUGH_BATCHES = 100  # with this many, an outage or two no longer explain the strays
STEADY_DELIVERY = 0.95  # a good link under this may still lose enough in a row to break a route
RETRY = "Switch to run mode, and leave the network reporting for two epochs and at least a minute."
RUN_ON = f"Leave it running: a node that strays now and then is judged after {ENOUGH_BATCHES} batches."
REROUTE = "Run `meshproof replan`, which routes over other measured links, and then run again."

STRAYS_AT_TIMES = "was off its planned routes too often to pass"


def check_routes(
    deployment: Deployment, doubts: Doubts, links: Mapping[Pair, MeasuredLink], late: frozenset[str]
) -> Check | None:
    """None where no Pi can take routes, or the plan promises none. `late` are those who oversleep."""
    schedule = deployment.plan.schedule
    if not deployment.routing or (schedule and not schedule.connected):
        return None
    uses = _Uses(deployment, links)
    if not uses.planned:
        return None
    if deployment.run is None:
        reason = f"This revision has not run{deployment.in_that_time or ' yet'}."
        return Check("routes", "not_tested", reason, advice=RETRY)

    findings = {
        node: NOT_PRESENT if node in doubts.absent else uses.judge(node, deployment.run)
        for node in deployment.plan.by_id
        if node in uses.planned
    }
    straying = {node for node, finding in findings.items() if finding.verdict == "fail"}
    unreliable = {*doubts.absent, *doubts.clock_offsets_s, *late}
    for node, finding in findings.items():
        if node in straying or finding.reason == STRAYS_AT_TIMES:
            findings[node] = uses.with_its_cause(node, finding, deployment.run, unreliable, straying - {node})

    return check_of_nodes(
        "routes",
        findings,
        passed=_success(findings, left_out=sorted(uses.left_out)),
        fix="Read each Pi's problems on the dashboard, restart it, or replace it.",
        retry=_next_step(findings.values()),
    )


def links_to_avoid(routes: Check, links: Mapping[Pair, MeasuredLink]) -> set[Pair]:
    """Those that drive nodes off their routes. No further run would settle the check while they are used."""
    names = {finding.figures.get("link_to_avoid") for finding in routes.findings.values()}
    return {pair for pair, link in links.items() if link.name in names}


def on_first_routes(routes: Check) -> list[str]:
    """The nodes that kept to the route that the plan prefers."""
    others = ("by_spare", "by_detour")
    return [
        node for node in routes.subjects("pass") if not any(map(routes.findings[node].figures.get, others))
    ]


def _next_step(findings: Collection[Finding]) -> str:
    if any(finding.figures.get("link_to_avoid") for finding in findings):
        return REROUTE
    if all(finding.verdict == "pass" or finding.reason == STRAYS_AT_TIMES for finding in findings):
        return RUN_ON
    return f"Settle `presence` and `links` first. {RETRY}"


def _is_failing(strays: int, total: int) -> bool:
    if total >= ENOUGH_BATCHES:
        return strays > STRAY_SHARE * total
    return _strays_mostly(strays, total)


def _strays_mostly(strays: int, total: int) -> bool:
    return strays >= max(FAILING_BATCHES, FAILING_SHARE * total)


def _delivery(link: MeasuredLink) -> float:
    return link.delivery or 0.0


def _success(findings: Mapping[str, Finding], left_out: list[str]) -> str:
    reason = f"{counted(len(findings), 'node')} reported along the planned routes."
    for way, words in (("by_spare", "A spare was used by"), ("by_detour", "A poor link was bypassed by")):
        if nodes := [node for node, finding in findings.items() if finding.figures.get(way)]:
            reason += f" {words} {listed(nodes)}."
    if left_out:
        reason += f" Left out, for Pis whose agents take no routes: {listed(left_out)}."
    return reason


class _Uses:
    def __init__(self, deployment: Deployment, links: Mapping[Pair, MeasuredLink]) -> None:
        self._deployment = deployment
        self._links = links
        self._detours = Detours(deployment, links)
        self._node_of = {each.device: each.node for each in deployment.evidence.installations}
        self._node_of |= {each.device: node for node, each in deployment.installations.items()}
        self._node_at: dict[str | None, str] = {
            mesh_address(device): node for device, node in self._node_of.items()
        }

        self._by_slot = deployment.routes_by_slot
        self._firsts = {routes[0] for slot in self._by_slot for routes in slot.values()}
        self.planned: dict[str, set[Route]] = {}
        for slot in self._by_slot:
            for node, routes in slot.items():
                if usable := set(filter(deployment.not_routing.isdisjoint, routes)):
                    self.planned.setdefault(node, set()).update(usable)
        self.left_out = {node for slot in self._by_slot for node in slot} - self.planned.keys()

    def judge(self, node: str, run: Window) -> Finding:
        batches: Counter[Way] = Counter()
        next_hops: Counter[str] = Counter()
        for use in self._of(node, run, self.planned[node]):
            batches[self._way(node, use)] += use.batches
            next_hops[self._named(use.next_hop)] += use.batches

        total, strays = batches.total(), batches["off_plan"]
        figures = {
            **{way: batches[way] for way in ("by_first", "by_spare", "by_detour", "off_plan")},
            "next_hop": next_hops.most_common(1)[0][0] if total else None,
            "planned_next_hops": ", ".join(sorted({route[1] for route in self.planned[node]})),
        }
        if _is_failing(strays, total):
            return Finding("fail", f"sent {strays} of {total} batches off its planned routes", figures)
        if not total:
            return Finding("not_tested", "has not yet said which route its reports took", figures)
        if strays > STRAY_SHARE * total:
            return Finding("not_tested", STRAYS_AT_TIMES, figures)
        return Finding("pass", f"reports through {figures['next_hop']}", figures)

    def with_its_cause(
        self, node: str, finding: Finding, run: Window, unreliable: set[str], straying: set[str]
    ) -> Finding:
        """For one that strays. Its Pi is blamed only for the slots in which it had a sound route."""
        own = self.planned[node]
        manned = {route for route in own if unreliable.isdisjoint(route)}
        sound = {route for route in manned if straying.isdisjoint(route) and self._is_good(route)}
        uses = list(self._of(node, run, sound, in_any_slot=False))
        total = sum(use.batches for use in uses)
        strays = sum(use.batches for use in uses if self._way(node, use) == "off_plan")

        is_failing = finding.verdict == "fail"
        if is_failing and _strays_mostly(strays, total):
            return finding

        hops = [self._links[hop] for route in sorted(manned) for hop in hops_of(route) if hop in self._links]
        suspects = [link for link in hops if link.state in ("bad", "marginal")]
        if is_failing and not suspects and _is_failing(strays, total):
            suspects = [link for link in hops if link.state == "good" and _delivery(link) < STEADY_DELIVERY]
            if not suspects:
                return finding

        if suspects:
            link = min(suspects, key=_delivery)
            fault = link.in_the_run or f"delivers {_delivery(link):.0%}"
            reason = f"left its routes, on which {link.name} {fault}"
            return Finding("not_tested", reason, {**finding.figures, "link_to_avoid": link.name})
        if is_failing:
            reason = "left its routes, which cross a node or link that is not shown to work"
            return replace(finding, verdict="not_tested", reason=reason)
        return finding

    def _is_good(self, route: Route) -> bool:
        return self._detours.good.issuperset(hops_of(route))

    def _of(
        self, node: str, run: Window, routes: set[Route], *, in_any_slot: bool = True
    ) -> Iterator[RouteUse]:
        """Summed by route, in the slots that have one of `routes`. A route that it names may count in any."""
        schedule, history = self._deployment.plan.schedule, self._deployment.histories[node]
        uses = history.table(Uses)
        uses = rows_of(uses, self._deployment.made_in(run, uses.config))
        slots = np.zeros(len(uses.time_s), int)
        if schedule:
            slots = (np.maximum(uses.time_s - run.start_s, 0) // schedule.slot_s % schedule.slots).astype(int)
        has_route = np.array([not routes.isdisjoint(slot.get(node, ())) for slot in self._by_slot])

        for way in dict.fromkeys(uses.way.tolist()):
            next_hop, route = way_named(history.names[way])
            counted = (uses.way == way) & (True if route and in_any_slot else has_route[slots])
            if batches := int(uses.batches @ counted):
                yield RouteUse(time_s=run.start_s, batches=batches, route=route, next_hop=next_hop)

    def _way(self, node: str, use: RouteUse) -> Way:
        if not use.route or use.next_hop != mesh_address(use.route[0]):
            return "off_plan"

        route = (node, *(self._node_of.get(device, "") for device in use.route))
        if route in self.planned[node]:
            return "by_first" if route in self._firsts else "by_spare"

        detours = self._detours
        had_cause = not all(map(self._is_good, self.planned[node]))
        is_sound = self._deployment.plan.by_id.keys() >= set(route) and not detours.crosses_a_poor_link(route)
        return "by_detour" if had_cause and is_sound and detours.keeps_the_rules(route) else "off_plan"

    def _named(self, address: str | None) -> str:
        return self._node_at.get(address) or address or "a cable or batman-adv"
