"""What terrain rasters share, whatever their format: their place, their unit, and heights between cells."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import MapFile, Rows
from planner.model.frame import LOCAL, Frame, are_degrees, crs_label, from_degrees, to_degrees
from planner.settings.map import UNITS_M, ReadingSettings, how_to_set

MOST_CELLS = 100_000_000  # that are read at once
POSSIBLE_HEIGHTS_M = (-500, 9000)  # anything else is a no-data value that the file does not declare

Values = NDArray[np.float32]  # rows of cells, with NaN for no data


class Cells(Protocol):
    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    def read(self, rows: slice, columns: slice) -> Values: ...


@dataclass(frozen=True, eq=False)
class Raster:
    cells: Cells
    to_map: Rows  # a 3 × 3 matrix, from column and row to x and y
    crs: str
    unit_m: float
    cell_m: float
    width_m: float

    def heights_m(self, degrees: Rows) -> Rows:
        xy = degrees if self.crs == LOCAL else from_degrees(degrees, self.crs)
        to_cells = np.linalg.inv(self.to_map)[1::-1]  # gives the row, then the column
        with np.errstate(invalid="ignore"):
            places = xy @ to_cells[:, :2].T + to_cells[:, 2]
        inside = ((places >= -1e-3) & (places <= np.add(self.cells.shape, 1e-3))).all(axis=1)

        heights_m = np.full(len(degrees), np.nan)
        if inside.any():
            first = np.maximum(np.floor(places[inside].min(axis=0)) - 1, 0).astype(int)
            last = np.minimum(np.ceil(places[inside].max(axis=0)) + 1, self.cells.shape).astype(int)
            window = self._read_m(slice(first[0], last[0]), slice(first[1], last[1]))
            heights_m[inside] = _between(window, places[inside] - first - 0.5)
        return heights_m

    def cell_corners(self, degrees: Rows) -> Rows:
        xy = degrees if self.crs == LOCAL else from_degrees(degrees, self.crs)
        first = np.floor(np.linalg.solve(self.to_map, [*xy[0], 1])[:2])
        corners = (first + np.array([(0, 0), (1, 0), (0, 1)])) @ self.to_map[:2, :2].T + self.to_map[:2, 2]
        in_degrees = corners if self.crs == LOCAL else to_degrees([shapely.MultiPoint(corners)], self.crs)
        return np.asarray(in_degrees if self.crs == LOCAL else shapely.get_coordinates(in_degrees))

    def _read_m(self, rows: slice, columns: slice) -> Rows:
        heights_m = self.cells.read(rows, columns) * self.unit_m
        lowest_m, highest_m = POSSIBLE_HEIGHTS_M
        return np.where((heights_m > lowest_m) & (heights_m < highest_m), heights_m, np.nan)


def add_terrain(file: MapFile, cells: Cells, to_map: Rows, crs: str, unit_m: float) -> Raster:
    """Make `cells` the file's terrain, and their edge its bounds."""

    def on_map(columns: int, rows: int) -> shapely.Geometry:
        box = shapely.box(0, 0, columns, rows)
        return shapely.transform(box, lambda xy: xy @ to_map[:2, :2].T + to_map[:2, 2])

    sides_m = _sides_m(on_map(1, 1), crs, file.path)
    raster = Raster(cells, to_map, crs, unit_m, float(sides_m.min()), float(sides_m.max() * max(cells.shape)))
    file.crs, file.relief, file.bounds = crs, raster, on_map(*cells.shape[::-1])
    return raster


def height_unit_m(own_unit: str, crs: str, path: Path, settings: ReadingSettings) -> float:
    """The metres in one unit of height. `own_unit` is what the file says, if anything."""
    declared = (settings.height_units or own_unit).lower()
    if re.search(r"ft|foot|feet", declared):
        return UNITS_M["ft"]
    if re.fullmatch(r"m|met(er|re)s?", declared) or not (declared or _is_in_feet(crs)):
        return 1.0

    cause = (
        f"its heights are in {shown(declared)}"
        if declared
        else "its grid is in feet, and its heights may be too"
    )
    raise InputError(f"{path}: {cause}; " + how_to_set("height_units", '"ft"') + ', or "m".')


def _is_in_feet(crs: str) -> bool:
    if crs == LOCAL:
        return False
    system = pyproj.CRS.from_user_input(crs)
    return system.is_projected and system.axis_info[0].unit_conversion_factor != 1


def _sides_m(cell: shapely.Geometry, crs: str, path: Path) -> Rows:
    corners = shapely.get_coordinates(cell)
    if crs != LOCAL:
        degrees = shapely.get_coordinates(to_degrees([cell], crs))
        if not are_degrees(degrees).all():
            raise InputError(
                f"{path}: its corner is no place in {crs_label(crs)}; export it again with the right system."
            )
        corners = Frame(tuple(degrees[0])).to_metres(degrees)
    return np.asarray(np.hypot(*np.diff(corners, axis=0).T))


def _between(heights_m: Rows, places: Rows) -> Rows:
    """Bilinear among the cells that have a height."""
    known = ~np.isnan(heights_m)
    total, weight = (
        map_coordinates(grid, places.T, output=float, order=1, mode="nearest")
        for grid in (np.where(known, heights_m, 0), known.astype(np.float32))
    )
    return np.asarray(total / np.where(weight >= 0.5, weight, np.nan))
