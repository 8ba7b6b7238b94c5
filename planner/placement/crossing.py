"""Views that cross, as covering rows: a point needs one view from outside a sector.

Directions are those of lines, so they repeat every 180°. Where a point's present views all lie within the
least angle of each other, its sector is exactly the directions that would cross none of them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from planner.core.compiled import Floats, Ints, kernel
from planner.placement.demand import SamplePoints, gathered

_MARGIN_DEG = 1e-3
_MOST_VIEWS_GUARDED = 3  # with more, one swap seldom leaves a point without a crossing


class _Lines(NamedTuple):
    row: Ints
    direction_deg: Floats


def outside_sectors(
    seen_by: scipy.sparse.csr_array, eyes: Floats, rows: SamplePoints
) -> scipy.sparse.csr_array:
    """Without the views that lie within their row's sector."""
    if not rows["half_width_deg"].any():
        return seen_by

    sectors = np.radians(np.column_stack([rows["sector_deg"], rows["half_width_deg"]]))
    start, members = seen_by.indptr.astype(np.int32), seen_by.indices.astype(np.int32)
    count = _drop_within(
        start, members, np.ascontiguousarray(eyes), np.ascontiguousarray(rows["xy"]), sectors
    )
    return scipy.sparse.csr_array((seen_by.data[:count], members[:count], start), shape=seen_by.shape)


@kernel
def _drop_within(start: Ints, members: Ints, eyes: Floats, points: Floats, sectors: Floats) -> int:
    """Closes up the rows in place, and returns how many members are left."""
    kept, first = 0, 0
    for row in range(len(points)):
        east, north, least = math.sin(sectors[row, 0]), math.cos(sectors[row, 0]), math.sin(sectors[row, 1])
        for at in range(first, start[row + 1]):
            eye = members[at]
            dx, dy = eyes[eye, 0] - points[row, 0], eyes[eye, 1] - points[row, 1]
            members[kept] = eye
            kept += (dx * north - dy * east) ** 2 >= least**2 * (dx * dx + dy * dy)
        first, start[row + 1] = start[row + 1], kept
    return kept


def with_sectors(
    seen_by: scipy.sparse.csr_array, eyes: Floats, rows: SamplePoints, angle_deg: float
) -> SamplePoints:
    """A copy in which each row that one crossing view would complete asks for just that."""
    lines, counts = _lines(seen_by, eyes, rows), np.diff(seen_by.indptr)
    seen = np.flatnonzero(counts)
    starts = seen_by.indptr[seen]
    first_deg = lines.direction_deg[starts]
    turns_deg = _signed(lines.direction_deg - np.repeat(first_deg, counts[seen]))
    low_deg, high_deg = (extreme.reduceat(turns_deg, starts) for extreme in (np.minimum, np.maximum))

    narrow = (high_deg - low_deg < angle_deg + _MARGIN_DEG) & (rows["k"][seen] >= 2)
    narrow &= counts[seen] >= rows["k"][seen] - 1
    changed, rows = seen[narrow], rows.copy()
    rows["sector_deg"][changed] = (first_deg + (low_deg + high_deg) / 2)[narrow]
    rows["half_width_deg"][changed] = (angle_deg + _MARGIN_DEG - (high_deg - low_deg) / 2)[narrow]
    rows["k"][changed] = 1
    return rows


def guards(
    seen_by: scipy.sparse.csr_array, eyes: Floats, rows: SamplePoints, angle_deg: float
) -> SamplePoints:
    """Rows that notice if a swap leaves a point's views on one line: for each view, another must cross it."""
    narrow = with_sectors(seen_by, eyes, rows, angle_deg)
    is_narrow = narrow["half_width_deg"] > 0
    counts = np.diff(seen_by.indptr)
    is_guarded = ~is_narrow & (rows["k"] >= 2) & (counts >= rows["k"]) & (counts <= _MOST_VIEWS_GUARDED)

    lines = _lines(seen_by, eyes, rows)
    guarded = rows[lines.row[is_guarded[lines.row]]]
    guarded["sector_deg"] = lines.direction_deg[is_guarded[lines.row]]
    guarded["half_width_deg"] = angle_deg + _MARGIN_DEG
    guarded["k"] = 1
    return gathered(narrow[is_narrow], guarded)


def _lines(seen_by: scipy.sparse.csr_array, eyes: Floats, rows: SamplePoints) -> _Lines:
    row = np.repeat(np.arange(len(rows)), np.diff(seen_by.indptr))
    east, north = (eyes[seen_by.indices] - rows["xy"][row]).T
    return _Lines(row, np.degrees(np.arctan2(east, north)))


def _signed(turn_deg: Floats) -> Floats:
    return (turn_deg + 90) % 180 - 90
