"""Whether enough of the line targets is seen, and no stretch of them goes unseen for too long."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.check.result import ROUNDING, Covered, Problem, percent
from planner.model.plan import Uncovered
from planner.model.requirement import Requirement
from planner.model.site import Site
from planner.model.trails import Trails

HALF_WIDTH_CELLS = 2.0  # of the strip as which an unseen part of a line is drawn


def check_trails(
    site: Site, requirement: Requirement, is_missed: NDArray[np.bool_]
) -> tuple[list[Uncovered], Covered, list[Problem]]:
    """From which of the points along the lines fall short."""
    trails, xy = requirement.trails, requirement.points
    assert trails is not None
    stretches = trails.stretches(is_missed)
    longest_m = stretches[0].length_m if stretches else 0.0
    share = 1 - float(is_missed.mean())

    problems = []
    if share < requirement.fraction - ROUNDING:
        place = site.frame.describe(*xy[is_missed.argmax()])
        message = (
            f"{percent(share)} of the target lines is covered, "
            f"and {requirement.fraction * 100:.10g}% must be. It falls short at {place}."
        )
        problems.append(Problem("coverage", message))
    if longest_m > (requirement.max_unseen_m or math.inf):
        start, end = (site.frame.describe(*xy[point]) for point in stretches[0].points[[0, -1]])
        message = (
            f"{math.ceil(longest_m):,} m of trail goes unseen, from {start} to {end}, "
            f"and max_unseen_m is {requirement.max_unseen_m:g}."
        )
        problems.append(Problem("coverage", message))

    covered = Covered(requirement.sensor, requirement.fraction, None, share, longest_m)
    return _strips(trails, xy, is_missed, requirement.point_k), covered, problems


def _strips(
    trails: Trails, xy: NDArray[np.float64], is_missed: NDArray[np.bool_], k: NDArray[np.int64]
) -> list[Uncovered]:
    """One for each run of missed points between junctions."""
    points = np.flatnonzero(is_missed)
    breaks = np.flatnonzero((np.diff(points) > 1) | (np.diff(trails.section[points]) != 0)) + 1

    half_width_m = HALF_WIDTH_CELLS * float(trails.step_m.max())
    strips = []
    for run in np.split(points, breaks) if len(points) else ():
        line = shapely.LineString(xy[[*run, run[-1]]]).simplify(half_width_m / 2)
        by = "no sensor" if k[run].max() == 1 else "too few sensors"
        reason = f"{trails.step_m[run].sum():,.0f} m of trail seen by {by}"
        strips.append(Uncovered(line.buffer(half_width_m, quad_segs=2), reason))
    return strips
