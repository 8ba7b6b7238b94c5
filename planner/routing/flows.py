"""Routes as flows in an integer program, for `exact.py`.

A hop limit is kept by the usual layered graph: there is a copy of the graph for each hop, and flow moves
only to the next. A *step* is an arc in one layer. `planner.design.encoding` builds on the same layers.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Program, Solution
from planner.routing.graph import Graph
from planner.routing.kernels import Indices

MOST_VARIABLES = 400_000  # beyond this HiGHS would not finish even its first linear program


class TooLargeError(Exception):
    """The program would have more than `MOST_VARIABLES`."""


@dataclass(frozen=True)
class Need:
    """If `source` is chosen, it needs `routes` routes to the `hubs` that share no node."""

    source: int
    hubs: tuple[int, ...]
    routes: int
    max_hops: int | None = None


class HopLayers(NamedTuple):
    """The hops, counted from 0, at which a route could take each arc: `depth` of them, from `earliest`."""

    earliest: Indices
    depth: Indices

    @classmethod
    def of(
        cls, before: Floats, after: Floats, max_hops: int, min_hops: int = 1, detours: bool = True
    ) -> "HopLayers":
        """`before` is the fewest hops from the source to each arc's tail, and `after` from its head on.

        Without `detours`, no route reaches a neighbour of the source by way of another node.
        """
        earliest = np.where(after == 0, np.maximum(before, min_hops - 1), before).astype(np.int64)
        latest = (max_hops - 1 - after).astype(np.int64)
        pinned = before == 0 if detours else before <= 1
        latest = np.where(pinned, np.minimum(latest, before.astype(np.int64)), latest)
        return cls(earliest, np.maximum(latest - earliest + 1, 0))

    def steps(self) -> tuple[Indices, Indices]:
        """The arc and the hop of each step, arc by arc."""
        arc = np.arange(len(self.depth)).repeat(self.depth)
        first_step = self.depth.cumsum() - self.depth
        return arc, self.earliest[arc] + np.arange(len(arc)) - first_step[arc]


def flow_states(tail: Ints, head: Ints, hop: Ints | None, size: int) -> tuple[Ints, Ints]:
    """A number for the node and layer that each step leaves, and arrives at. Flow is conserved at each."""
    if hop is None:
        return tail, head
    return tail + size * hop, head + size * (hop + 1)


class FlowProgram:
    """Its first columns say which nodes are chosen. `costs` is infinite for one that cannot be."""

    def __init__(self, graph: Graph, costs: Floats, fixed: Bools) -> None:
        self.graph = graph
        self.available = np.isfinite(costs)
        self.program = Program()
        self.program.columns(np.where(self.available, costs, 0), lower=fixed, upper=self.available)

    def at_most(self, groups: Indices, most: int) -> None:
        """No more than `most` nodes of each row of `groups` are chosen."""
        if groups.size:
            self.program.rows(len(groups), (np.arange(len(groups))[:, None], groups, 1), most=most)

    def at_least(self, least: int) -> None:
        """So many nodes are chosen in all."""
        self.program.rows(1, (0, np.arange(self.graph.size), 1), least=least)

    def solve(self, limit: Limit, whole_flows: bool, known: Bools | None) -> Solution:
        """`known` is a choice of nodes that holds. HiGHS finds its flows."""
        flows = self.program.width - self.graph.size
        self.program.integer[self.graph.size :] = whole_flows
        start = None if known is None else np.r_[known, np.full(flows, np.nan)]
        return self.program.solve(limit, start)

    def require(self, need: Need) -> None:
        """Add the columns and rows of one source's flow. Raises `TooLargeError` where they do not fit."""
        tail, head, hop = self._steps(need)
        flows = self.program.columns(np.zeros(len(tail)))
        leaves, arrives = flow_states(tail, head, hop, self.graph.size)
        first = tail == need.source
        inner = ~np.isin(head, need.hubs)
        passed = np.unique(head[inner])

        # A chosen source sends its routes, what arrives goes on, and a chosen node carries one route at most.
        self.program.rows(1, (0, flows[first], 1), (0, need.source, -need.routes), least=0, most=0)
        conserved = (arrives[inner], flows[inner], 1), (leaves[~first], flows[~first], -1)
        self.program.rows_by_label(*conserved, least=0, most=0)
        self.program.rows_by_label((head[inner], flows[inner], 1), (passed, passed, -1), most=0)

    def _steps(self, need: Need) -> tuple[Indices, Indices, Indices | None]:
        """The tail, head and hop of each step that a route with no needless detour could take."""
        graph = self.graph
        hub = np.isin(np.arange(graph.size), need.hubs)
        from_source = graph.breadth_first([need.source], self.available & ~hub)[1]
        to_hub = graph.breadth_first(need.hubs, self.available)[1]
        tail = np.arange(graph.size).repeat(np.diff(graph.arcs.first))
        head = graph.arcs.target.astype(np.int64)

        useful = np.isfinite(from_source[tail] + to_hub[head])
        useful &= (tail == need.source) | ((from_source[head] > 1) & (hub[head] | (to_hub[tail] > 1)))
        tail, head = tail[useful], head[useful]
        if need.max_hops is None:
            self._make_room(len(tail))
            return tail, head, None

        layers = HopLayers.of(from_source[tail], to_hub[head], min(need.max_hops, graph.size), detours=False)
        self._make_room(int(layers.depth.sum()))
        arc, hop = layers.steps()
        return tail[arc], head[arc], hop

    def _make_room(self, variables: int) -> None:
        if self.program.width + variables > MOST_VARIABLES:
            raise TooLargeError
