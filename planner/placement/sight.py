"""What a set of spots sees of the demands."""

from dataclasses import dataclass, field

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.cover.problem import Cover
from planner.geometry.holes import ANYWHERE, find_holes, short_area_m2
from planner.geometry.views import Views, who_sees
from planner.placement.demand import CoverageDemand, SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots

_SCAN_LINES_PER_REACH = 100


@dataclass(frozen=True, eq=False)
class Sight:
    ground: PlacementProblem
    spots: Spots
    _views: dict[bytes, Views] = field(default_factory=dict)

    def views(self, demand: CoverageDemand) -> Views:
        key = demand.counts.tobytes()
        if key not in self._views:
            self._views[key] = self.ground.views(self.spots, demand)
        return self._views[key]

    def cover(self, witnesses: SamplePoints) -> Cover:
        """A row for each witness, and a column for each spot."""
        order = np.argsort(witnesses["demand"], kind="stable")
        parts = []
        for demand in self.ground.demands:
            own = witnesses[witnesses["demand"] == demand.index]
            parts.append(Cover(who_sees(self.views(demand), own["xy"]), own["k"]))

        if len(parts) == 1:
            return parts[0]
        return Cover(Cover.stacked(parts, len(self.spots)).matrix[np.argsort(order)], witnesses["k"])

    def counts(self, witnesses: SamplePoints) -> Ints:
        starts: Ints = self.cover(witnesses).matrix.indptr
        return np.diff(starts)

    def short(self, witnesses: SamplePoints) -> SamplePoints:
        return witnesses[self.counts(witnesses) < witnesses["k"]]

    def gaps(self, demand: CoverageDemand, suspects: Floats = ANYWHERE) -> SamplePoints:
        """Witnesses in every place of the demand that falls short: none only if no place does."""
        holes = find_holes(self.views(demand), demand.region, demand.k, suspects)
        found = demand.witnesses(holes[:, :2], demand.k)
        if len(demand.points):
            found = gathered(found, self.short(demand.witnesses(demand.points, demand.point_k)))
        return found

    def hard_gaps(self, lost: Spots | None = None) -> SamplePoints:
        """If these spots had no gaps together with the `lost` ones, only what those saw is looked at."""
        suspects = ANYWHERE
        if lost is not None:
            reach_m = self.ground.each(lost, [kind.sense_m for kind in self.ground.kinds])
            suspects = np.column_stack([lost["xy"], reach_m + 0.01])
        return gathered(
            *(self.gaps(demand, suspects) for demand in self.ground.demands if not demand.is_soft)
        )

    def shortfall(self) -> Floats:
        """The share of each soft quota that falls short."""
        shares = np.zeros(quota_count(self.ground))
        for demand in self.ground.demands:
            if demand.is_soft:
                spacing_m = min(demand.reach_m, np.sqrt(demand.quota_size) / 4) / _SCAN_LINES_PER_REACH
                size = short_area_m2(self.views(demand), demand.region, demand.k, spacing_m, demand.reach_m)
                size += len(self.short(demand.witnesses(demand.points, demand.point_k)))
                shares[demand.quota] += size / demand.quota_size
        return shares


def quota_count(ground: PlacementProblem) -> int:
    return 2 * len(ground.site.settings.coverage)


def allowances(ground: PlacementProblem) -> Floats:
    shares = np.zeros(quota_count(ground))
    for demand in ground.demands:
        shares[demand.quota] = demand.allowance
    return shares + 1e-12
