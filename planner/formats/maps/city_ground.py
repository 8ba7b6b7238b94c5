"""The ground of a city model as terrain: a raster whose cells are worked out from its surfaces' corners."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from planner.formats.features import MapFile, Rows
from planner.formats.maps.city_objects import CityObject
from planner.formats.maps.items import Item
from planner.formats.maps.raster import Values, add_terrain
from planner.model.frame import LOCAL, grid_unit_m

LAND_TYPES = ("TINRelief", "LandUse", "Road", "Railway", "TransportSquare", "PlantCover")
GROUND_TYPES = (*LAND_TYPES, "WaterBody", "Waterway")
CELL_M = 1.0
PLANTS_CELL_M = 15.0  # wider than a tree
MOST_CELLS_ACROSS = 1000
LEAST_DESCRIBED = 0.7
WIDEST_GAP_M = 20.0  # such as a canal


@dataclass(frozen=True, eq=False)
class GroundCells:
    """Sloping evenly between the corners, and level beyond them."""

    shape: tuple[int, int]
    places: Rows  # of the corners, as row and column
    heights: Rows

    @cached_property
    def _between(self) -> LinearNDInterpolator:
        return LinearNDInterpolator(self.places, self.heights)

    def read(self, rows: slice, columns: slice) -> Values:
        middles = np.moveaxis(np.mgrid[rows, columns], 0, -1) + 0.5
        heights = self._between(middles)
        beyond = np.isnan(heights)
        heights[beyond] = self.heights[KDTree(self.places).query(middles[beyond])[1]]
        return np.asarray(heights, np.float32)


def add_ground(
    file: MapFile, objects: Sequence[CityObject], items: Sequence[Item], crs: str | None, unit_m: float
) -> None:
    """Make the ground the file's terrain, and the land that it describes its bounds."""
    ground = [each for each in objects if each.type in GROUND_TYPES and each.surfaces]
    if not ground:
        return

    land = _land_described(ground, items, 1 / grid_unit_m(crs))
    if land is None:
        _leave_out(file, "they describe too little of it")
    elif crs is None or (crs != LOCAL and not pyproj.CRS.from_user_input(crs).is_projected):
        _leave_out(file, "they are not on a known grid")
    elif _add_raster(file, _bare_corners(ground, grid_unit_m(crs)), land, crs, unit_m):
        file.bounds = land
    else:
        _leave_out(file, "they cover too little")


def _land_described(
    ground: Sequence[CityObject], items: Sequence[Item], metre: float
) -> shapely.Geometry | None:
    """Without its gaps and holes. None unless it fills most of the room between the buildings."""
    drawn = [item for item in items if item.is_drawn]
    buildings = [item.shape for item in drawn if item.layers[0] == "Building"]
    surfaces = [item.shape for item in drawn if item.layers[0] in LAND_TYPES]
    reliefs = (each for each in ground if each.type == "TINRelief")
    surfaces += [shapely.multipoints(each.corners[:, :2]).convex_hull for each in reliefs]

    land = shapely.union_all([shapely.Polygon(), *surfaces, *buildings])
    room = shapely.GeometryCollection(buildings or surfaces).convex_hull
    if not (surfaces and room.area and land.intersection(room).area >= LEAST_DESCRIBED * room.area):
        return None

    gap = WIDEST_GAP_M * metre
    parts = shapely.get_parts(land.buffer(gap / 2, quad_segs=4).buffer(-gap / 2, quad_segs=4))
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts))) or None


def _bare_corners(ground: Sequence[CityObject], unit_m: float) -> Rows:
    """Plant cover often follows the tops of the trees, so only its lowest corners are taken for ground."""
    everything = np.vstack([each.corners for each in ground])
    bare = [each.corners for each in ground if each.type != "PlantCover"]
    return np.vstack([*bare, _lowest_in_cells(everything, PLANTS_CELL_M / unit_m)])


def _lowest_in_cells(corners: Rows, cell: float) -> Rows:
    corners = corners[np.argsort(corners[:, 2])]
    _, lowest = np.unique(np.floor(corners[:, :2] / cell), axis=0, return_index=True)
    return corners[lowest]


def _add_raster(file: MapFile, corners: Rows, land: shapely.Geometry, crs: str, unit_m: float) -> bool:
    """False where the corners are too close together to make a surface."""
    west, south, east, north = shapely.total_bounds([land, shapely.multipoints(corners[:, :2])])
    cell = max(CELL_M / grid_unit_m(crs), max(east - west, north - south) / MOST_CELLS_ACROSS)
    shape = math.ceil((north - south) / cell), math.ceil((east - west) / cell)

    corners = _lowest_in_cells(corners, cell)  # the others are the tops of kerbs and quays
    places = (corners[:, 1::-1] - (south, west)) / cell
    if shapely.multipoints(places).convex_hull.area < 1:
        return False

    to_map = np.array([[cell, 0, west], [0, cell, south], [0, 0, 1]])
    add_terrain(file, GroundCells(shape, places, corners[:, 2]), to_map, crs, unit_m)
    return True


def _leave_out(file: MapFile, reason: str) -> None:
    file.warnings.append(
        f"{file.path}: the heights of the ground's surfaces are left out, since {reason}; "
        "for terrain, add a GeoTIFF as another map."
    )
