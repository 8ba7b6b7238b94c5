"""SMC as the steps of the hierarchy: covering a sub-area, and joining pieces of network with relays."""

import math
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.cover.problem import pieces_of
from planner.geometry.outline import Box, box_around, in_box, padded
from planner.methods.ghosh.grid import Grid
from planner.methods.ghosh.hierarchy import Answer, SubArea, Synthesis, synthesise
from planner.methods.ghosh.smc.loop import SmcProblem
from planner.methods.ghosh.smc.polygons import convex_parts, in_cells, patches_of, stacked
from planner.methods.ghosh.smc.scene import Convex, Scene, SightLines
from planner.methods.ghosh.smc.search import fewest
from planner.methods.spacing import gap_m, spaced
from planner.placement import mesh
from planner.placement.places import CLEARANCE_M
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots, joined, no_spots

_SUB_AREA_CELLS = 10
_MOST_PIECES_AT_ONCE = 4
_SECONDS_PER_GAP = 1.0
_INSET = 1e-3  # cells, taken off each range so that rounding cannot break it


def cover(sub_area: SubArea) -> Answer:
    problem, grid = sub_area.problem, sub_area.grid
    limit = Limit.of(sub_area.seconds, sub_area.effort)
    last_limit = limit.after(sub_area.most_seconds)
    kinds = [int(kind) for kind in problem.for_sale if sub_area.counts[kind]]
    if not kinds:
        return Answer(no_spots())

    # The formula's sensors are all alike: the kind that sees most for its price.
    kind = min(kinds, key=lambda each: (problem.kinds[each].price + 1e-9) / problem.kinds[each].sense_m ** 2)
    patches, need = _short_patches(sub_area)
    # A sliver of ground between a wall and the sub-area's edge has no room of its own for a sensor.
    room_m = problem.kinds[kind].sense_m if sub_area.is_retry else grid.cell_m
    scene = _scene(problem, grid, padded(grid.box, room_m), patches, kind) if len(need) else None
    if scene is None:
        return Answer(no_spots(), is_whole=len(need) == 0)

    smc_problem = SmcProblem(scene, need)
    if sub_area.connects:
        own = sub_area.placed[in_box(sub_area.placed["xy"], grid.box)]
        pieces = pieces_of(mesh.joined_links(problem, own), len(own))
        smc_problem = _connecting(problem, grid, smc_problem, kind, own, pieces)
    found = fewest(smc_problem, limit, last_limit, sub_area.seed)

    xy = _spaced(problem, grid, scene, found.xy, sub_area.placed)
    is_whole = found.is_answer and bool((sum(map(scene.seen_from, xy), 0) >= need).all())
    spots = problem.new_spots(grid.origin + grid.cell_m * xy, kind, np.random.default_rng(sub_area.seed))
    return Answer(spots, found.is_fewest, is_whole)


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


def _short_patches(sub_area: SubArea) -> tuple[Floats, Ints]:
    """The patches that too few of the placed sensors see whole, and how many more each needs (§6)."""
    problem, grid = sub_area.problem, sub_area.grid
    solids = in_cells(problem.solids.shape, grid)
    polygons, k = patches_of(sub_area.demands, grid, solids)
    patches, need = stacked(polygons), np.minimum(k, sub_area.depth)

    sensors = sub_area.placed[sub_area.counts[sub_area.placed["kind"]]]
    if len(sensors) and len(need):
        lines = SightLines(patches, stacked(convex_parts(solids)), problem.sense_m / grid.cell_m)
        for sensor in sensors:
            kind, margin = problem.kinds[sensor["kind"]], sensor["tolerance_m"] / grid.cell_m
            point, reach = (sensor["xy"] - grid.origin) / grid.cell_m, kind.sense_m / grid.cell_m - margin
            need -= lines.seen_from(point, reach, margin if kind.device.line_of_sight else None)
    return patches[need > 0], need[need > 0]


