"""Line targets, such as trails: points along them, and the stretches between those that are seen.

The lines are cut at their junctions into *sections*, and each section has evenly spaced points. A *stretch*
is the longest walk that passes only unseen points and takes no part of a trail twice. The solvers, the check
and verification all measure it here, each from its own idea of what is seen.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

JOINED_WITHIN_M = 5.0  # recorded tracks seldom meet exactly
GRID_M = 0.001
MOST_POINTS = 200_000

# The longest walk is found by trying all. In a larger tangle of loops, all of it counts as one stretch.
MOST_LOOPS, MOST_RUNS_WITH_LOOPS = 3, 40


class Stretch(NamedTuple):
    length_m: float  # from the last point seen to the next, so never too short
    points: NDArray[np.int64]  # in walking order, unless it is a whole tangle


class _Run(NamedTuple):
    """Unseen points in a row on one section. An end is a junction's number, or a number of its own."""

    start: int
    end: int
    points: range
    length_m: float

    def reversed(self) -> "_Run":
        return _Run(self.end, self.start, self.points[::-1], self.length_m)


@dataclass(frozen=True, eq=False)
class Trails:
    """How the points of a requirement lie along its lines."""

    section: NDArray[np.int64]  # of each point; a section's points are in order
    step_m: NDArray[np.float64]  # the length that each point stands for
    junctions: NDArray[np.int64]  # at the start and the end of each section
    indoors: NDArray[
        np.bool_
    ]  # the points inside a solid. None need be seen, but a stretch goes on through them

    @property
    def length_m(self) -> float:
        return float(self.step_m.sum())

    def longest_m(self, unseen: NDArray[np.bool_]) -> float:
        return max((stretch.length_m for stretch in self.stretches(unseen)), default=0.0)

    def stretches(self, unseen: NDArray[np.bool_]) -> list[Stretch]:
        """The longest in each connected part of what is unseen, longest first."""
        leaving = defaultdict(list)
        for run in self._runs(unseen | self.indoors):
            leaving[run.start].append(run)
            leaving[run.end].append(run.reversed())

        found = []
        for ends in _connected_parts(leaving):
            walk = _longest_walk(leaving, ends)
            points = np.concatenate([np.arange(r.points.start, r.points.stop, r.points.step) for r in walk])
            found.append(Stretch(_length_m(walk) + float(self.step_m.max()), points))
        return sorted(found, key=lambda stretch: -stretch.length_m)

    def _runs(self, unseen: NDArray[np.bool_]) -> Iterator[_Run]:
        opens = np.diff(self.section, prepend=-1) != 0
        closes = np.roll(opens, -1)
        firsts = np.flatnonzero(unseen & (opens | ~np.roll(unseen, 1)))
        lasts = np.flatnonzero(unseen & (closes | ~np.roll(unseen, -1)))

        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
            start, end = self.junctions[self.section[first]].tolist()
            yield _Run(
                start if opens[first] else -2 * first - 1,
                end if closes[last] else -2 * last - 2,
                range(first, last + 1),
                float(self.step_m[first]) * (last + 1 - first),
            )


def points_along(
    lines: Sequence[shapely.Geometry], area: shapely.Geometry, solids: shapely.Geometry, spacing_m: float
) -> tuple[NDArray[np.float64], Trails] | None:
    """Points about `spacing_m` apart, on the parts of the lines that are in the area. None if no part is."""
    inside = shapely.intersection(_with_near_misses_joined(lines), area.buffer(GRID_M, join_style="mitre"))
    parts = shapely.get_parts(shapely.union_all(inside, grid_size=GRID_M))
    parts = parts[shapely.length(parts) > 0]
    if len(parts) == 0:
        return None

    sections = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts)))
    lengths_m = shapely.length(sections)
    counts = np.ceil(lengths_m / max(spacing_m, lengths_m.sum() / MOST_POINTS)).astype(np.int64)
    section = np.repeat(np.arange(len(sections)), counts)
    step_m = (lengths_m / counts)[section]
    along_m = (np.arange(len(section)) - np.searchsorted(section, section) + 0.5) * step_m
    xy = shapely.get_coordinates(shapely.line_interpolate_point(sections[section], along_m))

    ends = shapely.get_coordinates(shapely.get_point(sections[:, None], [0, -1]))
    junctions = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 2)
    return xy, Trails(section, step_m, junctions, shapely.intersects_xy(solids, *xy.T))


def _with_near_misses_joined(lines: Sequence[shapely.Geometry]) -> list[shapely.Geometry]:
    """With a short line from each end to any other line that it nearly meets, and a hair beyond."""
    parts = shapely.get_parts(lines)
    ends = shapely.get_point(parts[:, None], [0, -1]).ravel()
    end, other = shapely.STRtree(parts).query(ends, "dwithin", distance=JOINED_WITHIN_M)
    is_other = end // 2 != other
    gaps = shapely.get_coordinates(shapely.shortest_line(ends[end[is_other]], parts[other[is_other]]))

    joins = []
    for start, stop in gaps.reshape(-1, 2, 2):
        if (gap_m := math.dist(start, stop)) > GRID_M / 10:
            joins.append(shapely.LineString([start, stop + (stop - start) * 2 * GRID_M / gap_m]))
    return [*parts, *joins]


def _connected_parts(leaving: dict[int, list[_Run]]) -> Iterator[list[int]]:
    reached: set[int] = set()
    for first in leaving:
        if first in reached:
            continue
        reached.add(first)
        ends = [first]
        for end in ends:  # which grows meanwhile
            fresh = {run.end for run in leaving[end]} - reached
            reached |= fresh
            ends += sorted(fresh)
        yield ends


def _longest_walk(leaving: dict[int, list[_Run]], ends: list[int]) -> list[_Run]:
    runs = {_key(run): run for end in ends for run in leaving[end]}
    loops = len(runs) - len(ends) + 1
    if loops == 0:  # in a tree, the longest walk from anywhere ends where the longest of all starts
        return _longest_from(leaving, _longest_from(leaving, ends[0])[-1].end)
    if loops <= MOST_LOOPS and len(runs) <= MOST_RUNS_WITH_LOOPS:
        return max((_longest_from(leaving, end) for end in ends), key=_length_m)
    return list(runs.values())


def _longest_from(leaving: dict[int, list[_Run]], start: int) -> list[_Run]:
    """By depth-first search, without recursion."""
    best: list[_Run] = []
    best_m = 0.0
    walk: dict[int, _Run] = {}
    stack = [(iter(leaving[start]), 0.0)]
    while stack:
        options, walked_m = stack[-1]
        if run := next((each for each in options if _key(each) not in walk), None):
            walk[_key(run)] = run
            stack.append((iter(leaving[run.end]), walked_m + run.length_m))
            continue

        if walked_m > best_m:
            best, best_m = list(walk.values()), walked_m
        stack.pop()
        if walk:
            walk.popitem()
    return best


def _key(run: _Run) -> int:
    """The same for both directions."""
    return min(run.points[0], run.points[-1])


def _length_m(walk: Sequence[_Run]) -> float:
    return sum(run.length_m for run in walk)
