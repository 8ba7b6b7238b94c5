"""`max_unseen_m` as covering rows: in each walk of that length, some point must be seen.

There are too many such walks to list, so rows are made from the stretches that a trial leaves unseen.
"""

import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Ints
from planner.placement.demand import SECTIONS_IN_A_ROW, CoverageDemand, SamplePoints

_ROWS_PER_LENGTH = 4  # the walks that become rows overlap this many times


def rows_against(demand: CoverageDemand, unseen: Bools, most_m: float) -> SamplePoints:
    """Walks that are just too long, all along each stretch that is. Each row's `xy` is its middle."""
    assert demand.trails is not None
    step_m = demand.trails.step_m
    most_walked_m = most_m - step_m.max()  # a stretch counts up to the next point that is seen

    walks = []
    for stretch in demand.trails.stretches(unseen):
        if stretch.length_m <= most_m:
            break
        walked_m = np.append(0, np.cumsum(step_m[stretch.points]))
        spare_m = max(walked_m[-1] - most_walked_m, 0)
        count = 2 + int(_ROWS_PER_LENGTH * spare_m / max(most_walked_m, _ROWS_PER_LENGTH * step_m.max()))
        firsts = np.searchsorted(walked_m, np.linspace(0, spare_m, count) - 1e-9) - 1
        for first in np.unique(np.clip(firsts, 0, len(stretch.points) - 1)).tolist():
            stop = np.searchsorted(walked_m, walked_m[first] + most_walked_m, side="right")
            walks.append(stretch.points[first : max(int(stop), first + 1)])

    walks = [walk for walk in walks if demand.point_k[walk].any()]  # nothing mends one wholly indoors
    middles = np.array([_middle(demand, walk) for walk in walks], np.int64)
    rows = demand.sample_points_at(demand.points[middles], demand.point_k[middles])
    for row, walk in zip(rows, walks, strict=True):
        ranges = _as_ranges(walk)
        row["stretch"][: len(ranges)] = ranges
    return rows


def seeing_any(rows: SamplePoints, seen_by: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Who sees some of each row's stretch, from who sees each of the trail's points."""
    starts, stops = rows["stretch"].reshape(-1, 2).T.astype(np.int64)
    lengths = stops - starts
    points = np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    firsts = np.append(0, np.cumsum(lengths)[SECTIONS_IN_A_ROW - 1 :: SECTIONS_IN_A_ROW])
    ones = np.ones(len(points), bool)
    return scipy.sparse.csr_array((ones, points, firsts), shape=(len(rows), seen_by.shape[0])) @ seen_by


def _middle(demand: CoverageDemand, walk: Ints) -> int:
    wanted = walk[demand.point_k[walk] > 0]
    return int(wanted[len(wanted) // 2])


def _as_ranges(walk: Ints) -> list[tuple[int, int]]:
    """The longest few, where it passes more junctions than a row holds. That asks more, and never less."""
    points = np.sort(walk)
    parts = np.split(points, np.flatnonzero(np.diff(points) > 1) + 1)
    longest = sorted(parts, key=len, reverse=True)[:SECTIONS_IN_A_ROW]
    return [(int(part[0]), int(part[-1]) + 1) for part in longest]
