"""The papers let several sensors share a point. Real ones need `min_separation_m`."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from planner.core.compiled import Bools, Floats
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots

_LEAST_GAP_M = 0.01

# The moves to try, nearest first and in gaps: none, then twelve on each of four rings. Each is x + iy.
_TURNS = np.exp(2j * np.pi * np.arange(12) / 12)
_STEPS = np.concatenate([[0], *(ring * _TURNS for ring in (1.01, 1.5, 2.02, 3.03))])


def gap_m(problem: PlacementProblem) -> float:
    return max(problem.site.settings.placement.min_separation_m, _LEAST_GAP_M)


def spaced(xy: Floats, taken: Floats, gap: float, allowed: Callable[[Floats], Bools]) -> Floats:
    """Each point in turn, moved as little as keeps it `gap` from all before it; NaN where nothing does."""
    moved = np.full_like(xy, np.nan)
    for index, point in enumerate(xy):
        options = point + gap * np.column_stack([_STEPS.real, _STEPS.imag])
        clear = cdist(options, taken).min(axis=1, initial=np.inf) >= gap
        if not clear[0]:
            clear &= allowed(options)
        if clear.any():
            moved[index] = options[clear.argmax()]
            taken = np.vstack([taken, moved[index]])
    return moved


def with_room(problem: PlacementProblem, spots: Spots, placed: Spots) -> Spots:
    """The spots, nudged apart. One that cannot be, as on the map's candidates, is left out."""

    def may_move_to(xy: Floats) -> Bools:
        return problem.placeable.contains(xy) if problem.poles is None else np.zeros(len(xy), bool)

    moved = spots.copy()
    moved["xy"] = spaced(spots["xy"], placed["xy"], gap_m(problem), may_move_to)
    return np.compress(np.isfinite(moved["xy"][:, 0]), moved)
