"""The third dimension of a map: ground height, and what its solids are made of."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.model.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Terrain:
    """Ground heights on a square grid in site metres, with no gaps. Rows run north, and columns east."""

    west_m: float  # where heights_m[0, 0] is
    south_m: float
    cell_m: float
    heights_m: NDArray[np.float64]

    def at(self, xy: ArrayLike) -> NDArray[np.float64]:
        """Bilinear between grid points, and level beyond the edge."""
        from scipy.ndimage import map_coordinates  # slow to import, and most sites are flat

        cells = (np.asarray(xy, float).reshape(-1, 2) - (self.west_m, self.south_m)) / self.cell_m
        return np.asarray(map_coordinates(self.heights_m, cells.T[::-1], order=1, mode="nearest"), float)


@dataclass(frozen=True, eq=False)
class Heights:
    """In each cell of a lattice, the ground and the top of whatever a surface model has standing on it."""

    lattice: Lattice
    ground_m: NDArray[np.float32]
    top_m: NDArray[np.float32]

    @staticmethod
    def bare(lattice: Lattice, terrain: Terrain | None) -> "Heights":
        ground_m = np.zeros(lattice.shape, np.float32)
        if terrain:
            for row in range(lattice.rows):
                cells = np.column_stack([np.arange(lattice.columns), np.full(lattice.columns, row)]) + 0.5
                ground_m[row] = terrain.at(lattice.to_metres(cells))
        return Heights(lattice, ground_m, ground_m)


@dataclass(frozen=True)
class Elevation:
    """Level ground. It overrides the terrain grid, and the highest counts where several overlap."""

    shape: shapely.Geometry
    height_m: float


@dataclass(frozen=True)
class Fabric:
    """What the map says of one obstacle or wall."""

    material: str | None = None
    height_m: float | None = None  # above the ground
