"""A greedy node-weighted Steiner tree: cheap relays that connect the components of the chosen nodes.

First come the single relays that merge the most components for their price. Then the smallest component is
joined to another by a cheapest path, until one is left or no path exists. `augment.py` is the caller.
"""

import heapq

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from planner.core.compiled import Bools
from planner.routing.graph import Graph, Route, hubs_at, prices_for
from planner.routing.kernels import HUB
from planner.routing.relay_selection import RelaySelection


def add_steiner_tree(graph: Graph, gateways: Bools, selection: RelaySelection) -> None:
    components = _SteinerComponents(graph, gateways, selection)
    if components.sets.n_subsets > 1:
        _add_junctions(components)
        _add_paths(components)


class _SteinerComponents:
    """The connected components of the chosen nodes. Gateways are joined to each other by other means."""

    def __init__(self, graph: Graph, gateways: Bools, selection: RelaySelection) -> None:
        self.graph, self.selection = graph, selection
        self.nodes = np.flatnonzero(selection.chosen)
        self.labels = connected_components(graph.matrix[self.nodes][:, self.nodes])[1]
        wired = self.labels[gateways[self.nodes]]
        self.labels[np.isin(self.labels, wired)] = wired.min(initial=len(self.nodes))

        self.sets = DisjointSet(self.nodes.tolist())
        leaders: dict[int, int] = {}
        for node, label in zip(self.nodes.tolist(), self.labels.tolist(), strict=True):
            self.sets.merge(node, leaders.setdefault(label, node))

    def beside(self, node: int) -> set[int]:
        """The components that the node has a link to, each by its representative."""
        others = self.graph.neighbours(node)
        return {self.sets[other] for other in others[self.selection.chosen[others]].tolist()}

    def add(self, nodes: Route) -> None:
        for node in nodes:
            self.sets.add(node)
        for node in nodes:
            for component in self.beside(node):
                self.sets.merge(node, component)


def _add_junctions(components: _SteinerComponents) -> None:
    """Greedily, by price for each component saved, while that beats what a path of two relays could cost."""
    selection = components.selection
    membership = sparse.csr_array(
        (np.ones(len(components.nodes), bool), (components.labels, np.arange(len(components.nodes))))
    )
    touching = membership @ components.graph.matrix[components.nodes].astype(bool)
    saved = np.bincount(touching.indices, minlength=components.graph.size) - 1
    available = ~selection.chosen & np.isfinite(selection.prices)
    worthwhile = 2 * selection.prices[available].min(initial=np.inf)

    useful = np.flatnonzero(available & (saved > 0))
    heap = sorted(zip((selection.prices[useful] / saved[useful]).tolist(), useful.tolist(), strict=True))
    while heap and components.sets.n_subsets > 1 and heap[0][0] <= worthwhile:
        promised, node = heapq.heappop(heap)
        if np.isinf(selection.prices[node]):
            continue
        saves = len(components.beside(node)) - 1
        if saves < 1:
            continue
        if selection.prices[node] / saves > promised:
            heapq.heappush(heap, (selection.prices[node] / saves, node))
        else:
            selection.add([node])
            components.add([node])


def _add_paths(components: _SteinerComponents) -> None:
    """From the smallest component to whichever other is cheapest to reach, so that searches stay local."""
    selection, sets = components.selection, components.sets
    prices = prices_for(selection.prices, hop=0.0)
    ends = hubs_at(selection.chosen)
    heap = sorted((len(component), min(component)) for component in sets.subsets())
    while len(heap) > 1:
        size, node = heapq.heappop(heap)
        if sets.subset_size(node) != size:
            continue  # it has grown, and has a later entry

        members = sorted(sets.subset(node))
        ends[members] = 0
        routes = selection.add_routes(lambda: components.graph.fan(node, 1, ends, prices))  # noqa: B023
        ends[members] = HUB
        for route in routes:
            ends[route] = HUB
            components.add(route)
            heapq.heappush(heap, (sets.subset_size(node), node))
