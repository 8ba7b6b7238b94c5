"""A first pose for one camera, by trying each heading and handedness at a few places.

In each window the walker is either one of the camera's tracks or was missed, and all other tracks are
passers-by. That gives each pose a likelihood against "none of these is the walker", as in probabilistic
data association. The best pose stands only if chance would hardly give as good a one among so many.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, steps_along, turn_deg
from controller.verification.walk.fitting.estimate import Estimate, Eye, expected
from controller.verification.walk.fitting.tracks import Pieces
from controller.verification.walk.walker import SPEED_M_S

LEAST_WINDOW_S, MOST_WINDOW_S = 3, 10
WINDOW_RANGES = 0.3  # how far a walker goes in a window, in the camera's ranges
STEP_DEG = 4.0
HEADINGS_DEG = np.arange(0.0, 360.0, STEP_DEG)
HANDS = (1, -1)
SPACING = 0.12  # of the camera's range, between the places tried
RING_COST = 5.0  # in log likelihood, for each ring of places outward
MISSED = 0.4  # the chance allowed that no track in a window is the walker
USUAL_RATE_DEG_S = 2.0  # of a passer-by
LEAST_SCORE = 11.0  # the log of some thousand poses tried, and of fifty to one besides
LEAST_LEAD = 6.0  # over the best pose of the other hand


class Vote(NamedTuple):
    eye: Eye
    score: float


def window_s(range_m: float) -> int:
    """A walker is soon through a small view, and turns often in it."""
    return min(max(round(WINDOW_RANGES * range_m / SPEED_M_S), LEAST_WINDOW_S), MOST_WINDOW_S)


def first_pose(
    pieces: Pieces, estimate: Estimate, in_view: Mask, centre: Floats, range_m: float
) -> Vote | None:
    """`in_view` says at which rows of the path the map has the walker in sight from `centre`."""
    counts = in_view[pieces.row.astype(np.intp)]
    if not counts.any():
        return None

    variance_m2 = (SPACING * range_m / 2.5) ** 2
    places = list(_places(centre, SPACING * range_m))
    scores = np.array(
        [_scores(pieces, counts, estimate, xy, variance_m2) - RING_COST * ring for xy, ring in places]
    )
    place, hand, heading = np.unravel_index(scores.argmax(), scores.shape)
    best = float(scores.max())
    if best < LEAST_SCORE or best - scores[:, 1 - hand].max() < LEAST_LEAD:
        return None
    return Vote(Eye(places[place][0], HEADINGS_DEG[heading], HANDS[hand], variance_m2, STEP_DEG**2), best)


def _places(centre: Floats, spacing_m: float) -> Iterator[tuple[Floats, int]]:
    yield centre, 0
    for ring in (1, 2):
        for step in steps_along(np.arange(0, 360, 60 / ring), ring * spacing_m):
            yield centre + step, ring


def _scores(pieces: Pieces, counts: Mask, estimate: Estimate, place: Floats, variance_m2: float) -> Floats:
    """The log likelihood ratio of each hand and heading."""
    walker = expected(pieces, estimate, place, variance_m2)
    bearing_variance = walker.bearing_variance + STEP_DEG**2 / 12
    spread_deg_s = np.sqrt(USUAL_RATE_DEG_S**2 + walker.rate_variance)
    by_chance = pieces.company / 360 / (np.pi * spread_deg_s * (1 + (pieces.rate_deg_s / spread_deg_s) ** 2))
    windows = len(np.unique(pieces.window[counts]))

    scores = np.full((len(HANDS), len(HEADINGS_DEG)), windows * np.log(MISSED))
    for score, hand in zip(scores, HANDS, strict=True):
        rate_fit = _normal(walker.rate_deg_s - hand * pieces.rate_deg_s, walker.rate_variance) / by_chance
        rows = np.flatnonzero(counts & (rate_fit * _normal(0.0, bearing_variance) > 0.05))
        if not len(rows):
            continue

        heading_deg = walker.bearing_deg[rows] - hand * pieces.bearing_deg[rows]
        bearing_fit = _normal(turn_deg(heading_deg[:, None], HEADINGS_DEG), bearing_variance[rows, None])
        starts = np.flatnonzero(np.diff(pieces.window[rows], prepend=-1))
        ratios = np.add.reduceat(bearing_fit * rate_fit[rows, None], starts)
        score += np.log1p((1 - MISSED) / MISSED * ratios).sum(axis=0)
    return scores


def _normal(error: Floats | float, variance: Floats) -> Floats:
    return np.asarray(np.exp(-(error**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))
