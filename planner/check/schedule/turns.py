"""Who is on in each slot and shift, and whether their reports get through."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx

from planner.check.result import Problem, at_fault
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.timetable import NextHops, Schedule
from planner.radio.links import usable_links


@dataclass(frozen=True)
class Turn:
    """A slot or a shift."""

    name: str
    sensing: frozenset[str]
    radio: frozenset[str]
    next_hops: NextHops

    def route(self, source: str) -> list[str]:
        """As far as the next hops lead, stopping short of any loop."""
        route = {source: None}
        while (source := self.next_hops.get(source, source)) not in route:
            route[source] = None
        return list(route)

    def carried(self) -> Counter[str]:
        """How many sensors' reports each node sends."""
        return Counter(name for source in self.sensing for name in self.route(source))


def slot_turns(site: Site, plan: Plan, schedule: Schedule) -> list[Turn]:
    sensors = [node for node in plan.nodes if site.devices[node.device].sense_m]
    return [
        Turn(
            f"slot {slot}",
            frozenset(node.id for node in sensors if node.senses_in(slot)),
            frozenset(node.id for node in plan.nodes if node.radio_on_in(slot)),
            schedule.next_hops[slot] if schedule.next_hops else {},
        )
        for slot in range(schedule.slots)
    ]


def shift_turns(site: Site, plan: Plan, schedule: Schedule) -> list[Turn]:
    sensors = {node.id for node in plan.nodes if site.devices[node.device].sense_m}
    turns = []
    for number, shift in enumerate(schedule.shifts, 1):
        radio = frozenset([*shift.nodes, *(node.id for node in plan.gateways)])
        turns.append(
            Turn(f"shift {number}", (radio & sensors).difference(shift.radio_only), radio, shift.next_hops)
        )
    return turns


class Mesh:
    """The graph of usable links, to test whether those who are awake in a turn are connected."""

    def __init__(self, site: Site, plan: Plan) -> None:
        ids = [node.id for node in plan.nodes]
        self.graph = nx.Graph((ids[a], ids[b]) for a, b in usable_links(site, plan.nodes).tolist())
        self.graph.add_nodes_from(ids)
        self.gateways = {node.id for node in plan.gateways}
        self.max_hops = site.settings.network.max_hops or len(ids)

    def problems(self, turn: Turn) -> Iterator[Problem]:
        awake = self.graph.subgraph(turn.radio | turn.sensing | self.gateways)
        if not self.gateways:
            groups = [group & turn.sensing for group in nx.connected_components(awake)]
            apart = turn.sensing.difference(max(groups, key=len, default=()))
            yield from at_fault(
                "schedule", f"In {turn.name}, cut off from the other awake nodes", sorted(apart)
            )
            return

        layers = enumerate(nx.bfs_layers(awake, sorted(self.gateways)))
        reached = {name for hops, layer in layers if hops <= self.max_hops for name in layer}
        within = f" within max_hops ({self.max_hops})" if self.max_hops < len(self.graph) else ""
        stranded = sorted(turn.sensing - reached)
        yield from at_fault("schedule", f"In {turn.name}, no awake route to a gateway{within}", stranded)

        if turn.next_hops:
            astray = sorted(name for name in turn.sensing & reached if not self._leads_to_gateway(turn, name))
            fault = f"In {turn.name}, next_hops does not lead to a gateway{within} over awake, working links"
            yield from at_fault("schedule", fault, astray)

    def reach_a_gateway(self) -> set[str]:
        """With every node awake, and over any number of hops."""
        return {name for layer in nx.bfs_layers(self.graph, sorted(self.gateways)) for name in layer}

    def _leads_to_gateway(self, turn: Turn, source: str) -> bool:
        route = turn.route(source)
        return bool(
            route[-1] in self.gateways
            and len(route) - 1 <= self.max_hops
            and turn.radio.issuperset(route[1:-1])
            and nx.is_path(self.graph, route)
        )