def _spaced(problem: PlacementProblem, grid: Grid, scene: Scene, xy: Floats, placed: Spots) -> Floats:
    """Each sensor in turn is nudged away from the others: if it can be, to where it sees no less."""
    taken, gap = (placed["xy"] - grid.origin) / grid.cell_m, gap_m(problem) / grid.cell_m + _INSET
    for point in xy:
        moved = spaced(point[None], taken, gap, partial(_see_as_much, scene, point))
        if np.isnan(moved).any():
            moved = spaced(point[None], taken, gap, scene.allows)
        if not np.isnan(moved).any():
            taken = np.vstack([taken, moved])
    return np.asarray(taken[len(placed) :])


def _see_as_much(scene: Scene, point: Floats, others: Floats) -> Bools:
    seen = scene.seen_from(point)
    return np.asarray(scene.allows(others) & [scene.seen_from(other)[seen].all() for other in others])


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
    box = box_around(xy, range_m)
    scene = _scene(problem, grid, box, stacked([]), kind)
    if scene is None:
        return no_spots()

    from_middle_m = np.hypot(*(layout["xy"] - xy.mean(axis=0)).T)
    about = pieces[np.argsort(from_middle_m, kind="stable")[: np.count_nonzero(from_middle_m < range_m)]]
    joining = list(dict.fromkeys([*pieces[list(ends)], *about]))[:_MOST_PIECES_AT_ONCE]
    near = in_box(layout["xy"], padded(box, range_m / 2)) & np.isin(pieces, joining)

    nothing_to_see = SmcProblem(scene, np.empty(0, np.int64))
    smc_problem = _connecting(problem, grid, nothing_to_see, kind, layout[near], pieces[near])
    least = max(math.ceil(math.dist(*xy) / range_m) - 1, 1)
    found = fewest(smc_problem, limit, limit, seed=0, least=least, most=2 * least + 4)
    relays_xy = _spaced(problem, grid, scene, found.xy, layout)
    return problem.new_spots(grid.origin + grid.cell_m * relays_xy, kind, rng)


def _scene(problem: PlacementProblem, grid: Grid, box: Box, patches: Floats, kind: int) -> Scene | None:
    """With sensors anywhere in the box that a node may stand. None where there is no such place."""
    placeable = in_cells(problem.placeable.within(box).shape, grid)
    if placeable.area == 0:
        return None

    obstacles = []
    if len(patches) and problem.kinds[kind].device.line_of_sight:
        obstacles = convex_parts(
            in_cells(problem.solids.within(padded(box, problem.tolerance_m)).shape, grid)
        )
    reach = (problem.kinds[kind].sense_m - problem.tolerance_m) / grid.cell_m - _INSET
    margin = (problem.tolerance_m + CLEARANCE_M) / grid.cell_m
    return Scene(patches, stacked(obstacles), placeable, reach, margin)


def _connecting(
    problem: PlacementProblem, grid: Grid, covering: SmcProblem, kind: int, placed: Spots, pieces: Ints
) -> SmcProblem:
    """The same, with one network asked for too. `pieces` are those that the placed nodes are in."""
    xy = (placed["xy"] - grid.origin) / grid.cell_m
    own_m = problem.kinds[kind].radio_m - problem.tolerance_m
    theirs_m = problem.each(placed, [each.radio_m for each in problem.kinds]) - problem.tolerance_m
    radii = (np.minimum(own_m, theirs_m) - placed["tolerance_m"]) / grid.cell_m - _INSET
    discs = np.column_stack([xy, radii])
    heard = [
        [Convex(discs=((x, y, radius),)) for x, y, radius in discs[pieces == piece].tolist()]
        for piece in np.unique(pieces)
    ]
    link_range = (own_m - problem.tolerance_m) / grid.cell_m - _INSET
    return SmcProblem(covering.scene, covering.need, link_range, heard)


SYNTHESIS = Synthesis(cover, connect, _SUB_AREA_CELLS, most_cells_unsplit=_SUB_AREA_CELLS**2)
smc_draft = partial(synthesise, SYNTHESIS)
