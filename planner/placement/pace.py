"""How a tile divides its work between drawing candidates and searching among them, by the kind of problem."""

import math
from typing import NamedTuple

from planner.cover.search.engine import USUAL_HEAT
from planner.placement.candidates import Fresh
from planner.placement.problem import PlacementProblem
from planner.placement.tile import Tile


class Pace(NamedTuple):
    fresh: Fresh
    draw_work: int
    steps_per_draw: int
    kept_per_node: int  # candidates that carry over to the next draw
    first_soft_burst: int = 120  # steps; doubled while the share is not met
    soft_samples_per_reach: int = 18
    heat: float = USUAL_HEAT


_MANY = Fresh(shifted=16, watching=4, at_corners=4)
# Where all must be covered, many small draws gain sooner than a few long ones. Later the two take turns.
_BRIEF = Pace(Fresh(shifted=4, watching=1, at_corners=1), 600, 500, 4)
_USUAL = Pace(_MANY, 1500, 2000, 4)
# A viewshed is dear and ragged, so it pays to anneal long and hot among the candidates that are traced.
_WHOLE_SITE_IN_3D = Pace(_MANY, 1500, 8000, 30, 4000, 30, 40.0)
_TILE_IN_3D = Pace(_MANY, 1500, 3000, 16, 600, 22, 4.0)
_ALONG_TRAILS = Fresh(shifted=4, watching=3, at_corners=0, relays=8, nearest=0.02)
_SHORTENING = Pace(_ALONG_TRAILS, 600, 1000, 20)
_SHORTENING_IN_3D = Pace(_ALONG_TRAILS, 1500, 6000, 40)
_WORK_FOR_LONG_DRAWS = 15_000
_STEPS_PER_NODE = 300
FEWEST_TO_ANNEAL = 15  # with fewer, most candidates see most points, and each step is slow


def is_flat_and_hard(problem: PlacementProblem) -> bool:
    return problem.scene is None and not any(demand.is_soft for demand in problem.demands)


def pace_for(tile: Tile) -> Pace:
    if tile.problem.shortens_stretches:
        return _SHORTENING if tile.problem.scene is None else _SHORTENING_IN_3D
    if is_flat_and_hard(tile.problem) and (tile.work < _WORK_FOR_LONG_DRAWS or tile.seed % 2):
        return _BRIEF
    if tile.problem.scene is None or len(tile.free) < FEWEST_TO_ANNEAL:
        return _USUAL
    if math.isfinite(tile.box[0]):
        return _TILE_IN_3D
    steps = min(_WHOLE_SITE_IN_3D.steps_per_draw, _STEPS_PER_NODE * len(tile.free))
    return _WHOLE_SITE_IN_3D._replace(steps_per_draw=steps, first_soft_burst=steps // 2)
