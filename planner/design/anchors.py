"""Anchor placement, as an integer program for set multicover: a tag must hear enough at every test point.

Where the objective weighs DSOD, each point is also assigned its nearest anchors and pays their distances, as
in facility location. `stage.py` calls it before any routing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from planner.core.compiled import Bools, Floats
from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.core.wording import listed
from planner.cover.bound import rounded_up
from planner.design.buying import selection_program, solve_scaled
from planner.design.candidate_parts import CandidateParts
from planner.model.node import Node
from planner.radio.prediction import anchors_heard, points_to_locate

MOST_PAIRS = 60_000  # of a test point and an anchor that may be among its nearest
LEAST_SECONDS = 3.0


@dataclass(frozen=True)
class Anchors:
    new: tuple[Node, ...]
    bound: float  # on the objective, with the fixed nodes, and with whole sums of distances for DSOD


def choose_anchors(parts: CandidateParts, limit: Limit) -> Anchors:
    site = parts.site
    wanted = site.settings.localization
    assert wanted is not None
    points = points_to_locate(site)
    if len(points) == 0:
        raise CannotBeMetError("No test point is on free ground. Lower spacing_m.")
    heard = anchors_heard(site, parts.nodes, points)
    _refuse_hopeless(parts, points, heard, wanted.anchors)

    program = selection_program(parts, parts.cost_weight * parts.costs)
    point, anchor = np.nonzero(heard)
    program.rows(len(points), (point, anchor, 1), least=wanted.anchors)
    if weight := site.settings.objective.dsod:
        distances_m = np.where(heard, cdist(points, parts.xy), np.inf)
        _price_distances(program, distances_m, wanted.anchors, weight)

    found = solve_scaled(program, limit.at_least(LEAST_SECONDS))
    if found.values is None:
        fix = "Raise stock, or lower min_separation_m." if found.infeasible else "Raise the time limit."
        raise CannotBeMetError(f"No anchors were found that every test point hears enough of. {fix}")

    chosen = np.flatnonzero((found.values[: len(parts)] > 0.5) & ~parts.fixed)
    bound = max(found.bound, 0.0)
    if not weight:
        bound = rounded_up(bound, program.costs)
    return Anchors(tuple(parts.nodes[at] for at in chosen), bound)


def _refuse_hopeless(parts: CandidateParts, points: Floats, heard: Bools, count: int) -> None:
    short = points[[len(np.unique(parts.place[row])) < count for row in heard]]
    if len(short):
        places = listed([parts.site.frame.describe(x_m, y_m) for x_m, y_m in short.tolist()])
        raise CannotBeMetError(
            f"With an anchor at every place, fewer than {count} are heard at {places}. "
            "Add candidates there, use a stronger part, or lower min_rssi_dbm."
        )


def _price_distances(program: Program, distances_m: Floats, count: int, weight: float) -> None:
    """Each point is given its nearest anchors. Any beyond those listed count as the first left out."""
    points = len(distances_m)
    kept = min(max(MOST_PAIRS // points, 4 * count), distances_m.shape[1])
    nearest = np.argsort(distances_m, kind="stable")[:, :kept]
    near_m = np.take_along_axis(distances_m, nearest, axis=1)
    point, rank = np.nonzero(np.isfinite(near_m))

    given = program.columns(weight * near_m[point, rank] / points, integer=False)
    farthest_m = np.where(np.isfinite(near_m), near_m, 0).max(axis=1)
    beyond = program.columns(np.repeat(weight * farthest_m / points, count), integer=False)
    rows = np.arange(len(given))
    program.rows(len(given), (rows, given, 1), (rows, nearest[point, rank], -1), most=0)
    program.rows(points, (point, given, 1), (np.repeat(np.arange(points), count), beyond, 1), least=count)
