"""Routes as flows in an integer program, whose first variables say which nodes are chosen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from planner.core.compiled import Bools, Floats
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
    def __init__(self, graph: Graph, available: Bools) -> None:
        self.graph, self.available = graph, available
        self.width, self.height = graph.size, 0
        self._entries: list[tuple[Indices, Indices, Floats]] = []
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []

    def constraints(self) -> tuple[sparse.coo_array, Floats, Floats]:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.coo_array((values, (rows, columns)), shape=(self.height, self.width))
        return matrix, np.concatenate(self._lower), np.concatenate(self._upper)

    def at_most(self, groups: Indices, most: int) -> None:
        """No more than `most` nodes of each row of `groups` are chosen."""
        self._add_rows(-np.inf, most, (np.arange(len(groups)).repeat(groups.shape[1]), groups.ravel(), 1))

    def at_least(self, least: int) -> None:
        """So many nodes are chosen in all."""
        nodes = np.arange(self.graph.size)
        self._add_rows(least, np.inf, (0 * nodes, nodes, 1))

    def require(self, need: Need) -> None:
        """With a hop limit there is a layer of the graph for each hop, and flow only moves to the next."""
        hop, start, end = self._arcs(need)
        flows = self.width + np.arange(len(hop))
        self.width += len(hop)

        first, inner = start == need.source, ~np.isin(end, need.hubs)
        arrival, departure = (
            hop * self.graph.size + end,
            (hop - bool(need.max_hops)) * self.graph.size + start,
        )
        passed = np.unique(end[inner])
        self._add_rows(0, 0, (0 * flows[first], flows[first], 1), ([0], [need.source], -need.routes))
        self._add_rows(0, 0, (arrival[inner], flows[inner], 1), (departure[~first], flows[~first], -1))
        self._add_rows(-np.inf, 0, (end[inner], flows[inner], 1), (passed, passed, -1))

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
        if self.width + variables > MOST_VARIABLES:
            raise TooLargeError

    def _add_rows(self, lower: float, upper: float, *terms: tuple[ArrayLike, ArrayLike, float]) -> None:
        """Each term is (row labels, columns, coefficient). There is a row for each distinct label."""
        labels, rows = np.unique(np.concatenate([term[0] for term in terms]), return_inverse=True)
        columns = np.concatenate([term[1] for term in terms])
        values = np.concatenate([np.full(np.size(term[1]), float(term[2])) for term in terms])
        self._entries.append((self.height + rows, columns, values))
        self._lower.append(np.full(len(labels), float(lower)))
        self._upper.append(np.full(len(labels), float(upper)))
        self.height += len(labels)
