"""The design methods, by the names that `--method` takes."""

import math

import numpy as np

from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.design.commodities import Commodity, is_complete
from planner.design.encoding import Encoding
from planner.design.exact import (
    DesignOutcome,
    bound_and_improve,
    flows_within,
    most_steps_within,
    solve_encoding,
)
from planner.design.lagrangian_bound import lagrangian_bound
from planner.design.part_graph import Design, PartGraph
from planner.design.reasons import impossible_alone, short_of_routes
from planner.design.search.engine import RouteSearch

MOST_STEPS = {"flow": 1_500_000, "pb-sat": 60_000}
SEARCH_SHARE, SEARCH_SHARE_IF_LARGE = 0.3, 0.85
LAGRANGIAN_SHARE = 0.3
LEAST_SEARCH_S = 0.2  # even when time is up, since the first moves gain the most
LARGE_STEPS = 500_000  # arcs times commodities, beyond which there is no hope of a proof


def solve(
    method: str,
    graph: PartGraph,
    commodities: list[Commodity],
    limit: Limit,
    rng: np.random.Generator,
    progress: Progress,
) -> DesignOutcome:
    """The default method always has a design, though some routes may be missing from it."""
    if not commodities:
        return DesignOutcome(Design([], np.zeros(len(graph), np.int64)), graph.base)
    if method == "yen":
        return _by_yen(graph, commodities, limit.on_the_clock(), progress)
    if method in MOST_STEPS:
        return _in_full(method, graph, commodities, limit.on_the_clock())
    return _by_search(graph, commodities, limit, rng, progress, is_greedy=method == "greedy")


def _by_search(
    graph: PartGraph,
    commodities: list[Commodity],
    limit: Limit,
    rng: np.random.Generator,
    progress: Progress,
    is_greedy: bool,
) -> DesignOutcome:
    """A first design, then the Lagrangian bound, whose solution guides the search, and then the encoding."""

    def show(design: Design) -> None:
        if is_complete(graph, design, commodities):
            progress(f"Best design so far: {design.value(graph):,.6g}")

    search = RouteSearch(graph, commodities, rng)
    design = search.best()
    if is_greedy or not is_complete(graph, design, commodities):  # a first design is worth running late for
        design = search.run(limit.with_effort(1), show)
    if limit.interrupted or is_greedy:
        return DesignOutcome(design, graph.base)
    if impossible_alone(graph, short_of_routes(design, commodities)):
        return DesignOutcome(design, math.inf)

    bound = graph.base
    if not graph.orientations or np.isfinite(graph.vertices.spare_ma).any():  # it knows little of antennas
        progress("Working out a lower bound")
        relaxation = lagrangian_bound(graph, commodities, limit.part(LAGRANGIAN_SHARE))
        search.prefer(relaxation.bought)
        bound = relaxation.bound

    share = _search_share(graph, commodities, limit)
    design = search.run(limit.part(share).at_least(LEAST_SEARCH_S), show, bound)
    best = DesignOutcome(design if is_complete(graph, design, commodities) else None, bound)
    if not (limit.interrupted or best.is_proven(graph)) and (share < 1 or best.design is None):
        progress("Looking for a proof, or a better bound")
        best = bound_and_improve(graph, commodities, best, limit.on_the_clock())
    return DesignOutcome(best.design or design, best.bound)


def _search_share(graph: PartGraph, commodities: list[Commodity], limit: Limit) -> float:
    """Of the time left. The rest is the encoding's, which gets none where it could add nothing."""
    steps = len(graph.arcs.tail) * len(commodities)
    knows_more = graph.orientations or any(commodity.max_hops for commodity in commodities)
    if knows_more:  # than the Lagrangian bound does, even with only some of the flows
        return SEARCH_SHARE if steps < LARGE_STEPS else SEARCH_SHARE_IF_LARGE
    return SEARCH_SHARE if steps < most_steps_within(limit.on_the_clock()) else 1.0


def _by_yen(
    graph: PartGraph, commodities: list[Commodity], limit: Limit, progress: Progress
) -> DesignOutcome:
    from planner.design.yen import by_yen

    design, k_star = by_yen(graph, commodities, limit, progress)
    if design is None and impossible_alone(graph, commodities):
        return DesignOutcome(None, math.inf)
    if design is None:
        raise CannotBeMetError(
            "The method yen found no design among its paths. Raise k_star or the time limit, or use auto."
        )
    return DesignOutcome(design, graph.base, note=f"Routes were chosen among K* = {k_star} paths each.")


def _in_full(method: str, graph: PartGraph, commodities: list[Commodity], limit: Limit) -> DesignOutcome:
    flows = list(flows_within(graph, commodities, MOST_STEPS[method]))
    if len(flows) < len(commodities):
        raise InputError(
            f"{graph.parts.site.path}: the method {method} is for small cases, and this one needs more than "
            f"{MOST_STEPS[method]:,} variables; use auto or yen, or fewer candidates."
        )

    if method == "flow":
        found = solve_encoding(Encoding(graph, flows), limit)
    else:
        from planner.design.pseudo_boolean import solve_as_sat  # slow to import

        found = solve_encoding(Encoding(graph, flows), limit, solver=solve_as_sat)
    if found.design is None and found.bound < math.inf:
        if impossible_alone(graph, commodities):
            return DesignOutcome(None, math.inf)
        raise CannotBeMetError(f"The method {method} found no design in time. Raise the limit, or use auto.")
    return found
