"""The design methods, by the names that `--method` takes."""

import math

import numpy as np

from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.design.commodities import Commodity
from planner.design.encoding import Encoding
from planner.design.exact import DesignOutcome, bound_and_improve, flows_within, solve_encoding
from planner.design.part_graph import Design, PartGraph
from planner.design.search.engine import RouteSearch

MOST_STEPS = {"flow": 1_500_000, "pb-sat": 60_000}
SEARCH_SHARE, SEARCH_SHARE_IF_LARGE = 0.3, 0.85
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

    def show(design: Design) -> None:
        if is_complete(design, commodities):
            progress(f"Best design so far: {design.value(graph):,.6g}")

    search = RouteSearch(graph, commodities, rng)
    share = SEARCH_SHARE if len(graph.arcs.tail) * len(commodities) < LARGE_STEPS else SEARCH_SHARE_IF_LARGE
    design = search.run(limit.with_effort(1) if method == "greedy" else limit.part(share), show)
    if limit.interrupted or method == "greedy":
        return DesignOutcome(design, graph.base)

    progress("Looking for a proof, or a lower bound")
    known = design if is_complete(design, commodities) else None
    found = bound_and_improve(graph, commodities, known, limit.on_the_clock())
    return DesignOutcome(found.design or design, found.bound)


def is_complete(design: Design, commodities: list[Commodity]) -> bool:
    return all(
        len(routes) == commodity.count for routes, commodity in zip(design.routes, commodities, strict=True)
    )


def _by_yen(
    graph: PartGraph, commodities: list[Commodity], limit: Limit, progress: Progress
) -> DesignOutcome:
    from planner.design.yen import by_yen

    design, k_star = by_yen(graph, commodities, limit, progress)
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
        raise CannotBeMetError(f"The method {method} found no design in time. Raise the limit, or use auto.")
    return found
