"""Outlines as straight edges, and an angular index of those that a link may meet.

`gather` lists the edges within reach of one node, each with a bit mask of the sectors of bearing in which it
lies. A link from that node then tests only the edges that have its own sector's bit. The kernels in
`multi_wall.py` and `clearance.py` both work so.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from planner.core.compiled import Floats, Ints, inlined, inner

SECTORS = 60  # each is one bit of a mask


class Edges(NamedTuple):
    ends: Floats  # rows of x0, y0, x1, y1, in order along each outline
    outline: Ints
    value: Floats  # a loss or a height

    @classmethod
    def of(cls, shapes: Sequence[shapely.Geometry], values: Sequence[float]) -> "Edges":
        drawn = [shape.boundary if shapely.get_dimensions(shape) == 2 else shape for shape in shapes]
        lines, shape_of = shapely.get_parts(np.array(drawn, object), return_index=True)
        corners, line_of = shapely.get_coordinates(lines, return_index=True)
        real = (line_of[:-1] == line_of[1:]) & (corners[:-1] != corners[1:]).any(axis=1)
        outline = line_of[:-1][real].astype(np.int64)
        ends = np.hstack([corners[:-1], corners[1:]])[real]
        return cls(ends, outline, np.asarray(values, float)[shape_of[outline]])


class Nearby(NamedTuple):
    """The edges round one point, each with the sectors in which it lies."""

    edge: Ints
    sectors: Ints

    @classmethod
    def room_for(cls, edges: Edges) -> "Nearby":
        return cls(np.empty(len(edges.value), np.int64), np.empty(len(edges.value), np.int64))


@inlined
def distance_to(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    dx, dy = x1 - x0, y1 - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return math.sqrt((x0 + share * dx - x) ** 2 + (y0 + share * dy - y) ** 2)


@inlined
def _sector(angle: float) -> int:
    return math.floor(angle * (SECTORS / (2 * math.pi)))


@inlined
def sector_bit(dx: float, dy: float) -> int:
    return 1 << (_sector(math.atan2(dy, dx)) % SECTORS)


@inner
def gather(edges: Edges, x: float, y: float, reach_m: float, width_m: float, nearby: Nearby) -> int:
    """Fill `nearby` for links from (x, y) that are `width_m` wide on each side. Returns how many edges."""
    count, far_m = 0, reach_m + width_m
    for edge in range(len(edges.value)):
        x0, y0 = edges.ends[edge, 0] - x, edges.ends[edge, 1] - y
        x1, y1 = edges.ends[edge, 2] - x, edges.ends[edge, 3] - y
        if min(x0, x1) > far_m or max(x0, x1) < -far_m or min(y0, y1) > far_m or max(y0, y1) < -far_m:
            continue

        # -1 is every sector: an edge within the width may meet a link in any direction.
        away_m, sectors = distance_to(0.0, 0.0, x0, y0, x1, y1), -1
        if away_m > width_m + 1e-6:
            start, turn = math.atan2(y0, x0), math.atan2(x0 * y1 - y0 * x1, x0 * x1 + y0 * y1)
            spread, sectors = math.asin(width_m / away_m) + 1e-6, 0
            first, last = _sector(start + min(turn, 0.0) - spread), _sector(start + max(turn, 0.0) + spread)
            for sector in range(first, last + 1):
                sectors |= 1 << (sector % SECTORS)
        nearby.edge[count], nearby.sectors[count] = edge, sectors
        count += 1
    return count


@inlined
def as_seen_along(
    edges: Edges, edge: int, x: float, y: float, east: float, north: float
) -> tuple[float, float, float, float]:
    """Each end of the edge as metres along a link from (x, y), and metres to its left."""
    x0, y0 = edges.ends[edge, 0] - x, edges.ends[edge, 1] - y
    x1, y1 = edges.ends[edge, 2] - x, edges.ends[edge, 3] - y
    return x0 * east + y0 * north, y0 * east - x0 * north, x1 * east + y1 * north, y1 * east - x1 * north


@inlined
def direction(xy: Floats, a: int, b: int) -> tuple[float, float, float]:
    """The unit step east and north from a to b, and the distance."""
    dx, dy = xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]
    length_m = math.sqrt(dx * dx + dy * dy)
    return (dx / length_m, dy / length_m, length_m) if length_m > 1e-9 else (1.0, 0.0, 1e-9)
