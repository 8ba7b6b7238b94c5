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
from rasterio.enums import ColorInterp
from rasterio.windows import Window

from planner.core.errors import InputError
from planner.core.wording import shown, some_of
from planner.formats.features import MapFile
from planner.formats.maps import not_terrain
from planner.formats.maps.raster import MOST_CELLS, Values, add_terrain, height_unit_m
from planner.model.frame import LOCAL, standard_crs
from planner.settings.map import ReadingSettings, how_to_set

HEIGHT_NAMES = re.compile(r"elev|height|altitude|\b(dem|dtm|dsm)\b", re.IGNORECASE)

# GDAL follows what it finds in files beside a raster, which can name network addresses. So it sees none.
ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "PROJ_NETWORK": "OFF"}


@dataclass(frozen=True)
class Band:
    """Its cells stay in the file until they are asked for."""

    path: Path
    number: int
    shape: tuple[int, int]

    def read(self, rows: slice, columns: slice) -> Values:
        window = Window.from_slices(rows, columns)
        with _opened(self.path) as dataset, np.errstate(all="ignore"):
            block_cells = math.prod(dataset.block_shapes[0]) * dataset.count
            if max(int(window.width) * int(window.height), block_cells) > MOST_CELLS:
                raise InputError(
                    f"{self.path}: more than {MOST_CELLS:,} of its cells would have to be read; "
                    "draw a smaller area, or export the terrain with larger cells."
                )

            values = dataset.read(self.number, window=window, masked=True).astype(np.float32).filled(np.nan)
            return np.asarray(values * dataset.scales[self.number - 1] + dataset.offsets[self.number - 1])


def read_geotiff(path: Path, settings: ReadingSettings) -> MapFile:
    with _opened(path) as dataset:
        if not _is_scan(dataset, settings):
            return _terrain(dataset, path, settings)
        pages = len(dataset.subdatasets)

    from planner.formats.maps.image import read_image  # slow to import

    file = read_image(path, settings)
    if pages > 1:
        file.warnings.append(f"{path}: only the first of its {pages} pages was read; save another as PNG.")
    return file


def _is_scan(dataset: Any, settings: ReadingSettings) -> bool:
    """A TIFF that has no place on Earth, and has the depth of a picture or is given a drawing's scale."""
    is_picture = set(dataset.dtypes) == {"uint8"} or (dataset.dtypes[0] == "uint16" and settings.scale_keys)
    return bool(dataset.transform.is_identity and is_picture)


def _terrain(dataset: Any, path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path, can_be_local=False, settings_used={"band", "height_units"})
    crs = _crs(dataset, path, settings)
    number = _band(dataset, file, settings)
    name, own_unit = dataset.descriptions[number - 1] or "", dataset.units[number - 1] or ""
    if settings.band is None and dataset.colorinterp[number - 1] == ColorInterp.palette:
        raise not_terrain.refusal(path, "classes or a picture (it has a colour palette)")
    if settings.band is None:
        not_terrain.refuse_by_band_name(path, name)

    band = Band(path, number, dataset.shape)
    to_map = np.reshape(dataset.transform, (3, 3))
    raster = add_terrain(file, band, to_map, crs, height_unit_m(own_unit, crs, path, settings))
    if settings.band is None and not (own_unit or _names_heights(name)):
        not_terrain.warn_if_not_terrain(file, raster, is_bytes=dataset.dtypes[number - 1] == "uint8")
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

    likely = [number for number, name in names.items() if _names_heights(name)]
    if settings.band is None and len(likely) == 1:
        file.warnings.append(
            f"{file.path}: heights were read from band {likely[0]}, {shown(names[likely[0]])}."
        )
        return likely[0]

    if settings.band is None and set(dataset.dtypes) == {"uint8"} and len(names) in (3, 4):
        raise not_terrain.refusal(file.path, "a colour picture")
    listed = some_of(
        [f"{number} {shown(name) if name else ''}".strip() for number, name in names.items()], 12
    )
    raise InputError(
        f"{file.path}: it is not clear which of its bands ({listed}) holds the heights; "
        f"{how_to_set('band', str(next(iter(likely), len(names))))}, or another."
    )


def _names_heights(name: str) -> bool:
    return bool(HEIGHT_NAMES.search(name.replace("_", " ")))
