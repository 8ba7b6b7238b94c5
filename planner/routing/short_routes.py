"""Hop-constrained disjoint paths, which are NP-hard to find in general.

The disjoint routes with the fewest hops in all nearly always settle the question: either each is short
enough, or together they are too long. Otherwise a depth-first search fixes one route at a time and asks again
for the rest. The connectivity test, augmentation and `find_routes` call it.
"""

from collections.abc import Generator
from contextlib import closing

import numpy as np

from planner.core.compiled import Bools
from planner.routing.graph import Graph, Route, free_within, hubs_at, prices_for

STEPS = 500
DEEPEST = 300  # hops, to stay within Python's limit on recursion


class ShortRoutes:
    """Finds them among the open nodes. After `steps` steps of backtracking it takes the answer to be no."""

    def __init__(
        self, graph: Graph, gateways: Bools, open_nodes: Bools, max_hops: int, steps: int = STEPS
    ) -> None:
        self.graph, self.max_hops, self.steps = graph, max_hops, steps
        self.hubs = hubs_at(gateways)
        self.hops = graph.breadth_first(np.flatnonzero(gateways), open_nodes)[1]
        self.prices = prices_for(free_within(open_nodes), onward=self.hops)
        self._steps_left = steps

    def of(self, source: int, wanted: int) -> list[Route] | None:
        """`wanted` routes from `source` to the gateways, or None where they were not found."""
        self._steps_left = self.steps
        return self._after([], source, wanted) if self.hops[source] <= self.max_hops else None

    def _after(self, taken: list[Route], source: int, wanted: int) -> list[Route] | None:
        """All the routes, given some of them, whose nodes are closed already."""
        missing = wanted - len(taken)
        routes = self._shortest(source, missing)
        if routes is None:
            return None
        if all(len(route) - 1 <= self.max_hops for route in routes):
            return taken + routes

        # A link straight to a gateway is always worth taking, so the shortest routes keep those.
        last_first_hop = taken[-1][1] if taken else -1
        with closing(self._walks([source], missing - 1, above=last_first_hop)) as walks:
            for route in walks:
                if found := self._after([*taken, route], source, wanted):
                    return found
        return None

    def _shortest(self, source: int, count: int) -> list[Route] | None:
        """The routes with the fewest hops in all, unless even those are too few or too long."""
        routes = self.graph.fan(source, count, self.hubs, self.prices)
        hops = sum(len(route) - 1 for route in routes)
        return routes if len(routes) == count and hops <= count * self.max_hops else None

    def _walks(
        self, route: Route, others: int, above: int = -1, passed: frozenset[int] = frozenset()
    ) -> Generator[Route, None, None]:
        """Each short way on to a gateway that leaves room for `others`, with its nodes closed meanwhile.

        Routes are tried in the order of their first hops, hence `above`. Nodes in `passed` would be a detour.
        """
        beside = self.graph.neighbours(route[-1])
        gateways = beside[self.hubs[beside] > 0]
        if len(route) > 1 and len(gateways):
            yield [*route, int(gateways[0])]
            return

        onward = beside[(self.hops[beside] <= self.max_hops - len(route)) & (self.hubs[beside] == 0)]
        onward = onward[(self.prices.node[onward] == 0) & (onward > above)]
        for node in onward[np.argsort(self.hops[onward], kind="stable")].tolist():
            if self._steps_left <= 0 or len(route) > DEEPEST or node in passed:
                continue
            self._steps_left -= 1
            self.prices.node[node] = np.inf
            try:
                if self._shortest(route[0], others) is not None:
                    yield from self._walks(
                        [*route, node], others, passed=passed.union(route, onward.tolist())
                    )
            finally:
                self.prices.node[node] = 0.0
