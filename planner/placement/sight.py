"""What a set of spots sees of the demands."""

from dataclasses import dataclass, field

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.cover.problem import Cover
from planner.geometry.holes import ANYWHERE, find_holes, short_area_m2
from planner.geometry.views import Views, who_sees
from planner.placement.demand import QUOTAS_PER_TABLE, CoverageDemand, SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots

_SCAN_LINES_PER_REACH = 100


@dataclass(frozen=True, eq=False)
class Sight:
    """The views of some spots, traced on first use and kept."""

    problem: PlacementProblem
    spots: Spots
    _views: dict[bytes, Views] = field(default_factory=dict)

    def views(self, demand: CoverageDemand) -> Views:
        key = demand.counts.tobytes()
        if key not in self._views:
            self._views[key] = self.problem.views(self.spots, demand)
        return self._views[key]

    def cover(self, sample_points: SamplePoints) -> Cover:
        """A row for each sample point, and a column for each spot."""
        order = np.argsort(sample_points["demand"], kind="stable")
        parts = []
        for demand in self.problem.demands:
            own = sample_points[sample_points["demand"] == demand.index]
            parts.append(Cover(who_sees(self.views(demand), own["xy"]), own["k"]))

        if len(parts) == 1:
            return parts[0]
        return Cover(Cover.stacked(parts, len(self.spots)).matrix[np.argsort(order)], sample_points["k"])

    def counts(self, sample_points: SamplePoints) -> Ints:
        """How many of the spots see each sample point."""
        starts: Ints = self.cover(sample_points).matrix.indptr
        return np.diff(starts)

    def short(self, sample_points: SamplePoints) -> SamplePoints:
        """The sample points that fewer than their k spots see."""
        return sample_points[self.counts(sample_points) < sample_points["k"]]

    def gaps(self, demand: CoverageDemand, suspects: Floats = ANYWHERE) -> SamplePoints:
        """Sample points in every place of the demand that falls short: none only if no place does."""
        holes = find_holes(self.views(demand), demand.region, demand.k, suspects)
        found = demand.sample_points_at(holes[:, :2], demand.k)
        if len(demand.points):
            found = gathered(found, self.short(demand.sample_points_at(demand.points, demand.point_k)))
        return found

    def hard_gaps(self, lost: Spots | None = None) -> SamplePoints:
        """The `gaps` of all the hard demands.

        If these spots had none together with the `lost` ones, only what those saw is looked at.
        """
        suspects = ANYWHERE
        if lost is not None:
            reach_m = self.problem.each(lost, [kind.sense_m for kind in self.problem.kinds])
            suspects = np.column_stack([lost["xy"], reach_m + 0.01])
        return gathered(
            *(self.gaps(demand, suspects) for demand in self.problem.demands if not demand.is_soft)
        )

    def shortfall(self) -> Floats:
        """The share of each soft quota that falls short."""
        shares = np.zeros(quota_count(self.problem))
        for demand in self.problem.demands:
            if demand.is_soft:
                spacing_m = min(demand.reach_m, np.sqrt(demand.quota_size) / 4) / _SCAN_LINES_PER_REACH
                size = short_area_m2(self.views(demand), demand.region, demand.k, spacing_m, demand.reach_m)
                size += len(self.short(demand.sample_points_at(demand.points, demand.point_k)))
                shares[demand.quota] += size / demand.quota_size
        return shares


def quota_count(problem: PlacementProblem) -> int:
    return QUOTAS_PER_TABLE * len(problem.site.settings.coverage)


def allowances(problem: PlacementProblem) -> Floats:
    """The share of each quota that may fall short, with a hair more for rounding."""
    shares = np.zeros(quota_count(problem))
    for demand in problem.demands:
        shares[demand.quota] = demand.allowance
    return shares + 1e-12
