"""Connectivity augmentation: a greedy choice of relays that makes a network meet its requirement.

A Steiner tree connects the chosen nodes. Each node that still lacks routes, farthest first, then gets its
cheapest disjoint ones, on which chosen nodes are free. Under a hop limit the sources get their routes before
the tree is built. Last, needless relays are pruned. `Network.reinforce` is the caller.
"""

from functools import partial

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.routing.graph import Graph, Route, hubs_at, prices_for
from planner.routing.kernels import END, Ends, Indices
from planner.routing.pruning import pruned
from planner.routing.relay_selection import RelaySelection
from planner.routing.requirement import RouteRequirement
from planner.routing.short_routes import ShortRoutes
from planner.routing.steiner import add_steiner_tree

DEARER_HOPS = (1, 16, 64, 1e5)  # multiples of the price of a hop, tried until the routes are short enough


def augmented(requirement: RouteRequirement, chosen: Bools, costs: Floats, conflicts: Graph) -> Bools:
    selection = RelaySelection(chosen, costs, conflicts)
    count = 0
    # A relay may need routes of its own, so go round until nothing more is added.
    while count < selection.chosen.sum() and len(_stranded(requirement, selection.chosen)):
        count = int(selection.chosen.sum())
        if requirement.max_hops is not None:
            _add_short_routes(requirement, selection, requirement.max_hops)
        add_steiner_tree(requirement.graph, requirement.gateways, selection)
        if requirement.routes > 1 and requirement.max_hops is None:
            _add_until_enough(requirement, selection)
            _add_disjoint_routes(requirement, selection)
    return pruned(requirement, selection.chosen, chosen, costs)


def _stranded(requirement: RouteRequirement, chosen: Bools) -> Indices:
    nodes = np.flatnonzero(chosen)
    return nodes[requirement.among(nodes).stranded(np.ones(len(nodes), bool))]


def _add_until_enough(requirement: RouteRequirement, selection: RelaySelection) -> None:
    """Where the nodes are too few to bear the faults, add the cheapest of those that hear most of them."""
    graph = requirement.graph
    while requirement.too_few(int(selection.chosen.sum())):
        heard = graph.matrix.astype(bool) @ selection.chosen.astype(np.int64)
        available = np.flatnonzero((heard > 0) & ~selection.chosen & _k_core(requirement, selection))
        if not len(available):
            return
        ranking = np.lexsort((selection.prices[available], -heard[available]))
        selection.add([int(available[ranking[0]])])


def _k_core(requirement: RouteRequirement, selection: RelaySelection) -> Bools:
    """The largest set of available nodes in which each has as many neighbours as it needs routes."""
    links = requirement.graph.matrix.astype(bool)
    kept = np.isfinite(selection.prices)
    while (weak := kept & (links @ kept.astype(np.int64) < requirement.routes)).any():
        kept &= ~weak
    return kept


def _add_disjoint_routes(requirement: RouteRequirement, selection: RelaySelection) -> None:
    """Give each node its routes to nodes that have theirs already.

    Farthest first: one long loop then serves all that lie on it, where many short ones would cost more.
    """
    graph, wanted = requirement.graph, requirement.routes
    order = graph.breadth_first(requirement.roots(selection.chosen), selection.chosen)[0]
    ends = requirement.first_ends(order)
    prices = prices_for(selection.prices, selection.hop_price)
    hopeless = np.zeros(graph.size, bool)

    def cheapest(node: int, ends: Ends) -> list[Route] | None:
        routes = graph.fan(node, wanted, ends, prices)
        return routes if len(routes) == wanted else None

    if not requirement.gateways.any():
        for node, hub in requirement.weak_pairs(order, selection.chosen):
            selection.add_routes(partial(cheapest, node, hub))

    for node in order[requirement.needy[order]][::-1].tolist():
        if ends[node] or hopeless[node]:
            continue
        routes = selection.add_routes(partial(cheapest, node, ends))
        if not routes:
            _, behind_cut = graph.fan_or_cut(node, wanted, ends, prices)
            hopeless[behind_cut] = True
            continue
        # Two routes form a loop, which serves every node on it.
        served = np.concatenate(routes) if wanted == 2 else node
        ends[served] = np.maximum(ends[served], END)


def _add_short_routes(requirement: RouteRequirement, selection: RelaySelection, max_hops: int) -> None:
    """Give each stranded source, farthest first, its short routes to the gateways."""
    graph, wanted = requirement.graph, requirement.routes
    hubs = hubs_at(requirement.gateways)
    hops = graph.breadth_first(np.flatnonzero(requirement.gateways), np.isfinite(selection.prices))[1]
    steered = [
        prices_for(selection.prices, selection.hop_price * times, onward=hops * selection.hop_price * times)
        for times in DEARER_HOPS
    ]

    def cheapest(source: int) -> list[Route] | None:
        for prices in steered:
            routes = graph.fan(source, wanted, hubs, prices)
            if len(routes) < wanted:
                return None
            if all(len(route) - 1 <= max_hops for route in routes):
                return routes
        search = ShortRoutes(graph, requirement.gateways, np.isfinite(selection.prices), max_hops)
        return search.of(source, wanted)

    needy = _stranded(requirement, selection.chosen)
    needy = needy[requirement.sources[needy] & (hops[needy] <= max_hops)]
    existing = ShortRoutes(graph, requirement.gateways, selection.chosen, max_hops, steps=0)
    for source in needy[np.argsort(-hops[needy], kind="stable")].tolist():
        if not existing.of(source, wanted) and selection.add_routes(partial(cheapest, source)):
            existing = ShortRoutes(graph, requirement.gateways, selection.chosen, max_hops, steps=0)
