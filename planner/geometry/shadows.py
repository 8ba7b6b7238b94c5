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
    slope: Floats
    maker: Ints  # the row and the column of the cell that set each slope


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
    turns = 2 - share if x < 0 else (share if y >= 0 else 4 + share)
    return min(int(turns * BINS_PER_QUADRANT), 4 * BINS_PER_QUADRANT - 1)


@inlined
def _column_blocks(
    at: Stance, x: float, y: float, rise_m: float, row: int, column: int, top_m: float
) -> bool:
    """Whether the line to (x, y) from the stance goes through this cell below its top."""
    x0, x1 = (column - at.x) / x, (column + 1 - at.x) / x
    y0, y1 = (row - at.y) / y, (row + 1 - at.y) / y
    entered, left = max(min(x0, x1), min(y0, y1)), min(max(x0, x1), max(y0, y1))
    return 0 < entered < left < 1 and at.eye_m + min(rise_m * entered, rise_m * left) < top_m + MARGIN


@inner
def _any_column_blocks(at: Stance, x: float, y: float, rise_m: float, top_m: Grid) -> bool:
    """Strip by strip along the line's longer axis, where it meets at most two cells."""
    is_level = abs(x) >= abs(y)
    start, run, across, drift = (at.x, x, at.y, y / x) if is_level else (at.y, y, at.x, x / y)
    for strip in range(math.floor(min(start, start + run)), math.floor(max(start, start + run)) + 1):
        one, other = across + (strip - start) * drift, across + (strip + 1 - start) * drift
        for side in range(math.floor(min(one, other)), math.floor(max(one, other)) + 1):
            row, column = (side, strip) if is_level else (strip, side)
            is_on_the_grid = 0 <= row < top_m.shape[0] and 0 <= column < top_m.shape[1]
            if is_on_the_grid and _column_blocks(at, x, y, rise_m, row, column, top_m[row, column]):
                return True
    return False


@inlined
def _raise_horizon(horizon: Horizon, x: float, y: float, slope: float, row: int, column: int) -> None:
    """Over every direction that meets the cell whose middle is at (x, y)."""
    left, right, below, above = x - 0.5, x + 0.5, y - 0.5, y + 0.5
    if below > 0:
        first = _bin_of(right, below if right > 0 else above)
        last = _bin_of(left, above if left > 0 else below)
    elif above < 0:
        first = _bin_of(left, above if left < 0 else below)
        last = _bin_of(right, below if right < 0 else above)
    elif x > 0:
        first, last = _bin_of(left, below), _bin_of(left, above)
    else:
        first, last = _bin_of(right, above), _bin_of(right, below)

    for step in range((last - first) % (4 * BINS_PER_QUADRANT) + 1):
        direction = (first + step) % (4 * BINS_PER_QUADRANT)
        if slope > horizon.slope[direction]:
            horizon.slope[direction] = slope
            horizon.maker[direction, 0], horizon.maker[direction, 1] = row, column


@inner
def shade_columns(
    at: Stance, ground_m: Grid, top_m: Grid, harmless_m: float, horizon: Horizon, bits: Bits
) -> None:
    """Rows go outwards from the eye's, and so do the cells of a row, so every line meets them in order.

    A column no higher than `harmless_m` is under every line.
    """
    horizon.slope[:] = -math.inf
    own_row, own_column = math.floor(at.y), math.floor(at.x)
    size, radius = bits.shape[1], int(at.reach) + 1

    for row_step in range(2 * radius + 1):
        row = own_row + row_step if row_step <= radius else own_row + radius - row_step
        if not 0 <= row < len(top_m):
            continue
        y = row + 0.5 - at.y
        half = int(math.sqrt(max((at.reach + 1) ** 2 - y * y, 0.0))) + 1

        for step in range(2 * half + 1):
            column = own_column + step if step <= half else own_column + half - step
            if not 0 <= column < top_m.shape[1] or (step == 0 and row_step == 0):
                continue
            x = column + 0.5 - at.x
            distance = math.sqrt(x * x + y * y)

            is_in_window = 0 <= row - at.row < size and 0 <= column - at.column < size
            if is_in_window and is_set(bits, at.eye, row - at.row, column - at.column):
                rise_m, direction = ground_m[row, column] + at.target_m - at.eye_m, _bin_of(x, y)
                if rise_m < horizon.slope[direction] * distance:
                    to_x, to_y = x + 1e-12, y + 1e-12  # so that no line is quite along the grid
                    its_row, its_column = horizon.maker[direction, 0], horizon.maker[direction, 1]
                    if _column_blocks(
                        at, to_x, to_y, rise_m, its_row, its_column, top_m[its_row, its_column]
                    ) or _any_column_blocks(at, to_x, to_y, rise_m, top_m):
                        clear(bits, at.eye, row - at.row, column - at.column)

            if top_m[row, column] > harmless_m:
                above_m = top_m[row, column] + 2 * MARGIN - at.eye_m
                at_worst = max(distance - HALF_DIAGONAL, 1e-9) if above_m > 0 else distance + HALF_DIAGONAL
                _raise_horizon(horizon, x, y, above_m / at_worst, row, column)
