"""The nodes bought so far, and what the others would cost."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.routing.graph import Graph, Route

HOP_SHARE = 0.02  # of a typical price, paid for each hop: it keeps searches from roaming the free nodes
RETRIES = 20


class RelaySelection:
    def __init__(self, chosen: Bools, costs: Floats, conflicts: Graph) -> None:
        self.chosen, self._conflicts = chosen.copy(), conflicts
        self.prices = costs.copy()  # nothing once bought, and infinite where a node cannot be
        self.prices[conflicts.matrix[np.flatnonzero(chosen)].indices] = np.inf
        self.prices[chosen] = 0.0

        on_sale = self.prices[np.isfinite(self.prices) & (self.prices > 0)]
        self.hop_price = HOP_SHARE * (float(np.quantile(on_sale, 0.1)) if len(on_sale) else 1.0)

    def buy(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            rivals = self._conflicts.neighbours(node)
            self.prices[rivals[~self.chosen[rivals]]] = np.inf
            self.chosen[node], self.prices[node] = True, 0.0

    def buy_routes(self, find: Callable[[], Sequence[Route] | None]) -> Sequence[Route]:
        """Buy the routes that `find` gives. Where two of their nodes conflict, close one and ask again."""
        closed: dict[int, float] = {}
        bought: Sequence[Route] = []
        for _ in range(RETRIES):
            routes = find() or []
            new = [node for route in routes for node in route if not self.chosen[node]]
            clashing = [node for node in new if not set(new).isdisjoint(self._conflicts.neighbours(node))]
            if not clashing:
                bought = routes
                break
            dearest = max(clashing, key=lambda node: self.prices[node])
            closed[dearest], self.prices[dearest] = self.prices[dearest], np.inf

        self.prices[list(closed)] = list(closed.values())
        self.buy(node for route in bought for node in route if not self.chosen[node])
        return bought
