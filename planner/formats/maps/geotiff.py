"""Terrain from a GeoTIFF. Only the part under the site is read."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from planner.core.errors import InputError
from planner.core.wording import shown, some_of
from planner.formats.features import MapFile, Rows
from planner.model.frame import LOCAL, Frame, are_degrees, from_degrees, standard_crs, to_degrees
from planner.settings.map import UNITS_M, ReadingSettings, how_to_set

MOST_CELLS = 100_000_000  # under the site, or in one of the file's blocks
POSSIBLE_HEIGHTS_M = (-500, 9000)  # anything else is a no-data value that the file does not declare
HEIGHT_NAMES = re.compile(r"elev|height|altitude|\b(dem|dtm|dsm)\b", re.IGNORECASE)

# GDAL follows what it finds in files beside a raster, which can name network addresses. So it sees none.
ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "PROJ_NETWORK": "OFF"}


@dataclass(frozen=True)
class Raster:
    path: Path
    crs: str
    band: int
    unit_m: float
    cell_m: float
    width_m: float

    def heights_m(self, degrees: Rows) -> Rows:
        heights_m = np.full(len(degrees), np.nan)
        with _opened(self.path) as dataset, np.errstate(invalid="ignore"):
            to_cells = np.reshape(~dataset.transform, (3, 3))[1::-1]  # gives the row, then the column
            cells = from_degrees(degrees, self.crs) @ to_cells[:, :2].T + to_cells[:, 2]
            inside = ((cells >= -1e-3) & (cells <= np.add(dataset.shape, 1e-3))).all(axis=1)
            if inside.any():
                first = np.maximum(np.floor(cells[inside].min(axis=0)) - 1, 0).astype(int)
                last = np.minimum(np.ceil(cells[inside].max(axis=0)) + 1, dataset.shape).astype(int)
                heights_m[inside] = _between(self._read(dataset, first, last), cells[inside] - first - 0.5)
        return heights_m

    def _read(self, dataset: Any, first: Any, last: Any) -> Rows:
        block_cells = math.prod(dataset.block_shapes[0]) * dataset.count
        if max(math.prod((last - first).tolist()), block_cells) > MOST_CELLS:
            raise InputError(
                f"{self.path}: more than {MOST_CELLS:,} of its cells would have to be read; "
                "draw a smaller area, or export the terrain with larger cells."
            )

        values = dataset.read(
            self.band, window=Window.from_slices(*zip(first, last, strict=True)), masked=True
        )
        scale, offset = dataset.scales[self.band - 1], dataset.offsets[self.band - 1]
        with np.errstate(all="ignore"):
            heights_m = (values.astype(np.float32).filled(np.nan) * scale + offset) * self.unit_m
        lowest_m, highest_m = POSSIBLE_HEIGHTS_M
        return np.where((heights_m > lowest_m) & (heights_m < highest_m), heights_m, np.nan)


def read_geotiff(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path, can_be_local=False, settings_used={"band", "height_units"})
    with _opened(path) as dataset:
        file.crs = _crs(dataset, path, settings)
        band = _band(dataset, file, settings)
        unit_m = _height_unit_m(dataset, band, path, settings)

        a, b, c, d, e, f = dataset.transform[:6]
        to_map = (a, b, d, e, c, f)  # in shapely's order
        whole = shapely.box(0, 0, dataset.width, dataset.height)
        file.bounds = shapely.affinity.affine_transform(whole, to_map)
        cell = shapely.affinity.affine_transform(shapely.box(0, 0, 1, 1), to_map)
        cells_across = max(dataset.shape)

    corners = shapely.get_coordinates(to_degrees([cell], file.crs))
    if not are_degrees(corners).all():
        raise InputError(
            f"{path}: its corner is no place in {file.crs}; export it again with the right system."
        )
    sides_m = np.hypot(*np.diff(Frame(tuple(corners[0])).to_metres(corners), axis=0).T)
    file.relief = Raster(
        path, file.crs, band, unit_m, float(sides_m.min()), float(sides_m.max() * cells_across)
    )
    return file


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Only as a TIFF, whatever the file claims to be: other drivers read from servers."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(**ALONE),
            rasterio.open(path.resolve(), driver="GTiff", GEOREF_SOURCES="INTERNAL") as dataset,
        ):
            yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        raise InputError(f"{path}: not a readable GeoTIFF ({error}); export it again.") from error


def _crs(dataset: Any, path: Path, settings: ReadingSettings) -> str:
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(
            f"{path}: does not say where on Earth it is; export terrain as a GeoTIFF, or a drawing as PNG."
        )
    try:
        if (crs := standard_crs(dataset.crs.to_wkt() if dataset.crs else settings.crs or LOCAL)) != LOCAL:
            return crs
    except ValueError:
        pass
    raise InputError(f"{path}: names no known coordinate system; " + how_to_set("crs", '"EPSG:25832"') + ".")


def _band(dataset: Any, file: MapFile, settings: ReadingSettings) -> int:
    names = {number: name or "" for number, name in enumerate(dataset.descriptions, start=1)}
    if settings.band in names or (settings.band is None and len(names) == 1):
        return settings.band or 1

    likely = [number for number, name in names.items() if HEIGHT_NAMES.search(name.replace("_", " "))]
    if settings.band is None and len(likely) == 1:
        file.warnings.append(
            f"{file.path}: heights were read from band {likely[0]}, {shown(names[likely[0]])}."
        )
        return likely[0]

    if settings.band is None and set(dataset.dtypes) == {"uint8"} and len(names) in (3, 4):
        raise InputError(
            f"{file.path}: looks like a colour picture and not terrain; if it does hold heights, "
            f"{how_to_set('band', '1')}."
        )
    listed = some_of(
        [f"{number} {shown(name) if name else ''}".strip() for number, name in names.items()], 12
    )
    raise InputError(
        f"{file.path}: it is not clear which of its bands ({listed}) holds the heights; "
        f"{how_to_set('band', str(next(iter(likely), len(names))))}, or another."
    )


def _height_unit_m(dataset: Any, band: int, path: Path, settings: ReadingSettings) -> float:
    declared = (settings.height_units or dataset.units[band - 1] or "").lower()
    if re.search(r"ft|foot|feet", declared):
        return UNITS_M["ft"]
    on_a_grid_of_feet = dataset.crs and dataset.crs.is_projected and dataset.crs.linear_units_factor[1] != 1
    if re.fullmatch(r"m|met(er|re)s?", declared) or not (declared or on_a_grid_of_feet):
        return 1.0

    cause = (
        f"its heights are in {shown(declared)}"
        if declared
        else "its grid is in feet, and its heights may be too"
    )
    raise InputError(f"{path}: {cause}; " + how_to_set("height_units", '"ft"') + ', or "m".')


def _between(heights_m: Rows, cells: Rows) -> Rows:
    """Bilinear among the cells that have a height."""
    known = ~np.isnan(heights_m)
    total, weight = (
        map_coordinates(grid, cells.T, output=float, order=1, mode="nearest")
        for grid in (np.where(known, heights_m, 0), known.astype(np.float32))
    )
    return np.asarray(total / np.where(weight >= 0.5, weight, np.nan))
