"""The search on N, the number of sensors: double a guess until it will do, then bisect.

`steps.py` calls `fewest` for each sub-area and each gap.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from planner.core.compiled import Floats
from planner.core.limit import Limit
from planner.methods.ghosh.smc.loop import Loop, SmcProblem

MOST_SENSORS = 96
_MOST_LINKED_SENSORS = 64  # the clauses for connectivity grow with the cube
_FIRST_PATIENCE = 4  # times as many rounds, until there is a first answer
_SHARE_PER_BISECTION = 0.4  # of the time that is left
_MOST_TRIAL_PLACES = 150
_GUESS_OVER_LEAST = 1.6


@dataclass(frozen=True, eq=False)
class Found:
    xy: Floats  # without an answer, the positions that came nearest
    is_answer: bool
    is_fewest: bool = False  # every N that was tried got its yes or no


def fewest(
    problem: SmcProblem, limit: Limit, last_limit: Limit, seed: int, least: int = 0, most: int = MOST_SENSORS
) -> Found:
    """From `least` to `most` sensors. A first answer may take until `last_limit`."""
    apart = patches_apart(problem)
    least = max(least, int(problem.need[apart].sum()))
    most = min(most, MOST_SENSORS if problem.link_range is None else _MOST_LINKED_SENSORS)
    if least > most:
        return Found(np.empty((0, 2)), is_answer=False)

    guess = least + 1
    if len(problem.need):
        guess = math.ceil(_GUESS_OVER_LEAST * least) + 2 * int(problem.need.max())
    while True:
        guess = min(guess, most)
        loop = Loop(problem, guess, apart, seed)
        best = loop.solve(guess, last_limit, _FIRST_PATIENCE)
        if best is not None:
            return _bisected(loop, _without_spares(loop, best), least, limit)
        if guess == most or last_limit.reached:
            return Found(_without_spares(loop, loop.nearest), is_answer=False)
        if not loop.gave_up:
            least = guess + 1
        guess *= 2


def patches_apart(problem: SmcProblem) -> list[int]:
    """Patches of which no sensor can see two. What they need, added up, is a lower bound on N.

    Those that are seen from the fewest trial places go first, since they rule out the fewest others.
    """
    scene = problem.scene
    if len(problem.need) == 0:
        return []
    places = scene.trial_places(_MOST_TRIAL_PLACES)
    sees = np.array([scene.seen_from(place) for place in places], bool).reshape(
        len(places), len(problem.need)
    )

    apart: list[int] = []
    is_taken = np.zeros(len(places), bool)
    for patch in np.argsort((1 + sees.sum(axis=0)) / problem.need, kind="stable").tolist():
        if (is_taken & sees[:, patch]).any():
            continue
        viewpoints = scene.viewpoints(patch)
        others = [scene.viewpoints(other) for other in apart]
        if not (viewpoints.is_empty or shapely.intersects(viewpoints, others).any()):
            apart.append(patch)
            is_taken |= sees[:, patch]
    return apart


def _bisected(loop: Loop, best: Floats, least: int, limit: Limit) -> Found:
    is_fewest = True
    while least < len(best):
        middle = (least + len(best)) // 2
        share = 1.0 if middle == len(best) - 1 else _SHARE_PER_BISECTION
        found = loop.solve(middle, limit.part(share))
        if loop.gave_up:
            is_fewest = False
        if found is None:
            least = middle + 1
        else:
            best = _without_spares(loop, found)
    return Found(best, is_answer=True, is_fewest=is_fewest)


def _without_spares(loop: Loop, xy: Floats) -> Floats:
    """Z3 uses sensors freely while N allows. One that no patch needs is dropped, unless it may be a link."""
    if loop.problem.link_range is not None or len(xy) == 0:
        return xy

    sees = np.array([loop.scene.seen_from(point) for point in xy])
    spare_views = sees.sum(axis=0) - loop.need
    kept = np.ones(len(xy), bool)
    for sensor in np.argsort(sees.sum(axis=1), kind="stable"):
        if (spare_views[sees[sensor]] > 0).all():
            kept[sensor] = False
            spare_views -= sees[sensor]
    return xy[kept]
