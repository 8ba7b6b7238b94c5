"""The default method where coverage must be unique: local search, on candidates drawn afresh each round.

A greedy layout gains sensors until every two targets are told apart. Each round then draws candidates near
the layout and runs `local_search` on them, with a row for each pair of targets that is close or confused. It
ends with a proof where the choice is finite and small, and otherwise with a bound. `planning.plan` calls it
through `table.place_by`.
"""

import numpy as np

from planner.core.compiled import Bools
from planner.core.limit import Limit
from planner.cover.local_search import local_search
from planner.methods.draft import Draft
from planner.methods.ramsden import cutting
from planner.methods.ramsden.over_candidates import basis_of
from planner.methods.ramsden.pool import Pool, every_kind_everywhere, first_sample_points
from planner.methods.unique_bearings import with_clear_bearings
from planner.placement import candidates, mesh
from planner.placement.certify import can_be_proved
from planner.placement.construct import construct
from planner.placement.demand import SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import Spots, joined
from planner.placement.unique_coverage import unique_targets_of

_SHIFTS_PER_NODE = 10
_WATCHERS_PER_NODE = 10
_WATCHERS_PER_CONFUSION = 30
_MOST_CONFUSIONS_AT_ONCE = 20
_MOST_RELAYS = 4000
_NEAR_THE_EDGE = 0.85  # of a sensor's range, which is where it tells close targets apart
_STEPS_PER_DRAW = 10_000
_DRAWS_PER_EFFORT = 3
_PATIENCE = 25
_IDLE_DRAWS = 5  # before targets that are still confused are given up
_SHARE_BEFORE_A_PROOF, _SHARE_BEFORE_A_BOUND = 0.3, 0.9
_SHARE_FOR_BEARINGS = 0.5  # of what is left
_BEARING_DRAWS = 8


def unique_draft(placer: Placer, problem: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    search = _UniqueSearch(placer, problem, start)
    with limit.catching_ctrl_c():
        search.tell_apart()
        if not placer.searches or search.confusions:
            return Draft(search.layout)

        search.cheapen(limit.part(_SHARE_BEFORE_A_PROOF if can_be_proved(problem) else _SHARE_BEFORE_A_BOUND))
        search.clear_bearings(limit.part(_SHARE_FOR_BEARINGS))
        if not limit.interrupted:
            return search.proved(limit) if can_be_proved(problem) else search.bounded(limit)
    return Draft(search.layout)


class _UniqueSearch:
    def __init__(self, placer: Placer, problem: PlacementProblem, start: Spots) -> None:
        self.placer = placer
        self.problem = problem
        self.rng = placer.rng
        self.unique_targets = unique_targets_of(placer.site, problem)
        self.sample_points = first_sample_points(problem, self.rng)
        self.reach = mesh.reach_of(problem, start, self.rng)
        self.layout = construct(problem, start, self.rng)
        self.layout = joined(start, self.layout[~self.layout["locked"]])

    @property
    def confusions(self) -> int:
        return len(self._confused())

    def tell_apart(self) -> None:
        """Add sensors until no two targets are confused, or draws no longer help. No clock ends this."""
        idle = 0
        while (before := self.confusions) and idle < _IDLE_DRAWS:
            pool, chosen = self._draw()
            self.layout = pool.spots[pool.mended(chosen)]
            idle = 0 if self.confusions < before else idle + 1

    def cheapen(self, limit: Limit) -> None:
        draws, idle = 0, 0
        while idle < _PATIENCE and not limit.reached and draws < limit.rounds(_DRAWS_PER_EFFORT):
            pool, chosen = self._draw()
            found = local_search(
                pool.cover, pool.priced, pool.network, chosen, 0, limit, self.rng, _STEPS_PER_DRAW
            )
            found = pool.mended(found)
            before = pool.cost_of(chosen)
            if pool.cost_of(found) <= before and pool.holds(found):
                self.layout, chosen = pool.spots[found], found
            self.sample_points = pool.sample_points
            draws += 1
            idle = 0 if pool.cost_of(chosen) < before else idle + 1

    def clear_bearings(self, limit: Limit) -> None:
        """Shift cameras, at no cost, so that masks can keep them from the targets beyond their range."""
        if not any(kind.device.line_of_sight for kind in self.problem.kinds):
            return
        for _ in range(_BEARING_DRAWS):
            if not limit.reached:
                pool, chosen = self._draw()
                self.layout = pool.spots[with_clear_bearings(pool, self.unique_targets, chosen, limit)]

    def proved(self, limit: Limit) -> Draft:
        pool, chosen = self._pool(every_kind_everywhere(self.problem, None, self.rng), within_stock=True)
        outcome = cutting.cheapest(pool, limit, chosen if pool.holds(chosen) else None)
        if outcome.chosen is None:
            return Draft(self.layout)
        return Draft(pool.spots[outcome.chosen], [], outcome.bound, basis_of(pool), outcome.proven)

    def bounded(self, limit: Limit) -> Draft:
        pool, _ = self._pool(candidates.sensors_everywhere(self.problem, 4, self.rng))
        basis = f"{basis_of(pool)}, the plan's own among them"
        return Draft(self.layout, [], pool.cover_bound(limit.at_least(0.1)), basis)

    def _confused(self) -> SamplePoints:
        """Sample points at the targets of each pair that is not told apart."""
        everyone = np.ones(len(self.layout), bool)
        points = (
            each.points[each.signatures(self.layout).confused(everyone).ravel()]
            for each in self.unique_targets
        )
        return gathered(
            *(
                each.demand.sample_points_at(xy, 1)
                for each, xy in zip(self.unique_targets, points, strict=True)
            )
        )

    def _draw(self) -> tuple[Pool, Bools]:
        problem = self.problem
        rng = self.rng
        count = max(len(self.layout), 20)
        if len(problem.for_sale) == 0:
            return self._pool(joined())

        confused = rng.permutation(self._confused())[:_MOST_CONFUSIONS_AT_ONCE]
        confused = np.repeat(confused, _WATCHERS_PER_CONFUSION // 2)
        sensors = joined(
            candidates.shifted(problem, self.layout, _SHIFTS_PER_NODE * count, rng),
            candidates.watching(
                problem, rng.choice(self.sample_points, _WATCHERS_PER_NODE * count), 0.2, rng
            ),
            candidates.watching(problem, confused, _NEAR_THE_EDGE, rng),
            candidates.watching(problem, confused, 0.02, rng),
        )
        offered = sensors[self.reach.allows(sensors)]
        if len(confused):
            offered = joined(offered, self.reach.relays[:_MOST_RELAYS])
        return self._pool(offered)

    def _pool(self, offered: Spots, within_stock: bool = False) -> tuple[Pool, Bools]:
        """The layout and the offered spots as one pool, and which of its columns are the layout."""
        stock = self.problem.stock
        if not within_stock:
            # Stock that is overdrawn already may stay so, or the search could not start to lower it.
            stock = np.maximum(stock, self.problem.stock_used(self.layout))
        pool = Pool(
            self.problem, joined(self.layout, offered), self.sample_points, self.unique_targets, stock
        )
        return pool, np.arange(len(pool.spots)) < len(self.layout)
