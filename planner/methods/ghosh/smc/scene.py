"""A sub-area as convex regions: discs for range, and half-planes for sight lines and placement.

Lengths are in cells, from the sub-area's corner. A half-plane (a, b, c) is a·x + b·y ≤ c, with (a, b) a
unit vector. A *patch* is a convex polygon to be seen: an open cell, or a part of one that an obstacle cuts.
Polygons come as arrays of [polygon, corner, axis], from `polygons.stacked`.
"""

from typing import NamedTuple

import numpy as np
import shapely

from planner.core.compiled import Bools, Floats, Ints
from planner.methods.ghosh.smc.polygons import convex_parts, stacked

Triple = tuple[float, float, float]

SLACK = 1e-5  # the convex solver's answers are no more exact than this
_OFF_THE_EDGE = 10 * SLACK  # of the ground where a node may stand
_NOWHERE = (0.0, 0.0, -1.0)
_SIDES_PER_QUADRANT = 8
_ROUND_THE_CIRCLE = 1 / np.cos(np.pi / 4 / _SIDES_PER_QUADRANT)  # so that the polygon holds the circle
_PAIRS_AT_ONCE = 20_000


class Convex(NamedTuple):
    """The positions that lie in all of some discs (x, y, radius) and half-planes."""

    discs: tuple[Triple, ...] = ()
    planes: tuple[Triple, ...] = ()


class SightLines:
    """For each patch and each obstacle within `reach` of it, the half-planes that see all of it past that.

    A sensor does so if some line has it and the patch on one side, and the obstacle on the other. It is
    enough to try the obstacle's faces (eq. 12) and the two lines that graze both (eq. 11).
    """

    def __init__(self, patches: Floats, obstacles: Floats, reach: float) -> None:
        self.patches, self.obstacles = patches, obstacles
        near = shapely.STRtree(_boxes(obstacles, 0)).query(_boxes(patches, reach))
        self.patch_of, self.obstacle_of = near[:, np.lexsort(near[::-1])]  # of each pair

        self.rays = np.empty((len(self.patch_of), 3), complex)
        planes = np.empty((len(self.patch_of), obstacles.shape[1] + 2, 3))
        for start in range(0, len(planes), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            pair = patches[self.patch_of[some]], obstacles[self.obstacle_of[some]]
            self.rays[some] = _shadow_rays(*pair)
            planes[some] = _separating(*pair, self.rays[some])

        # Most lines separate nothing, so only the rest are kept, end to end, and one at least for each pair.
        kept = np.asarray(planes[..., :2].any(axis=2))
        kept[:, 0] |= ~kept.any(axis=1)
        self._planes = planes[kept]
        self._starts = np.append(0, kept.sum(axis=1).cumsum())

    def seen_from(self, point: Floats, reach: float, margin: float | None) -> Bools:
        """The patches wholly in range, and in sight from `margin` round the point. None sees through all."""
        seen: Bools = (np.square(self.patches - point).sum(axis=2) <= (reach + SLACK) ** 2).all(axis=1)
        if margin is not None:
            seen[self.patch_of[self.blocked(point, margin)]] = False
        return seen

    def blocked(self, point: Floats, margin: float) -> Bools:
        """For each pair, whether its obstacle hides some of its patch."""
        excess = self._planes @ (point[0], point[1], -1.0)
        return np.asarray(np.minimum.reduceat(excess, self._starts[:-1]) > SLACK - margin)

    def planes_of(self, pair: int) -> Floats:
        return self._planes[self._starts[pair] : self._starts[pair + 1]]


class Scene:
    """The patches to see, the obstacles that may hide them, and the ground where a sensor may stand."""

    def __init__(
        self, patches: Floats, obstacles: Floats, placeable: shapely.Geometry, reach: float, margin: float
    ) -> None:
        """A sensor must keep `margin` clear of each sight line: its tolerance, and a little."""
        self.patches, self.reach, self.margin = patches, reach, margin
        self.middles = patches.mean(axis=1)
        bounds = np.array(placeable.bounds)
        self.low, self.high = bounds[:2] + _OFF_THE_EDGE, bounds[2:] - _OFF_THE_EDGE
        self._placeable = placeable
        self._lines = SightLines(patches, obstacles, reach + 2 * margin)
        self._outsides = _faces(stacked(convex_parts(placeable.envelope.difference(placeable))))
        self._outsides[..., 2] -= _OFF_THE_EDGE
        self._viewpoints: dict[int, shapely.Geometry] = {}
        self._seen: dict[bytes, Bools] = {}

    def in_range_of(self, patch: int) -> Convex:
        return Convex(discs=tuple(dict.fromkeys((x, y, self.reach) for x, y in self.patches[patch].tolist())))

    def seen_from(self, point: Floats) -> Bools:
        if (key := point.tobytes()) not in self._seen:
            self._seen[key] = self._lines.seen_from(point, self.reach, self.margin)
        return self._seen[key]

    def viewpoints(self, patch: int) -> shapely.Geometry:
        """A polygon that holds every place where a sensor would see the patch. Empty where none is found."""
        if patch not in self._viewpoints:
            in_range = shapely.intersection_all(polygons_round(self.in_range_of(patch).discs))
            shape = in_range.intersection(self._placeable).difference(self._shadows(patch))
            tries = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(shape)))
            is_seen = any(self.seen_from(point)[patch] for point in tries[self.allows(tries)])
            self._viewpoints[patch] = shape if is_seen else shapely.Polygon()
        return self._viewpoints[patch]

    def ways_to_see(self, patch: int, point: Floats) -> list[list[Convex]]:
        """For each obstacle that hides some of the patch, the half-planes from which it would not."""
        pairs = np.flatnonzero((self._lines.patch_of == patch) & self._lines.blocked(point, self.margin))
        return [_alternatives(self._lines.planes_of(pair) - (0, 0, self.margin)) for pair in pairs.tolist()]

    def ways_out(self, point: Floats) -> list[list[Convex]]:
        """For each polygon that the point may not be in and is, the half-planes outside it (eq. 15)."""
        is_outside = (self._outsides @ (point[0], point[1], -1.0) <= SLACK).any(axis=1)
        return [_alternatives(planes) for planes in self._outsides[~is_outside]]

    def allows(self, points: Floats) -> Bools:
        in_box = ((points >= self.low - SLACK) & (points <= self.high + SLACK)).all(axis=1)
        outside = self._outsides @ np.vstack([points.T, -np.ones(len(points))]) <= SLACK
        return np.asarray(in_box & outside.any(axis=1).all(axis=0))

    def trial_places(self, most: int) -> Floats:
        """Places to stand on a lattice, about a cell apart."""
        step = max(1.0, np.sqrt(self._placeable.area / most))
        (x0, y0), (x1, y1) = self.low + step / 2, self.high
        lattice: Floats = np.mgrid[x0:x1:step, y0:y1:step].reshape(2, -1).T
        return lattice[self.allows(lattice)]

    def _shadows(self, patch: int) -> shapely.Geometry:
        """Each obstacle, swept away from the patch until it is out of range."""
        pairs: Ints = np.flatnonzero(self._lines.patch_of == patch)
        corners = self._lines.obstacles[self._lines.obstacle_of[pairs]] @ (1, 1j)
        sweeps = np.pad(2 * (self.reach + self.margin) * self._lines.rays[pairs], [(0, 0), (1, 0)])
        swept = (corners[:, None] + sweeps[..., None]).reshape(len(pairs), 4 * corners.shape[1])
        hulls = shapely.convex_hull(shapely.linestrings(np.stack([swept.real, swept.imag], axis=2)))
        return shapely.union_all(shapely.buffer(hulls, self.margin, join_style="mitre"))


