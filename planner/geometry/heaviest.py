"""Weights on points, such that no view from anywhere holds more than a given sum.

Sight is mutual, so the points that a place sees are those whose own views hold it. A quadtree descends
wherever the views that may touch a square weigh too much together. In the smallest squares it scales those
weights down. Weights only fall, so a square that has passed stays passed. `placement.anywhere` is the caller.
"""

import math

import numpy as np

from planner.core.compiled import ZERO, Floats, Ints, inlined, kernel
from planner.geometry import horizon as h
from planner.geometry.horizon import direction_of
from planner.geometry.outline import Box
from planner.geometry.views import Views

X, Y, HALF = range(3)
_JUST_UNDER = 1 - 1e-9  # so that rounding does not leave the next square too heavy


def capped(views: Views, weights: Floats, box: Box, most: float, square_m: float) -> Floats:
    """The weights, lowered until no place in the box is in views that weigh over `most` together."""
    side_m = max(box[2] - box[0], box[3] - box[1], square_m)
    depth = math.ceil(math.log2(side_m / square_m))
    squares = np.zeros((depth + 1, 3))
    half_m = square_m * 2**depth / 2
    squares[0] = box[0] + half_m, box[1] + half_m, half_m

    weights = np.array(weights, float)
    members = np.empty((depth + 2, len(weights)), np.int64)
    counts, visited = np.zeros((2, depth + 2), np.int64)
    members[0], counts[0] = np.arange(len(weights)), len(weights)
    _cap(views, weights, box[2], box[3], float(most), squares, members, counts, visited)
    return weights


@kernel
def _cap(
    views: Views,
    weights: Floats,
    east: float,
    north: float,
    most: float,
    squares: Floats,
    members: Ints,
    counts: Ints,
    visited: Ints,
) -> None:
    """Depth first. `members[level]` are the views that may touch the parent of `squares[level]`."""
    level = ZERO
    while True:
        x, y, half = squares[level, X], squares[level, Y], squares[level, HALF]
        count, total = ZERO, 0.0
        if x - half <= east and y - half <= north:
            for eye in members[level, : counts[level]]:
                if _may_touch(views, eye, x, y, half * math.sqrt(2)):
                    members[level + 1, count] = eye
                    count, total = count + 1, total + weights[eye]
        counts[level + 1] = count

        if total > most and level + 1 < len(squares):
            level += 1
            visited[level] = 0
        elif total > most:
            for eye in members[level + 1, :count]:
                weights[eye] *= _JUST_UNDER * most / total

        while level > 0 and visited[level] == 4:
            level -= 1
        if level == 0:
            return

        quarter, half = visited[level], squares[level - 1, HALF] / 2
        visited[level] += 1
        squares[level, X] = squares[level - 1, X] + (half if quarter & 1 else -half)
        squares[level, Y] = squares[level - 1, Y] + (half if quarter & 2 else -half)
        squares[level, HALF] = half


@inlined
def _may_touch(views: Views, eye: int, x: float, y: float, radius: float) -> bool:
    """False only where no part of the disk is in the view."""
    eyes, wedges = views.eyes, views.wedges
    dx, dy = x - eyes[eye, h.X], y - eyes[eye, h.Y]
    squared = dx * dx + dy * dy
    if squared > (eyes[eye, h.REACH] + radius) ** 2:
        return False
    if squared <= 2 * radius * radius:
        return True

    # The directions of the two tangents to the disk, and each wedge between them.
    aside = radius / math.sqrt(squared - radius * radius)
    first, last = (
        direction_of(dx + aside * dy, dy - aside * dx),
        direction_of(dx - aside * dy, dy + aside * dx),
    )
    wedge = views.bins[eye, int(first * h.BINS_PER_QUADRANT)]
    while wedges[wedge, h.END] < first:
        wedge += 1
    goes_round = last < first
    while True:
        ux, uy = wedges[wedge, h.UX], wedges[wedge, h.UY]
        if ux * dx + uy * dy <= 1 + radius * math.sqrt(ux * ux + uy * uy):
            return True
        if not goes_round and wedges[wedge, h.END] > last:
            return False
        wedge += 1
        if wedge == views.start[eye + 1]:
            if not goes_round:
                return False
            wedge, goes_round = views.start[eye], False
