"""The full encoding, for a proof on small cases and a lower bound on large ones.

A hop cut is the set of vertices at one number of hops from an end of a route, which that route must cross.
A relaxation gives some commodities their flows and asks of the rest only their hop cuts. More get flows as
time allows, and with all of them it is the whole problem. `solve.py` is the caller.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Program, Solution
from planner.cover.bound import rounded_up
from planner.design.buying import solve_scaled
from planner.design.commodities import Commodity, hops_to
from planner.design.encoding import Encoding, Flow
from planner.design.part_graph import Design, PartGraph

STEPS_PER_SECOND = 5000  # roughly the largest program whose relaxation HiGHS solves in that time
MOST_BOUND_STEPS = 150_000
SMALL_STEPS = 4000  # below which no relaxation is tried between that with no flows and that with all
MOST_PRUNING = 100  # the factor by which pruning could be hoped to shrink a flow
RELAXATION_SHARE = 0.3  # of the time left, for each but the last
PROVEN_WITHIN = 1e-7  # of the objective
LEAST_S = 0.5  # so that even a plan that ran late has some bound

Solver = Callable[[Program, Limit, Floats | None], Solution]


@dataclass(frozen=True, eq=False)
class DesignOutcome:
    design: Design | None
    bound: float = 0.0  # on the objective; infinite where no design exists
    note: str = ""

    def value(self, graph: PartGraph) -> float:
        return self.design.value(graph) if self.design else math.inf

    def is_proven(self, graph: PartGraph) -> bool:
        return self.design is not None and self.bound >= self.value(graph) * (1 - PROVEN_WITHIN)


def flows_within(graph: PartGraph, commodities: list[Commodity], most_steps: float) -> Iterator[Flow]:
    """The full flows of the first commodities, as many as fit in `most_steps`."""
    for commodity in commodities:
        if len(graph.arcs.tail) * min(commodity.max_hops or 1, len(graph)) > MOST_PRUNING * most_steps:
            return  # too large even to build
        flow = Flow.full(graph, commodity)
        most_steps -= len(flow.arcs)
        if most_steps < 0:
            return
        yield flow


def most_steps_within(limit: Limit) -> float:
    return min(STEPS_PER_SECOND * limit.seconds_left, MOST_BOUND_STEPS)


def solve_encoding(
    encoding: Encoding, limit: Limit, start: Design | None = None, solver: Solver = solve_scaled
) -> DesignOutcome:
    known = encoding.start_from(start) if start else None
    found = solver(encoding.program, limit.at_least(LEAST_S), known)

    bound = encoding.graph.base + rounded_up(max(found.bound, 0.0), encoding.program.costs)
    return DesignOutcome(None if found.values is None else encoding.design(found.values), bound)


def bound_and_improve(
    graph: PartGraph, commodities: list[Commodity], best: DesignOutcome, limit: Limit
) -> DesignOutcome:
    """The best bound found in time, with the `best` design so far or a better one from the whole problem."""
    known = best.design
    order = _farthest_first(graph, commodities)
    ordered = [commodities[at] for at in order]
    flows = list(flows_within(graph, ordered, most_steps_within(limit)))
    start = None if known is None else Design([known.routes[at] for at in order], known.aimed)
    cuts = [hop_cuts(graph, commodity) for commodity in ordered]

    counts = {0, len(flows)}  # of the flows in each relaxation
    if sum(len(flow.arcs) for flow in flows) >= SMALL_STEPS:
        counts |= {len(flows) // 8, len(flows) // 3}

    for count in sorted(counts):
        if (count and limit.reached) or best.is_proven(graph) or best.bound == math.inf:
            break
        encoding = Encoding(graph, flows[:count])
        encoding.require([cut for own in cuts[count:] for cut in own], ordered[count:])
        share = 1 if count == len(flows) else RELAXATION_SHARE
        found = solve_encoding(encoding, limit.part(share), start)

        design = best.design
        if count == len(commodities) and found.design and found.design.value(graph) < best.value(graph):
            design = Design([found.design.routes[at] for at in np.argsort(order)], found.design.aimed)
        best = DesignOutcome(design, max(best.bound, found.bound))
    return best


def hop_cuts(graph: PartGraph, commodity: Commodity) -> list[tuple[Ints, int]]:
    """The vertices at each number of hops from either end, and how many of them the routes must pass."""
    behind = hops_to(graph, (commodity.source,))
    ahead = hops_to(graph, commodity.ends)
    passable = graph.vertices.forwards | (ahead == 0)
    on_the_way = passable & (behind + ahead <= (commodity.max_hops or len(graph)))
    between = range(1, int(min(ahead[commodity.source], len(graph))))
    count = 1 if commodity.shares_nodes else commodity.count
    return [
        (np.flatnonzero(on_the_way & (behind == 1)), commodity.count),
        *(
            (np.flatnonzero(on_the_way & (hops == distance)), count)
            for hops in (behind, ahead)
            for distance in between
        ),
    ]


def _farthest_first(graph: PartGraph, commodities: list[Commodity]) -> list[int]:
    """Farthest-first order: a source far from its ends and from those before shares least with them."""
    xy = graph.parts.xy[[commodity.source for commodity in commodities]]
    away_m = np.array(
        [
            cdist([own], graph.parts.xy[list(commodity.ends)]).min()
            for own, commodity in zip(xy, commodities, strict=True)
        ]
    )
    order = []
    for _ in commodities:
        order.append(int(away_m.argmax()))
        away_m = np.minimum(away_m, cdist(xy[order[-1:]], xy)[0])
        away_m[order[-1]] = -1
    return order
