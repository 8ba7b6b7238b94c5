"""The kernels of a viewshed: clearing, in a bitmap of the cells round an eye, those that something hides.

Everything is in cells. A face's shadow is convex, so it is cleared row by row. Columns are swept outwards
with a *horizon*, the steepest slope so far in each narrow range of direction. A cell above its horizon is
seen at once. One below it is tested against the column that made the horizon, and walked only if that misses.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.compiled import Bits, Floats, Ints, inlined, inner

BINS_PER_QUADRANT = 128
LAST_BIN = 4 * BINS_PER_QUADRANT - 1  # all ones, so that it wraps a bin round
MARGIN = 1e-6  # a line that only touches something is blocked, so that the check sees at least as much
HALF_DIAGONAL = 0.7072

_ONE, _ALL = np.uint64(1), np.uint64(2**64 - 1)

Grid = NDArray[np.float32]


class Stance(NamedTuple):
    x: float
    y: float
    eye_m: float
    target_m: float  # above the ground
    reach: float
    eye: int  # its bitmap
    column: int  # of the bitmap's first cell
    row: int


class Horizon(NamedTuple):
    """Working space. The last four are for the cells of one row."""

    slope: Floats
    maker: Ints  # the row and the column of the cell that set each slope, as one number
    distance: Floats
    middle: Ints
    first: Ints  # the range of bins that a cell meets
    last: Ints

    @staticmethod
    def room_for(width: int) -> "Horizon":
        by_bin = np.empty(LAST_BIN + 1), np.zeros(LAST_BIN + 1, np.int64)
        return Horizon(*by_bin, np.empty(width), *(np.empty(width, np.int32) for _ in range(3)))


@inlined
def is_set(bits: Bits, eye: int, row: int, column: int) -> bool:
    return bool((bits[eye, row, column >> 6] >> np.uint64(column & 63)) & _ONE)


@inlined
def clear(bits: Bits, eye: int, row: int, column: int) -> None:
    bits[eye, row, column >> 6] &= ~(_ONE << np.uint64(column & 63))


@inlined
def span(word: int, first: int, last: int) -> np.uint64:
    """The bits of this word from column `first` to column `last`."""
    low, high = max(first - 64 * word, 0), min(last - 64 * word, 63)
    return np.uint64((_ALL << np.uint64(low)) & (_ALL >> np.uint64(63 - high)))


@inlined
def _narrowed(low: float, high: float, factor: float, rest: float) -> tuple[float, float]:
    """The part of a range of x in which factor * x + rest >= 0."""
    if factor > 0:
        return max(low, -rest / factor), high
    if factor < 0:
        return low, min(high, -rest / factor)
    return (low, high) if rest >= 0 else (1.0, -1.0)


@inner
def shade_face(
    at: Stance,
    ends: tuple[float, float, float, float],
    bottom_m: float,
    top_m: float,
    is_opaque: bool,
    ground_m: Grid,
    bits: Bits,
) -> None:
    """`ends` are relative to the stance, and run anticlockwise round it."""
    ax, ay, bx, by = ends
    area = ax * by - ay * bx
    lowest = min(ay, by) if min(ay, by) > 0 else -at.reach
    highest = max(ay, by) if max(ay, by) < 0 else at.reach
    first_row = max(math.ceil(at.y + lowest - 0.5 - MARGIN), at.row, 0)
    last_row = min(math.floor(at.y + highest - 0.5 + MARGIN), at.row + bits.shape[1] - 1, len(ground_m) - 1)

    for row in range(first_row, last_row + 1):
        y = row + 0.5 - at.y
        low, high = _narrowed(-at.reach, at.reach, -ay, ax * y + MARGIN)
        low, high = _narrowed(low, high, by, MARGIN - bx * y)
        low, high = _narrowed(low, high, by - ay, MARGIN - (bx - ax) * y - area)
        if low > high:
            continue
        first = max(math.ceil(at.x + low - 0.5), at.column, 0) - at.column
        last = (
            min(math.floor(at.x + high - 0.5), at.column + bits.shape[1] - 1, ground_m.shape[1] - 1)
            - at.column
        )
        if first > last:
            continue

        if is_opaque:
            for word in range(first >> 6, (last >> 6) + 1):
                bits[at.eye, row - at.row, word] &= ~span(word, first, last)
            continue
        for column in range(first, last + 1):
            share = area / ((at.column + column + 0.5 - at.x) * (by - ay) - y * (bx - ax))
            level_m = at.eye_m + share * (ground_m[row, at.column + column] + at.target_m - at.eye_m)
            if bottom_m - MARGIN < level_m < top_m + MARGIN:
                clear(bits, at.eye, row - at.row, column)


@inlined
def _bin_of(x: float, y: float) -> int:
    """Rises with the angle from the x axis, and takes one division."""
    share = y / (abs(x) + abs(y) + 1e-12)
    turns = 6 - share if x < 0 else 4 + share  # once round already, so that it is never negative
    return int(np.int32(turns * BINS_PER_QUADRANT))


@inlined
def _column_blocks(
    at: Stance, x: float, y: float, rise_m: float, row: int, column: int, top_m: float
) -> bool:
    """Whether the line to (x, y) from the stance goes through this cell below its top."""
    per_x, per_y = 1 / x, 1 / y
    x0, x1 = (column - at.x) * per_x, (column + 1 - at.x) * per_x
    y0, y1 = (row - at.y) * per_y, (row + 1 - at.y) * per_y
    entered, left = max(min(x0, x1), min(y0, y1)), min(max(x0, x1), max(y0, y1))
    return 0 < entered < left < 1 and at.eye_m + min(rise_m * entered, rise_m * left) < top_m + MARGIN


@inner
def _any_column_blocks(at: Stance, x: float, y: float, rise_m: float, top_m: Grid) -> bool:
    """Strip by strip along the line's longer axis, where it meets at most two cells."""
    is_level = abs(x) >= abs(y)
    start, run, across, drift = (at.x, x, at.y, y / x) if is_level else (at.y, y, at.x, x / y)
    climb_m = rise_m / run
    for strip in range(math.floor(min(start, start + run)), math.floor(max(start, start + run)) + 1):
        one = across + (strip - start) * drift
        lowest_m = at.eye_m + (strip - start) * climb_m + min(climb_m, 0.0) - 2 * MARGIN
        for side in range(math.floor(one + min(drift, 0.0)), math.floor(one + max(drift, 0.0)) + 1):
            row, column = (side, strip) if is_level else (strip, side)
            is_on_the_grid = 0 <= row < top_m.shape[0] and 0 <= column < top_m.shape[1]
            is_high = is_on_the_grid and top_m[row, column] > lowest_m
            if is_high and _column_blocks(at, x, y, rise_m, row, column, top_m[row, column]):
                return True
    return False


