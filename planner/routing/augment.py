"""Adding cheap relays until a network holds, and dropping those that turn out needless."""

from functools import partial

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.routing.graph import Graph, Route, hubs_at, prices_for
from planner.routing.kernels import END, Ends, Indices
from planner.routing.pruning import pruned
from planner.routing.relay_selection import RelaySelection
from planner.routing.requirement import RouteRequirement
from planner.routing.short_routes import ShortRoutes
from planner.routing.steiner import join

DEARER_HOPS = (1, 16, 64, 1e5)  # multiples of the price of a hop, tried until the routes are short enough


def reinforced(requirement: RouteRequirement, chosen: Bools, costs: Floats, conflicts: Graph) -> Bools:
    purchase = RelaySelection(chosen, costs, conflicts)
    bought = 0
    # A relay may need routes of its own, so go round until nothing more is bought.
    while bought < purchase.chosen.sum() and len(_stranded(requirement, purchase.chosen)):
        bought = int(purchase.chosen.sum())
        if requirement.max_hops is not None:
            _shorten(requirement, purchase, requirement.max_hops)
        join(requirement.graph, requirement.gateways, purchase)
        if requirement.routes > 1 and requirement.max_hops is None:
            _make_up_numbers(requirement, purchase)
            _brace(requirement, purchase)
    return pruned(requirement, purchase.chosen, chosen, costs)


def _stranded(requirement: RouteRequirement, chosen: Bools) -> Indices:
    nodes = np.flatnonzero(chosen)
    return nodes[requirement.among(nodes).stranded(np.ones(len(nodes), bool))]


def _make_up_numbers(requirement: RouteRequirement, purchase: RelaySelection) -> None:
    """Where the nodes are too few to bear the faults, buy the cheapest of those that hear most of them."""
    graph = requirement.graph
    while requirement.too_few(int(purchase.chosen.sum())):
        heard = graph.matrix.astype(bool) @ purchase.chosen.astype(np.int64)
        on_sale = np.flatnonzero((heard > 0) & ~purchase.chosen & _sturdy(requirement, purchase))
        if not len(on_sale):
            return
        purchase.buy([int(on_sale[np.lexsort((purchase.prices[on_sale], -heard[on_sale]))[0]])])


def _sturdy(requirement: RouteRequirement, purchase: RelaySelection) -> Bools:
    """The nodes that can be had and have enough neighbours of the same kind (the k-core)."""
    links, kept = requirement.graph.matrix.astype(bool), np.isfinite(purchase.prices)
    while (weak := kept & (links @ kept.astype(np.int64) < requirement.routes)).any():
        kept &= ~weak
    return kept


def _brace(requirement: RouteRequirement, purchase: RelaySelection) -> None:
    """Give each node its routes to nodes that have theirs already.

    Farthest first: one long loop then serves all that lie on it, where many short ones would cost more.
    """
    graph, wanted = requirement.graph, requirement.routes
    order = graph.spread(requirement.roots(purchase.chosen), purchase.chosen)[0]
    ends = requirement.first_ends(order)
    paid = prices_for(purchase.prices, purchase.hop_price)
    hopeless = np.zeros(graph.size, bool)

    def cheapest(node: int, ends: Ends) -> list[Route] | None:
        routes = graph.fan(node, wanted, ends, paid)
        return routes if len(routes) == wanted else None

    if not requirement.gateways.any():
        for node, hub in requirement.weak_pairs(order, purchase.chosen):
            purchase.buy_routes(partial(cheapest, node, hub))

    for node in order[requirement.needy[order]][::-1].tolist():
        if ends[node] or hopeless[node]:
            continue
        routes = purchase.buy_routes(partial(cheapest, node, ends))
        if not routes:
            hopeless[graph.fan_or_cut(node, wanted, ends, paid)[1]] = True
            continue
        # Two routes form a loop, which serves every node on it.
        served = np.concatenate(routes) if wanted == 2 else node
        ends[served] = np.maximum(ends[served], END)


def _shorten(requirement: RouteRequirement, purchase: RelaySelection, max_hops: int) -> None:
    """Give each stranded source, farthest first, its short routes to the gateways."""
    graph, wanted, hubs = requirement.graph, requirement.routes, hubs_at(requirement.gateways)
    hops = graph.spread(np.flatnonzero(requirement.gateways), np.isfinite(purchase.prices))[1]
    steered = [
        prices_for(purchase.prices, purchase.hop_price * times, onward=hops * purchase.hop_price * times)
        for times in DEARER_HOPS
    ]

    def cheapest(source: int) -> list[Route] | None:
        for prices in steered:
            routes = graph.fan(source, wanted, hubs, prices)
            if len(routes) < wanted:
                return None
            if all(len(route) - 1 <= max_hops for route in routes):
                return routes
        return ShortRoutes(graph, requirement.gateways, np.isfinite(purchase.prices), max_hops).of(
            source, wanted
        )

    needy = _stranded(requirement, purchase.chosen)
    needy = needy[requirement.sources[needy] & (hops[needy] <= max_hops)]
    existing = ShortRoutes(graph, requirement.gateways, purchase.chosen, max_hops, steps=0)
    for source in needy[np.argsort(-hops[needy], kind="stable")].tolist():
        if not existing.of(source, wanted) and purchase.buy_routes(partial(cheapest, source)):
            existing = ShortRoutes(graph, requirement.gateways, purchase.chosen, max_hops, steps=0)
