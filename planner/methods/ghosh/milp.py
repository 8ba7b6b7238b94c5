"""Ghosh's MILP method (§5): a k-cover of a conservative visibility graph, joined by a Steiner tree.

Distances are between cells' farthest corners, so a sensor may stand anywhere in its cell. `hierarchy.py`
calls `cover` on each sub-area, and then `connect` on the whole.
"""

import math
from functools import partial

import numpy as np
import scipy.sparse

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.cover.problem import Cover, chained, pieces_of
from planner.geometry.outline import in_box
from planner.methods.ghosh.grid import MOST_CELLS_UNSPLIT, Grid
from planner.methods.ghosh.hierarchy import Answer, SubArea, Synthesis, k_of_cells, synthesise
from planner.methods.ghosh.k_cover import k_cover, steiner_relays
from planner.placement import candidates, mesh
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots, joined, no_spots


def cover(sub_area: SubArea) -> Answer:
    problem = sub_area.problem
    grid = sub_area.grid
    rng = np.random.default_rng(sub_area.seed)
    limit = Limit.of(sub_area.seconds, sub_area.effort).on_the_clock()
    kinds = [kind for kind in problem.for_sale if sub_area.counts[kind]]
    places = joined(*(places_for(problem, grid, kind, rng) for kind in _cheapest_levels(problem, kinds)))
    sees = visibility(problem, grid, places)

    lacking = _lacking(sub_area)
    most = np.full(len(places), lacking.max() if problem.poles is None else 1)
    need = np.minimum(lacking, sees @ most)
    if not need.any():
        return Answer(no_spots())
    found = k_cover(Cover(sees, need).rows(need > 0), places["cost"], most, limit)
    if found.amounts is None:
        return Answer(no_spots(), in_time=False, is_whole=False)

    spots = np.repeat(places, found.amounts)
    spots["uid"] = problem.new_spots(spots["xy"], spots["kind"], rng)["uid"]
    if sub_area.connects and problem.site.settings.methods.connect_sub_areas:
        own = sub_area.placed[in_box(sub_area.placed["xy"], grid.box)]
        spots = joined(spots, connect(problem, grid, joined(own, spots), Limit(), rng).spots)
    return Answer(spots, found.optimal)


def connect(
    problem: PlacementProblem, grid: Grid, layout: Spots, limit: Limit, rng: np.random.Generator
) -> Answer:
    if not pieces_of(cell_links(problem, grid, layout), len(layout)).any():
        return Answer(no_spots())
    if limit.reached:
        return Answer(no_spots(), in_time=False)

    pool = joined(layout, *(places_for(problem, grid, kind, rng) for kind in mesh.relay_kinds(problem)))
    chosen = np.arange(len(pool)) < len(layout)
    return Answer(pool[steiner_relays(cell_links(problem, grid, pool), chosen, pool["cost"])])


def _lacking(sub_area: SubArea) -> Ints:
    """For each cell, how many more sensors must see it. Occupied cells are left to the repair."""
    grid, surroundings = sub_area.grid, sub_area.surroundings
    sensors = sub_area.placed[sub_area.counts[sub_area.placed["kind"]]]
    viewers = visibility(sub_area.problem, surroundings, sensors).sum(axis=1).reshape(surroundings.shape)
    own = surroundings.cells_of(grid.centres(np.ones(grid.shape, bool)))
    k = np.minimum(k_of_cells(sub_area.demands, grid), sub_area.depth) * grid.open
    return np.asarray(np.maximum(k.ravel() - viewers[tuple(own.T)], 0))


def visibility(problem: PlacementProblem, grid: Grid, spots: Spots) -> scipy.sparse.csr_array:
    """A row for each cell. A spot sees the square that its circle holds, and nothing at or past an obstacle.

    That is, no cell may be occupied in the rectangle that spans the two.
    """
    reach_m = problem.each(spots, [kind.sense_m for kind in problem.kinds]) - spots["tolerance_m"]
    steps = np.floor(reach_m / math.sqrt(2) / grid.cell_m + 1e-9) - 1
    needs_sight = problem.each(spots, [kind.device.line_of_sight for kind in problem.kinds]) > 0
    # A summed-area table, which counts the occupied cells of any rectangle in four look-ups.
    below = np.pad(grid.occupied.cumsum(axis=0).cumsum(axis=1), (1, 0))
    homes = grid.cells_of(spots["xy"])
    steps[~in_box(spots["xy"], grid.box)] = -1

    seen = [np.empty(0, np.int64)]
    for home, step, blockable in zip(homes, steps.astype(int), needs_sight, strict=True):
        low, high = np.maximum(home - step, 0), np.minimum(home + step + 1, grid.shape)
        east, north = np.arange(low[0], high[0])[:, None], np.arange(low[1], high[1])[None, :]
        x0, x1 = np.minimum(east, home[0]), np.maximum(east, home[0]) + 1
        y0, y1 = np.minimum(north, home[1]), np.maximum(north, home[1]) + 1
        in_the_way = below[x1, y1] - below[x0, y1] - below[x1, y0] + below[x0, y0]
        in_range = east * grid.shape[1] + north
        seen.append(in_range[in_the_way == 0] if blockable else in_range.ravel())

    cells, starts = np.concatenate(seen), np.cumsum([len(each) for each in seen])
    by_spot = scipy.sparse.csc_array(
        (np.ones(len(cells), bool), cells, starts), (grid.inside.size, len(spots))
    )
    return by_spot.tocsr()


def _cheapest_levels(problem: PlacementProblem, kinds: list[int]) -> list[int]:
    """Coverage gains nothing from a louder radio."""
    dearest_first = sorted(kinds, key=lambda kind: -problem.kinds[kind].price)
    return sorted({problem.kinds[kind].group: kind for kind in dearest_first}.values())


def places_for(problem: PlacementProblem, grid: Grid, kind: int, rng: np.random.Generator) -> Spots:
    """The middle of each open cell where a node may stand; or the map's candidates."""
    if problem.poles is not None:
        return candidates.at_places(problem, problem.poles[in_box(problem.poles, grid.box)], kind, rng)
    xy: Floats = grid.centres(grid.open)
    return problem.new_spots(xy[problem.placeable.contains(xy)], kind, rng)


def cell_links(problem: PlacementProblem, grid: Grid, spots: Spots) -> Ints:
    """The connectivity graph: real links that would hold between any two points of their cells."""
    links = problem.links(spots)
    cells = grid.cells_of(spots["xy"])
    farthest_m = grid.cell_m * np.hypot(*(np.abs(cells[links[:, 0]] - cells[links[:, 1]]) + 1).T)
    range_m = problem.each(spots, [kind.radio_m for kind in problem.kinds])[links].min(axis=1)
    return np.vstack([links[farthest_m <= range_m + 1e-9], chained(np.flatnonzero(problem.gateways(spots)))])


SYNTHESIS = Synthesis(cover, connect, sub_area_cells=25, most_cells_unsplit=MOST_CELLS_UNSPLIT)
milp_draft = partial(synthesise, SYNTHESIS)
