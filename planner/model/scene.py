"""A site with mounts in three dimensions: the facts that the solver's sight and the check's both start from.

The ground and a surface model are columns with level tops, one in each cell of a lattice. Buildings, walls
and woods are exact upright faces. A cell is seen if the line from the eye to the target height at its middle
passes over all of those, from each of the node's *stances*: its spot, and places at the rim of its tolerance.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.model.lattice import Floats, Lattice, Mask
from planner.model.requirement import Region, Requirement
from planner.model.terrain import Elevation, Heights

OPEN_M = 0.5  # ground is open where the surface is no higher above it than this
STANCES = 9
ON_THE_EDGE_M = 0.001  # a middle that lies on a wall cannot be seen
OFF_THE_WALL_M = 0.05
IN_THE_WALL_M = 0.3  # a node that the map puts this little way into a solid is on its outside

# A face's columns. On the left of a ring's face is a solid, in which nobody can stand.
X0, Y0, X1, Y1, BOTTOM, TOP, IS_RING = range(7)


class Solid(NamedTuple):
    shape: shapely.Geometry  # a polygon, or a line for a thin wall
    height_m: float | None  # None blocks every view
    base_m: float | None = None  # of one that does not reach down to the ground
    can_be_entered: bool = False  # as a wood can


@dataclass(frozen=True, eq=False)
class Scene:
    lattice: Lattice
    ground_m: NDArray[np.float32]
    top_m: NDArray[np.float32]
    faces: Floats
    solids: shapely.Geometry  # where nobody can stand

    @staticmethod
    def of(
        heights: Heights, levels: Iterable[Elevation], blockers: Iterable[Solid], solids: shapely.Geometry
    ) -> "Scene":
        for level in sorted(levels, key=lambda each: each.height_m):
            inside = heights.lattice.within(level.shape)
            ground_m, top_m = (
                np.where(inside, np.float32(level.height_m), each)
                for each in (heights.ground_m, heights.top_m)
            )
            heights = Heights(heights.lattice, ground_m, top_m)

        faces = [np.empty((0, 7)), *(_faces_of(solid, heights) for solid in blockers)]
        return Scene(heights.lattice, heights.ground_m, heights.top_m, np.vstack(faces), solids)

    @property
    def is_open(self) -> Mask:
        return np.asarray(self.top_m - self.ground_m <= OPEN_M)

    def within(self, bounds: tuple[float, float, float, float]) -> "Scene":
        lattice, window = self.lattice.part(bounds)
        xs, ys = self.faces[:, [X0, X1]], self.faces[:, [Y0, Y1]]
        near = (xs.max(axis=1) >= bounds[0]) & (ys.max(axis=1) >= bounds[1])
        near &= (xs.min(axis=1) <= bounds[2]) & (ys.min(axis=1) <= bounds[3])
        parts = shapely.get_parts(self.solids)
        solids = shapely.multipolygons(
            parts[shapely.intersects(shapely.envelope(parts), shapely.box(*bounds))]
        )
        ground_m, top_m = (np.ascontiguousarray(grid[window]) for grid in (self.ground_m, self.top_m))
        return replace(
            self, lattice=lattice, ground_m=ground_m, top_m=top_m, faces=self.faces[near], solids=solids
        )

    def stances(
        self, xy: Floats, height_m: ArrayLike, tolerance_m: ArrayLike, along_deg: ArrayLike
    ) -> Floats:
        """For each node, `STANCES` rows of x, y and the eye's level, of which some may repeat the first.

        `along_deg` is the bearing of the wall that a node may slide along, and NaN where it may be off in any
        direction. A stance where nobody could stand is left out.
        """
        bearings = np.radians(np.broadcast_to(along_deg, len(xy)))[:, None]
        round_it = np.append(np.nan, np.arange(STANCES - 1) * math.tau / (STANCES - 1))
        along_it = np.append([np.nan, 0, math.pi], np.full(STANCES - 3, np.nan))
        bearings = np.where(np.isnan(bearings), round_it, bearings + along_it)
        steps = np.nan_to_num(np.stack([np.sin(bearings), np.cos(bearings)], axis=-1))

        spots = self._out_of_walls(xy)[:, None]
        places = spots + steps * np.broadcast_to(tolerance_m, len(xy))[:, None, None]
        moved = (places != spots).any(axis=-1)
        moved[moved] = self.has_room_at(places[moved])
        places = np.where(moved[..., None], places, spots)

        ground_m = self.lattice.value_at(self.ground_m, places).reshape(-1, STANCES).astype(float)
        return np.dstack([places, ground_m + np.broadcast_to(height_m, len(xy))[:, None]])

    def has_room_at(self, xy: Floats) -> Mask:
        rise_m = np.subtract(*(self.lattice.value_at(grid, xy) for grid in (self.top_m, self.ground_m)))
        return np.asarray((rise_m <= OPEN_M) & ~self.is_in_a_solid(xy))

    def is_in_a_solid(self, xy: Floats) -> Mask:
        shapely.prepare(self.solids)
        return np.asarray(shapely.intersects_xy(self.solids, xy[:, 0], xy[:, 1]))

    def _out_of_walls(self, xy: Floats) -> Floats:
        xy = np.array(xy, float)
        for index in np.flatnonzero(self.is_in_a_solid(xy)):
            point = shapely.Point(xy[index])
            around = point.buffer(IN_THE_WALL_M + OFF_THE_WALL_M)
            if room := around.difference(self.solids.intersection(around.buffer(1)).buffer(OFF_THE_WALL_M)):
                xy[index] = shapely.shortest_line(room, point).coords[0]
        return xy


def _faces_of(solid: Solid, heights: Heights) -> Floats:
    """Its top is level, at its height above the highest ground under its corners."""
    is_ring = solid.shape.area > 0
    parts = shapely.get_parts(shapely.orient_polygons(solid.shape) if is_ring else solid.shape)
    xy, line = shapely.get_coordinates(shapely.get_rings(parts) if is_ring else parts, return_index=True)
    ends = np.hstack([xy[:-1], xy[1:]])[(line[:-1] == line[1:]) & (xy[:-1] != xy[1:]).any(axis=1)]
    if len(ends) == 0:
        return np.empty((0, 7))

    ground_m = heights.lattice.value_at(heights.ground_m, xy).astype(float)
    top_m = math.inf if solid.height_m is None else ground_m.max() + solid.height_m
    bottom_m = -math.inf if solid.base_m is None else ground_m.min() + solid.base_m
    return np.column_stack(
        [ends, np.tile([bottom_m, top_m, is_ring and not solid.can_be_entered], (len(ends), 1))]
    )


def in_whole_cells(requirement: Requirement, scene: Scene) -> Requirement:
    """Its regions as the open cells whose middles they hold, and its points at the middles of theirs."""
    lattice = scene.lattice
    regions = [
        Region(
            lattice.outline(
                lattice.within(each.shape.buffer(-ON_THE_EDGE_M, join_style="mitre")) & scene.is_open
            ),
            each.k,
        )
        for each in requirement.regions
    ]
    points = lattice.to_metres(np.floor(lattice.to_cells(requirement.points)) + 0.5)
    if len(points):
        steps = shapely.linestrings(np.stack([requirement.points, points], axis=1))
        for row in np.flatnonzero(~scene.has_room_at(points) | shapely.crosses(scene.solids, steps)):
            points[row] = _nearest_middle(scene, requirement.points[row])
    return replace(requirement, regions=tuple(each for each in regions if each.shape), points=points)


def _nearest_middle(scene: Scene, xy: Floats) -> Floats:
    """Of an open cell on the same side of every wall, or else of the point's own."""
    around = np.floor(scene.lattice.to_cells(xy)) + 0.5 + np.mgrid[-1:2, -1:2].reshape(2, -1).T
    middles = scene.lattice.to_metres(around)
    middles = middles[np.argsort(np.hypot(*(middles - xy).T))]
    for middle in middles[scene.has_room_at(middles)]:
        if not scene.solids.crosses(shapely.LineString([xy, middle])):
            return np.asarray(middle)
    return np.asarray(middles[0])
