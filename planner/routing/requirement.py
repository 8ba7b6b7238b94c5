"""The connectivity test: which chosen nodes lack the routes that are required of them.

Breadth-first search finds those that are cut off or too many hops away. The rest are taken nearest first, and
each needs a fan of disjoint routes to nodes that have passed already, as in Even's test of k-connectivity.
Under a hop limit, `ShortRoutes` then looks at each source. `Network`, augmentation and pruning call it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from planner.core.compiled import Bools
from planner.routing.graph import Graph, free_within, hubs_at, prices_for
from planner.routing.kernels import END, HUB, Ends, Indices
from planner.routing.short_routes import STEPS, ShortRoutes


@dataclass(frozen=True, eq=False)
class RouteRequirement:
    graph: Graph
    gateways: Bools
    sources: Bools
    routes: int
    max_hops: int | None
    names: Indices | None = None  # of a part of a larger graph: each node's index there
    proofs: dict[int, frozenset[int]] = field(default_factory=dict)  # by name: a source's last short routes
    small_cliques_hold: bool = False

    @property
    def needy(self) -> Bools:
        """The nodes that need all the routes, if they are chosen."""
        return self.sources if self.gateways.any() else np.ones(self.graph.size, bool)

    def too_few(self, count: int) -> bool:
        """Without gateways, two linked nodes must be left after the faults: one alone is no network."""
        is_exempt = self.small_cliques_hold or self.routes == 1 or self.gateways.any()
        return not is_exempt and 0 < count <= self.routes

    def among(self, nodes: Indices) -> "RouteRequirement":
        """The same requirement on the induced subgraph. It shares `proofs` with this one."""
        return RouteRequirement(
            self.graph.among(nodes),
            self.gateways[nodes],
            self.sources[nodes],
            self.routes,
            self.max_hops,
            nodes if self.names is None else self.names[nodes],
            self.proofs,
            self.small_cliques_hold,
        )

    def stranded(self, chosen: Bools) -> Indices:
        return np.unique(np.concatenate([np.empty(0, np.int64), *self.shortfalls(chosen)]))

    def shortfalls(self, chosen: Bools, steps: int = STEPS) -> Iterator[Indices]:
        """Chosen nodes that go short, each once, in batches with the quickest to find first."""
        order, hops = self.graph.breadth_first(self.roots(chosen), chosen)
        yield np.flatnonzero(chosen & np.isinf(hops))

        needy = order[self.needy[order]]
        if self.max_hops is not None:
            yield needy[hops[needy] > self.max_hops]
            needy = needy[hops[needy] <= self.max_hops]
        if self.routes == 1:
            return
        if self.too_few(len(order)):
            yield order
            return

        ends = self.first_ends(order)
        self.graph.grow_ends(ends, order, self.routes, chosen)
        yield needy[ends[needy] == 0]
        if not self.gateways.any():
            yield np.unique([node for node, _ in self.weak_pairs(order, chosen)]).astype(np.int64)
        elif self.max_hops is not None:
            search = ShortRoutes(self.graph, self.gateways, chosen, self.max_hops, steps)
            yield from self._without_short_routes(needy[ends[needy] != 0][::-1], chosen, search)

    def roots(self, chosen: Bools) -> Indices:
        """The gateways, or else the best linked node of the largest connected component."""
        if self.gateways.any() or not chosen.any():
            return np.flatnonzero(self.gateways)

        largest = np.empty(0, np.int64)
        left = chosen.copy()
        while np.count_nonzero(left) > len(largest):
            component = self.graph.breadth_first([left.argmax()], left)[0]
            left[component] = False
            largest = max(largest, component, key=len)
        degree = np.diff(self.graph.arcs.first)
        return largest[[degree[largest].argmax()]]

    def first_ends(self, order: Indices) -> Ends:
        """Where routes may stop at first: the gateways, or else as many nodes as there must be routes."""
        ends = hubs_at(self.gateways)
        if not self.gateways.any():
            ends[order[: self.routes]] = END
        return ends

    def weak_pairs(self, order: Indices, chosen: Bools) -> Iterator[tuple[int, Ends]]:
        """Without gateways, those first nodes must hold to each other (Even's test).

        Gives one node of each pair that does not, with the other as a hub.
        """
        for a, b in combinations(order[: self.routes].tolist(), 2):
            if a not in self.graph.neighbours(b):
                hub = np.zeros(self.graph.size, np.int8)
                hub[a] = HUB
                if len(self.graph.fan(b, self.routes, hub, prices_for(free_within(chosen)))) < self.routes:
                    yield b, hub

    def _without_short_routes(
        self, sources: Indices, chosen: Bools, search: ShortRoutes
    ) -> Iterator[Indices]:
        """A search changes few nodes at a time, so most sources still have the routes that they had."""
        names = np.arange(self.graph.size) if self.names is None else self.names
        present = frozenset(names[chosen].tolist())
        for source, name in zip(sources.tolist(), names[sources].tolist(), strict=True):
            if name in self.proofs and self.proofs[name] <= present:
                continue
            if routes := search.of(source, self.routes):
                self.proofs[name] = frozenset(names[np.concatenate(routes)].tolist())
            else:
                yield np.array([source])
