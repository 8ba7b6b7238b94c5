"""What must be seen, and the sample points that stand for it in the search.

A demand is *hard* if all of it must be covered, and *soft* if a share may fall short. A sample point is one
row of the set cover problem. It comes from a lattice, a target, or the rim of a hole that was found.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.core.compiled import Bools, Floats, Ints
from planner.geometry.outline import Box, Outline, in_box
from planner.model.site import Site
from planner.model.trails import Trails
from planner.placement.spots import Kind

SECTIONS_IN_A_ROW = 4

SAMPLE_POINT = np.dtype(
    [
        ("xy", np.float64, 2),
        ("demand", np.int64),
        ("k", np.int64),
        ("sector_deg", np.float64),  # a view along a line within `half_width_deg` of this does not count
        ("half_width_deg", np.float64),
        ("weight", np.int64),  # of its row in the local search
        ("mass", np.float64),  # the share of its quota that it stands for; 0 where it must be covered
        ("stretch", np.int32, (SECTIONS_IN_A_ROW, 2)),  # ranges of a trail's points, of which any will do
    ]
)

SamplePoints = NDArray[Any]

_AREA_MARGIN = 0.998  # the search measures area along scan lines, and the check measures it exactly


@dataclass(frozen=True, eq=False)
class CoverageDemand:
    """A region, or a set of points, to be seen by certain kinds.

    In each slot, each requirement has one quota for its area and one for its points, which its demands share.
    A demand with `trails` asks only that no stretch longer than `max_unseen_m` goes unseen.
    """

    index: int
    requirement: int  # which of the site's it is from
    slot: int
    quota: int
    is_points: bool  # and not a region
    quota_size: float  # in square metres, or points
    allowance: float  # the share of the quota that may fall short
    counts: Bools  # for each kind, whether it helps
    reach_m: float  # the shortest sensing range of those that do
    region: Outline
    k: int
    points: Floats
    point_k: Ints
    min_angle_deg: float = 0.0  # at which two views must cross, wherever k is 2 or more
    unique: bool = False
    point_step_m: float = math.inf  # between its points, where they lie along lines
    trails: Trails | None = None
    max_unseen_m: float = math.inf

    @property
    def is_soft(self) -> bool:
        return self.allowance > 0

    def within(self, box: Box) -> "CoverageDemand":
        inside = in_box(self.points, box)
        return replace(
            self, region=self.region.within(box), points=self.points[inside], point_k=self.point_k[inside]
        )

    def excusing(self, shape: shapely.Geometry) -> "CoverageDemand":
        """The demand without what lies in the shape."""
        kept = ~shapely.intersects_xy(shape, *self.points.T)
        region = Outline(self.region.shape.difference(shape))
        return replace(self, region=region, points=self.points[kept], point_k=self.point_k[kept])

    def sample_points_at(self, xy: Floats, k: ArrayLike, size: float = 0.0) -> SamplePoints:
        """`size` is how much of the quota each stands for. With 0 they must all be covered."""
        found = np.zeros(len(xy), SAMPLE_POINT)
        found["xy"] = xy
        found["demand"] = self.index
        found["k"] = k
        found["weight"] = 1
        found["mass"] = size / self.quota_size
        return found

    def sample(self, per_reach: float, rng: np.random.Generator) -> SamplePoints:
        """The target points, and the region and lines at `per_reach` samples to a sensor's reach."""
        if self.trails:
            return gathered()  # its rows come from the stretches that a trial leaves unseen

        spacing_m = self.reach_m / per_reach
        if not self.region.shape.is_empty:
            spacing_m = min(spacing_m, max(np.sqrt(self.quota_size) / per_reach / 2, spacing_m / 20))

        area_each_m2 = spacing_m**2 if self.is_soft else 0.0
        stride = max(int(spacing_m / self.point_step_m), 1)
        some = slice(int(rng.integers(stride)) if stride > 1 else 0, None, stride)
        points_each = float(stride) if self.is_soft else 0.0
        return gathered(
            self.sample_points_at(self.region.lattice(spacing_m, rng), self.k, area_each_m2),
            self.sample_points_at(self.points[some], self.point_k[some], points_each),
        )


def gathered(*parts: SamplePoints) -> SamplePoints:
    return np.concatenate([np.empty(0, SAMPLE_POINT), *parts], dtype=SAMPLE_POINT)


def quotas_of(demands: tuple[CoverageDemand, ...], sample_points: SamplePoints) -> Ints:
    quotas: Ints = np.array([demand.quota for demand in demands], int)[sample_points["demand"]]
    return quotas


def demands_of(
    site: Site, kinds: tuple[Kind, ...], slots: int = 1, allowance: float | None = None
) -> tuple[CoverageDemand, ...]:
    """`allowance` replaces what each table's `fraction` leaves, and lifts its `max_unseen_m`."""
    demands: list[CoverageDemand] = []
    for number, requirement in enumerate(site.requirements):
        counts = np.array([kind.device.counts_for(requirement.sensor) for kind in kinds])
        blank = CoverageDemand(
            index=0,
            requirement=number,
            slot=0,
            quota=0,
            is_points=False,
            quota_size=requirement.area_m2,
            allowance=1 - requirement.fraction if allowance is None else allowance,
            counts=counts,
            reach_m=min(kind.sense_m for kind, count in zip(kinds, counts, strict=True) if count),
            region=Outline(shapely.Polygon()),
            k=0,
            points=requirement.points[:0],
            point_k=requirement.point_k[:0],
            min_angle_deg=requirement.min_angle_deg,
            unique=requirement.unique,
        )
        margin = 1.0 if site.mounts else _AREA_MARGIN  # both count the same cells
        of_area = [
            replace(blank, region=Outline(region.shape), k=region.k, allowance=blank.allowance * margin)
            for region in requirement.regions
        ]
        points, point_k = requirement.points, requirement.point_k
        of_points = replace(blank, is_points=True, quota_size=len(points), points=points, point_k=point_k)
        if requirement.trails:
            of_points = replace(of_points, point_step_m=float(requirement.trails.step_m.max()))

        quotas = [of_area]
        if len(points) and of_points.allowance < 1:
            quotas.append([of_points])
        if requirement.max_unseen_m is not None:
            most_m = requirement.max_unseen_m if allowance is None else math.inf
            quotas.append([replace(of_points, allowance=0.0, trails=requirement.trails, max_unseen_m=most_m)])

        for slot, sharing in itertools.product(range(slots), quotas):
            quota = demands[-1].quota + 1 if demands else 0
            demands += [replace(demand, slot=slot, quota=quota) for demand in sharing]

    return tuple(replace(demand, index=index) for index, demand in enumerate(demands))
