"""The full encoding, for a proof on small cases and a lower bound on large ones."""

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
from planner.design.lagrangian_bound import lagrangian_bound
from planner.design.part_graph import Design, PartGraph

STEPS_PER_SECOND = 5000  # roughly the largest program whose relaxation HiGHS solves in that time
MOST_BOUND_STEPS = 150_000
SMALL_STEPS = 4000
MOST_PRUNING = 100
TOLL_SHARE = 0.6  # of the time, where there are too many flows for a proof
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
        return self.design is not None and self.bound >= self.value(graph) * (1 - 1e-7)


def flows_within(graph: PartGraph, demands: list[Commodity], most_steps: float) -> Iterator[Flow]:
    """Those of the first demands, while they fit."""
    for demand in demands:
        if len(graph.arcs.tail) * min(demand.max_hops or 1, len(graph)) > MOST_PRUNING * most_steps:
            return  # too large even to build
        flow = Flow.full(graph, demand)
        most_steps -= len(flow.arcs)
        if most_steps < 0:
            return
        yield flow


def solve_encoding(
    encoding: Encoding, limit: Limit, start: Design | None = None, solver: Solver = solve_scaled
) -> DesignOutcome:
    known = encoding.start_from(start) if start else None
    found = solver(encoding.program, limit.at_least(LEAST_S), known)

    bound = encoding.graph.base + rounded_up(max(found.bound, 0.0), encoding.program.costs)
    return DesignOutcome(None if found.values is None else encoding.design(found.values), bound)


def bounded(graph: PartGraph, demands: list[Commodity], known: Design | None, limit: Limit) -> DesignOutcome:
    """Routing only some of the demands can cost no more, so ever more of them give ever better bounds.

    The rest only ask for a node in each ring round their ends. With no rest it is the whole problem,
    and may improve on the `known` design.
    """
    order = _spread_out(graph, demands)
    ordered = [demands[at] for at in order]
    flows = list(flows_within(graph, ordered, min(STEPS_PER_SECOND * limit.seconds_left, MOST_BOUND_STEPS)))
    start = known and Design([known.routes[at] for at in order], known.aimed)
    rings = [hop_cuts(graph, demand) for demand in ordered]
    is_small = sum(len(flow.arcs) for flow in flows) < SMALL_STEPS
    counts = {0, len(flows), *(() if is_small else (len(flows) // 8, len(flows) // 3))}

    best = DesignOutcome(known, graph.base)
    if len(flows) < len(demands) and np.isfinite(graph.vertices.spare_ma).any():
        tolling = limit.part(TOLL_SHARE).at_least(LEAST_S)
        best = DesignOutcome(known, lagrangian_bound(graph, demands, tolling))
    for count in sorted(counts):
        if (count and limit.reached) or best.is_proven(graph) or best.bound == math.inf:
            break
        encoding = Encoding(graph, flows[:count])
        encoding.require([ring for own in rings[count:] for ring in own], ordered[count:])
        found = solve_encoding(encoding, limit.part(1 if count == len(flows) else 0.3), start)

        design = best.design
        if count == len(demands) and found.design and found.design.value(graph) < best.value(graph):
            design = Design([found.design.routes[at] for at in np.argsort(order)], found.design.aimed)
        best = DesignOutcome(design, max(best.bound, found.bound))
    return best


def hop_cuts(graph: PartGraph, demand: Commodity) -> list[tuple[Ints, int]]:
    """The vertices at each number of hops from either end, and how many of them the routes must pass."""
    behind, ahead = hops_to(graph, (demand.source,)), hops_to(graph, demand.ends)
    on_the_way = (graph.vertices.forwards | (ahead == 0)) & (
        behind + ahead <= (demand.max_hops or len(graph))
    )
    between = range(1, int(min(ahead[demand.source], len(graph))))
    count = 1 if demand.shares_nodes else demand.count
    return [
        (np.flatnonzero(on_the_way & (behind == 1)), demand.count),
        *(
            (np.flatnonzero(on_the_way & (hops == ring)), count)
            for hops in (behind, ahead)
            for ring in between
        ),
    ]


def _spread_out(graph: PartGraph, demands: list[Commodity]) -> list[int]:
    """Each next is the farthest from the ends and from those before, as it shares least with them."""
    xy = graph.offer.xy[[demand.source for demand in demands]]
    away_m = np.array(
        [cdist([own], graph.offer.xy[list(d.ends)]).min() for own, d in zip(xy, demands, strict=True)]
    )
    order = []
    for _ in demands:
        order.append(int(away_m.argmax()))
        away_m = np.minimum(away_m, cdist(xy[order[-1:]], xy)[0])
        away_m[order[-1]] = -1
    return order
