"""The heights of a site with mounts: the terrain and the surface model, in the cells of one lattice.

The lattice lies on the finest raster's own grid where that is square, so that no building's edge is blurred.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.text import Warn, beside
from planner.formats.features import HeightSource, MapFile
from planner.formats.maps.reading import read_maps
from planner.formats.site.heights import LEAST_COVERED, nearest_known
from planner.model.lattice import MOST_CELLS, Floats, Lattice, cell_for
from planner.model.scene import OPEN_M
from planner.model.site import Site
from planner.model.terrain import Heights

BELOW_M = 1.0  # two models of the same ground differ by less
MOST_BELOW = 0.05  # of the area
LEAST_OPEN = 0.02


def read_surface(site: Site) -> MapFile | None:
    settings = site.settings.map
    if settings.surface is None:
        return None

    # A band is named so that the roofs and trees in it are not taken for a sign of something else.
    reading = settings.model_copy(update={"band": settings.band or 1})
    (file,) = read_maps([beside(site.folder, settings.surface)], reading)
    if file.relief is None:
        raise InputError(
            f"{file.path}: [map] surface must be a raster of heights; give a GeoTIFF or ASCII grid."
        )
    if site.terrain is None:
        raise InputError(
            f"{file.path}: a surface needs the terrain that it stands on; add that to file under [map]."
        )
    return file


def heights_under(site: Site, maps: Sequence[MapFile], surface: MapFile | None, warn: Warn) -> Heights | None:
    terrains = sorted((file.relief for file in maps if file.relief), key=lambda relief: relief.cell_m)
    model = surface.relief if surface else None
    if not terrains or (model is None and terrains[0].cell_m > 2 * site.wanted_cell_m):
        return None  # so coarse a terrain has no edges, and the site's own grid of it will do

    lattice, parts, joined = _lattice_on(site, model or terrains[0])
    ground_m = _sampled(site, terrains, lattice)
    ground_m = ground_m[nearest_known(np.isnan(ground_m))]
    if surface is None or model is None:
        return Heights(lattice, ground_m.astype(np.float32), ground_m.astype(np.float32))

    # What stands on the ground is measured in the surface's own cells, and the highest counts.
    cell_m = lattice.cell_m * parts / joined
    rows, columns = (math.ceil(count * joined / parts) for count in lattice.shape)
    own = Lattice(lattice.origin, cell_m, rows, columns, lattice.turn_rad)
    rise_m = _sampled(site, [model], own) - (
        ground_m if parts == joined == 1 else _sampled(site, terrains, own)
    )
    _refuse_misfit(surface.path, rise_m[own.within(site.area)], warn)

    rise_m = np.maximum(np.nan_to_num(rise_m), 0).repeat(parts, axis=0).repeat(parts, axis=1)
    rise_m = rise_m[: lattice.rows * joined, : lattice.columns * joined]
    rise_m = rise_m.reshape(lattice.rows, joined, lattice.columns, joined).max(axis=(1, 3))
    return Heights(lattice, ground_m.astype(np.float32), (ground_m + rise_m).astype(np.float32))


def _lattice_on(site: Site, source: HeightSource) -> tuple[Lattice, int, int]:
    """With how many of its cells go into one of the source's, and how many of those into one of its own."""
    extent = site.extent
    wanted_m = cell_for(extent, site.wanted_cell_m)
    middle = site.frame.from_metres(shapely.get_coordinates(extent.centroid))
    corner, along_row, along_column = site.frame.to_metres(source.cell_corners(middle))
    sides_m = np.hypot(*(along_row - corner)), np.hypot(*(along_column - corner))
    if not math.isclose(*sides_m, rel_tol=1e-3):
        return Lattice.over(extent, wanted_m), 1, 1

    cell_m = float(np.mean(sides_m))
    finest_m = cell_for(extent, 0)
    parts = max(min(round(cell_m / wanted_m), math.floor(cell_m / finest_m)), 1)
    joined = max(round(wanted_m / cell_m), 1)
    turn_rad = math.atan2(*(along_row - corner)[::-1])
    coarse = Lattice.over(extent, cell_m * joined, tuple(corner), turn_rad)
    if coarse.rows * coarse.columns * joined**2 > MOST_CELLS:
        return Lattice.over(extent, wanted_m), 1, 1
    fine = Lattice(
        coarse.origin, coarse.cell_m / parts, coarse.rows * parts, coarse.columns * parts, turn_rad
    )
    return fine, parts, joined


def _sampled(site: Site, sources: Sequence[HeightSource], lattice: Lattice) -> Floats:
    degrees = site.frame.from_metres(lattice.middles())
    heights_m = np.full(len(degrees), np.nan)
    for source in sources:
        missing = np.isnan(heights_m)
        heights_m[missing] = source.heights_m(degrees[missing])
    return heights_m.reshape(lattice.shape)


def _refuse_misfit(path: Path, rise_m: NDArray[np.float64], warn: Warn) -> None:
    known_m = rise_m[~np.isnan(rise_m)]
    if len(known_m) <= LEAST_COVERED * len(rise_m):
        missing = 1 - len(known_m) / max(len(rise_m), 1)
        raise InputError(
            f"{path}: has no heights for {missing:.0%} of the area; give a surface that covers it."
        )
    if len(known_m) < len(rise_m):
        warn(
            f"{path}: no heights for {1 - len(known_m) / len(rise_m):.1%} of the area, which is taken as "
            "bare."
        )

    if (below := float(np.mean(known_m < -BELOW_M))) > MOST_BELOW:
        raise InputError(
            f"{path}: lies below the terrain on {below:.0%} of the area, by up to {-known_m.min():.3g} m. A "
            "surface has the terrain's unit and datum: if it holds heights above the ground, add the terrain "
            "to it, and check that the two files are not swapped."
        )
    if np.mean(known_m <= OPEN_M) < LEAST_OPEN:
        raise InputError(
            f"{path}: is at least {np.quantile(known_m, LEAST_OPEN):.3g} m above the terrain nearly "
            "everywhere, so no ground is open. If it is in feet or on another datum, convert it, or name its "
            "unit in the file."
        )
