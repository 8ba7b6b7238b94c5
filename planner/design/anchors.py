"""Anchor placement, as an integer program for set multicover: a tag must hear enough at every test point.

Where the objective weighs DSOD, each point is also assigned its nearest anchors and pays their distances, as
in facility location. With a K*, each point counts only on the K* places from which it loses least signal, as
in Kirov's paper. `stage.py` calls it before any routing.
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
from planner.radio.prediction import anchors_heard, channel_with_tags, points_to_locate

MOST_PAIRS = 60_000  # of a test point and an anchor that may be among its nearest
LEAST_SECONDS = 3.0
POINTS_AT_ONCE = 200
USUAL_K_STAR = 20  # the paper's
BOUND_SHARE = 0.2  # of the time, for the relaxation that has every anchor


@dataclass(frozen=True)
class Anchors:
    new: tuple[Node, ...]
    bound: float  # on the objective, with the fixed nodes, and with whole sums of distances for DSOD


def choose_anchors(parts: CandidateParts, k_star: int | None, limit: Limit) -> Anchors:
    site = parts.site
    wanted = site.settings.localization
    assert wanted is not None
    points = points_to_locate(site)
    if len(points) == 0:
        raise CannotBeMetError("No test point is on free ground. Lower spacing_m.")
    heard = anchors_heard(site, parts.nodes, points)
    _refuse_hopeless(parts, points, heard, wanted.anchors)

    program = _program(parts, points, heard)
    kept = among_the_best(parts, points, heard, k_star) if k_star else heard
    is_pruned = bool((kept != heard).any())
    if is_pruned:  # what is best among fewer anchors is no bound on the rest
        program.integer = np.zeros(program.width, bool)
        bound = solve_scaled(program, limit.at_least(LEAST_SECONDS).part(BOUND_SHARE)).bound
        program = _program(parts, points, kept)

    found = solve_scaled(program, limit.at_least(LEAST_SECONDS))
    if found.values is None:
        more = "Raise k_star or stock" if is_pruned else "Raise stock"
        fix = f"{more}, or lower min_separation_m." if found.infeasible else "Raise the time limit."
        raise CannotBeMetError(f"No anchors were found that every test point hears enough of. {fix}")

    chosen = np.flatnonzero((found.values[: len(parts)] > 0.5) & ~parts.fixed)
    bound = max(bound if is_pruned else found.bound, 0.0)
    if not site.settings.objective.dsod:
        bound = rounded_up(bound, program.costs)
    return Anchors(tuple(parts.nodes[at] for at in chosen), bound)


def among_the_best(parts: CandidateParts, points: Floats, heard: Bools, k_star: int) -> Bools:
    """What each point hears of the fixed nodes, and of any part at its `k_star` best places."""
    channel = channel_with_tags(parts.site, parts.nodes, points)
    kept = heard & parts.fixed
    for first in range(0, len(points), POINTS_AT_ONCE):
        rows = slice(first, first + POINTS_AT_ONCE)
        point, part = np.nonzero(heard[rows] & ~parts.fixed)
        loss_db = channel.loss_db(np.column_stack([part, len(parts) + first + point]))
        away_m = np.hypot(*(points[rows][point] - parts.xy[part]).T)  # for the disk model, which has no loss

        by_place = np.full((len(points[rows]), parts.place.max() + 1), np.inf)
        np.minimum.at(by_place, (point, parts.place[part]), np.nan_to_num(loss_db) + 1e-6 * away_m)
        rank = by_place.argsort(kind="stable").argsort()
        kept[rows] |= heard[rows] & (rank[:, parts.place] < k_star)
    return kept


def _program(parts: CandidateParts, points: Floats, heard: Bools) -> Program:
    settings = parts.site.settings
    assert settings.localization is not None
    count = settings.localization.anchors
    program = selection_program(parts, parts.cost_weight * parts.costs)
    point, anchor = np.nonzero(heard)
    program.rows(len(points), (point, anchor, 1), least=count)
    if weight := settings.objective.dsod:
        _price_distances(program, np.where(heard, cdist(points, parts.xy), np.inf), count, weight)
    return program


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
