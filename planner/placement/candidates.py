"""Candidate generation: the spots that a set cover problem chooses among.

They are spread on a jittered lattice, shifted from the present nodes, or put in range of a sample point.
Unless the map has candidates of its own (*poles*), they are drawn afresh each time, so no lattice limits a
plan.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Floats, Ints
from planner.geometry.outline import Outline
from planner.placement.demand import SamplePoints
from planner.placement.problem import PlacementProblem
from planner.placement.spots import ALWAYS_ON, NEW, Spots, joined, no_spots
from planner.settings.mounts import Mount

_SHARP_TURN = 0.35  # radians
_MOST_HEADINGS = 8
_SAME_KIND_SHARE, _SAME_PATTERN_SHARE = 0.6, 0.8  # of the shifted spots
_PATTERNS_PER_NODE = 3


class Fresh(NamedTuple):
    """How many new candidates of each sort a draw has for each node."""

    shifted: int
    watching: int
    at_corners: int
    relays: int = 0  # anywhere within radio range
    nearest: float = 0.3  # how near to its sample point a watching one may be, in reaches


def spread(problem: PlacementProblem, kind: int, spacing_m: float, rng: np.random.Generator) -> Spots:
    """All over the open ground, along its walls and at its corners; or on all the map's candidates."""
    places, mount = problem.places(kind), problem.kinds[kind].mount
    if not isinstance(places, Outline):
        if mount and mount.on == "wall" and not problem.site.candidates:
            places = rng.permutation(places)
            places = places[first_in_each_cell(places[:, :2], spacing_m)]
        return at_places(problem, places, kind, rng)

    open_ground = places.lattice(spacing_m, rng)
    walls = places.along_edges(spacing_m, rng)
    xy = np.vstack([open_ground, walls, one_per_cell(corners(places), spacing_m / 3)])
    return problem.new_spots(xy, kind, rng)


def sensors_everywhere(problem: PlacementProblem, per_reach: float, rng: np.random.Generator) -> Spots:
    """Every sensor that is for sale, spread over the site, and more densely where it is directional."""
    parts = []
    for index in problem.for_sale:
        kind = problem.kinds[index]
        if any(demand.counts[index] for demand in problem.demands):
            span_m = min(kind.sense_m, np.sqrt(problem.placeable.shape.area) / 3 + 1e-3)
            turns = min(int(np.ceil(720 / kind.device.fov_deg)), _MOST_HEADINGS) if kind.is_directional else 1
            parts += [spread(problem, index, span_m / per_reach, rng) for _ in range(turns)]
    return joined(*parts)


def for_tile(
    problem: PlacementProblem,
    current: Spots,
    sample_points: SamplePoints,
    fresh: Fresh,
    rng: np.random.Generator,
) -> Spots:
    """Mostly near the present nodes; the rest at corners, and facing the sample points that weigh most."""
    if len(problem.for_sale) == 0:
        return no_spots()

    count = max(len(current), 20)
    if len(sample_points):
        sample_points = rng.choice(
            sample_points,
            fresh.watching * count,
            p=sample_points["weight"] / sample_points["weight"].sum(),
        )
    corner_count = fresh.at_corners * count if problem.poles is None else 0
    xy = rng.permutation(corners(problem.placeable))[:corner_count]
    moved = shifted(problem, current, fresh.shifted * count, rng)
    watchers = watching(problem, sample_points, fresh.nearest, rng)
    kind = rng.choice(problem.for_sale, len(xy))
    at_corners = (
        near(problem, xy, kind, np.zeros(len(xy)), rng)[0]
        if problem.mounted
        else problem.new_spots(xy, kind, rng)
    )
    return joined(moved, watchers, at_corners, problem.waking.other_ways(current, rng, _PATTERNS_PER_NODE))


def corners(outline: Outline) -> Floats:
    return outline.edges[np.abs(outline.turns) > _SHARP_TURN, :2]


def one_per_cell(xy: Floats, cell_m: float) -> Floats:
    return xy[first_in_each_cell(xy, cell_m)]


def first_in_each_cell(xy: Floats, cell_m: float) -> Ints:
    """Thin the points: the index of the first in each square of a grid."""
    cells = np.floor(xy / cell_m).astype(np.int64)
    return np.unique(cells[:, 0] * (1 << 32) + cells[:, 1], return_index=True)[1]


def at_places(problem: PlacementProblem, places: Floats, kind: Ints | int, rng: np.random.Generator) -> Spots:
    spots = problem.new_spots(places[:, :2], kind, rng)
    spots["tolerance_m"] = places[:, 2]
    if problem.mounted:
        spots["along_deg"] = places[:, 3]
    return spots


