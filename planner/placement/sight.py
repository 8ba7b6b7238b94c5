"""What a set of spots sees of the demands."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import Cover
from planner.geometry.holes import ANYWHERE, find_holes, short_area_m2
from planner.geometry.views import Views, who_sees
from planner.geometry.viewsheds import Viewsheds
from planner.placement import stretches
from planner.placement.candidates import first_in_each_cell
from planner.placement.crossing import guards, outside_sectors, with_sectors
from planner.placement.demand import CoverageDemand, SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots

_SCAN_LINES_PER_REACH = 100
_GAPS_PER_REACH = 10
STRETCH_UNIT_M = 1000.0

_RowMaker = Callable[[scipy.sparse.csr_array, Floats, SamplePoints, float], SamplePoints]


@dataclass(frozen=True, eq=False)
class Sight:
    """The views of some spots, traced on first use and kept."""

    problem: PlacementProblem
    spots: Spots
    _views: dict[bytes, Views | Viewsheds] = field(default_factory=dict)
    _of_trails: dict[int, scipy.sparse.csr_array] = field(default_factory=dict)

    def views(self, demand: CoverageDemand) -> Views | Viewsheds:
        """Empty for a spot that does not count for the demand, or sleeps in its slot."""
        key = demand.counts.tobytes()
        if key not in self._views:
            trace = self.problem.viewsheds if self.problem.scene else self.problem.views
            self._views[key] = trace(self.spots, demand)
        if len(self.problem.waking) == 1:
            return self._views[key]

        of_slot = key + bytes([demand.slot])
        if of_slot not in self._views:
            senses = self.problem.waking.senses[self.spots["pattern"], demand.slot]
            self._views[of_slot] = self._views[key].only_of(senses)
        return self._views[of_slot]

    def seen_by(self, demand: CoverageDemand, xy: Floats) -> scipy.sparse.csr_array:
        views = self.views(demand)
        return views.who_sees(xy) if isinstance(views, Viewsheds) else who_sees(views, xy)

    def cover(self, sample_points: SamplePoints) -> Cover:
        """A row for each sample point, and a column for each spot."""
        order = np.argsort(sample_points["demand"], kind="stable")
        parts = []
        for demand in self.problem.demands:
            own = sample_points[sample_points["demand"] == demand.index]
            parts.append(Cover(self._covering(demand, own), own["k"]))

        if len(parts) == 1:
            return parts[0]
        return Cover(Cover.stacked(parts, len(self.spots)).matrix[np.argsort(order)], sample_points["k"])

    def _covering(self, demand: CoverageDemand, rows: SamplePoints) -> scipy.sparse.csr_array:
        seen_by = outside_sectors(self.seen_by(demand, rows["xy"]), self.spots["xy"], rows)
        if demand.trails and len(rows):
            return seen_by + stretches.seeing_any(rows, self._seeing_trails(demand))
        return seen_by

    def _seeing_trails(self, demand: CoverageDemand) -> scipy.sparse.csr_array:
        if demand.index not in self._of_trails:
            self._of_trails[demand.index] = self.seen_by(demand, demand.points)
        return self._of_trails[demand.index]

    def _unseen(self, demand: CoverageDemand) -> Bools:
        """Which of a trail's points lack their k views, or two that cross."""
        seen_by = self._seeing_trails(demand)
        unseen = np.diff(seen_by.indptr) < demand.point_k
        if demand.min_angle_deg:
            rows = demand.sample_points_at(demand.points, demand.point_k)
            unseen |= (
                with_sectors(seen_by, self.spots["xy"], rows, demand.min_angle_deg)["half_width_deg"] > 0
            )
        return np.asarray(unseen)

    def longest_unseen_m(self) -> float:
        """Of any trail in any slot."""
        lengths_m = (
            each.trails.longest_m(self._unseen(each)) for each in self.problem.demands if each.trails
        )
        return max(lengths_m, default=0.0)

    def stretches_over(self, demand: CoverageDemand, most_m: float) -> SamplePoints:
        """Rows against each unseen stretch that is longer."""
        rows = stretches.rows_against(demand, self._unseen(demand), most_m)
        # k cameras may each see some of a stretch, and no point have them all. Its middle then asks for that.
        is_met = self.counts(rows) >= rows["k"]
        rows["stretch"][is_met] = 0
        return gathered(rows[~is_met], self.lacking(rows[is_met]))

    def counts(self, sample_points: SamplePoints) -> Ints:
        """How many of the spots see each sample point."""
        starts: Ints = self.cover(sample_points).matrix.indptr
        return np.diff(starts)

    def short(self, sample_points: SamplePoints) -> SamplePoints:
        """The sample points that fewer than their k spots see."""
        return sample_points[self.counts(sample_points) < sample_points["k"]]

    def lacking(self, sample_points: SamplePoints) -> SamplePoints:
        """Those that are `short`, or whose views do not cross. The latter then ask for a view that does."""
        return self.short(self._for_angles(with_sectors, sample_points, keeps_others=True))

    def guards(self, sample_points: SamplePoints) -> SamplePoints:
        """Further rows for the sample points whose views must cross."""
        return self._for_angles(guards, sample_points, keeps_others=False)

    def _for_angles(
        self, rows_of: _RowMaker, sample_points: SamplePoints, keeps_others: bool
    ) -> SamplePoints:
        angled = [demand for demand in self.problem.demands if demand.min_angle_deg]
        is_angled = np.isin(sample_points["demand"], [demand.index for demand in angled])
        is_angled &= sample_points["stretch"][:, 0, 1] == 0
        parts = [sample_points[~is_angled]] if keeps_others else []
        for demand in angled:
            if len(own := sample_points[is_angled & (sample_points["demand"] == demand.index)]):
                parts.append(
                    rows_of(self.seen_by(demand, own["xy"]), self.spots["xy"], own, demand.min_angle_deg)
                )
        return gathered(*parts)

    def gaps(self, demand: CoverageDemand, suspects: Floats = ANYWHERE) -> SamplePoints:
        """Sample points in every place of the demand that falls short: none only if no place does."""
        if demand.trails:
            return self.stretches_over(demand, demand.max_unseen_m)

        views, found = self.views(demand), gathered()
        if not isinstance(views, Viewsheds):
            found = demand.sample_points_at(
                find_holes(views, demand.region, demand.k, suspects)[:, :2], demand.k
            )
        if len(cells := self._short_cells(demand)):
            middles = self.problem.middles(cells)
            thinned = middles[first_in_each_cell(middles, demand.reach_m / _GAPS_PER_REACH)]
            found = gathered(found, self.lacking(demand.sample_points_at(thinned, demand.k)))
        if len(demand.points):
            found = gathered(found, self.lacking(demand.sample_points_at(demand.points, demand.point_k)))
        return found

    def _short_cells(self, demand: CoverageDemand) -> Ints:
        """With mounts, all that fall short. Without, those that have their k views, but none that cross."""
        views, angle_deg = self.views(demand), demand.min_angle_deg if demand.k >= 2 else 0.0
        if demand.is_points or not (angle_deg or isinstance(views, Viewsheds)):
            return np.empty(0, int)

        cells = self.problem.cells[demand.index]
        if isinstance(views, Viewsheds):
            return views.short_cells(cells, demand.k, angle_deg)
        rows = demand.sample_points_at(self.problem.middles(cells), demand.k)
        seen_by = who_sees(views, rows["xy"])
        is_narrow = with_sectors(seen_by, self.spots["xy"], rows, angle_deg)["half_width_deg"] > 0
        return np.asarray(cells[is_narrow & (np.diff(seen_by.indptr) >= demand.k)])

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
        """The share of each soft quota that falls short; or the longest stretch, where that is the aim."""
        shares = np.zeros(quota_count(self.problem))
        if self.problem.shortens_stretches:
            return shares + self.longest_unseen_m() / STRETCH_UNIT_M
        for demand in self.problem.demands:
            if demand.is_soft:
                shares[demand.quota] += self._short_size(demand) / demand.quota_size
        return shares

    def _short_size(self, demand: CoverageDemand) -> float:
        views, size = self.views(demand), 0.0
        if not isinstance(views, Viewsheds):
            spacing_m = min(demand.reach_m, np.sqrt(demand.quota_size) / 4) / _SCAN_LINES_PER_REACH
            size = short_area_m2(views, demand.region, demand.k, spacing_m, demand.reach_m)
        if lattice := self.problem.lattice:
            size += len(self._short_cells(demand)) * lattice.cell_m**2
        return size + len(self.lacking(demand.sample_points_at(demand.points, demand.point_k)))


def quota_count(problem: PlacementProblem) -> int:
    return problem.demands[-1].quota + 1 if problem.demands else 0


def allowances(problem: PlacementProblem) -> Floats:
    """The share of each quota that may fall short, with a hair more for rounding."""
    shares = np.zeros(quota_count(problem))
    for demand in problem.demands:
        shares[demand.quota] = demand.allowance
    return shares + 1e-12
