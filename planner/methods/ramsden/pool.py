"""A site as a choice among fixed candidates."""

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.cover.problem import CandidateSet, Cover
from planner.methods.ramsden.choice_problem import ChoiceProblem
from planner.placement import candidates, mesh
from planner.placement.demand import SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight
from planner.placement.spots import Spots, joined
from planner.placement.unique_coverage import UniqueTargets

_SAMPLES_PER_REACH, _PLACES_PER_REACH = 4.0, 4.0
_MOST_PLACES = 3000
_NEAREST_TARGETS = 8


class Pool(ChoiceProblem):
    """Rows are points that must be seen, and pairs of targets that must be told apart.

    A row asks for no more than the candidates can give. `is_enough` says whether that was always all.
    """

    def __init__(
        self,
        problem: PlacementProblem,
        spots: Spots,
        sample_points: SamplePoints,
        unique_targets: list[UniqueTargets],
        stock: Ints,
    ) -> None:
        self.problem = problem
        self.spots = candidates.distinct(problem, spots)
        self.sample_points = sample_points
        self.is_enough = True
        self._sight = Sight(problem, self.spots)
        self.signatures = [targets.signatures(self.spots) for targets in unique_targets]

        candidate_set = CandidateSet(
            cost=np.where(self.spots["cost"] > problem.least_cost, self.spots["cost"], 0.0),
            locked=self.spots["locked"],
            group=problem.groups(self.spots),
            stock=stock,
            links=mesh.joined_links(problem, self.spots),
            clashes=problem.clashes(self.spots),
        )
        rows = [self._sight.cover(sample_points)]
        for targets, signatures in zip(unique_targets, self.signatures, strict=True):
            rows.append(signatures.rows_for(targets.near_pairs(_NEAREST_TARGETS)))
        network = mesh.network_of(problem, self.spots)
        super().__init__(
            self._within_reach(rows), candidate_set, network, problem.site.settings.network.faults
        )

    def learn(self, chosen: Bools) -> bool:
        """Add rows for the true holes and the confused targets of a choice, and say if there were any."""
        holes = Sight(self.problem, self.spots[chosen]).hard_gaps()
        confused = [signatures.rows_for(signatures.confused(chosen)) for signatures in self.signatures]
        fresh = self._within_reach([self._sight.cover(holes), *confused])
        fresh = fresh.rows(fresh.counts(chosen) < fresh.need)

        self.sample_points = gathered(self.sample_points, holes)
        self.cover = Cover.stacked([self.cover, fresh], len(self.spots))
        return len(fresh.need) > 0

    def _within_reach(self, parts: list[Cover]) -> Cover:
        rows = Cover.stacked(parts, len(self.spots))
        need = np.minimum(rows.need, np.diff(rows.matrix.indptr))
        self.is_enough &= bool((need == rows.need).all())
        return Cover(rows.matrix, need).rows(need > 0)


def first_sample_points(problem: PlacementProblem, rng: np.random.Generator) -> SamplePoints:
    return gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in problem.demands))


def every_kind_everywhere(
    problem: PlacementProblem, spacing_m: float | None, rng: np.random.Generator
) -> Spots:
    """Each device at each power level, on the map's candidates or else all over the ground."""
    if len(problem.for_sale) == 0:
        return joined()

    area_m2 = problem.placeable.shape.area
    reach_m = min(
        min(demand.reach_m for demand in problem.demands), 1.5 * problem.radio_m, np.sqrt(area_m2) / 2
    )
    spacing_m = spacing_m or max(reach_m / _PLACES_PER_REACH, np.sqrt(area_m2 / _MOST_PLACES), 1e-3)
    places = candidates.spread(problem, problem.for_sale[0], spacing_m, rng)

    parts = [problem.new_spots(places["xy"], kind, rng) for kind in problem.for_sale]
    for part in parts:
        part["tolerance_m"] = places["tolerance_m"]
    return joined(*parts)
