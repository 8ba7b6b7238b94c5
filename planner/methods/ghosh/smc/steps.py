"""SMC as the steps of the hierarchy: covering a sub-area, and joining pieces of network with relays."""

import math
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.cover.problem import pieces_of
from planner.geometry.outline import in_box, padded
from planner.geometry.views import who_sees
from planner.methods.ghosh.grid import Grid
from planner.methods.ghosh.hierarchy import Answer, SubArea, Synthesis, synthesise
from planner.methods.ghosh.smc.loop import SmcProblem, fewest
from planner.methods.ghosh.smc.scene import Convex, Scene
from planner.methods.spacing import gap_m
from planner.placement import mesh
from planner.placement.demand import CoverageDemand
from planner.placement.places import CLEARANCE_M
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots, joined, no_spots

_SUB_AREA_CELLS = 10
_NEAREST_PLACES = 20
_MOST_PIECES_AT_ONCE = 4
_SECONDS_PER_GAP = 1.0
_INSET = 1e-3  # cells, taken off each range so that rounding cannot break it
_CORNERS = 0.499 * np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])


def cover(sub_area: SubArea) -> Answer:
    problem, grid, placed = sub_area.problem, sub_area.grid, sub_area.placed
    limit = Limit.of(sub_area.seconds, sub_area.effort)
    kinds = [int(kind) for kind in problem.for_sale if sub_area.counts[kind]]
    if not kinds:
        return Answer(no_spots())

    # The formula's sensors are all alike: the kind that sees most for its price.
    kind = min(kinds, key=lambda each: (problem.kinds[each].price + 1e-9) / problem.kinds[each].sense_m ** 2)
    scene = _scene(problem, grid, sub_area.need > 0, kind)
    need = sub_area.need[sub_area.need > 0] * _can_be_seen(scene, grid)
    if not need.any():
        return Answer(no_spots())

    pieces = pieces_of(mesh.joined_links(problem, placed), len(placed)) if sub_area.connects else None
    least = max(int(need.max()), math.ceil(need.sum() / (math.pi * scene.reach**2)))
    guess = 2 * least + int(need.max()) * (1 + scene.obstacle_count // 2)
    if sub_area.connects:
        guess += 2
    smc_problem = _smc_problem(problem, grid, scene, need, kind, placed, pieces)
    xy, settled = fewest(smc_problem, least, guess, limit, limit.after(sub_area.most_seconds), sub_area.seed)
    return Answer(_as_spots(problem, grid, xy, kind, np.random.default_rng(sub_area.seed)), settled)


def connect(
    problem: PlacementProblem, grid: Grid, layout: Spots, limit: Limit, rng: np.random.Generator
) -> Answer:
    """Gap by gap, the narrowest first. Each is a small formula of link and placement clauses alone."""
    kinds = mesh.relay_kinds(problem)
    before = len(layout)
    pieces = pieces_of(mesh.joined_links(problem, layout), before)
    if not kinds:
        return Answer(no_spots())

    for a, b in _neighbouring_pairs(layout["xy"], pieces):
        if pieces[a] == pieces[b]:
            continue
        if limit.reached:
            return Answer(layout[before:], in_time=False)

        brief = limit.part(1, at_most_s=_SECONDS_PER_GAP)
        trial = joined(layout, _bridge(problem, grid, layout, pieces, (a, b), kinds[0], brief, rng))
        fewer = pieces_of(mesh.joined_links(problem, trial), len(trial))
        if fewer[a] == fewer[b]:
            layout, pieces = trial, fewer
    return Answer(layout[before:])


def viewers(problem: PlacementProblem, grid: Grid, spots: Spots, demand: CoverageDemand) -> Ints:
    """A sensor covers a cell if it sees all four corners."""
    views = problem.views(spots, demand)
    centres = grid.centres(np.ones(grid.shape, bool))
    a, b, c, d = (who_sees(views, centres + grid.cell_m * corner) for corner in _CORNERS)
    counts: Ints = (a * b * c * d).sum(axis=1)
    return counts.reshape(grid.shape)


def _neighbouring_pairs(xy: Floats, pieces: Ints) -> list[tuple[int, int]]:
    """For each piece and each other that is next to it, their nearest two nodes; the nearest pairs first."""
    if not pieces.any():
        return []

    gaps: dict[tuple[int, int], tuple[float, int, int]] = {}
    for piece in np.unique(pieces):
        own, others = np.flatnonzero(pieces == piece), np.flatnonzero(pieces != piece)
        distances, nearest = KDTree(xy[own]).query(xy[others])
        by_distance = np.argsort(distances, kind="stable")
        firsts = np.sort(np.unique(pieces[others[by_distance]], return_index=True)[1])
        for index in by_distance[firsts[: 2 * _MOST_PIECES_AT_ONCE]]:
            other = pieces[others[index]]
            gaps[min(piece, other), max(piece, other)] = distances[index], own[nearest[index]], others[index]
    return [(a, b) for _, a, b in sorted(gaps.values())]


def _bridge(
    problem: PlacementProblem,
    grid: Grid,
    layout: Spots,
    pieces: Ints,
    ends: tuple[int, int],
    kind: int,
    limit: Limit,
    rng: np.random.Generator,
) -> Spots:
    """The fewest relays that join the pieces of two nodes, and any others that lie about the gap."""
    xy = layout["xy"][list(ends)]
    range_m = problem.kinds[kind].radio_m - 2 * problem.tolerance_m
    low, high = grid.cells_of(np.array([xy.min(axis=0) - range_m, xy.max(axis=0) + range_m]))
    part = grid.part((slice(low[0], high[0] + 1), slice(low[1], high[1] + 1)))

    from_middle_m = np.hypot(*(layout["xy"] - xy.mean(axis=0)).T)
    about = pieces[np.argsort(from_middle_m, kind="stable")[: np.count_nonzero(from_middle_m < range_m)]]
    joining = list(dict.fromkeys([*pieces[list(ends)], *about]))[:_MOST_PIECES_AT_ONCE]
    near = in_box(layout["xy"], padded(part.box, range_m / 2)) & np.isin(pieces, joining)

    scene = _scene(problem, part, np.zeros(part.shape, bool), kind)
    smc_problem = _smc_problem(problem, part, scene, np.empty(0, np.int64), kind, layout[near], pieces[near])
    least = max(math.ceil(math.dist(*xy) / range_m) - 1, 1)
    relays_xy, _ = fewest(smc_problem, least, least + 1, limit, limit, seed=0, most=2 * least + 4)
    return _as_spots(problem, part, relays_xy, kind, rng)


def _scene(problem: PlacementProblem, grid: Grid, wanted: Bools, kind: int) -> Scene:
    reach = (problem.kinds[kind].sense_m - problem.tolerance_m) / grid.cell_m - _INSET
    margin = (problem.tolerance_m + CLEARANCE_M) / grid.cell_m
    return Scene(grid, wanted, reach, margin, problem.kinds[kind].device.line_of_sight and bool(wanted.any()))


def _smc_problem(
    problem: PlacementProblem,
    grid: Grid,
    scene: Scene,
    need: Ints,
    kind: int,
    placed: Spots,
    pieces: Ints | None,
) -> SmcProblem:
    """With the `pieces` that the placed nodes are in, connectivity is asked for too."""
    xy = (placed["xy"] - grid.origin) / grid.cell_m
    gap = gap_m(problem) / grid.cell_m
    if pieces is None:
        return SmcProblem(scene, need, xy, gap)

    own_m = problem.kinds[kind].radio_m - problem.tolerance_m
    theirs_m = problem.each(placed, [each.radio_m for each in problem.kinds]) - problem.tolerance_m
    radii = (np.minimum(own_m, theirs_m) - placed["tolerance_m"]) / grid.cell_m - _INSET
    discs = np.column_stack([xy, radii])
    heard = [
        [Convex(discs=((x, y, radius),)) for x, y, radius in discs[pieces == piece].tolist()]
        for piece in np.unique(pieces)
    ]
    link_range = (own_m - problem.tolerance_m) / grid.cell_m - _INSET
    return SmcProblem(scene, need, xy, gap, link_range, heard)


def _can_be_seen(scene: Scene, grid: Grid) -> Bools:
    """From the middle of some cell of this sub-area. One that cannot would make every N fail."""
    places: Floats = np.argwhere(grid.usable).astype(float) + 0.5
    places = places[scene.allows(places)]
    seen = np.zeros(len(scene.cells), bool)
    for cell, corner in enumerate(scene.cells):
        if seen[cell]:
            continue
        for place in np.argsort(np.hypot(*(places - corner - 0.5).T))[:_NEAREST_PLACES]:
            seen |= scene.seen_from(places[place])
            if seen[cell]:
                break
    return seen


def _as_spots(
    problem: PlacementProblem, grid: Grid, xy: Floats, kind: int, rng: np.random.Generator
) -> Spots:
    return problem.new_spots(grid.origin + grid.cell_m * xy, kind, rng)


SYNTHESIS = Synthesis(cover, connect, viewers, _SUB_AREA_CELLS, most_cells_unsplit=_SUB_AREA_CELLS**2)
smc_draft = partial(synthesise, SYNTHESIS)
