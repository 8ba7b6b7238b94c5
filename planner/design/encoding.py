"""The design problem as a 0-1 program for multicommodity flow, which HiGHS and Z3 both solve.

Each commodity's replicas are one integer flow, on a layered graph where it has a hop limit. Flow passes only
through chosen parts and aimed antennas, and within the capacity of each link and battery. `exact.py` and
`solve.py` give it every useful arc, and `yen.py` only those of a few paths.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.core.milp import Term
from planner.design.buying import selection_program
from planner.design.commodities import Commodity, hops_to
from planner.design.part_graph import Design, PartGraph
from planner.routing.flows import HopLayers, flow_states

# Batteries are counted in thousandths, so that a solver's tolerance cannot cost a node its lifetime.
FULL_BATTERY = 1000


@dataclass(frozen=True, eq=False)
class Flow:
    """The steps that a commodity may take. With a hop limit, an arc is a step at each hop it could be."""

    commodity: Commodity
    arcs: Ints
    hop: Ints | None = None

    @classmethod
    def full(cls, graph: PartGraph, commodity: Commodity) -> "Flow":
        """Every arc, but for those that the distances from both ends rule out."""
        tail, head = graph.arcs.tail, graph.arcs.head
        before = hops_to(graph, (commodity.source,))[tail]
        after = hops_to(graph, commodity.ends)
        passable = graph.vertices.forwards | (after == 0)
        usable = (
            (after[tail] > 0) & (head != commodity.source) & passable[head] & (before + after[head] < np.inf)
        )
        usable &= passable[tail] | (before == 0)
        if commodity.max_hops is None:
            return cls(commodity, np.flatnonzero(usable))

        arcs = np.flatnonzero(usable)
        layers = HopLayers.of(
            before[arcs], after[head[arcs]], min(commodity.max_hops, len(graph)), commodity.min_hops
        )
        arc, hop = layers.steps()
        by_hop = np.argsort(hop, kind="stable")
        return cls(commodity, arcs[arc[by_hop]], hop[by_hop])


class Encoding:
    """The columns of `program` are the vertices, then `antennas`, then each flow's `steps`."""

    def __init__(self, graph: PartGraph, flows: list[Flow]) -> None:
        self.graph, self.flows = graph, flows
        self.program = selection_program(graph.parts, graph.vertices.price)
        self.antennas = self._antenna_columns()
        self.steps = [self.program.columns(graph.arcs.price[flow.arcs]) for flow in flows]
        for flow, steps in zip(flows, self.steps, strict=True):
            self._conserve(flow, steps)
            self._keep_apart(flow, steps)
            self._aim(flow, steps, graph.arcs.tail, graph.arcs.tail_aims)
            self._aim(flow, steps, graph.arcs.head, graph.arcs.head_aims)
        if flows:
            self._limit_loads()

    def require(self, hop_cuts: list[tuple[Ints, int]], unrouted: list[Commodity]) -> None:
        """Enough of each hop cut's vertices, and an antenna on whatever is bought or starts a route."""
        for vertices, count in hop_cuts:
            self.program.rows(1, (0, vertices, 1), least=count)

        has_link = ~self.graph.vertices.fixed
        has_link[[commodity.source for commodity in unrouted]] = True
        poles = np.flatnonzero(has_link & (self.graph.vertices.most_antennas > 0))
        rows = np.arange(len(poles))
        self.program.rows(len(poles), (rows[:, None], self.antennas[poles], 1), (rows, poles, -1), least=0)

    def start_from(self, design: Design) -> Floats:
        """`design` has the routes of these flows' commodities, in order, and then any others."""
        values = np.zeros(len(self.program.costs))
        values[: len(self.graph)] = design.chosen(self.graph)
        has_antenna = (design.aimed[:, None] >> np.arange(self.graph.orientations)) & 1
        values[self.antennas[has_antenna == 1]] = 1
        for flow, steps, routes in zip(self.flows, self.steps, design.routes, strict=False):
            for route in routes:
                for hop, arc in enumerate(route):
                    taken = flow.arcs == arc
                    if flow.hop is not None:
                        taken &= flow.hop == hop
                    values[steps[taken]] = 1
        return values

    def design(self, values: Floats) -> Design:
        routes = [
            self._routes(flow, values[steps] > 0.5)
            for flow, steps in zip(self.flows, self.steps, strict=True)
        ]
        return self.aimed_for(routes, values)

    def aimed_for(self, routes: list[list[list[int]]], values: Floats) -> Design:
        """With those of the solution's antennas that these routes need."""
        arcs = self.graph.arcs
        aimed = np.zeros(len(self.graph), np.int64)
        bought = (values[self.antennas] > 0.5) @ (1 << np.arange(self.graph.orientations))
        for arc in Design(routes, aimed).arcs_taken:
            for end, aims in ((arcs.tail[arc], arcs.tail_aims[arc]), (arcs.head[arc], arcs.head_aims[arc])):
                if not aims & aimed[end]:
                    serving = aims & bought[end]
                    aimed[end] |= serving & -serving  # its lowest bit
        return Design(routes, aimed)

    def _routes(self, flow: Flow, taken: Bools) -> list[list[int]]:
        """Decompose a flow into paths, each a list of arcs."""
        arcs = self.graph.arcs
        onward = defaultdict(list)
        for step in np.flatnonzero(taken):
            arc = flow.arcs[step]
            layer = 0 if flow.hop is None else flow.hop[step]
            onward[arcs.tail[arc], layer].append(arc)

        routes = []
        for _ in range(flow.commodity.count):
            at, layer = flow.commodity.source, 0
            route: list[int] = []
            while at not in flow.commodity.ends:
                route.append(int(onward[at, layer].pop()))
                at = arcs.head[route[-1]]
                if flow.hop is not None:
                    layer += 1
                del route[arcs.head[route].tolist().index(at) + 1 :]  # a loop, which only adds load
            routes.append(route)
        return routes

    def _antenna_columns(self) -> Ints:
        graph = self.graph
        vertex = np.arange(len(graph))
        prices = np.repeat(graph.vertices.antenna_price, graph.orientations)
        columns = self.program.columns(prices).reshape(len(graph), graph.orientations)
        on_pole = (vertex[:, None], columns, 1), (vertex, vertex, -graph.vertices.most_antennas)
        self.program.rows(len(graph), *on_pole, most=0)
        return columns

    def _conserve(self, flow: Flow, steps: Ints) -> None:
        commodity, size = flow.commodity, len(self.graph)
        tail, head = self.graph.arcs.tail[flow.arcs], self.graph.arcs.head[flow.arcs]
        going_on = ~np.isin(head, commodity.ends)
        tail, head = flow_states(tail, head, flow.hop, size)
        states, row = np.unique(
            np.concatenate([tail, head[going_on], [commodity.source]]), return_inverse=True
        )
        net = np.where(states == commodity.source, commodity.count, 0)
        terms = (row[: len(tail)], steps, 1), (row[len(tail) : -1], steps[going_on], -1)
        self.program.rows(len(states), *terms, least=net, most=net)

    def _keep_apart(self, flow: Flow, steps: Ints) -> None:
        """Routes pass only through what is chosen, and replicas share no link and maybe no node."""
        commodity, arcs = flow.commodity, self.graph.arcs
        head, link = arcs.head[flow.arcs], arcs.link[flow.arcs]
        inner = ~np.isin(head, commodity.ends)
        entered, row = np.unique(head[inner], return_inverse=True)
        times = commodity.count if commodity.shares_nodes else 1
        terms = (row, steps[inner], 1), (np.arange(len(entered)), entered, -times)
        self.program.rows(len(entered), *terms, most=0)

        if commodity.count > 1:
            shareable = commodity.shares_nodes | ((arcs.tail[flow.arcs] == commodity.source) & ~inner)
            links, row = np.unique(link[shareable], return_inverse=True)
            self.program.rows(len(links), (row, steps[shareable], 1), most=1)
        if times > 1:  # implied, but it tightens the relaxation
            ways, row = np.unique(np.column_stack([link, head])[inner], axis=0, return_inverse=True)
            terms = (row.ravel(), steps[inner], 1), (np.arange(len(ways)), ways[:, 1], -1)
            self.program.rows(len(ways), *terms, most=0)

    def _aim(self, flow: Flow, steps: Ints, ends: Ints, all_aims: Ints) -> None:
        """For each set of orientations at a vertex, the steps that only those serve need one of them."""
        commodity = flow.commodity
        needs = all_aims[flow.arcs] != 0
        if not needs.any():
            return

        end, aims, steps = ends[flow.arcs][needs], all_aims[flow.arcs][needs], steps[needs]
        for these in np.unique(aims):
            served = ((aims & ~these) == 0) & np.isin(end, end[aims == these])
            vertex, row = np.unique(end[served], return_inverse=True)
            times = np.where(
                commodity.shares_nodes | np.isin(vertex, (commodity.source, *commodity.ends)),
                commodity.count,
                1,
            )
            bits = np.flatnonzero((these >> np.arange(self.graph.orientations)) & 1)
            antennas = np.arange(len(vertex))[:, None], self.antennas[vertex][:, bits], -times[:, None]
            self.program.rows(len(vertex), (row, steps[served], 1), antennas, most=0)

    def _limit_loads(self) -> None:
        graph, arcs = self.graph, self.graph.arcs
        taken = np.concatenate([flow.arcs for flow in self.flows])
        steps = np.concatenate(self.steps)
        if np.isfinite(graph.capacity_kbps):
            rates_kbps = np.concatenate(
                [np.full(len(flow.arcs), flow.commodity.rate_kbps) for flow in self.flows]
            )
            links, row = np.unique(arcs.link[taken], return_inverse=True)
            self.program.rows(len(links), (row, steps, rates_kbps), most=graph.capacity_kbps)

        spare_ma = graph.vertices.spare_ma
        vertex = np.arange(len(graph))
        if np.isfinite(spare_ma).any():
            terms: list[Term] = [(vertex, vertex, np.where(spare_ma > 0, -FULL_BATTERY, 1))]
            for end, drawn_ma in ((arcs.tail, arcs.send_ma), (arcs.head, arcs.hear_ma)):
                shares = drawn_ma[taken] / np.maximum(spare_ma[end[taken]], 1e-12)
                terms.append((end[taken], steps, FULL_BATTERY * np.minimum(shares, 2)))
            self.program.rows(len(graph), *terms, most=0)
