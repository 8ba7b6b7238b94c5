"""The height of the ground, and of what stands on it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from planner.core.compiled import Floats
from planner.model.site import Site
from planner.model.terrain import Elevation, Terrain
from planner.radio.edges import Edges

CELLS_ACROSS = 600
OUT_OF_REACH_M = 1000.0
INSET_CELLS = 1.5  # so that no roof smears out past its walls


class Relief(NamedTuple):
    """A grid for ground and roofs, and exact edges for every step in height."""

    west_m: float
    south_m: float
    cell_m: float
    heights_m: Floats
    steps: Edges  # each with the height of its top


def ground_m(site: Site, xy: ArrayLike) -> Floats:
    """Ground that nothing describes is at 0."""
    points = np.asarray(xy, float).reshape(-1, 2)
    heights_m = site.terrain.at(points) if site.terrain else np.zeros(len(points))
    _raise_to(heights_m, points, site.elevations)
    return heights_m


def lowest_ground_m(site: Site, xy: Floats, tolerance_m: Floats) -> Floats:
    """The lowest of each point's own ground and that at eight places on the rim of its tolerance."""
    heights_m = ground_m(site, xy)
    if not tolerance_m.any():
        return heights_m

    for angle in np.arange(8) * np.pi / 4:
        rim = xy + tolerance_m[:, None] * (math.cos(angle), math.sin(angle))
        heights_m = np.minimum(heights_m, ground_m(site, rim))
    return heights_m


def surface_m(site: Site, xy: Floats) -> Floats:
    """The roof where there is one, and otherwise the ground."""
    heights_m = ground_m(site, xy)
    _raise_to(heights_m, xy, roofs_of(site))
    return heights_m


@lru_cache(maxsize=4)
def roofs_of(site: Site) -> tuple[Elevation, ...]:
    """Each obstacle and wall has a level top, its height above the highest ground under its corners."""
    radio = site.settings.radio
    solids = [(shape, fabric.height_m) for shape, fabric in site.solids_with_fabrics]
    if site.mounts:
        solids += [(each.shape, each.height_m) for each in site.scenery if each.role == "overhead"]

    corners, owner = shapely.get_coordinates([shape for shape, _ in solids], return_index=True)
    bases_m = np.full(len(solids), -np.inf)
    np.maximum.at(bases_m, owner, ground_m(site, corners))

    def height_m(shape: shapely.Geometry, stated_m: float | None) -> float:
        if shape.area and not radio.over_roofs:
            return OUT_OF_REACH_M
        return radio.building_height_m if stated_m is None else stated_m

    return tuple(
        Elevation(shape, base_m + height_m(shape, stated_m))
        for (shape, stated_m), base_m in zip(solids, bases_m.tolist(), strict=True)
    )


@lru_cache(maxsize=4)
def relief_of(site: Site) -> Relief:
    tops = [*site.elevations, *roofs_of(site)]
    grid = _blank_grid(site, fine=bool(tops or site.heights))
    rows, columns = grid.heights_m.shape
    east, north = np.meshgrid(np.arange(columns), np.arange(rows))
    xy = np.stack([east, north], axis=-1) * grid.cell_m + (grid.west_m, grid.south_m)
    heights_m = site.terrain.at(xy).reshape(rows, columns) if site.terrain else grid.heights_m
    if site.heights:
        rise_m = site.lattice.value_at(site.heights.top_m - site.heights.ground_m, xy)
        heights_m = heights_m + rise_m.reshape(rows, columns)

    # Where no link may pass over a roof, its edges are enough to stop one.
    roofs = roofs_of(site) if site.settings.radio.over_roofs else ()
    inset = [Elevation(top.shape.buffer(-INSET_CELLS * grid.cell_m), top.height_m) for top in roofs]
    for top in [*sorted(site.elevations, key=_height), *sorted(inset, key=_height)]:
        if not top.shape.is_empty:
            low, high = (np.reshape(top.shape.bounds, (2, 2)) - xy[0, 0]) / grid.cell_m
            window = tuple(slice(max(int(low[axis]), 0), max(int(high[axis]) + 2, 0)) for axis in (1, 0))
            inside = shapely.intersects_xy(top.shape, xy[window][..., 0], xy[window][..., 1])
            heights_m[window][inside] = top.height_m

    steps = Edges.of([top.shape for top in tops], [top.height_m for top in tops])
    return Relief(float(grid.west_m), float(grid.south_m), float(grid.cell_m), heights_m, steps)


def _height(top: Elevation) -> float:
    return top.height_m


def _raise_to(heights_m: Floats, xy: Floats, tops: tuple[Elevation, ...]) -> None:
    if tops:
        ordered = sorted(tops, key=_height)
        tree = shapely.STRtree([top.shape for top in ordered])
        points, found = tree.query(shapely.points(xy), "intersects")
        highest = np.full(len(xy), -1)
        np.maximum.at(highest, points, found)
        heights_m[highest >= 0] = np.array([top.height_m for top in ordered])[highest[highest >= 0]]


def _blank_grid(site: Site, fine: bool) -> Terrain:
    """Its lines fall on the terrain's own, so that no peak is shaved off."""
    places = [site.area, *(shapely.Point(node.xy) for node in site.nodes)]
    west, south, east, north = shapely.total_bounds(places)
    cell_m = max(east - west, north - south, 1.0) / (CELLS_ACROSS if fine else 1)
    if terrain := site.terrain:
        cell_m = terrain.cell_m / math.ceil(terrain.cell_m / cell_m)
        west, south = west - (west - terrain.west_m) % cell_m, south - (south - terrain.south_m) % cell_m
    shape = (int((north - south) / cell_m) + 4, int((east - west) / cell_m) + 4)
    return Terrain(west - cell_m, south - cell_m, cell_m, np.zeros(shape))
