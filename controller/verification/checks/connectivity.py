"""`connectivity`: routes, hops and fault tolerance on the measured graph.

The rules of `planner.check` are applied to the good links, and under a connected schedule to the radios that
are awake in each slot. A detour counts, because the mesh routes round a bad link by itself. A frame's
`worst_delay_s` holds only over the planned links.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import networkx as nx

from controller.verification.measurements.deployment import Deployment, Doubts, Pair
from controller.verification.measurements.link_quality import MeasuredLink
from controller.verification.measurements.result import Check, Finding, summary
from planner.check.network import network_problems
from planner.check.result import Problem
from planner.check.schedule.every_slot import slot_network_problems
from planner.core.wording import counted
from planner.model.measured import Measured
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot

NO_RANGE_M = 1e-6

SHORTFALLS = {
    "connectivity": "is cut off",
    "hops": "is too many hops from a gateway",
    "faults": "has too few separate routes",
    "schedule": "is cut off in a slot in which it senses",
}


class Network:
    """The measured graph, with and without the benefit of the doubt."""

    def __init__(
        self,
        deployment: Deployment,
        doubts: Doubts,
        links: Mapping[Pair, MeasuredLink],
        weak: Mapping[str, str],
    ) -> None:
        self.deployment = deployment
        self.links = links
        self.weak = weak
        self.absent = doubts.absent
        self.good = {pair for pair, link in links.items() if link.state == "good"}
        self.possible = self.good | {
            pair
            for pair, link in links.items()
            if link.state == "marginal"
            or (link.state == "untested" and link.promised)
            or (link.promised and doubts.misplaced.intersection(pair))
        }

    @cached_property
    def unproven(self) -> list[Problem]:
        """What does not hold over the links that are known to be good."""
        return self._problems(self.good)

    @cached_property
    def broken(self) -> list[Problem]:
        """What does not hold even if every doubtful link works."""
        return self._problems(self.possible) if self.unproven else []

    @cached_property
    def broken_regardless(self) -> list[Problem]:
        """What would still not hold with the weak radios replaced."""
        return self._problems(self.possible | self._mended) if self.weak and self.broken else self.broken

    @cached_property
    def unproven_regardless(self) -> list[Problem]:
        """What rests on links near the limit, however the untested links and the weak radios turn out."""
        marginal = {pair for pair, link in self.links.items() if link.state == "marginal"}
        return self._problems((self.possible - marginal) | self._mended) if self.unproven else []

    @cached_property
    def _mended(self) -> set[Pair]:
        return {pair for pair, link in self.links.items() if link.promised and self.weak.keys() & pair}

    def _problems(self, pairs: Iterable[Pair]) -> list[Problem]:
        links = sorted(pairs)
        return [
            *self._against_the_rules(self.deployment.site, links),
            *self._slot_problems(self._graph(links)),
        ]

    def _against_the_rules(self, site: Site, pairs: Sequence[Pair]) -> list[Problem]:
        """By the same rules as `meshproof check`, with these links in place of the radio model."""
        plan = self.deployment.plan
        graph = Measured(radio_m=dict.fromkeys(site.devices, NO_RANGE_M), good_links=tuple(pairs))
        site = site.with_measured(graph)
        found = [] if self.deployment.as_it_stands else list(network_problems(site, plan))
        if holds_in_every_slot(site):
            found += slot_network_problems(site, plan)
        return [each for each in found if each.check not in ("links", "routes")]  # a detour will do

    def stranded(self) -> frozenset[str]:
        """The nodes that a poor link or an absent node may have left with no way out."""
        poor = any(link.planned and link.state in ("bad", "marginal") for link in self.links.values())
        if not (poor or self.absent):
            return frozenset()
        cut_off = (each for each in self.unproven if each.check in ("connectivity", "schedule"))
        return frozenset(node for each in cut_off for node in each.nodes)

    def most_hops(self) -> int | None:
        gateways = [node.id for node in self.deployment.plan.gateways]
        return len(list(nx.bfs_layers(self._graph(self.good), gateways))) - 1 if gateways else None

    def _graph(self, pairs: Iterable[Pair]) -> nx.Graph:
        graph = nx.Graph(list(pairs))
        graph.add_nodes_from(self.deployment.plan.by_id)
        return graph

    def _slot_problems(self, graph: nx.Graph) -> Iterator[Problem]:
        plan, schedule = self.deployment.plan, self.deployment.plan.schedule
        if schedule is None or not schedule.connected:
            return

        max_hops = self.deployment.site.settings.network.max_hops
        for slot in range(schedule.slots):
            awake = graph.subgraph(node.id for node in plan.nodes if node.radio_on_in(slot))
            if plan.gateways:
                layers = list(nx.bfs_layers(awake, [node.id for node in plan.gateways if node.id in awake]))
                if max_hops is not None:
                    layers = layers[: max_hops + 1]
                reached = {node for layer in layers for node in layer}
            else:
                reached = max(nx.connected_components(awake), key=len, default=set())

            sensing = (node.id for node in self.deployment.cameras if node.senses_in(slot))
            if lost := tuple(node for node in sensing if node not in reached):
                yield Problem("schedule", f"Cut off in slot {slot}.", lost)


def check_connectivity(network: Network) -> Check:
    rules = network.deployment.site.settings.network
    if not network.unproven:
        hops = network.most_hops()
        reason = f"The network holds over {counted(len(network.good), 'measured link')}"
        if hops:
            reason += f", at most {counted(hops, 'hop')} from a gateway"
        if rules.faults:
            reason += f", and survives the loss of any {counted(rules.faults, 'node')}"
            schedule = network.deployment.plan.schedule
            if schedule and schedule.connected and holds_in_every_slot(network.deployment.site):
                reason += " in every slot"
        reason += "."
        if not network.deployment.plan.gateways:
            reason += " The site has no gateway, so this shows that the nodes reach each other only."
        return Check("connectivity", "pass", reason, figures={"good_links": len(network.good), "hops": hops})

    if not network.broken:
        unsure = {node for problem in network.unproven for node in problem.nodes}
        reason = "The network holds only if links that are untested or near the limit turn out to work."
        findings = {
            node: Finding("not_tested", "depends on a link not shown to work") for node in sorted(unsure)
        }
        advice = "Settle `presence` and `links` first."
        return Check("connectivity", "not_tested", reason, advice=advice, findings=findings)

    findings = {}
    for problem in network.broken:
        for node in problem.nodes:
            findings.setdefault(
                node, Finding("fail", SHORTFALLS.get(problem.check, "lacks a route that it needs"))
            )
    reason = summary(findings)
    advice = "Run `meshproof replan`: it routes over measured links, and adds nodes where it must."

    # Nodes that are merely cut off behind a weak radio are not to blame.
    at_fault = [*network.weak, *(node for problem in network.broken_regardless for node in problem.nodes)]
    return Check("connectivity", "fail", reason, tuple(dict.fromkeys(at_fault)), advice, findings)
