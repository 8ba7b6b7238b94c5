"""Giving each new node as wide a tolerance as the layout can spare, with all nodes off their spots at once.

All the radii grow together, in a few steps. Where a step opens a hole or breaks a kept link, the nodes at
fault stop growing and the rest try it again. `planning.plan` calls this once the routes are known.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from planner.core.compiled import Bools, Ints
from planner.core.limit import Limit
from planner.model.site import Site
from planner.placement.places import CLEARANCE_M
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight
from planner.placement.spots import NEW, Spots

_EXTRA_SHARES = (0.005, 0.015, 0.04)  # of a node's range
_ROUNDS = 8
_STEPS_PER_M = 20  # a tolerance is rounded down to 5 cm


def with_wider_tolerances(
    site: Site, problem: PlacementProblem, layout: Spots, kept_links: Sequence[Sequence[int]], limit: Limit
) -> Spots:
    """Sensors under a `fraction` keep the site's tolerance, since any more would cost area."""
    links = np.sort(np.array(kept_links, np.int64).reshape(-1, 2), axis=1)
    range_m = problem.each(
        layout, [min(kind.sense_m or kind.radio_m, kind.radio_m) for kind in problem.kinds]
    )
    room_m = np.full(len(layout), np.inf)
    barriers = shapely.STRtree(np.append(shapely.get_parts(site.solids), shapely.get_parts(site.no_place)))
    (found, _), distances = barriers.query_nearest(
        shapely.points(layout["xy"]), return_distance=True, all_matches=False
    )
    room_m[found] = distances - CLEARANCE_M

    growing = layout["standing"] == NEW
    for demand in problem.demands:
        if demand.is_soft:
            growing &= ~demand.counts[layout["kind"]]

    for share in _EXTRA_SHARES:
        wider_m = np.minimum(problem.tolerance_m + share * range_m, room_m)
        wider_m = np.floor(wider_m * _STEPS_PER_M) / _STEPS_PER_M
        growing &= wider_m > layout["tolerance_m"]
        for _ in range(_ROUNDS):
            if not growing.any() or limit.reached:
                return layout
            trial = layout.copy()
            trial["tolerance_m"][growing] = wider_m[growing]
            at_fault, holds = _losses(problem, layout, trial, links)
            if holds:
                layout = trial
                break
            growing &= ~at_fault
    return layout


def _losses(problem: PlacementProblem, layout: Spots, trial: Spots, links: Ints) -> tuple[Bools, bool]:
    """The nodes that lost a needed view or link in the trial, and whether it lost nothing."""
    sight = Sight(problem, trial)
    gaps = sight.hard_gaps()
    at_fault = Sight(problem, layout).cover(gaps).matrix.sum(axis=0) > sight.cover(gaps).matrix.sum(axis=0)

    as_number = np.array([len(layout), 1])  # one number for each pair
    lost = links[~np.isin(links @ as_number, problem.links(trial) @ as_number)]
    at_fault[lost.ravel()] = True
    return at_fault, len(gaps) + len(lost) == 0
