"""The third dimension, as maps give it: terrain under the site, and the heights of things."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.text import Warn
from planner.core.wording import counted
from planner.formats.features import Feature, MapFile
from planner.formats.maps.attributes import HEIGHT_KEYS, STOREY_KEYS, figure_in
from planner.formats.site.repair import names_of
from planner.model.site import Site
from planner.model.terrain import Elevation, Fabric, Terrain

STOREY_M = 3.0
MOST_CELLS_ACROSS = 1500
LEAST_COVERED = 0.5  # of the site; the rest takes the nearest height, with a warning
ELEVATION_KEYS = ("elevation", "elevation_m", "ele", *HEIGHT_KEYS)


def fabrics_of(solids: Sequence[Feature], warn: Warn) -> tuple[Fabric, ...]:
    fabrics, unreadable = [], []
    for solid in solids:
        storeys = figure_in(solid.properties, STOREY_KEYS) or 0
        height_m = max(figure_in(solid.properties, HEIGHT_KEYS) or 0, 0) or STOREY_M * storeys
        if height_m <= 0 and solid.properties.keys() & {*HEIGHT_KEYS, *STOREY_KEYS}:
            unreadable.append(solid)
        material = str(solid.properties.get("material", "")).strip().lower()
        fabrics.append(Fabric(material or None, height_m if height_m > 0 else None))

    if unreadable:
        warn(
            f"Could not read {counted(len(unreadable), 'height')} ({names_of(unreadable)}), "
            "so each counts as unknown."
        )
    return tuple(fabrics)


def elevations_of(polygons: Sequence[Feature], complain: Warn) -> Iterator[Elevation]:
    for polygon in polygons:
        if (height_m := figure_in(polygon.properties, ELEVATION_KEYS)) is None:
            complain(f'{polygon.where}: has no clear height; give it an "elevation" in metres, such as 1250.')
        else:
            yield Elevation(polygon.shape, height_m)


def terrain_under(site: Site, maps: Sequence[MapFile], warn: Warn) -> Terrain | None:
    """One grid from all the terrain files. Where they overlap, the finest counts."""
    reliefs = sorted((file.relief for file in maps if file.relief), key=lambda relief: relief.cell_m)
    if not reliefs:
        return None

    places = [node.xy for node in site.nodes] + [(spot.x_m, spot.y_m) for spot in site.candidates]
    needed = shapely.GeometryCollection([site.area, shapely.MultiPoint(places)])
    west, south, east, north = needed.bounds
    cell_m = max(reliefs[0].cell_m, max(east - west, north - south) / MOST_CELLS_ACROSS)
    if cell_m > 1.5 * reliefs[0].cell_m:
        warn(f"The terrain's cells were widened to {cell_m:.3g} m, for so large a site.")

    def grid_lines(low: float, high: float) -> np.ndarray:
        return np.asarray(low + cell_m * np.arange(math.ceil((high - low) / cell_m) + 1))

    xs, ys = np.meshgrid(grid_lines(west, east), grid_lines(south, north))
    degrees = site.frame.from_metres(np.column_stack([xs.ravel(), ys.ravel()]))
    heights_m = np.full(xs.size, np.nan)
    for relief in reliefs:
        missing = np.isnan(heights_m)
        heights_m[missing] = relief.heights_m(degrees[missing])

    # Only gaps that links can pass over matter, and not those in the corners of the grid.
    hull = needed.convex_hull
    matters = shapely.contains_xy(hull.buffer(-cell_m / 2) or hull.buffer(cell_m), xs, ys)
    gaps = np.isnan(heights_m).reshape(xs.shape)
    share = float(gaps[matters].mean() if matters.any() else gaps.mean())
    paths = ", ".join(str(file.path) for file in maps if file.relief)
    problem = f"{paths}: no heights for {share:.1%} of the site"
    if share > 1 - LEAST_COVERED:
        centre = site.frame.describe(site.area.centroid.x, site.area.centroid.y)
        raise InputError(f"{problem}, which is at {centre}; add the terrain tiles for that place.")
    if share:
        warn(f"{problem}; the nearest known height stands in there.")
    return Terrain(west, south, cell_m, heights_m.reshape(xs.shape)[nearest_known(gaps)])


def nearest_known(gaps: np.ndarray) -> tuple[np.ndarray, ...]:
    from scipy.ndimage import distance_transform_edt  # slow to import, and most sites are flat

    return tuple(distance_transform_edt(gaps, return_distances=False, return_indices=True))
