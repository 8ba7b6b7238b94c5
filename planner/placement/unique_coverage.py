"""Unique coverage (Ramsden §2.2): two targets are told apart by a sensor that sees one and not the other.

Both must be sure, wherever the sensor stands within its tolerance. So each pair of targets is one more row of
the set cover problem, met by the candidates that surely see one and cannot see the other. `methods.unique`
and Ramsden's `Pool` add these rows as pairs turn out to be confused.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
import shapely
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.core.wording import listed
from planner.cover.problem import Cover
from planner.geometry import horizon as h
from planner.geometry.views import eyes_at, trace_views, who_sees
from planner.model.site import Site
from planner.model.unique import farthest_sense_m
from planner.placement.demand import CoverageDemand
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots

_MARGIN_M = 0.02  # wider than the check's own rounding


@dataclass(frozen=True, eq=False)
class Signatures:
    """A row for each target and a column for each candidate."""

    surely: scipy.sparse.csr_array
    maybe: scipy.sparse.csr_array  # holds all of `surely`

    def rows_for(self, pairs: Ints) -> Cover:
        """For each pair, the columns that tell it apart. With no tolerance, the symmetric difference."""
        a, b = pairs.T
        matrix = (self.surely[a] > self.maybe[b]) + (self.surely[b] > self.maybe[a])
        return Cover(matrix, np.ones(len(pairs), np.int64))

    def confused(self, chosen: Bools) -> Ints:
        """Pairs of targets that are seen, and that no chosen column tells apart."""
        surely, maybe = (
            each[:, np.flatnonzero(chosen)].astype(np.int32) for each in (self.surely, self.maybe)
        )
        # Nothing tells a from b if every column that surely sees a may see b, and the other way round.
        shared = (surely @ maybe.T).tocoo()
        shared.data = shared.data == surely.sum(axis=1)[shared.row]
        both_ways = scipy.sparse.triu(shared.multiply(shared.T), k=1)
        return np.column_stack(both_ways.nonzero())


@dataclass(frozen=True, eq=False)
class UniqueTargets:
    """The point targets of one `[coverage]` table that asks for `unique`."""

    site: Site
    problem: PlacementProblem
    demand: CoverageDemand

    @cached_property
    def points(self) -> Floats:
        return self.demand.points[self.demand.point_k > 0]

    def near_pairs(self, each: int) -> Ints:
        """Every target with its nearest few, which are the hardest to tell from it."""
        nearest = KDTree(self.points).query(self.points, list(range(1, each + 2)))[1]
        pairs = np.sort([np.repeat(np.arange(len(nearest)), each + 1), nearest.ravel()], axis=0).T
        return np.unique(pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs[:, 1] < len(nearest))], axis=0)

    def signatures(self, spots: Spots) -> Signatures:
        """Which targets each spot surely sees, and which it may see from somewhere within its tolerance."""
        surely = who_sees(self.problem.views(spots, self.demand), self.points)
        surely.sort_indices()
        near = KDTree(self.points).sparse_distance_matrix(
            KDTree(spots["xy"]), self._farthest_m(spots), 2, "ndarray"
        )
        near = near[self._may_see(spots[near["j"]], near["i"], near["v"])]
        maybe = scipy.sparse.csr_array((np.ones(len(near), bool), (near["i"], near["j"])), surely.shape)
        return Signatures(surely, maybe + surely)

    @cached_property
    def _ranges_m(self) -> Floats:
        ranges_m = np.array([farthest_sense_m(self.site, kind.device.name) for kind in self.problem.kinds])
        return np.where(self.demand.counts, ranges_m, -np.inf)

    def _farthest_m(self, spots: Spots) -> float:
        return float(self._ranges_m.max() + spots["tolerance_m"].max(initial=0) + _MARGIN_M)

    def _may_see(self, spots: Spots, targets: Ints, distances_m: Floats) -> Bools:
        devices = [kind.device for kind in self.problem.kinds]
        play_m = spots["tolerance_m"] + _MARGIN_M
        east, north = (self.points[targets] - spots["xy"]).T
        aside_deg = np.abs((np.degrees(np.arctan2(east, north)) - spots["heading_deg"] + 180) % 360 - 180)
        beyond_deg = np.clip(aside_deg - self.problem.each(spots, [d.fov_deg for d in devices]) / 2, 0, 90)
        may: Bools = distances_m <= self.problem.each(spots, self._ranges_m) + play_m
        may &= distances_m * np.sin(np.radians(beyond_deg)) <= play_m

        if not self.problem.solids.shape.is_empty:
            ask = np.flatnonzero(may * self.problem.each(spots, [d.line_of_sight for d in devices]))
            may[ask] = shapely.dwithin(
                self._outlooks[targets[ask]], shapely.points(spots["xy"][ask]), play_m[ask]
            )
        return may

    @cached_property
    def _outlooks(self) -> np.ndarray:
        """For each target, all the ground that has a line of sight to it."""
        widest_m = max([self.problem.tolerance_m, *(node.tolerance_m for node in self.problem.standing)])
        reach_m = self._ranges_m.max() + 2 * widest_m + 1
        views = trace_views(eyes_at(self.points, reach_m), self.problem.solids)
        ends = np.flatnonzero(views.wedges[:, h.END] >= 4)
        outlooks = np.array(
            [
                _outlook(eye[[h.X, h.Y]], views.wedges[first : ends[ends >= first][0] + 1], 1.5 * reach_m)
                if eye[h.REACH]
                else shapely.Polygon()
                for eye, first in zip(views.eyes, views.start, strict=False)
            ]
        )
        shapely.prepare(outlooks)
        return outlooks


def _outlook(eye: Floats, wedges: Floats, far_m: float) -> shapely.Polygon:
    """A horizon as a polygon, cut off by the diamond |x| + |y| = `far_m`."""
    first, last = np.append(0, wedges[:-1, h.END]), wedges[:, h.END]

    def along(directions: Floats) -> tuple[Floats, Floats]:
        dx = np.abs(directions - 2) - 1
        steps = np.column_stack([dx, (1 - np.abs(dx)) * np.where(directions <= 2, 1, -1)])
        return steps, (steps * wedges[:, [h.UX, h.UY]]).sum(axis=1)

    at_first, at_last = along(first)[1], along(last)[1]
    share = np.divide(
        1 / far_m - at_first, at_last - at_first, np.zeros(len(first)), where=at_last != at_first
    )
    turning = first + (last - first) * np.clip(share, 0, 1)
    corners = [
        steps / np.maximum(near, 1 / far_m)[:, None] for steps, near in map(along, (first, turning, last))
    ]
    return shapely.Polygon(eye + np.stack(corners, axis=1).reshape(-1, 2))


def unique_targets_of(site: Site, problem: PlacementProblem) -> list[UniqueTargets]:
    return [
        UniqueTargets(site, problem, demand)
        for demand in problem.demands
        if demand.unique and np.count_nonzero(demand.point_k) > 1
    ]


def explain_confusion(site: Site, problem: PlacementProblem, layout: Spots) -> list[str]:
    """One message on the targets that the layout does not tell apart; none if it tells all apart."""
    pairs = [
        f"{site.frame.describe(*a)} from the target {math.dist(a, b):.3g} m from it"
        for targets in unique_targets_of(site, problem)
        for a, b in targets.points[targets.signatures(layout).confused(np.ones(len(layout), bool))]
    ]
    if not pairs:
        return []
    remedy = "Merge targets that are this close, lower tolerance_m, or allow nodes at more places."
    return [f"No place was found for a sensor that tells {listed(pairs)}. {remedy}"]
