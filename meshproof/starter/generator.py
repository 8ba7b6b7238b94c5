"""Synthetic sites like those of Ghosh's experiments, with a given obstacle extent, γ and β.

γ is the mean number of an obstacle cell's eight neighbours that are obstacles too. Square blocks of about the
right size are dropped at random on a grid. A local search then moves one cell at a time, by the best of a
random sample of moves, until γ is right. `meshproof generate` and the benchmarks call `generate_site`.
"""

import json
from pathlib import Path

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.methods.ghosh.grid import CELLS_PER_REACH, Flags
from planner.methods.ghosh.site_metrics import dispersion, occupied_neighbours

CELL_M = 10
GAMMA_SLACK = 0.1

_MOST_CELLS_ACROSS = 200
_MOVES_WITHOUT_GAIN = 1500
_TRIES_PER_MOVE = 64

_SITE_FILE = """\
name = "extent {extent:g}, gamma {gamma:g}, beta {beta:g}, seed {seed}"

[map]
file = "map.geojson"
crs = "local"

[coverage]
k = 3

[[device]]
name = "camera"
sense_m = {sense_m}
radio_m = {radio_m:g}
"""


def generate_site(
    folder: str | Path, *, extent: float, gamma: float, beta: float, cells: int = 20, seed: int = 0
) -> Path:
    """Write `site.toml` and `map.geojson` for a square that is `cells` cells across, and return the first."""
    _check_request(extent, gamma, beta, cells)
    site_path, map_path = Path(folder) / "site.toml", Path(folder) / "map.geojson"
    if taken := [path for path in (site_path, map_path) if path.exists()]:
        raise InputError(f"{taken[0]} exists already; give another folder.")

    corners = CELL_M * np.argwhere(_obstacles(extent, gamma, cells, np.random.default_rng(abs(seed))))
    obstacles = shapely.get_parts(shapely.union_all(shapely.box(*corners.T, *(corners + CELL_M).T)))
    shapes = [("area", shapely.box(0, 0, cells * CELL_M, cells * CELL_M))]
    shapes += [("obstacle", obstacle.simplify(0)) for obstacle in obstacles]
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shape.__geo_interface__}
        for role, shape in shapes
    ]

    sense_m = CELLS_PER_REACH * CELL_M
    values = {"extent": extent, "gamma": gamma, "beta": beta, "seed": seed}
    try:
        site_path.parent.mkdir(parents=True, exist_ok=True)
        map_path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        site_path.write_text(_SITE_FILE.format(**values, sense_m=sense_m, radio_m=beta * sense_m))
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}); give another folder.") from error
    return site_path


def _check_request(extent: float, gamma: float, beta: float, cells: int) -> None:
    rules = {
        f"extent is a share of the area, from 0 to 0.9, not {extent:g}.": 0 <= extent <= 0.9,
        f"gamma counts a cell's neighbours, from 0 to 8, not {gamma:g}.": 0 <= gamma <= 8,
        f"beta is radio range over sensing range, from 0.05 to 100, not {beta:g}.": 0.05 <= beta <= 100,
        f"cells must be from 10 to {_MOST_CELLS_ACROSS}, not {cells}.": 10 <= cells <= _MOST_CELLS_ACROSS,
    }
    if problems := [problem for problem, holds in rules.items() if not holds]:
        raise InputError(*problems)


def _obstacles(extent: float, gamma: float, cells: int, rng: np.random.Generator) -> Flags:
    occupied = _blocks(round(extent * cells**2), gamma, cells, rng)
    wanted = gamma * occupied.sum()
    idle = 0

    while idle < _MOVES_WITHOUT_GAIN:
        around = occupied_neighbours(occupied)
        if abs(excess := around[occupied].sum() - wanted) <= 1:
            break
        old, new = (rng.choice(np.argwhere(which), _TRIES_PER_MOVE) for which in (occupied, ~occupied))
        adjacent = np.abs(old - new).max(axis=1) == 1
        # A cell that moves next door is not its own neighbour, and each pair of neighbours counts twice.
        error = np.abs(excess + 2 * (around[*new.T] - adjacent - around[*old.T]))
        best = error.argmin()
        idle = 0 if error[best] < abs(excess) else idle + 1
        if error[best] <= abs(excess):
            occupied[*old[best]], occupied[*new[best]] = False, True

    if abs(dispersion(occupied) - gamma) > GAMMA_SLACK:
        raise InputError(
            f"No layout of extent {extent:g} on {cells} × {cells} cells was found with gamma {gamma:g}; "
            f"the nearest has {dispersion(occupied):.1f}. Change one of the three."
        )
    return occupied


def _blocks(count: int, gamma: float, cells: int, rng: np.random.Generator) -> Flags:
    # A lone square of side s has γ = 8 − 12/s + 4/s².
    side = next((s for s in range(1, cells) if 8 - 12 / s + 4 / s**2 >= gamma - 0.5), cells)
    occupied = np.zeros((cells, cells), bool)
    while (left := count - occupied.sum()) > 0:
        corner = rng.integers(cells - side + 1, size=2)
        fresh = np.argwhere(~occupied[corner[0] : corner[0] + side, corner[1] : corner[1] + side])
        occupied[*(corner + fresh[:left]).T] = True
    return occupied
