"""What stands on the ground, as wall segments that stop light and weaken radio.

On a site with mounts they only stop people, and `Relief` does the rest.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from meshproof.testbed.world.relief import Relief, segments_of
from planner.model.site import Site

Point = tuple[float, float]
Floats = NDArray[np.float64]

RAYS = 1440  # a quarter of a degree apart: narrower than a person at 100 m


def bearing_deg(offsets: Floats) -> Floats:
    """Clockwise from north, for rows of (east, north)."""
    bearings: Floats = np.degrees(np.arctan2(offsets[..., 0], offsets[..., 1])) % 360
    return bearings


def directions(bearings_deg: Floats) -> Floats:
    """The rows of unit length that `bearing_deg` turns back into `bearings_deg`."""
    angles = np.radians(bearings_deg)
    return np.column_stack([np.sin(angles), np.cos(angles)])


@dataclass(frozen=True, eq=False)
class Horizon:
    """How far one can see from `origin` along each of a fan of rays, the first of them due north."""

    origin: Point
    free_m: Floats
    limit_m: float  # what a ray that meets nothing holds

    def in_sight(self, distances_m: Floats, bearings_deg: Floats) -> NDArray[np.bool_]:
        rays = np.rint(bearings_deg * len(self.free_m) / 360).astype(int) % len(self.free_m)
        free_m: Floats = self.free_m[rays]
        return distances_m < free_m


class Ground:
    def __init__(self, site: Site) -> None:
        self.area = site.area
        found = [
            shapely.Polygon(ring).buffer(0) for ring in (site.measured.obstacles if site.measured else ())
        ]
        self._buildings = shapely.union_all([shapely.Polygon(), *site.obstacles, *found])
        self._no_link = site.no_link
        self._segments = segments_of([*shapely.get_rings(shapely.get_parts(self._buildings)), *site.walls])
        self._index = self._footings = shapely.STRtree(shapely.linestrings(self._segments))
        shapely.prepare([self._buildings, self._no_link])
        self.relief = Relief(site) if site.mounts else None

    def put_up(self, wall: shapely.Geometry) -> None:
        """Add a screen that the map does not have. It stops light and radio, and people duck under it."""
        self._segments = np.concatenate([self._segments, segments_of([wall])])
        self._index = shapely.STRtree(shapely.linestrings(self._segments))
        if self.relief:
            self.relief.put_up(wall)

    def walls_between(self, origin: Point, others: Floats) -> NDArray[np.intp]:
        crossing, _ = self._index.query(_lines(origin, others), predicate="intersects")
        return np.bincount(crossing, minlength=len(others))

    def radio_barred(self, origin: Point, others: Floats) -> NDArray[np.bool_]:
        barred: NDArray[np.bool_] = shapely.intersects(self._no_link, _lines(origin, others))
        return barred

    def can_step(self, start: Point, end: Point) -> bool:
        """Whether a person gets from `start` to `end` in a straight line."""
        return self.is_open(end) and not self.blocks_steps(np.array([start, end]))[0]

    def blocks_steps(self, places: Floats) -> NDArray[np.bool_]:
        """Whether a wall stands between each place and the next."""
        steps = shapely.linestrings(np.stack([places[:-1], places[1:]], axis=1))
        crossing, _ = self._footings.query(steps, predicate="intersects")
        return np.bincount(crossing, minlength=len(places) - 1) > 0

    def room_m(self, places: Floats) -> Floats:
        """The distance from each to the nearest wall."""
        room_m = np.full(len(places), np.inf)
        (rows, _), distances_m = self._footings.query_nearest(shapely.points(places), return_distance=True)
        room_m[rows] = distances_m
        return room_m

    def free_to_walk_m(self, origin: Point, limit_m: float, rays: int) -> Floats:
        return self._cast(self._footings, origin, limit_m, rays)

    def is_open(self, point: Point) -> bool:
        if self.relief and not self.relief.is_clear(point):
            return False
        return not shapely.intersects_xy(self._buildings, *point)

    def horizon(self, origin: Point, limit_m: float, rays: int = RAYS) -> Horizon:
        return Horizon(origin, self._cast(self._index, origin, limit_m, rays), limit_m)

    def _cast(self, walls: shapely.STRtree, origin: Point, limit_m: float, rays: int) -> Floats:
        """Every ray is intersected with every wall segment nearby."""
        x_m, y_m = origin
        near = walls.query(shapely.box(x_m - limit_m, y_m - limit_m, x_m + limit_m, y_m + limit_m))
        if not len(near):
            return np.full(rays, limit_m, float)

        starts = self._segments[near, 0] - origin
        spans = self._segments[near, 1] - self._segments[near, 0]
        fan = directions(np.arange(rays) * 360 / rays)[:, None]

        with np.errstate(divide="ignore", invalid="ignore"):
            turn = _cross(fan, spans)
            along_ray_m = _cross(starts, spans) / turn
            along_wall = _cross(starts, fan) / turn

        hits = (along_ray_m > 0) & (along_wall >= 0) & (along_wall <= 1)
        return np.asarray(np.where(hits, along_ray_m, limit_m).min(axis=1, initial=limit_m))


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _lines(origin: Point, others: Floats) -> NDArray[np.object_]:
    ends = np.stack([np.broadcast_to(origin, others.shape), others], axis=1)
    lines: NDArray[np.object_] = shapely.linestrings(ends)
    return lines
