"""Routes as flows in an integer program, whose first variables say which nodes are chosen."""

from dataclasses import dataclass

import numpy as np

from planner.core.compiled import Bools, Floats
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


class FlowProgram:
    """Its first columns say which nodes are chosen. `costs` is infinite for one that cannot be."""

    def __init__(self, graph: Graph, costs: Floats, fixed: Bools) -> None:
        self.graph, self.available = graph, np.isfinite(costs)
        self.program = Program()
        self.program.columns(np.where(self.available, costs, 0), lower=fixed, upper=self.available)

    def at_most(self, groups: Indices, most: int) -> None:
        """No more than `most` nodes of each row of `groups` are chosen."""
        self.program.rows(len(groups), (np.arange(len(groups))[:, None], groups, 1), most=most)

    def at_least(self, least: int) -> None:
        """So many nodes are chosen in all."""
        self.program.rows(1, (0, np.arange(self.graph.size), 1), least=least)

    def solve(self, limit: Limit, whole_flows: bool, known: Bools | None) -> Solution:
        """`known` is a choice of nodes that holds. HiGHS finds its flows."""
        flows = self.program.width - self.graph.size
        self.program.integer[self.graph.size :] = whole_flows
        return self.program.solve(limit, None if known is None else np.r_[known, np.full(flows, np.nan)])

    def require(self, need: Need) -> None:
        """With a hop limit there is a layer of the graph for each hop, and flow only moves to the next."""
        hop, start, end = self._arcs(need)
        flows = self.program.columns(np.zeros(len(hop)))

        first, inner = start == need.source, ~np.isin(end, need.hubs)
        arrival, departure = (
            hop * self.graph.size + end,
            (hop - bool(need.max_hops)) * self.graph.size + start,
        )
        passed = np.unique(end[inner])
        self.program.rows(1, (0, flows[first], 1), (0, need.source, -need.routes), least=0, most=0)
        self.program.rows_by_label(
            (arrival[inner], flows[inner], 1), (departure[~first], flows[~first], -1), least=0, most=0
        )
        self.program.rows_by_label((end[inner], flows[inner], 1), (passed, passed, -1), most=0)

    def _arcs(self, need: Need) -> tuple[Indices, Indices, Indices]:
        """The hop number, start and end of each arc that a route with no needless detour could use."""
        graph, hub = self.graph, np.isin(np.arange(self.graph.size), need.hubs)
        from_source = graph.spread([need.source], self.available & ~hub)[1]
        to_hub = graph.spread(need.hubs, self.available)[1]
        start, end = (
            np.arange(graph.size).repeat(np.diff(graph.arcs.first)),
            graph.arcs.target.astype(np.int64),
        )

        useful = np.isfinite(from_source[start] + to_hub[end])
        useful &= (start == need.source) | ((from_source[end] > 1) & (hub[end] | (to_hub[start] > 1)))
        start, end = start[useful], end[useful]
        if need.max_hops is None:
            self._make_room(len(start))
            return np.zeros(len(start), np.int64), start, end

        earliest = from_source[start].astype(np.int64) + 1
        latest = min(need.max_hops, graph.size) - to_hub[end].astype(np.int64)
        latest = np.where(earliest <= 2, np.minimum(latest, earliest), latest)
        layers = np.maximum(latest - earliest + 1, 0)
        self._make_room(int(layers.sum()))
        hop = np.arange(layers.sum()) + (earliest - layers.cumsum() + layers).repeat(layers)
        return hop, start.repeat(layers), end.repeat(layers)

    def _make_room(self, variables: int) -> None:
        if self.program.width + variables > MOST_VARIABLES:
            raise TooLargeError
