"""Visibility polygons: what an eye sees, as the nearest blocking line in each direction.

Directions are measured from 0 to 4 round the diamond |x| + |y| = 1. A line is kept as the vector u with
u · p = 1 on it, so that u · d is the inverse of its distance in direction d. Within a quadrant that is linear
in the direction, and the horizon is simply the upper envelope of straight pieces.

An eye that may stand anywhere in a disk loses a wedge behind every corner, between the two tangents from the
disk through that corner. Those tangents are added as if they were walls.

`views.trace_views` calls `trace_horizons`, which merges the walls in range into the envelope one by one.
"""

import math

from planner.core.compiled import ZERO, Floats, Ints, inlined, inner, kernel
from planner.geometry.index import BoxIndex, find_near

# Columns of an eye. The two normals bound a directional sensor's field of view.
X, Y, REACH, TOLERANCE, NEEDS_SIGHT, FIELD, LEFT_X, LEFT_Y, RIGHT_X, RIGHT_Y = range(10)
ALL_ROUND, NARROW, WIDE = 0, 1, 2

# Columns of a wedge, which starts where the one before it ends.
END, UX, UY, IS_SHADOW = range(4)

BINS_PER_QUADRANT = 8


@inlined
def direction_of(dx: float, dy: float) -> float:
    """A pseudo-angle: it rises from 0 to 4 as the angle does, and needs no trigonometry."""
    rise = dy / (abs(dx) + abs(dy) + 1e-300)
    if dx < 0:
        return 2 - rise
    return rise if dy >= 0 else min(4 + rise, 4 - 1e-15)


@inlined
def vector_of(direction: float) -> tuple[float, float]:
    """The point of the diamond in that direction."""
    dx = abs(direction - 2) - 1
    return dx, (1 - abs(dx)) if direction <= 2 else (abs(dx) - 1)


@inlined
def _append(wedges: Floats, count: int, end: float, ux: float, uy: float, is_shadow: float) -> int:
    if count > 0:
        last_end = wedges[count - 1, END]
        if wedges[count - 1, UX] == ux and wedges[count - 1, UY] == uy and last_end != math.floor(last_end):
            count -= 1
    wedges[count, END], wedges[count, IS_SHADOW] = end, is_shadow
    wedges[count, UX], wedges[count, UY] = ux, uy
    return count + 1


@inner
def _raise_horizon(
    wedges: Floats, count: int, low: float, high: float, ux: float, uy: float, is_shadow: float, spare: Floats
) -> int:
    """Let the line u block the directions from `low` to `high`, wherever it is the nearest."""
    kept, start, changed = ZERO, 0.0, False

    for i in range(count):
        end, old_x, old_y, old_kind = wedges[i, END], wedges[i, UX], wedges[i, UY], wedges[i, IS_SHADOW]
        first, last = max(start, low), min(end, high)

        if first < last:
            ax, ay = vector_of(first)
            bx, by = vector_of(last)
            lead_first = (ux - old_x) * ax + (uy - old_y) * ay
            lead_last = (ux - old_x) * bx + (uy - old_y) * by
            if max(lead_first, lead_last) <= 1e-12:
                last = first
            elif lead_first < -1e-12:
                first += (last - first) * lead_first / (lead_first - lead_last)
            elif lead_last < -1e-12:
                last = first + (last - first) * lead_first / (lead_first - lead_last)

        if first < last:
            changed = True
            if first > start:
                kept = _append(spare, kept, first, old_x, old_y, old_kind)
            kept = _append(spare, kept, last, ux, uy, is_shadow)
        if first >= last or last < end:
            kept = _append(spare, kept, end, old_x, old_y, old_kind)
        start = end

    if not changed:
        return count
    for i in range(kept):
        for column in range(4):
            wedges[i, column] = spare[i, column]
    return kept


@inner
def _block(
    wedges: Floats, count: int, ax: float, ay: float, bx: float, by: float, is_shadow: float, spare: Floats
) -> int:
    """Add the segment from a to b, if it runs anticlockwise as seen from the eye at the origin."""
    cross = ax * by - ay * bx
    if cross <= 1e-12:
        return count

    ux, uy = (by - ay) / cross, (ax - bx) / cross
    low, high = direction_of(ax, ay), direction_of(bx, by)
    if high < low - 1:
        count = _raise_horizon(wedges, count, low, 4.0, ux, uy, is_shadow, spare)
        low = 0.0
    return _raise_horizon(wedges, count, low, high, ux, uy, is_shadow, spare)


@inner
def _block_behind_corner(
    wedges: Floats, count: int, x: float, y: float, tolerance: float, reach: float, spare: Floats
) -> int:
    distance = math.hypot(x, y)
    if distance >= reach:
        return count

    sine = min(1.0, tolerance / distance)
    out, side = math.sqrt(1 - sine * sine) * reach / distance, sine * reach / distance
    count = _block(wedges, count, x, y, x + out * x - side * y, y + out * y + side * x, 1.0, spare)
    return _block(wedges, count, x + out * x + side * y, y + out * y - side * x, x, y, 1.0, spare)


@kernel
def trace_horizons(
    eyes: Floats,
    edges: Floats,
    turns: Floats,
    index: BoxIndex,
    screens: Floats,
    near: Ints,
    work: Floats,
    start: Ints,
    bins: Ints,
    out: Floats,
) -> int:
    """Write each eye's wedges to `out`. A screen is (eye, x0, y0, x1, y1): a segment that blocks one eye."""
    wedges, spare, total = work[0], work[1], 0

    for eye in range(len(eyes)):
        x, y, reach, tolerance = eyes[eye, X], eyes[eye, Y], eyes[eye, REACH], eyes[eye, TOLERANCE]
        count = near_count = ZERO
        for quadrant in range(4):
            count = _append(wedges, count, quadrant + 1.0, 0.0, 0.0, 0.0)
        if eyes[eye, NEEDS_SIGHT] and reach > 0:
            near_count = find_near(index, x - reach, y - reach, x + reach, y + reach, near)

        for e in near[:near_count]:
            ax, ay, bx, by = edges[e, 2] - x, edges[e, 3] - y, edges[e, 0] - x, edges[e, 1] - y
            count = _block(wedges, count, ax, ay, bx, by, 0.0, spare)
        for e in near[:near_count]:
            if tolerance > 0 and turns[e] > 0:
                count = _block_behind_corner(
                    wedges, count, edges[e, 0] - x, edges[e, 1] - y, tolerance, reach, spare
                )
        for s in range(len(screens)):
            if screens[s, 0] == eye:
                count = _block(
                    wedges, count, screens[s, 1], screens[s, 2], screens[s, 3], screens[s, 4], 1.0, spare
                )

        start[eye], first_in_bin = total, 0
        for i in range(count):
            while first_in_bin < wedges[i, END] * BINS_PER_QUADRANT:
                bins[eye, first_in_bin] = total
                first_in_bin += 1
            if total < len(out):
                for column in range(4):
                    out[total, column] = wedges[i, column]
            total += 1

    start[len(eyes)] = total
    return total