def near(
    problem: PlacementProblem, xy: Floats, kind: Ints, distance_m: Floats, rng: np.random.Generator
) -> tuple[Spots, Ints]:
    """A spot about that far from each point, or the nearest allowed one; and which points got one."""
    angle = rng.uniform(0, 2 * np.pi, len(xy))
    wanted = xy + distance_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])

    farthest_m = max(problem.sense_m, distance_m.max(initial=1.0))
    mounts = np.array([each.mount_name or "" for each in problem.kinds])[kind]

    parts, placed = [no_spots()], [np.empty(0, int)]
    for mount in np.unique(mounts):
        own = np.flatnonzero(mounts == mount)
        places = problem.places(kind[own[0]])
        if isinstance(places, Outline):
            allowed = places.pull_inside(wanted[own], farthest_m)
            found = np.isfinite(allowed[:, 0])
            parts.append(problem.new_spots(allowed[found], kind[own[found]], rng))
        else:
            apart_m, nearest = KDTree(places[:, :2]).query(wanted[own])
            found = apart_m < (farthest_m if mount else np.inf)
            parts.append(at_places(problem, places[nearest[found]], kind[own[found]], rng))
        placed.append(own[found])
    return joined(*parts), np.concatenate(placed)


def shifted(problem: PlacementProblem, spots: Spots, count: int, rng: np.random.Generator) -> Spots:
    """The spots moved and turned, by a hair up to most of their reach; some as another kind."""
    if len(spots) == 0:
        return no_spots()

    origins = spots[rng.integers(len(spots), size=count)]
    keeps_kind = np.isin(origins["kind"], problem.for_sale) & (rng.random(count) < _SAME_KIND_SHARE)
    kind = np.where(keeps_kind, origins["kind"], rng.choice(problem.for_sale, count))
    share = _log_uniform(0.01, 0.6, count, rng)
    reach_m = problem.each(
        origins, [min(each.sense_m or each.radio_m, each.radio_m * 2) for each in problem.kinds]
    )

    moved, placed = near(problem, origins["xy"], kind, share * reach_m, rng)
    turn = rng.normal(0, 90 * _log_uniform(0.01, 1, len(placed), rng))
    moved["heading_deg"] = np.round(origins["heading_deg"][placed] + turn) % 360
    if len(problem.waking) > 1:
        both_sleep = (moved["pattern"] != ALWAYS_ON) & (origins["pattern"][placed] != ALWAYS_ON)
        keeps_pattern = both_sleep & (rng.random(len(moved)) < _SAME_PATTERN_SHARE)
        moved["pattern"][keeps_pattern] = origins["pattern"][placed][keeps_pattern]
    return moved


def watching(
    problem: PlacementProblem, sample_points: SamplePoints, nearest: float, rng: np.random.Generator
) -> Spots:
    """For each sample point, a sensor that faces it, from between `nearest` of its reach and all of it."""
    parts = []
    for demand in problem.demands:
        kinds = problem.for_sale[demand.counts[problem.for_sale]]
        xy = sample_points["xy"][sample_points["demand"] == demand.index]
        if len(kinds) == 0 or len(xy) == 0:
            continue

        kind = rng.choice(kinds, len(xy))
        reach_m = np.array([each.sense_m for each in problem.kinds])[kind]
        spots, placed = near(problem, xy, kind, reach_m * _log_uniform(nearest, 1, len(xy), rng), rng)
        east, north = (xy[placed] - spots["xy"]).T
        fov_deg = problem.each(spots, [each.device.fov_deg for each in problem.kinds])
        aside = fov_deg * rng.uniform(-0.45, 0.45, len(spots))
        spots["heading_deg"] = np.round(np.degrees(np.arctan2(east, north)) + aside) % 360
        parts.append(problem.waking.sensing_in(demand.slot, spots, rng))
    return joined(*parts)


def on_one_mount(problem: PlacementProblem, spots: Spots, mount: Mount, rng: np.random.Generator) -> Spots:
    """With each new spot that stands on the ground put on this mount, which does so too."""
    for_sale = {
        (problem.kinds[index].device.name, problem.kinds[index].level): index
        for index in problem.for_sale
        if problem.kinds[index].mount == mount
    }
    instead = [
        for_sale.get((kind.device.name, kind.level), index)
        if kind.mount and kind.mount.on == "ground"
        else index
        for index, kind in enumerate(problem.kinds)
    ]
    kind = problem.each(spots, instead)
    changes = (kind != spots["kind"]) & (spots["standing"] == NEW)

    changed = problem.new_spots(spots["xy"][changes], kind[changes], rng)
    for kept in ("heading_deg", "tolerance_m"):
        changed[kept] = spots[kept][changes]
    both_sleep = (changed["pattern"] != ALWAYS_ON) & (spots["pattern"][changes] != ALWAYS_ON)
    changed["pattern"][both_sleep] = spots["pattern"][changes][both_sleep]
    return joined(spots[~changes], changed)


def distinct(problem: PlacementProblem, spots: Spots) -> Spots:
    """Without the later copies of a spot, which snapping to corners and poles makes."""
    # The heading of an all-round sensor makes no difference.
    heading = spots["heading_deg"] * problem.each(spots, [kind.is_directional for kind in problem.kinds])
    keys = np.column_stack([spots["xy"], spots["kind"], heading, spots["standing"], spots["pattern"]])
    as_bytes = keys.view("V48")  # each row of six floats as one value
    return spots[np.sort(np.unique(as_bytes, return_index=True)[1])]


def _log_uniform(low: float, high: float, count: int, rng: np.random.Generator) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))
