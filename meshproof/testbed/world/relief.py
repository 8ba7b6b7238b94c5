"""The third dimension of a site with mounts: the ground's shape, and how high each thing on it is.

A line is tried against the ground and the surface model at steps of one cell, and against each wall where it
crosses it. What the map gives no height for is too high to see over.
"""

import math
from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.model.site import Site

Floats = NDArray[np.float64]

UNDERGROWTH_M = 0.5  # people walk through what is no higher


class Relief:
    """Points in space are rows of x, y and level."""

    def __init__(self, site: Site) -> None:
        self._lattice = site.lattice
        self._ground_m, self._top_m = site.scene.ground_m, site.scene.top_m
        self._is_level = bool(self._top_m.max() == self._ground_m.min())
        self._impassable = shapely.union_all(
            [each.shape for each in site.scenery if each.role in ("water", "wood")]
        )

        found = site.measured.obstacles if site.measured else ()
        tall = (each for each in site.scenery if each.role in ("wood", "overhead"))
        walls = [
            *(self._walls_of(shape, fabric.height_m) for shape, fabric in site.solids_with_fabrics),
            *(self._walls_of(each.shape, each.height_m, each.base_m) for each in tall),
            *(self._walls_of(shapely.Polygon(ring)) for ring in found),
        ]
        self._keep(np.vstack([np.empty((0, 6)), *walls]))

    def put_up(self, wall: shapely.Geometry) -> None:
        self._keep(np.vstack([self._walls, self._walls_of(wall)]))

    def raised(self, points: Floats, heights_m: ArrayLike) -> Floats:
        """The points, at these heights above their ground."""
        return np.column_stack(
            [points, self._lattice.value_at(self._ground_m, points) + np.asarray(heights_m)]
        )

    def is_clear(self, point: tuple[float, float]) -> bool:
        """Of water, woods and what the surface model has standing there."""
        top_m, ground_m = (self._lattice.value_at(grid, point)[0] for grid in (self._top_m, self._ground_m))
        return bool(top_m - ground_m <= UNDERGROWTH_M) and not shapely.intersects_xy(self._impassable, *point)

    def in_sight(self, eye: Floats, ends: Floats) -> NDArray[np.bool_]:
        return np.asarray((self.walls_between(eye, ends) == 0) & (self.depths_m(eye, ends)[1] <= 0))

    def walls_between(self, start: Floats, ends: Floats) -> NDArray[np.intp]:
        """Those that each line goes through, and not over or under."""
        lines = np.stack([np.broadcast_to(start[:2], (len(ends), 2)), ends[:, :2]], axis=1)
        line, wall = self._index.query(shapely.linestrings(lines), predicate="intersects")

        x0, y0, x1, y1, foot_m, top_m = self._walls[wall].T
        east_m, north_m, rise_m = (ends[line] - start).T
        with np.errstate(divide="ignore", invalid="ignore"):  # a line that runs along a wall passes it
            to_wall = (x0 - start[0]) * (y1 - y0) - (y0 - start[1]) * (x1 - x0)
            levels_m = start[2] + rise_m * to_wall / (east_m * (y1 - y0) - north_m * (x1 - x0))
        return np.bincount(line[(foot_m < levels_m) & (levels_m < top_m)], minlength=len(ends))

    def depths_m(self, start: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """How far each line goes under the ground, and under the surface model, at the most."""
        if self._is_level or not len(ends):
            return np.zeros(len(ends)), np.zeros(len(ends))

        steps = np.maximum(np.hypot(*(ends - start)[:, :2].T) // self._lattice.cell_m, 2).astype(int)
        line = np.repeat(np.arange(len(ends)), steps - 1)
        firsts = np.cumsum(steps - 1) - (steps - 1)
        shares = (np.arange(len(line)) - firsts[line] + 1) / steps[line]
        points = start + shares[:, None] * (ends - start)[line]

        under_ground_m, under_surface_m = (
            np.maximum.reduceat(self._lattice.value_at(grid, points[:, :2]) - points[:, 2], firsts)
            for grid in (self._ground_m, self._top_m)
        )
        return under_ground_m, under_surface_m

    def _walls_of(
        self, shape: shapely.Geometry, height_m: float | None = None, base_m: float | None = None
    ) -> Floats:
        """Rows of two ends, and the levels of the foot and the top. A roof is level, even on a slope."""
        sides = segments_of([shape.boundary if shape.area else shape])
        ground_m = self._lattice.value_at(self._ground_m, shapely.get_coordinates(shape))
        foot_m = -math.inf if base_m is None else ground_m.min() + base_m
        top_m = math.inf if height_m is None else ground_m.max() + height_m
        return np.column_stack([sides.reshape(-1, 4), np.tile([foot_m, top_m], (len(sides), 1))])

    def _keep(self, walls: Floats) -> None:
        self._walls = walls
        self._index = shapely.STRtree(shapely.linestrings(walls[:, :4].reshape(-1, 2, 2)))


def segments_of(lines: Iterable[shapely.Geometry]) -> Floats:
    """An array of (segment, end, coordinate)."""
    corners = [shapely.get_coordinates(part) for line in lines for part in shapely.get_parts(line)]
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([xy[:-1], xy[1:]], axis=1) for xy in corners)])
