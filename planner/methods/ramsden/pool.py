"""A site as a choice among fixed candidates."""

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.cover.problem import CandidateSet, Cover
from planner.methods.ramsden.task import ChoiceProblem
from planner.placement import candidates, mesh
from planner.placement.demand import SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight
from planner.placement.spots import Spots, joined
from planner.placement.unique_coverage import Distinct

_SAMPLES_PER_REACH, _PLACES_PER_REACH = 4.0, 4.0
_MOST_PLACES = 3000
_NEAREST_TARGETS = 8


class Pool(ChoiceProblem):
    """Rows are points that must be seen, and pairs of targets that must be told apart.

    A row asks for no more than the candidates can give. `is_enough` says whether that was always all.
    """

    def __init__(
        self,
        ground: PlacementProblem,
        spots: Spots,
        witnesses: SamplePoints,
        distinct: list[Distinct],
        stock: Ints,
    ) -> None:
        self.ground, self.spots = ground, candidates.distinct(ground, spots)
        self.witnesses, self.is_enough = witnesses, True
        self._sight = Sight(ground, self.spots)
        self.signatures = [targets.signatures(self.spots) for targets in distinct]

        choices = CandidateSet(
            cost=np.where(self.spots["cost"] > ground.least_cost, self.spots["cost"], 0.0),
            locked=self.spots["locked"],
            group=ground.groups(self.spots),
            stock=stock,
            links=mesh.joined_links(ground, self.spots),
            clashes=ground.clashes(self.spots),
        )
        rows = [self._sight.cover(witnesses)]
        for targets, signatures in zip(distinct, self.signatures, strict=True):
            rows.append(signatures.rows_for(targets.near_pairs(_NEAREST_TARGETS)))
        network = mesh.network_of(ground, self.spots)
        super().__init__(self._within_reach(rows), choices, network, ground.site.settings.network.faults)

    def learn(self, chosen: Bools) -> bool:
        holes = Sight(self.ground, self.spots[chosen]).hard_gaps()
        confused = [signatures.rows_for(signatures.confused(chosen)) for signatures in self.signatures]
        fresh = self._within_reach([self._sight.cover(holes), *confused])
        fresh = fresh.rows(fresh.counts(chosen) < fresh.need)

        self.witnesses = gathered(self.witnesses, holes)
        self.cover = Cover.stacked([self.cover, fresh], len(self.spots))
        return len(fresh.need) > 0

    def _within_reach(self, parts: list[Cover]) -> Cover:
        rows = Cover.stacked(parts, len(self.spots))
        need = np.minimum(rows.need, np.diff(rows.matrix.indptr))
        self.is_enough &= bool((need == rows.need).all())
        return Cover(rows.matrix, need).rows(need > 0)


def first_witnesses(ground: PlacementProblem, rng: np.random.Generator) -> SamplePoints:
    return gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in ground.demands))


def every_kind_everywhere(
    ground: PlacementProblem, spacing_m: float | None, rng: np.random.Generator
) -> Spots:
    """Each device at each power level, on the map's candidates or else all over the ground."""
    if len(ground.for_sale) == 0:
        return joined()

    area_m2 = ground.placeable.shape.area
    reach_m = min(
        min(demand.reach_m for demand in ground.demands), 1.5 * ground.radio_m, np.sqrt(area_m2) / 2
    )
    spacing_m = spacing_m or max(reach_m / _PLACES_PER_REACH, np.sqrt(area_m2 / _MOST_PLACES), 1e-3)
    places = candidates.spread(ground, ground.for_sale[0], spacing_m, rng)

    parts = [ground.new_spots(places["xy"], kind, rng) for kind in ground.for_sale]
    for part in parts:
        part["tolerance_m"] = places["tolerance_m"]
    return joined(*parts)
