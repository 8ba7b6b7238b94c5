"""The nodes that an augmentation has chosen so far, and what the others would cost."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.routing.graph import Graph, Route

HOP_SHARE = 0.02  # of a typical price, paid for each hop: it keeps searches from roaming the free nodes
TYPICAL_QUANTILE = 0.1  # of the prices
RETRIES = 20


class RelaySelection:
    def __init__(self, chosen: Bools, costs: Floats, conflicts: Graph) -> None:
        self.chosen = chosen.copy()
        self._conflicts = conflicts
        self.prices = costs.copy()  # 0 once chosen, and infinite where a node cannot be
        self.prices[conflicts.matrix[np.flatnonzero(chosen)].indices] = np.inf
        self.prices[chosen] = 0.0

        positive = self.prices[np.isfinite(self.prices) & (self.prices > 0)]
        typical = float(np.quantile(positive, TYPICAL_QUANTILE)) if len(positive) else 1.0
        self.hop_price = HOP_SHARE * typical

    def add(self, nodes: Iterable[int]) -> None:
        """Choose these nodes, and close those that conflict with them."""
        for node in nodes:
            conflicting = self._conflicts.neighbours(node)
            self.prices[conflicting[~self.chosen[conflicting]]] = np.inf
            self.chosen[node] = True
            self.prices[node] = 0.0

    def add_routes(self, find: Callable[[], Sequence[Route] | None]) -> Sequence[Route]:
        """Choose the nodes of the routes that `find` gives. Where two conflict, close one and ask again."""
        closed: dict[int, float] = {}
        added: Sequence[Route] = []
        for _ in range(RETRIES):
            routes = find() or []
            new = [node for route in routes for node in route if not self.chosen[node]]
            clashing = [node for node in new if not set(new).isdisjoint(self._conflicts.neighbours(node))]
            if not clashing:
                added = routes
                break
            dearest = max(clashing, key=lambda node: self.prices[node])
            closed[dearest] = self.prices[dearest]
            self.prices[dearest] = np.inf

        self.prices[list(closed)] = list(closed.values())
        self.add(node for route in added for node in route if not self.chosen[node])
        return added
