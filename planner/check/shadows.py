"""Shadows cast from an area light: the ground that solids hide from any position in a disk.

Each edge that faces the disk casts a convex shadow with its penumbra, bounded by tangents from the disk
through the edge's ends. Where the disk is clear of all solids, edges that are hidden from its centre are
dropped first. `sight.py` takes the shadows out of a node's range, and `unique.py` casts them from a target.

A node on the face of a solid sees its free side, and one inside sees nothing. Where a disk reaches into a
solid, all its free positions count, so one that spans a wall sees neither side for sure. A shadow magnifies
the slack at its corner: from 1 cm away, `GRAZE_M` becomes 7 cm at 70 m.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

GRAZE_M = 1e-5  # solids shrink by this, so that a line along a wall or past a corner is not blocked
OVERLAP_M = 1e-6  # the disk grows by this, so that neighbouring edges' shadows leave no crack
ON_WALL_M = 0.001  # a node, or its disk, no deeper than this in a solid only touches it

Floats = NDArray[np.float64]


class Blockers:
    """The edges of a site's solids, each with the solid on its left. Threads may share it."""

    def __init__(self, solids: shapely.Geometry) -> None:
        cores = shapely.buffer(shapely.get_parts(solids), -GRAZE_M, join_style="mitre")
        cores = shapely.orient_polygons(shapely.get_parts(cores))
        corners, ring = shapely.get_coordinates(shapely.get_rings(cores), return_index=True)
        edges = np.stack([corners[:-1], corners[1:]], axis=1)
        self._edges = edges[(ring[:-1] == ring[1:]) & (edges[:, 0] != edges[:, 1]).any(axis=1)]
        self._edge_tree = shapely.STRtree(shapely.linestrings(self._edges))
        self._solid_tree = shapely.STRtree(shapely.get_parts(solids))

    def eye_at(self, xy: tuple[float, float]) -> Floats | None:
        """Where a node looks from: its own place, the face of the wall that it is on, or None inside one."""
        spot = shapely.Point(xy)
        inside = self._solid_tree.query(spot, predicate="within")
        if not len(inside):
            return np.array(xy, float)

        way_out = shapely.shortest_line(spot, self._solid_tree.geometries[inside[0]].boundary)
        return np.array(way_out.coords[1]) if way_out.length <= ON_WALL_M else None

    def shadows(self, eye: Floats, tolerance_m: float, reach_m: float) -> NDArray[np.object_]:
        """Polygons that hold all within `reach_m` that is hidden from any position within the tolerance."""
        reach_m = max(reach_m, tolerance_m) + ON_WALL_M
        edges = self._edges[self._edge_tree.query(shapely.box(*(eye - reach_m), *(eye + reach_m)))] - eye
        distance = _distances(edges)
        clearance = distance.min(initial=np.inf) - GRAZE_M
        edges = edges[distance <= reach_m]

        if tolerance_m <= clearance + ON_WALL_M:
            # Whatever a hidden edge blocks, the edge that hides it blocks too.
            tolerance_m = max(min(tolerance_m, clearance), 0.0)
            edges = _in_plain_view(edges)

        corners = _penumbras(edges, tolerance_m + OVERLAP_M, reach_m) + eye
        hulls = shapely.convex_hull(shapely.linestrings(corners))
        shadows: NDArray[np.object_] = hulls[shapely.get_dimensions(hulls) == 2]
        return shadows


def _cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _direction(angle: Floats) -> Floats:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def _distances(edges: Floats) -> Floats:
    start, step = edges[:, 0], edges[:, 1] - edges[:, 0]
    along = np.clip(-(start * step).sum(axis=1) / (step * step).sum(axis=1), 0, 1)
    distances: Floats = np.hypot(*(start + along[:, None] * step).T)
    return distances


def _in_plain_view(edges: Floats) -> Floats:
    """The edges of which the origin sees some part.

    Edges do not cross, so between the bearings of two successive corners the nearest stays the same.
    """
    edges = edges[_cross(edges[:, 0], edges[:, 1]) < 0]
    if len(edges) < 2:
        return edges

    angles = np.arctan2(edges[..., 1], edges[..., 0])
    bearings = np.unique(angles)
    rays = _direction((bearings + np.append(bearings[1:], bearings[0] + 2 * np.pi)) / 2)
    last, first = np.searchsorted(bearings, angles).T
    spans = (last - first) % len(bearings)

    # One entry for each edge and each ray that its span of bearings holds.
    edge = np.repeat(np.arange(len(edges)), spans)
    ray = (np.arange(len(edge)) + (first - spans.cumsum() + spans)[edge]) % len(bearings)
    with np.errstate(divide="ignore"):
        depth = np.abs(
            _cross(edges[:, 0], edges[:, 1])[edge] / _cross(rays[ray], (edges[:, 1] - edges[:, 0])[edge])
        )

    nearest = np.full(len(bearings), np.inf)
    np.minimum.at(nearest, ray, depth)
    in_view: Floats = edges[np.unique(edge[depth <= nearest[ray] + OVERLAP_M])]
    return in_view


def _penumbras(edges: Floats, radius_m: float, reach_m: float) -> Floats:
    """Six corners of each edge's shadow, cast by the part of a disk at the origin that is in front of it."""
    step = edges[:, 1] - edges[:, 0]
    facing = _cross(edges[:, 0], step) < radius_m * np.hypot(*step.T)
    edges, step = edges[facing], step[facing]

    # Angles run from the edge's own direction (0), through the solid, to its reverse (pi).
    heading = np.arctan2(step[:, 1], step[:, 0])[:, None]
    central = (np.arctan2(edges[..., 1], edges[..., 0]) - heading + np.pi / 2) % (2 * np.pi) - np.pi / 2
    distance = np.hypot(edges[..., 0], edges[..., 1])
    spread = np.where(distance > radius_m, np.arcsin(radius_m / np.maximum(distance, radius_m)), 2 * np.pi)
    sides = np.clip(central + spread * (1, -1), 0, np.pi)

    # Rays at most a right angle apart, and this long, close the shadow beyond the reach.
    middle = np.repeat(sides.mean(axis=1, keepdims=True), 2, axis=1)
    length = 1.5 * (reach_m + distance.max(axis=1))[:, None, None]
    far = [edges + length * _direction(heading + angles) for angles in (sides, middle)]
    return np.concatenate([edges, *far], axis=1)