def polygons_round(discs: tuple[Triple, ...]) -> list[shapely.Geometry]:
    rows = np.reshape(discs, (-1, 3))
    radii = rows[:, 2] * _ROUND_THE_CIRCLE
    return list(shapely.buffer(shapely.points(rows[:, :2]), radii, quad_segs=_SIDES_PER_QUADRANT))


def _boxes(polygons: Floats, pad: float) -> list[shapely.Geometry]:
    boxes: list[shapely.Geometry] = shapely.box(
        *(polygons.min(axis=1) - pad).T, *(polygons.max(axis=1) + pad).T
    )
    return boxes


def _faces(polygons: Floats) -> Floats:
    """The half-plane outside each edge of each polygon. A repeated corner makes none."""
    steps = np.roll(polygons, -1, axis=1) - polygons
    lengths = np.linalg.norm(steps, axis=2, keepdims=True)
    inward = steps[..., ::-1] * (-1, 1) / np.maximum(lengths, 1e-300)
    faces = np.dstack([inward, (inward * polygons).sum(axis=2)])
    return np.where(lengths > 0, faces, _NOWHERE)


def _shadow_rays(patches: Floats, obstacles: Floats) -> Floats:
    """For each pair, the right edge, the middle and the left edge of the directions from patch to obstacle.

    Vectors are complex here, x + iy. Dividing by the mean ray measures each angle from it. A corner that the
    two share gives no direction.
    """
    rays = ((obstacles @ (1, 1j))[:, None] - (patches @ (1, 1j))[..., None]).reshape(len(patches), -1)
    mean = rays.mean(axis=1, keepdims=True)
    angles = np.where(np.abs(rays) > SLACK, np.angle(rays * mean.conj()), 0.0)
    right, left = angles.min(axis=1), angles.max(axis=1)
    return np.asarray(np.exp(1j * (np.angle(mean) + np.column_stack([right, (right + left) / 2, left]))))


def _separating(patches: Floats, obstacles: Floats, rays: Floats) -> Floats:
    """For each pair, the half-planes that hold the patch and have the obstacle just outside."""
    grazing = rays[:, [0, 2]] * (1j, -1j)  # a quarter turn makes normals that face the shadow
    normals = np.hstack([_faces(obstacles)[..., :2], np.stack([grazing.real, grazing.imag], axis=2)])
    offsets = (normals @ obstacles.transpose(0, 2, 1)).min(axis=2)
    holds_patch = (normals @ patches.transpose(0, 2, 1)).max(axis=2) <= offsets + SLACK / 10
    is_line = normals.any(axis=2)
    return np.where((holds_patch & is_line)[..., None], np.dstack([normals, offsets]), _NOWHERE)


def _alternatives(planes: Floats) -> list[Convex]:
    distinct = dict.fromkeys((a, b, c) for a, b, c in np.round(planes, 9).tolist())
    return [Convex(planes=(plane,)) for plane in distinct if plane[:2] != _NOWHERE[:2]]
