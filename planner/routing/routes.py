"""The routes of a plan, and the links that it relies on.

With a gateway they are a shortest-path tree or, with faults, each source's disjoint paths of least weight
(Suurballe). Hops are made dearer until the routes keep within `max_hops`. With no gateway there are only
links: a minimum spanning tree or, with faults, a greedy subgraph with none to spare. Planning calls
`find_routes` once the nodes are chosen, and the controller does for nodes that were moved.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from planner.core.compiled import Bools, Floats
from planner.model.node import Node
from planner.model.site import Site
from planner.radio.links import named_links, usable_links
from planner.routing.graph import Graph, Route, hubs_at, prices_for
from planner.routing.kernels import HUB, Indices
from planner.routing.link_cost import link_costs
from planner.routing.short_routes import ShortRoutes

EDGE_OF_RANGE_HOPS = 2.0  # what a link at the very end of its range counts for, on top of its own hop
UNMEASURED_HOPS = 2.0  # likewise a link that is only predicted, once there are links known to be good
MEASURED_GOOD_HOPS = 0.25  # in place of `EDGE_OF_RANGE_HOPS`, for a link known to be good
DEARER_HOPS = (0.0, 2.0, 8.0, 1e6)  # added to each hop in turn, until the routes are short enough
PATIENT_STEPS = 20_000  # of backtracking: far more than in a search, since this is done once

Links = tuple[tuple[str, str], ...]
Routes = tuple[tuple[str, ...], ...]


def find_routes(site: Site, nodes: Sequence[Node]) -> tuple[Links, Routes]:
    """Few, strong links that give what `[network]` asks, and the routes over them. Or as much as can be."""
    links = usable_links(site, nodes)
    if not len(links):
        return (), ()

    finder = _RouteFinder(site, nodes, links)
    if finder.gateways.any():
        routes = finder.routes()
        relied_on = {(min(hop), max(hop)) for route in routes for hop in pairwise(route)}
    else:
        routes = []
        relied_on = {(a, b) for a, b in links[finder.backbone()].tolist()}
    return (
        tuple((nodes[a].id, nodes[b].id) for a, b in sorted(relied_on)),
        tuple(tuple(nodes[number].id for number in route) for route in routes),
    )


def _weights(site: Site, nodes: Sequence[Node], links: Indices) -> Floats:
    """In hops: one for a short link, and more the likelier it is to fail in the field."""
    costs = link_costs(site, nodes, links)
    weights: Floats = 1 + EDGE_OF_RANGE_HOPS * costs
    if site.measured and (good := named_links(nodes, site.measured.good_links)):
        proven = np.array([(a, b) in good for a, b in links.tolist()])
        weights = np.where(proven, 1 + MEASURED_GOOD_HOPS * costs, weights + UNMEASURED_HOPS)
    return weights


class _RouteFinder:
    def __init__(self, site: Site, nodes: Sequence[Node], links: Indices) -> None:
        self.links = links
        self.size = len(nodes)
        self.weights = _weights(site, nodes, links)
        self.wanted = site.settings.network.faults + 1
        self.max_hops = site.settings.network.max_hops or self.size
        self.gateways: Bools = np.array([node.gateway for node in nodes])
        self.sources: Bools = ~self.gateways & [
            node.given or site.devices[node.device].sense_m is not None for node in nodes
        ]

    def routes(self) -> list[Route]:
        sources = np.flatnonzero(self.sources).tolist()
        tree = self._shallow_tree(sources)
        if self.wanted == 1:
            routes = [tree[source] for source in sources if source in tree]
        else:
            routes = self._disjoint_routes([source for source in sources if source in tree])

        served = {node for route in routes for node in route}
        for relay in sorted(set(tree) - served, key=lambda node: -len(tree[node])):
            if relay not in served:
                routes.append(tree[relay])
                served.update(tree[relay])
        return routes

    def backbone(self) -> Bools:
        """Which links to keep: the strongest that stay connected after the faults, with none to spare."""
        order = np.argsort(self.weights, kind="stable")
        if self.wanted == 1:
            # As weights, ranks give the same tree, and say which links it has.
            ranks = np.argsort(order).astype(float) + 1
            return np.isin(ranks, minimum_spanning_tree(self._matrix(ranks)).data)

        graph = Graph.of(self.links, self.size)
        hub = np.zeros(self.size, np.int8)
        prices = prices_for(np.zeros(self.size), link=np.full(len(self.links), np.inf))

        def keep_if_needed(link: int) -> None:
            a, b = self.links[link]
            prices.link[link] = np.inf
            hub[b] = HUB
            if len(graph.fan(a, self.wanted, hub, prices)) < self.wanted:
                prices.link[link] = 0.0
            hub[b] = 0

        # A link is kept while its price is 0. Add the strongest first, then drop the weakest first.
        for link in order:
            keep_if_needed(link)
        for link in order[prices.link[order] == 0][::-1]:
            keep_if_needed(link)
        return np.isfinite(prices.link)

    def _matrix(self, weights: Floats) -> sparse.csr_array:
        return sparse.csr_array((weights, tuple(self.links.T.astype(np.int32))), shape=(self.size, self.size))

    def _nearest_gateway(self, hop_price: float) -> tuple[Floats, Indices]:
        """Each node's distance, and its next hop."""
        matrix = self._matrix(self.weights + hop_price)
        starts = np.flatnonzero(self.gateways)
        distance, parent, _ = dijkstra(matrix, False, starts, return_predecessors=True, min_only=True)
        return distance, parent

    def _tree(self, hop_price: float) -> dict[int, Route]:
        distance, parent = self._nearest_gateway(hop_price)
        routes: dict[int, Route] = {}
        for node in np.argsort(distance)[: np.isfinite(distance).sum()].tolist():
            routes[node] = [node, *routes.get(int(parent[node]), [])]
        return {node: route for node, route in routes.items() if len(route) > 1}

    def _shallow_tree(self, sources: Sequence[int]) -> dict[int, Route]:
        """A route for each node that can have one. Together they form a tree."""
        for hop_price in DEARER_HOPS:
            tree = self._tree(hop_price)
            if all(len(tree.get(source, ())) - 1 <= self.max_hops for source in sources):
                break
        return tree

    def _disjoint_routes(self, sources: Sequence[int]) -> list[Route]:
        graph = Graph.of(self.links, self.size)
        hubs = hubs_at(self.gateways)
        steered = [
            prices_for(np.zeros(self.size), hop_price, self.weights, self._nearest_gateway(hop_price)[0])
            for hop_price in DEARER_HOPS
        ]
        search = ShortRoutes(graph, self.gateways, np.ones(self.size, bool), self.max_hops, PATIENT_STEPS)

        def routes_of(source: int) -> list[Route]:
            for prices in steered:
                routes = graph.fan(source, self.wanted, hubs, prices)
                if all(len(route) - 1 <= self.max_hops for route in routes):
                    return routes
            return search.of(source, len(routes)) or graph.fan(source, self.wanted, hubs, steered[0])

        return [route for source in sources for route in sorted(routes_of(source), key=len)]
