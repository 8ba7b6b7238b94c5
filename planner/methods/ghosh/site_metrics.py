"""The figures by which Ghosh sorts sites, and the method that the paper's table 5 picks from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planner.methods.ghosh.grid import MOST_CELLS_UNSPLIT, Flags, grid_of
from planner.model.site import Site


@dataclass(frozen=True)
class SiteMetrics:
    extent: float  # the share of the area that obstacles and walls take up
    gamma: float  # dispersion: how many of an occupied cell's eight neighbours are occupied, on average
    beta: float | None  # radio range over sensing range, of the first device that senses
    cell_m: float
    open_cells: int

    @property
    def method(self) -> str | None:
        """`milp`, `smc` or `either`; None where nothing senses."""
        if self.beta is None:
            return None
        if self.gamma <= 3:
            return "smc"
        if self.beta > 1:
            return "milp"
        return "either" if 0.15 <= self.extent <= 0.25 and self.open_cells <= MOST_CELLS_UNSPLIT else "smc"


def site_metrics_of(site: Site) -> SiteMetrics:
    grid = grid_of(site)
    betas = (device.radio_m / device.sense_m for device in site.devices.values() if device.sense_m)
    return SiteMetrics(
        extent=round(site.solids.intersection(site.area).area / site.area.area, 4),
        gamma=round(dispersion(grid.occupied & grid.inside), 2),
        beta=next(betas, None),
        cell_m=grid.cell_m,
        open_cells=int(grid.open.sum()),
    )


def dispersion(occupied: Flags) -> float:
    """γ: the mean number of occupied neighbours of an occupied cell."""
    return float(occupied_neighbours(occupied)[occupied].sum() / max(occupied.sum(), 1))


def occupied_neighbours(occupied: Flags) -> NDArray[np.int64]:
    padded = np.pad(occupied.astype(np.int64), 1)
    columns = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(columns[:, :-2] + columns[:, 1:-1] + columns[:, 2:] - occupied)
