"""A site as Ghosh's grid: square cells, each occupied if any part of it is."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.model.site import Site

CELLS_PER_REACH = 6  # as in the paper's experiments
MOST_CELLS_UNSPLIT = 1200  # the paper's χ: with more open cells, its MILP needs the hierarchy

_FEWEST_CELLS_ACROSS = 10
_USUAL_MOST_CELLS = 250_000
_MOST_CELLS = 1_000_000
_TOUCH = 1e-4  # of a cell: a shape that only lines its edge is not in it

Flags = NDArray[np.bool_]
Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays are indexed [east, north]. A cell's number is its place in one that is flattened."""

    origin: NDArray[np.float64]
    cell_m: float
    inside: Flags  # some of the cell is in the area
    occupied: Flags

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inside.shape

    @property
    def open(self) -> Flags:
        return self.inside & ~self.occupied

    @property
    def box(self) -> tuple[float, float, float, float]:
        return (*self.origin, *(self.origin + self.cell_m * np.array(self.shape)))

    def cells_of(self, xy: NDArray[np.float64]) -> NDArray[np.int64]:
        """The [east, north] of the cell that holds each point, or of the nearest."""
        cells = np.floor((xy - self.origin) / self.cell_m).astype(np.int64)
        return np.clip(cells, 0, np.array(self.shape) - 1)

    def centres(self, which: Flags) -> NDArray[np.float64]:
        return self.origin + self.cell_m * (np.argwhere(which) + 0.5)

    def squares(self) -> NDArray[np.object_]:
        """Each cell as a polygon, a hair smaller than it is."""
        centres = self.centres(np.ones(self.shape, bool))
        half_m = self.cell_m * (0.5 - _TOUCH)
        squares: NDArray[np.object_] = shapely.box(*(centres - half_m).T, *(centres + half_m).T)
        return squares.reshape(self.shape)

    def part(self, window: Window) -> "Grid":
        origin = self.origin + self.cell_m * np.array([window[0].start, window[1].start])
        return Grid(origin, self.cell_m, self.inside[window], self.occupied[window])

    def around(self, window: Window, margin_m: float) -> "Grid":
        """The part in the window, and that much more on each side."""
        more = math.ceil(margin_m / self.cell_m)
        east, north = (slice(max(run.start - more, 0), run.stop + more) for run in window)
        return self.part((east, north))

    def windows(self, side: int) -> list[Window]:
        """Sub-areas of about equal size, with at most `side` cells along each edge."""
        east, north = (
            [slice(run[0], run[-1] + 1) for run in np.array_split(np.arange(count), math.ceil(count / side))]
            for count in self.shape
        )
        return [(columns, rows) for columns in east for rows in north]


def quarters_of(window: Window) -> list[Window]:
    """Fewer than four where the window is one cell wide."""
    halves = []
    for run in window:
        middle = (run.start + run.stop) // 2
        halves.append([slice(run.start, middle), slice(middle, run.stop)] if middle > run.start else [run])
    return [(east, north) for east in halves[0] for north in halves[1]]


def touched(shape: shapely.Geometry, squares: NDArray[np.object_]) -> Flags:
    """Which of the squares the shape meets."""
    flags = np.zeros(squares.size, bool)
    flags[shapely.STRtree(squares.ravel()).query(shapely.get_parts(shape), "intersects")[1]] = True
    return flags.reshape(squares.shape)


def grid_of(site: Site) -> Grid:
    west, south, east, north = site.area.bounds
    size_m = np.array([east - west, north - south])
    cell_m = site.settings.methods.cell_m or _usual_cell_m(site, size_m)
    if size_m.prod() / cell_m**2 > _MOST_CELLS or size_m.max() / cell_m > _MOST_CELLS:
        raise InputError(
            f"{site.path}: [methods] cell_m = {cell_m:g} makes over {_MOST_CELLS:,} cells; raise it."
        )

    blank = np.zeros(np.maximum(np.ceil(size_m / cell_m - _TOUCH), 1).astype(int), bool)
    grid = Grid(np.array([west, south]), cell_m, blank, blank)
    squares = grid.squares()
    return replace(grid, inside=touched(site.area, squares), occupied=touched(site.solids, squares))


def _usual_cell_m(site: Site, size_m: NDArray[np.float64]) -> float:
    ranges_m = [device.sense_m for device in site.devices.values() if device.sense_m]
    reach_m = min(ranges_m or [device.radio_m for device in site.devices.values()])
    cell_m = min(reach_m / CELLS_PER_REACH, size_m.max() / _FEWEST_CELLS_ACROSS)
    return float(max(cell_m, math.sqrt(size_m.prod() / _USUAL_MOST_CELLS)))
