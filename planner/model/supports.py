"""Where each kind of mount can be put up, and what a node's tolerance means there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from planner.model.lattice import Floats, Mask
from planner.settings.mounts import Mount

STAND_OFF_M = 0.25  # of a bracket, from its wall
ON_WALL_M = 0.6
ON_POLE_M = 0.3
STRAIGHT_M = 0.05  # a wall that bends less than this is one face
ONE_STOREY_M = 3.0  # all that a building of unknown height is sure to have
INDOOR_WALL_M = 2.5


class Fit(NamedTuple):
    """For each of some points, whether a mount can be put up there, and if so how it may be off."""

    holds: Mask
    tolerance_m: Floats
    along_deg: Floats  # the bearing of its wall, or NaN


@dataclass(frozen=True, eq=False)
class Supports:
    walls: Sequence[tuple[shapely.Geometry, float]]  # buildings, walls and fences, with their sure heights
    poles: Floats  # x, y and height, which is infinite where the map gives none
    off_limits: shapely.Geometry  # for a mount on the ground: carriageways, rails, water, pitches and woods
    tolerance_m: float

    def fit(self, mount: Mount, xy: ArrayLike) -> Fit:
        points = np.reshape(np.asarray(xy, float), (-1, 2))
        nowhere = np.full(len(points), np.nan)
        if mount.on == "wall":
            return self._on_walls(mount, points)
        if mount.on == "pole":
            poles = self.poles_for(mount)
            apart_m = KDTree(poles).query(points)[0] if len(poles) else np.full(len(points), np.inf)
            return Fit(np.asarray(apart_m <= ON_POLE_M), np.zeros(len(points)), nowhere)
        return Fit(np.ones(len(points), bool), np.full(len(points), self.tolerance_m), nowhere)

    def poles_for(self, mount: Mount) -> Floats:
        return self.poles[self.poles[:, 2] >= mount.height_m, :2]

    def brackets(self, mount: Mount, spacing_m: float) -> Floats:
        """Points just off both sides of each wall that is high enough, and round its corners."""
        shapes = [shape for shape, height_m in self.walls if height_m >= mount.height_m]
        rims = shapely.boundary(shapely.buffer(shapes, STAND_OFF_M, join_style="mitre", mitre_limit=1.5))
        return np.unique(shapely.get_coordinates(shapely.segmentize(rims, spacing_m)), axis=0)

    @cached_property
    def _faces(self) -> tuple[Floats, Floats]:
        """The two ends of each straight stretch of wall, and its height."""
        shapes = [shape.boundary if shape.area else shape for shape, _ in self.walls]
        lines, owner = shapely.get_parts(
            shapely.simplify(np.array(shapes, object), STRAIGHT_M), return_index=True
        )
        xy, line = shapely.get_coordinates(lines, return_index=True)
        is_face = (line[:-1] == line[1:]) & (xy[:-1] != xy[1:]).any(axis=1)
        heights_m = np.array([height_m for _, height_m in self.walls], float)[owner[line[:-1][is_face]]]
        return np.stack([xy[:-1], xy[1:]], axis=1)[is_face], heights_m

    def _on_walls(self, mount: Mount, points: Floats) -> Fit:
        """A bracket may slide along its wall as far as the nearer end, since a corner is a known spot."""
        fit = Fit(np.zeros(len(points), bool), np.zeros(len(points)), np.full(len(points), np.nan))
        ends, heights_m = self._faces
        ends = ends[heights_m >= mount.height_m]
        if len(ends) == 0 or len(points) == 0:
            return fit

        tree = shapely.STRtree(shapely.linestrings(ends))
        found, face = tree.query_nearest(shapely.points(points), ON_WALL_M, all_matches=False)
        steps = ends[face, 1] - ends[face, 0]
        lengths_m = np.hypot(*steps.T)
        from_start_m = ((points[found] - ends[face, 0]) * steps).sum(axis=1) / lengths_m
        room_m = np.minimum(from_start_m, lengths_m - from_start_m) - STAND_OFF_M

        fit.holds[found] = True
        fit.tolerance_m[found] = np.clip(np.floor(room_m * 100 + 1e-3) / 100, 0, self.tolerance_m)
        fit.along_deg[found] = np.arctan2(*steps.T) * 180 / math.pi
        return fit
