"""Telling a tangle from an outline that is worth repairing.

Repairing, buffering or joining lines takes time and memory for each crossing, and points in no order cross
by the square of their number: 2,000 of them half a million times. So the crossings are counted first, and
only up to the limit.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.formats.features import Rows

MAX_CROSSINGS = 50_000
_EDGES_AT_ONCE = 64
_SLOW_TO_VALIDATE = 5000  # vertices
_SAMPLE_FACTOR = 5  # times the root of the limit: that many random edges cross about three times too often

Shapes = Sequence[shapely.Geometry]


def crossing_problem(shapes: Shapes, most: int = MAX_CROSSINGS) -> str | None:
    """The end of a message, if these lines or outlines cross too often. One for each vertex is allowed."""
    vertices = int(shapely.get_num_coordinates(shapes).sum())
    most = max(most, vertices)
    if math.comb(vertices, 2) <= most:
        return None

    lines = _lines_of(shapes)
    edges = _edges_of(lines)
    if _sample_crosses_more_than(edges, most) or (not lines.is_simple and _cross_more_than(edges, most)):
        return (
            f"its lines cross each other more than {most:,} times; "
            "put the points in their order along the outline, or draw it again."
        )
    return None


def is_large_tangle(shape: shapely.Geometry) -> bool:
    """A quick test to go before GEOS's own, which take minutes to find that such a shape is not valid."""
    vertices = int(shapely.get_num_coordinates(shape))
    if vertices < _SLOW_TO_VALIDATE:
        return False
    return _sample_crosses_more_than(_edges_of(_lines_of([shape])), max(MAX_CROSSINGS, vertices))


def _lines_of(shapes: Shapes) -> shapely.MultiLineString:
    parts = shapely.get_parts(shapes)
    lines = parts[shapely.get_dimensions(parts) == 1]
    return shapely.multilinestrings(np.concatenate([lines, shapely.get_rings(parts)]))


def _edges_of(lines: shapely.MultiLineString) -> Rows:
    """Indexed by edge, end and axis."""
    xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    edges: Rows = np.stack([xy[:-1], xy[1:]], axis=1)[line[:-1] == line[1:]]
    return edges


def _sample_crosses_more_than(edges: Rows, most: int) -> bool:
    step = max(len(edges) // (_SAMPLE_FACTOR * math.isqrt(most)), 1)
    return _cross_more_than(edges[::step], most)


def _cross_more_than(edges: Rows, most: int) -> bool:
    segments = shapely.linestrings(edges)
    tree = shapely.STRtree(segments)

    crossings = 0
    for start in range(0, len(edges), _EDGES_AT_ONCE):
        own, other = tree.query(segments[start : start + _EDGES_AT_ONCE])
        own += start
        first, second = edges[own[own < other]], edges[other[own < other]]
        crossings += int(np.count_nonzero(_straddles(first, second) & _straddles(second, first)))
        if crossings > most:
            return True
    return False


def _straddles(edges: Rows, others: Rows) -> NDArray[np.bool_]:
    """Whether the ends of each edge lie on opposite sides of the other's line. Touching does not count."""
    along = others[:, 1:] - others[:, :1]
    to_ends = edges - others[:, :1]
    sides = np.sign(along[..., 0] * to_ends[..., 1] - along[..., 1] * to_ends[..., 0])
    opposite: NDArray[np.bool_] = sides[:, 0] * sides[:, 1] < 0
    return opposite
