"""Joining the parts of a network with cheap relays: a node-weighted Steiner tree."""

import heapq

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from planner.core.compiled import Bools
from planner.routing.graph import Graph, Route, hubs_at, prices_for
from planner.routing.kernels import HUB
from planner.routing.relay_selection import RelaySelection


def join(graph: Graph, gateways: Bools, purchase: RelaySelection) -> None:
    """Buy first the single relays that join most for their cost, then the cheapest chains of them."""
    parts = _Parts(graph, gateways, purchase)
    if parts.sets.n_subsets > 1:
        _buy_junctions(parts)
        _buy_chains(parts)


class _Parts:
    """The connected parts of what is bought. Gateways are joined to each other by other means."""

    def __init__(self, graph: Graph, gateways: Bools, purchase: RelaySelection) -> None:
        self.graph, self.purchase = graph, purchase
        self.nodes = np.flatnonzero(purchase.chosen)
        self.labels = connected_components(graph.matrix[self.nodes][:, self.nodes])[1]
        wired = self.labels[gateways[self.nodes]]
        self.labels[np.isin(self.labels, wired)] = wired.min(initial=len(self.nodes))

        self.sets = DisjointSet(self.nodes.tolist())
        leaders: dict[int, int] = {}
        for node, label in zip(self.nodes.tolist(), self.labels.tolist(), strict=True):
            self.sets.merge(node, leaders.setdefault(label, node))

    def beside(self, node: int) -> set[int]:
        others = self.graph.neighbours(node)
        return {self.sets[other] for other in others[self.purchase.chosen[others]].tolist()}

    def add(self, nodes: Route) -> None:
        for node in nodes:
            self.sets.add(node)
        for node in nodes:
            for part in self.beside(node):
                self.sets.merge(node, part)


def _buy_junctions(parts: _Parts) -> None:
    """Greedily, by cost for each part saved, while that beats what a chain of two could cost."""
    purchase = parts.purchase
    membership = sparse.csr_array(
        (np.ones(len(parts.nodes), bool), (parts.labels, np.arange(len(parts.nodes))))
    )
    touching = membership @ parts.graph.matrix[parts.nodes].astype(bool)
    saved = np.bincount(touching.indices, minlength=parts.graph.size) - 1
    on_sale = ~purchase.chosen & np.isfinite(purchase.prices)
    worthwhile = 2 * purchase.prices[on_sale].min(initial=np.inf)

    useful = np.flatnonzero(on_sale & (saved > 0))
    heap = sorted(zip((purchase.prices[useful] / saved[useful]).tolist(), useful.tolist(), strict=True))
    while heap and parts.sets.n_subsets > 1 and heap[0][0] <= worthwhile:
        promised, node = heapq.heappop(heap)
        if np.isinf(purchase.prices[node]) or (saves := len(parts.beside(node)) - 1) < 1:
            continue
        if purchase.prices[node] / saves > promised:
            heapq.heappush(heap, (purchase.prices[node] / saves, node))
        else:
            purchase.buy([node])
            parts.add([node])


def _buy_chains(parts: _Parts) -> None:
    """From the smallest part to whichever other is cheapest to reach, so that each search stays local."""
    purchase, sets = parts.purchase, parts.sets
    prices = prices_for(purchase.prices, hop=0.0)
    ends = hubs_at(purchase.chosen)
    heap = sorted((len(part), min(part)) for part in sets.subsets())
    while len(heap) > 1:
        size, node = heapq.heappop(heap)
        if sets.subset_size(node) != size:
            continue  # it has grown, and has a later entry

        members = sorted(sets.subset(node))
        ends[members] = 0
        routes = purchase.buy_routes(lambda: parts.graph.fan(node, 1, ends, prices))  # noqa: B023
        ends[members] = HUB
        for route in routes:
            ends[route] = HUB
            parts.add(route)
            heapq.heappush(heap, (sets.subset_size(node), node))
