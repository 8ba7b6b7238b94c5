"""A grid of square cells laid over a site. Sight in three dimensions is judged at the middle of each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

MOST_CELLS = 25_000_000


@dataclass(frozen=True)
class Lattice:
    """A place *in cells* is (column, row) from the corner at `origin`, so the first middle is (0.5, 0.5)."""

    origin: tuple[float, float]
    cell_m: float
    rows: int
    columns: int
    turn_rad: float = 0.0  # of its rows, anticlockwise from east; a raster's grid is seldom true north

    @staticmethod
    def over(
        shape: shapely.Geometry, cell_m: float, corner: tuple[float, float] = (0, 0), turn_rad: float = 0.0
    ) -> "Lattice":
        """The smallest that holds `shape` and has a cell's corner at `corner`."""
        endless = Lattice(corner, cell_m, 0, 0, turn_rad)
        cells = endless.to_cells(shapely.get_coordinates(shape))
        first, last = np.floor(cells.min(axis=0)), np.floor(cells.max(axis=0)) + 1
        x_m, y_m = endless.to_metres(first)[0].tolist()
        columns, rows = (last - first).astype(int).tolist()
        return Lattice((x_m, y_m), cell_m, rows, columns, turn_rad)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def _axes(self) -> Floats:
        cos, sin = math.cos(self.turn_rad), math.sin(self.turn_rad)
        return np.array([[cos, sin], [-sin, cos]])

    def to_cells(self, xy: ArrayLike) -> Floats:
        return np.asarray((np.reshape(xy, (-1, 2)) - np.array(self.origin)) @ self._axes.T / self.cell_m)

    def to_metres(self, cells: ArrayLike) -> Floats:
        return np.asarray(np.reshape(cells, (-1, 2)) * self.cell_m @ self._axes + self.origin)

    def value_at(self, grid: NDArray[Any], xy: ArrayLike) -> NDArray[Any]:
        """In each point's cell, or the nearest one."""
        columns, rows = np.floor(self.to_cells(xy)).astype(np.int64).T
        return np.asarray(grid[np.clip(rows, 0, self.rows - 1), np.clip(columns, 0, self.columns - 1)])

    def middles(self, mask: Mask | None = None) -> Floats:
        """Of the marked cells, or of all, row by row."""
        rows, columns = np.nonzero(np.ones(self.shape, bool) if mask is None else mask)
        return self.to_metres(np.column_stack([columns, rows]) + 0.5)

    def part(self, bounds: tuple[float, float, float, float]) -> tuple["Lattice", tuple[slice, slice]]:
        """The cells that meet a box in metres, and the window that cuts them out of a grid."""
        west, south, east, north = np.clip(bounds, -1e9, 1e9)
        cells = self.to_cells([(west, south), (east, south), (east, north), (west, north)])
        size = self.columns, self.rows
        first = np.clip(np.floor(cells.min(axis=0)), 0, np.subtract(size, 1)).astype(int)
        last = np.clip(np.floor(cells.max(axis=0)) + 1, first + 1, size).astype(int)

        x_m, y_m = self.to_metres(first)[0].tolist()
        columns, rows = (last - first).tolist()
        window = slice(first[1], last[1]), slice(first[0], last[0])
        return Lattice((x_m, y_m), self.cell_m, rows, columns, self.turn_rad), window

    def within(self, shape: shapely.Geometry) -> Mask:
        """The cells whose middle is in the shape."""
        from rasterio.features import rasterize  # slow to import

        parts = shapely.get_parts(shapely.get_parts(shapely.transform(shape, self.to_cells)))
        polygons = parts[shapely.area(parts) > 0]
        if len(polygons) == 0:
            return np.zeros(self.shape, bool)
        return np.asarray(rasterize(polygons, self.shape, dtype="uint8"), bool)

    def outline(self, mask: Mask) -> shapely.Geometry:
        """The marked cells as one shape in metres."""
        from rasterio.features import shapes

        found = shapes(mask.astype(np.uint8), mask) if mask.any() else ()
        polygons = [shapely.Polygon(each["coordinates"][0], each["coordinates"][1:]) for each, _ in found]
        return shapely.transform(shapely.MultiPolygon(polygons), self.to_metres)


def cell_for(shape: shapely.Geometry, wanted_m: float) -> float:
    """`wanted_m`, or wider where a lattice over the shape would have too many cells."""
    return max(wanted_m, math.sqrt(shape.envelope.area / MOST_CELLS))
