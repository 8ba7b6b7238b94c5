"""A polygonal shape together with its edges, in the form that kernels read."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints, kernel
from planner.geometry.index import BoxIndex, find_near, index_segments, room_for

Box = tuple[float, float, float, float]


def padded(box: Box, margin_m: float) -> Box:
    return box[0] - margin_m, box[1] - margin_m, box[2] + margin_m, box[3] + margin_m


def box_around(xy: Floats, margin_m: float) -> Box:
    return padded((*xy.min(axis=0), *xy.max(axis=0)), margin_m)


def in_box(xy: Floats, box: Box) -> Bools:
    inside: Bools = (xy[:, 0] >= box[0]) & (xy[:, 1] >= box[1]) & (xy[:, 0] <= box[2]) & (xy[:, 1] <= box[3])
    return inside


def any_within(xy: Floats, others: Floats, distance_m: ArrayLike) -> Bools:
    """Which points have one of the `others` that near. The bound keeps far points quick."""
    bound_m = np.max(distance_m, initial=0) + 1
    near: Bools = KDTree(others).query(xy, distance_upper_bound=bound_m)[0] <= distance_m
    return near


@dataclass(frozen=True, eq=False)
class Outline:
    shape: shapely.Geometry

    @cached_property
    def _rings(self) -> tuple[Floats, Ints]:
        """Every edge as (x0, y0, x1, y1) with the inside on its left, and the ring that it belongs to."""
        parts = shapely.get_parts(shapely.get_parts(self.shape))
        polygons = shapely.orient_polygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])
        xy, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
        is_edge = (ring[:-1] == ring[1:]) & (xy[:-1] != xy[1:]).any(axis=1)
        return np.hstack([xy[:-1], xy[1:]])[is_edge], ring[:-1][is_edge]

    @property
    def edges(self) -> Floats:
        return self._rings[0]

    @cached_property
    def turns(self) -> Floats:
        """The angle turned at the start of each edge: positive where the shape juts out."""
        edges, ring = self._rings
        previous = np.arange(len(edges)) - 1
        first = np.flatnonzero(np.diff(ring, prepend=-1))
        previous[first] = np.searchsorted(ring, ring[first], side="right") - 1

        heading = np.arctan2(edges[:, 3] - edges[:, 1], edges[:, 2] - edges[:, 0])
        turns: Floats = (heading - heading[previous] + math.pi) % math.tau - math.pi
        return turns

    @cached_property
    def index(self) -> BoxIndex:
        return index_segments(self.edges)

    def contains(self, xy: Floats) -> Bools:
        shapely.prepare(self.shape)
        inside: Bools = shapely.contains_xy(self.shape, xy[:, 0], xy[:, 1])
        return inside

    def within(self, box: Box) -> "Outline":
        """The part inside the box."""
        if self.shape.is_empty:
            return self
        # Clipping is much the quicker, but may go wrong where the box runs through a vertex or along an edge.
        try:
            clipped = shapely.clip_by_rect(self.shape, *box)
        except shapely.errors.GEOSException:
            clipped = None
        return Outline(clipped if shapely.is_valid(clipped) else self.shape.intersection(shapely.box(*box)))

    def lattice(self, spacing_m: float, rng: np.random.Generator) -> Floats:
        """One random point in each square of a grid, where it falls inside."""
        if self.shape.is_empty:
            return np.empty((0, 2))
        x0, y0, x1, y1 = self.shape.bounds
        corners = np.mgrid[x0:x1:spacing_m, y0:y1:spacing_m].reshape(2, -1).T
        points: Floats = corners + rng.uniform(0, spacing_m, corners.shape)
        return points[self.contains(points)]

    def along_edges(self, spacing_m: float, rng: np.random.Generator) -> Floats:
        """Points on the boundary, `spacing_m` apart."""
        starts, steps = self.edges[:, :2], self.edges[:, 2:] - self.edges[:, :2]
        lengths = np.hypot(*steps.T)
        ends = np.cumsum(lengths)
        distances = np.arange(rng.uniform(0, spacing_m), ends[-1] if len(ends) else 0, spacing_m)
        edge = np.searchsorted(ends, distances)
        points: Floats = starts[edge] + steps[edge] * (1 - (ends[edge] - distances) / lengths[edge])[:, None]
        return points

    def pull_inside(self, xy: Floats, farthest_m: float) -> Floats:
        """Points outside move to the nearest edge, or become NaN where that is too far."""
        outside = ~self.contains(xy)
        pulled = xy.copy()
        pulled[outside] = self._nearest_on_edges(xy[outside], farthest_m)
        return pulled

    def touches(self, xy: Floats, within_m: float) -> Bools:
        """Which points are inside, or that near an edge."""
        touching: Bools = self.contains(xy) | np.isfinite(self._nearest_on_edges(xy, within_m)[:, 0])
        return touching

    def _nearest_on_edges(self, xy: Floats, farthest_m: float) -> Floats:
        nearest = np.array(xy, float, order="C")
        _snap(self.edges, self.index, nearest, float(farthest_m), room_for(self.index))
        return nearest


@kernel
def _snap(edges: Floats, index: BoxIndex, xy: Floats, farthest_m: float, near: Ints) -> None:
    """Move each point to the nearest edge, in place, or to NaN where none is within `farthest_m`."""
    for i in range(len(xy)):
        x, y, best = xy[i, 0], xy[i, 1], farthest_m**2
        xy[i, 0] = xy[i, 1] = np.nan

        for j in range(
            find_near(index, x - farthest_m, y - farthest_m, x + farthest_m, y + farthest_m, near)
        ):
            ax, ay = edges[near[j], 0], edges[near[j], 1]
            dx, dy = edges[near[j], 2] - ax, edges[near[j], 3] - ay
            along = min(1.0, max(0.0, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy)))
            px, py = ax + along * dx, ay + along * dy
            if (px - x) ** 2 + (py - y) ** 2 < best:
                best = (px - x) ** 2 + (py - y) ** 2
                xy[i, 0], xy[i, 1] = px, py
