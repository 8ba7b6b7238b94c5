"""Replanning: moving an installed node instead of buying one, where that costs less.

The installed nodes are unlocked and priced at what a move saves, and `improve` runs again. A node that it
drops is moved only if a new spot wants the same device. `Placer` calls this when `move_cost` is under 1.
"""

from dataclasses import replace

import numpy as np

from planner.core.limit import Limit
from planner.placement import mesh
from planner.placement.improve import Incumbent, improve
from planner.placement.problem import PlacementProblem
from planner.placement.spots import NEW, Spots, cost_of, dropped_from, joined, without
from planner.placement.workers import Workers

_NEARLY_ALL = 0.98  # of a price, so that an even trade is not made


def with_moves(
    problem: PlacementProblem, incumbent: Incumbent, limit: Limit, workers: Workers, rng: np.random.Generator
) -> Incumbent:
    """A layout that drops some installed nodes, whose devices then serve as new ones; or the incumbent."""
    installed = (incumbent.layout["standing"] != NEW) & ~problem.given(incumbent.layout)
    if not (incumbent.layout["standing"] == NEW).any():
        return incumbent

    # Dropping a node saves its price less the move's.
    move_cost = problem.site.settings.placement.move_cost
    loosened = incumbent.layout.copy()
    loosened["locked"][installed] = False
    loosened["cost"][installed] = np.maximum(
        loosened["cost"][installed] * (_NEARLY_ALL - move_cost), problem.least_cost
    )
    moved = improve(problem, replace(incumbent, layout=loosened), limit, workers, rng)

    standing = incumbent.layout[incumbent.layout["standing"] != NEW]
    new = moved.layout[moved.layout["standing"] == NEW]
    dropped = _needed_elsewhere(problem, dropped_from(moved.layout, standing), new)
    pattern_of = dict(zip(moved.layout["standing"].tolist(), moved.layout["pattern"].tolist(), strict=True))
    standing["pattern"] = [pattern_of.get(spot["standing"], spot["pattern"]) for spot in standing]
    layout = joined(without(standing, dropped), new)

    saves = cost_of(layout) + move_cost * cost_of(dropped) < cost_of(incumbent.layout) - 1e-9
    holds = len(problem.clashes(layout)) == 0 and mesh.network_holds(problem, layout)
    return replace(moved, layout=layout) if saves and holds else incumbent


def _needed_elsewhere(problem: PlacementProblem, dropped: Spots, new: Spots) -> Spots:
    """No more of each device than there are new spots for it. The others may as well stay where they are."""
    wanted = np.bincount(problem.device_groups(new))
    groups = problem.device_groups(dropped)
    return joined(*(dropped[groups == group][:count] for group, count in enumerate(wanted)))