@inner
def _survey_row(horizon: Horizon, first_x: float, y: float, count: int) -> None:
    """Each cell's distance and directions, in a loop of its own that the compiler can vectorise."""
    distance, middle, first, last = horizon.distance, horizon.middle, horizon.first, horizon.last
    below, above = y - 0.5, y + 0.5
    for step in range(count):
        x = first_x + step
        left, right = x - 0.5, x + 0.5
        distance[step] = math.sqrt(x * x + y * y)
        middle[step] = _bin_of(x, y)

        # Seen from the eye, these two corners are the cell's edges.
        first_corner_x = right if below > 0 or (above >= 0 and x < 0) else left
        last_corner_x = right if above < 0 or (below <= 0 and x < 0) else left
        first[step] = _bin_of(first_corner_x, below if first_corner_x > 0 else above)
        last[step] = _bin_of(last_corner_x, above if last_corner_x > 0 else below)


@inner
def shade_columns(
    at: Stance, ground_m: Grid, top_m: Grid, harmless_m: float, horizon: Horizon, bits: Bits
) -> None:
    """Rows go outwards from the eye's, and so do the cells of a row, so every line meets them in order.

    A column no higher than `harmless_m` is under every line. Indices are unsigned here, which spares numba's
    test for a negative one.
    """
    slopes, makers = horizon.slope, horizon.maker
    slopes[:] = -math.inf
    own_row, own_column = math.floor(at.y), math.floor(at.x)
    size, radius = bits.shape[1], min(int(at.reach) + 1, len(horizon.distance) // 2 - 2)

    for row_step in range(2 * radius + 1):
        row = own_row + row_step if row_step <= radius else own_row + radius - row_step
        y = row + 0.5 - at.y
        half = min(int(math.sqrt(max((at.reach + 1) ** 2 - y * y, 0.0))) + 1, radius)
        low, high = max(own_column - half, 0), min(own_column + half, top_m.shape[1] - 1)
        if not 0 <= row < len(top_m) or low > high:
            continue
        _survey_row(horizon, low + 0.5 - at.x, y, high - low + 1)
        tops_m, start = top_m[row], min(max(own_column, low), high)

        for step in range(high - low + 1):
            column = start + step if start + step <= high else high - step
            if column == own_column and row == own_row:
                continue
            cell, at_column = np.uint64(column - low), np.uint64(column)
            distance = horizon.distance[cell]

            direction = np.uint64(horizon.middle[cell] & LAST_BIN)
            rise_m = ground_m[row, at_column] + at.target_m - at.eye_m
            if rise_m < slopes[direction] * distance:
                is_in_window = 0 <= row - at.row < size and 0 <= column - at.column < size
                if is_in_window and is_set(bits, at.eye, row - at.row, column - at.column):
                    _settle(at, row, column, rise_m, makers[direction], top_m, bits)

            if tops_m[at_column] > harmless_m:
                above_m = tops_m[at_column] + 2 * MARGIN - at.eye_m
                slope = above_m / (
                    max(distance - HALF_DIAGONAL, 1e-9) if above_m > 0 else distance + HALF_DIAGONAL
                )
                first = horizon.first[cell]
                for turn in range(((horizon.last[cell] - first) & LAST_BIN) + 1):
                    direction = np.uint64((first + turn) & LAST_BIN)
                    is_steeper = slope > slopes[direction]
                    makers[direction] = (row << 32) + column if is_steeper else makers[direction]
                    slopes[direction] = slope if is_steeper else slopes[direction]


@inlined
def _settle(at: Stance, row: int, column: int, rise_m: float, maker: int, top_m: Grid, bits: Bits) -> None:
    """Clear a cell that is under the horizon, if a column really hides it."""
    x, y = column + 0.5 - at.x + 1e-12, row + 0.5 - at.y + 1e-12  # so that no line is quite along the grid
    its_row, its_column = maker >> 32, maker & 0xFFFFFFFF
    is_hidden = _column_blocks(at, x, y, rise_m, its_row, its_column, top_m[its_row, its_column])
    if is_hidden or _any_column_blocks(at, x, y, rise_m, top_m):
        clear(bits, at.eye, row - at.row, column - at.column)
