"""A packed R-tree of two levels, to find the boxes that meet a box from inside a kernel.

It is built by sort-tile-recursive packing: the boxes are sorted into strips by x, and each strip into groups
by y. A query looks only into the groups whose box it meets. Outlines index their edges with it, and views
their extents.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Floats, Ints, inner


class BoxIndex(NamedTuple):
    """Boxes (x0, y0, x1, y1) packed into groups of neighbours, with a box round each group."""

    boxes: Floats
    original: Ints
    groups: Floats
    group_size: int


def index_boxes(boxes: Floats) -> BoxIndex:
    count = len(boxes)
    size = max(8, math.isqrt(count) // 2)
    if count == 0:
        return BoxIndex(np.empty((0, 4)), np.empty(0, np.int64), np.empty((0, 4)), size)

    strip_size = size * max(1, math.isqrt(count // size))
    by_x = np.argsort(boxes[:, 0] + boxes[:, 2], kind="stable")
    order = by_x[np.lexsort((boxes[by_x, 1] + boxes[by_x, 3], np.arange(count) // strip_size))]

    packed = boxes[order]
    starts = np.arange(0, count, size)
    groups = np.hstack(
        [np.minimum.reduceat(packed[:, :2], starts), np.maximum.reduceat(packed[:, 2:], starts)]
    )
    return BoxIndex(packed, order, groups, size)


def index_segments(segments: Floats) -> BoxIndex:
    starts, ends = segments[:, :2], segments[:, 2:]
    return index_boxes(np.hstack([np.minimum(starts, ends), np.maximum(starts, ends)]))


@inner
def find_near(index: BoxIndex, x0: float, y0: float, x1: float, y1: float, found: Ints) -> int:
    """Write the boxes that meet this one into `found`, which has room for all and one more."""
    boxes, groups, count = index.boxes, index.groups, 0

    for group in range(len(groups)):
        if groups[group, 0] > x1 or groups[group, 2] < x0 or groups[group, 1] > y1 or groups[group, 3] < y0:
            continue
        for i in range(group * index.group_size, min((group + 1) * index.group_size, len(boxes))):
            # Without a branch: every box is written, and only one that meets is counted.
            found[count] = index.original[i]
            count += (boxes[i, 0] <= x1) & (boxes[i, 2] >= x0) & (boxes[i, 1] <= y1) & (boxes[i, 3] >= y0)

    return count


def room_for(index: BoxIndex) -> Ints:
    """A buffer for `find_near` to write into."""
    return np.empty(len(index.boxes) + 1, np.int64)
