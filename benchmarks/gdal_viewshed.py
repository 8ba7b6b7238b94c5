"""GDAL's own viewshed, called in the library that rasterio ships, on a raster held in memory."""

import ctypes
from ctypes import c_double, c_void_p
from pathlib import Path

import numpy as np
import psutil
import pyproj
import rasterio

EDGE_MODE, VISIBLE_OR_NOT, BYTE, READ = 2, 1, 1, 0


def _library():
    maps = (each.path for each in psutil.Process().memory_maps())
    library = ctypes.CDLL(
        next(path for path in maps if "libgdal" in Path(path).name and "pyogrio" not in path)
    )
    library.GDALAllRegister()
    for name in ("Open", "CreateCopy", "GetDriverByName", "GetRasterBand", "ViewshedGenerate"):
        getattr(library, f"GDAL{name}").restype = c_void_p
    return library


class GdalViewsheds:
    version = rasterio.__gdal_version__

    def __init__(self, path, frame):
        self._gdal, self._frame = _library(), frame
        with rasterio.open(path) as dataset:
            self._to_map = pyproj.Transformer.from_crs("EPSG:4326", dataset.crs, always_xy=True)

        on_disk = c_void_p(self._gdal.GDALOpen(str(path).encode(), READ))
        memory = c_void_p(self._gdal.GDALGetDriverByName(b"MEM"))
        self._raster = c_void_p(self._gdal.GDALCreateCopy(memory, b"", on_disk, 0, None, None, None))
        self._band = c_void_p(self._gdal.GDALGetRasterBand(self._raster, 1))
        self._gdal.GDALClose(on_disk)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._gdal.GDALClose(self._raster)

    def on_map(self, xy):
        return np.column_stack(self._to_map.transform(*self._frame.from_metres(xy).T.tolist()))

    def viewshed(self, place, height_m, target_m, range_m):
        """The cells seen from a place in the raster's own system, and the transform of that window."""
        seen, unseen, no_data, curvature = 1, 0, -1, 0
        figures = map(c_double, (*place, height_m, target_m, seen, unseen, unseen, no_data, curvature))
        arguments = self._band, b"MEM", b"", None, *figures, EDGE_MODE, c_double(range_m)
        result = c_void_p(self._gdal.GDALViewshedGenerate(*arguments, None, None, VISIBLE_OR_NOT, None))

        width, height = self._gdal.GDALGetRasterXSize(result), self._gdal.GDALGetRasterYSize(result)
        cells, transform = np.empty((height, width), np.uint8), (c_double * 6)()
        band = c_void_p(self._gdal.GDALGetRasterBand(result, 1))
        self._gdal.GDALRasterIO(
            band, READ, 0, 0, width, height, c_void_p(cells.ctypes.data), width, height, BYTE, 0, 0
        )
        self._gdal.GDALGetGeoTransform(result, transform)
        self._gdal.GDALClose(result)
        return cells > 0, list(transform)

    def agreement(self, site, xy, ours, wanted, height_m, target_m, range_m):
        """For each `wanted` cell of the site that is in range, whether GDAL says what `ours` does."""
        middles = site.lattice.middles(wanted)
        middles = middles[np.hypot(*(middles - xy).T) <= range_m - site.lattice.cell_m]
        cells, (west, width, _, north, _, height) = self.viewshed(
            self.on_map(xy)[0], height_m, target_m, range_m
        )
        columns, rows = ((self.on_map(middles) - (west, north)) / (width, height)).astype(int).T
        return cells[rows, columns] == site.lattice.value_at(ours, middles)
