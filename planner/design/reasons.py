"""Why some routes cannot be had, in words that name the source, the place in the way, and a cure.

A source whose routes are impossible even with the whole site to itself proves that no design exists. That
takes only a small integer program, where the whole problem might never be settled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from planner.core.limit import Limit
from planner.core.wording import counted
from planner.design.commodities import Commodity, hops_to
from planner.design.encoding import Encoding
from planner.design.exact import flows_within
from planner.design.part_graph import Design, PartGraph
from planner.model.node import Node
from planner.settings.design import MOST_HOPS

MOST_STEPS = 30_000  # of one source's flow
MOST_S = 1.0  # for all the proofs, and again for all the cures
MORE_HOPS_TRIED = 4
MOST_EXPLAINED = 3


def short_of_routes(design: Design | None, commodities: list[Commodity]) -> list[Commodity]:
    if design is None:
        return commodities
    return [each for each, routes in zip(commodities, design.routes, strict=True) if len(routes) < each.count]


def impossible_alone(graph: PartGraph, commodities: list[Commodity]) -> list[Commodity]:
    """Those of them that are quickly proven so."""
    limit = Limit.of(MOST_S)
    return [
        each for each in commodities if _is_too_far(graph, each) or _is_possible(graph, each, limit) is False
    ]


def reasons_for(
    graph: PartGraph,
    commodities: list[Commodity],
    design: Design | None,
    is_proven: bool,
    located: Callable[[Sequence[Node]], str],
) -> list[str]:
    """`located` names nodes as the check does."""
    site, nodes = graph.parts.site, graph.parts.nodes
    short = short_of_routes(design, commodities)
    if too_far := [each for each in short if _is_too_far(graph, each)]:
        names = located([nodes[commodity.source] for commodity in too_far])
        within = " within max_hops" if any(commodity.max_hops for commodity in too_far) else ""
        return [
            f"No chain of relays reaches {names}{within}. Add candidates, stronger parts or higher masts."
        ]

    hopeless = impossible_alone(graph, short)
    names = located(list(dict.fromkeys(nodes[commodity.source] for commodity in hopeless or short)))
    rules = {
        "faults or replicas": any(commodity.count > 1 for commodity in commodities),
        "the hop bounds": any(commodity.max_hops for commodity in commodities),
        "min_lifetime_days": site.settings.network.min_lifetime_days,
        "capacity_kbps": site.settings.network.capacity_kbps,
        "the most antennas on a pole": graph.orientations,
        "stock": any(device.stock for device in site.settings.devices),
        "vertical_beam_deg, since steeper links were left out": not graph.has_all_links,
    }
    loosen = "; ".join(name for name, binds in rules.items() if binds)
    fix = f", or loosen one of: {loosen}" if loosen else ""
    verdict = "No design on these places gives" if is_proven or hopeless else "No design was found that gives"

    limit = Limit.of(MOST_S)
    return [
        f"{verdict} all the routes asked for; those of {names} are short. Add candidates{fix}.",
        *(_why_impossible(graph, commodity, limit) for commodity in hopeless[:MOST_EXPLAINED]),
    ]


def _why_impossible(graph: PartGraph, commodity: Commodity, limit: Limit) -> str:
    source, shared = graph.parts.nodes[commodity.source], "link" if commodity.shares_nodes else "node"
    asked = "a route" if commodity.count == 1 else f"{commodity.count} routes that share no {shared}"
    within = f" within {counted(commodity.max_hops, 'hop')}" if commodity.max_hops else ""
    words = f"Even with a relay at every place and no other traffic, {source.id} cannot have {asked}{within}."

    if (
        commodity.count > 1
        and not commodity.shares_nodes
        and (vertex := _bottleneck(graph, commodity)) is not None
    ):
        node = graph.parts.nodes[vertex]
        place = graph.parts.site.frame.describe(*node.xy)
        words += f" Every route{within} passes {node.id or 'the place'} at {place}."

    if commodity.max_hops:
        for hops in range(commodity.max_hops + 1, min(commodity.max_hops + MORE_HOPS_TRIED, MOST_HOPS) + 1):
            if _is_possible(graph, replace(commodity, max_hops=hops), limit):
                return f"{words} It can with max_hops = {hops}."
    return words


def _is_too_far(graph: PartGraph, commodity: Commodity) -> bool:
    return bool(hops_to(graph, commodity.ends)[commodity.source] > (commodity.max_hops or len(graph)))


def _is_possible(graph: PartGraph, commodity: Commodity, limit: Limit) -> bool | None:
    """With no other routes. None where that is not settled in time."""
    flows = [] if limit.reached else list(flows_within(graph, [commodity], MOST_STEPS))
    if not flows:
        return None

    program = Encoding(graph, flows).program
    program.costs = np.zeros(program.width)  # any solution will do
    found = program.solve(limit)
    return False if found.infeasible else (found.values is not None or None)


def _bottleneck(graph: PartGraph, commodity: Commodity) -> int | None:
    """A vertex without whose place the source has no route at all within its hop limit."""
    arcs, place, ends = graph.arcs, graph.parts.place, list(commodity.ends)
    onward = graph.vertices.forwards[arcs.tail] | (arcs.tail == commodity.source)

    def shortest(closed_place: int) -> list[int]:
        """Its vertices, from the end back to the first hop; none if it is too long."""
        kept = onward & (place[arcs.head] != closed_place)
        steps = arcs.tail[kept].astype(np.int32), arcs.head[kept].astype(np.int32)
        matrix = sparse.csr_array((np.ones(kept.sum()), steps), shape=(len(graph), len(graph)))
        hops, before = dijkstra(matrix, indices=commodity.source, unweighted=True, return_predecessors=True)
        route = [ends[hops[ends].argmin()]]
        if math.isinf(hops[route[0]]) or hops[route[0]] > (commodity.max_hops or len(graph)):
            return []
        while before[route[-1]] != commodity.source:
            route.append(int(before[route[-1]]))
        return route

    return next((vertex for vertex in shortest(-1)[:0:-1] if not shortest(place[vertex])), None)
