"""The longest rotation of cover sets: Ramsden's linear program, by column generation.

The master program gives each known cover set a duration, and its duals put a price on each battery. A cover
set whose drain costs less than 1 lengthens the lifetime. Pricing looks for one by annealing, and then by an
integer program. If none costs less than p, no rotation lasts longer than all the batteries' worth over p.
`solve.py` is the caller.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Solution, minimise
from planner.schedule.lifetime.exact import ExactPricing
from planner.schedule.lifetime.problem import CoverSet, LifetimeProblem, Rotation
from planner.schedule.lifetime.search import cheap_cover_set, fresh_start

TOLERANCE = 1e-6
FIRST_COLUMNS = 30
COLUMNS_BEFORE_BOTTLENECKS = 4  # a node that all of these use may be one that no cover set can do without
SEARCHES_PER_ROUND = 8
STEPS = (300, 1500, 6000)  # of one search; it works harder only when it finds nothing
ROUNDS_PER_EFFORT = 40
PATIENCE, LEAST_PROGRESS = 60, 1e-4  # the search has converged when that many rounds gain less than this
COLUMNS_PER_NODE = 6  # beyond which the dearest are forgotten
PROOF_S = 8.0
PROVEN_UP_TO_ENTRIES = 20_000  # in the table of who sees what
PROVEN_BY_EFFORT_UP_TO_NODES = 20


@dataclass(eq=False)
class Master:
    """The restricted master problem, whose columns are `cover_sets`."""

    problem: LifetimeProblem
    batteries: Ints  # at each node's place
    rng: np.random.Generator
    spares: int = 0  # further batteries, which the program may divide among the places
    cover_sets: list[CoverSet] = field(default_factory=list)

    def improve(self, limit: Limit, exact: bool = False) -> Rotation:
        """Add columns until that stops paying. With `exact`, the proof may take all the time that is left."""
        bound = self._add_first_columns(limit)
        lifetimes: list[float] = []
        while True:
            durations, prices = self._solve()
            lifetimes.append(durations.sum())
            earlier = lifetimes[-PATIENCE] if len(lifetimes) > PATIENCE else 0
            stalled = lifetimes[-1] < earlier * (1 + LEAST_PROGRESS)
            out_of_rounds = len(lifetimes) > limit.rounds(ROUNDS_PER_EFFORT)
            if lifetimes[-1] >= bound - TOLERANCE or stalled or out_of_rounds or limit.reached:
                break
            if not self._price_by_search(durations, prices, limit):
                break

        if exact or self._worth_proving(limit):
            bound = self._price_exactly(bound, limit if exact else limit.part(1, PROOF_S))
        durations, _ = self._solve()
        used = np.flatnonzero(durations > TOLERANCE)
        cover_sets = [self.cover_sets[i] for i in used]
        return Rotation(cover_sets, durations[used], bound, np.zeros_like(self.batteries))

    def place_spares(self, limit: Limit) -> Ints:
        """Whole spares, by an integer program over the cover sets found so far (Ramsden's LMPM)."""
        count = len(self.cover_sets)
        shares = self._values(self._program())[count:]
        rounded = np.floor(shares + TOLERANCE)
        left_over = min(round(shares.sum()), self.spares) - int(rounded.sum())
        rounded[np.argsort(rounded - shares)[:left_over]] += 1

        values = self._program(limit, np.append(np.full(count, np.nan), rounded)).values
        return np.asarray(np.round(rounded if values is None else values[count:]), np.int64)

    def _add_first_columns(self, limit: Limit) -> float:
        """Add the first cover sets, each avoiding the nodes that the others drain most. Returns a bound."""
        problem = self.problem
        most = self.batteries + self.spares
        prices = np.ones(len(most))
        bound = problem.simple_bound(most)
        for turn in range(max(FIRST_COLUMNS, len(problem.covering_groups))):
            start = fresh_start(problem, prices, turn)
            cover_set = cheap_cover_set(problem, prices, start, STEPS[0], self.rng)
            self._add(cover_set)
            prices *= 1 + cover_set.drain / cover_set.drain.max()
            if turn == COLUMNS_BEFORE_BOTTLENECKS:
                in_all = np.all([each.radio for each in self.cover_sets], axis=0)
                bound = min(bound, problem.bottleneck_bound(most, in_all))
            if limit.reached or self._solve()[0].sum() >= bound - TOLERANCE:
                break
        return bound

    def _price_by_search(self, durations: Floats, prices: Floats, limit: Limit) -> bool:
        """Whether annealing added a column in time.

        It mostly starts from cover sets in use. Those cost exactly 1, so it has not far to go.
        """
        in_use = [self.cover_sets[i].radio for i in np.flatnonzero(durations > TOLERANCE)]
        self._drop_dearest_columns(durations, prices)
        for steps in STEPS:
            known = len(self.cover_sets)
            for turn in range(SEARCHES_PER_ROUND):
                pick = int(self.rng.integers(2**31))
                start = in_use[pick % len(in_use)] if turn else fresh_start(self.problem, prices, pick)
                cover_set = cheap_cover_set(self.problem, prices, start, steps, self.rng)
                if prices @ cover_set.drain < 1 - TOLERANCE:
                    self._add(cover_set)
                if limit.reached:
                    return False
            if len(self.cover_sets) > known:
                return True
        return False

    def _price_exactly(self, bound: float, limit: Limit) -> float:
        """Add columns from the integer program until there are no more. Returns the tightened bound."""
        pricing = ExactPricing(self.problem)
        while not limit.reached:
            durations, prices = self._solve()
            if durations.sum() >= bound - TOLERANCE:
                break
            cover_set, least = pricing.cheapest(prices, limit, self.cover_sets[durations.argmax()])
            if least > 0:
                bound = min(bound, (prices @ self.batteries + self.spares * prices.max()) / least)
            if cover_set is None or prices @ cover_set.drain >= 1 - TOLERANCE:
                break
            # Batteries with charge to spare are free, so the program leaves their nodes on at will.
            lean = cheap_cover_set(self.problem, prices, cover_set.radio, 1, self.rng)
            self._add(lean if prices @ lean.drain <= prices @ cover_set.drain else cover_set)
            while self._price_by_search(*self._solve(), limit):
                pass
        return bound

    def _worth_proving(self, limit: Limit) -> bool:
        if limit.effort is not None and len(self.batteries) > PROVEN_BY_EFFORT_UP_TO_NODES:
            return False
        return bool(self.problem.fields.seen_by.nnz <= PROVEN_UP_TO_ENTRIES)

    def _add(self, cover_set: CoverSet) -> None:
        if all(cover_set.drain.tobytes() != known.drain.tobytes() for known in self.cover_sets):
            self.cover_sets.append(cover_set)

    def _drop_dearest_columns(self, durations: Floats, prices: Floats) -> None:
        costs = np.array([prices @ cover_set.drain for cover_set in self.cover_sets])
        costs[durations > 0] -= 1  # so that those in use come first
        kept = np.sort(np.argsort(costs)[: COLUMNS_PER_NODE * len(prices)])
        self.cover_sets = [self.cover_sets[i] for i in kept]

    def _solve(self) -> tuple[Floats, Floats]:
        """Each cover set's duration, and each battery's price."""
        solution = self._program()
        assert solution.duals is not None
        return self._values(solution)[: len(self.cover_sets)], np.maximum(-solution.duals[:-1], 0)

    @staticmethod
    def _values(solution: Solution) -> Floats:
        assert solution.values is not None  # doing nothing is feasible, and every column drains a battery
        return np.maximum(solution.values, 0)

    def _program(self, limit: Limit | None = None, whole_spares: Floats | None = None) -> Solution:
        size, count = len(self.batteries), len(self.cover_sets)
        drains = sparse.csc_array(np.column_stack([cover_set.drain for cover_set in self.cover_sets]))
        is_spare = np.arange(count + size) >= count
        return minimise(
            np.where(is_spare, 0.0, -1.0),
            sparse.block_array([[drains, -sparse.eye_array(size)], [None, np.ones((1, size))]]),
            row_upper=np.append(self.batteries, self.spares),
            integer=is_spare & (whole_spares is not None),
            start=whole_spares,
            limit=limit,
        )
