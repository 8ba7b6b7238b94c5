"""The longest rotation of shifts, by a linear program whose columns are generated as they are needed.

The program's duals put a price on each battery. A crew whose drain costs less than 1 lengthens the
lifetime; and if none costs less than p, no rotation lasts longer than all the batteries' worth over p.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Solution, minimise
from planner.schedule.lifetime.exact import ExactPricing
from planner.schedule.lifetime.problem import CoverSet, LifetimeProblem, Rotation
from planner.schedule.lifetime.search import cheap_crew, fresh_start

TOLERANCE = 1e-6
OPENING_CREWS = 30
CREWS_BEFORE_SUSPICION = 4  # a node that all of these use may be one that no crew can do without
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
    problem: LifetimeProblem
    batteries: Ints  # at each node's place
    rng: np.random.Generator
    spares: int = 0  # further batteries, which the program may divide among the places
    crews: list[CoverSet] = field(default_factory=list)

    def improve(self, limit: Limit, exact: bool = False) -> Rotation:
        bound = self._open(limit)
        lifetimes: list[float] = []
        while True:
            durations, prices = self._solve()
            lifetimes.append(durations.sum())
            earlier = lifetimes[-PATIENCE] if len(lifetimes) > PATIENCE else 0
            stalled = lifetimes[-1] < earlier * (1 + LEAST_PROGRESS)
            worn_out = len(lifetimes) > limit.rounds(ROUNDS_PER_EFFORT)
            if lifetimes[-1] >= bound - TOLERANCE or stalled or worn_out or limit.reached:
                break
            if not self._search(durations, prices, limit):
                break

        if exact or self._worth_proving(limit):
            bound = self._prove(bound, limit if exact else limit.part(1, PROOF_S))
        durations, _ = self._solve()
        used = np.flatnonzero(durations > TOLERANCE)
        return Rotation([self.crews[i] for i in used], durations[used], bound, np.zeros_like(self.batteries))

    def place_spares(self, limit: Limit) -> Ints:
        """Whole spares, by an integer program over the crews found so far (Ramsden's LMPM)."""
        count = len(self.crews)
        shares = self._values(self._program())[count:]
        rounded = np.floor(shares + TOLERANCE)
        left_over = min(round(shares.sum()), self.spares) - int(rounded.sum())
        rounded[np.argsort(rounded - shares)[:left_over]] += 1

        values = self._program(limit, np.append(np.full(count, np.nan), rounded)).values
        return np.asarray(np.round(rounded if values is None else values[count:]), np.int64)

    def _open(self, limit: Limit) -> float:
        """Add first crews, each steering clear of the nodes that the others leaned on. Returns a bound."""
        problem, most = self.problem, self.batteries + self.spares
        prices, bound = np.ones(len(most)), problem.simple_bound(most)
        for turn in range(max(OPENING_CREWS, len(problem.whole_crews))):
            crew = cheap_crew(problem, prices, fresh_start(problem, prices, turn), STEPS[0], self.rng)
            self._add(crew)
            prices *= 1 + crew.drain / crew.drain.max()
            if turn == CREWS_BEFORE_SUSPICION:
                in_all = np.all([each.radio for each in self.crews], axis=0)
                bound = min(bound, problem.bottleneck_bound(most, in_all))
            if limit.reached or self._solve()[0].sum() >= bound - TOLERANCE:
                break
        return bound

    def _search(self, durations: Floats, prices: Floats, limit: Limit) -> bool:
        """Crews in use cost exactly 1, so a search that starts from one has not far to go."""
        in_use = [self.crews[i].radio for i in np.flatnonzero(durations > TOLERANCE)]
        self._forget(durations, prices)
        for steps in STEPS:
            known = len(self.crews)
            for turn in range(SEARCHES_PER_ROUND):
                pick = int(self.rng.integers(2**31))
                start = in_use[pick % len(in_use)] if turn else fresh_start(self.problem, prices, pick)
                crew = cheap_crew(self.problem, prices, start, steps, self.rng)
                if prices @ crew.drain < 1 - TOLERANCE:
                    self._add(crew)
                if limit.reached:
                    return False
            if len(self.crews) > known:
                return True
        return False

    def _prove(self, bound: float, limit: Limit) -> float:
        pricing = ExactPricing(self.problem)
        while not limit.reached:
            durations, prices = self._solve()
            if durations.sum() >= bound - TOLERANCE:
                break
            crew, least = pricing.cheapest(prices, limit, self.crews[durations.argmax()])
            if least > 0:
                bound = min(bound, (prices @ self.batteries + self.spares * prices.max()) / least)
            if crew is None or prices @ crew.drain >= 1 - TOLERANCE:
                break
            # Batteries with charge to spare are free, so the program leaves their nodes on at will.
            lean = cheap_crew(self.problem, prices, crew.radio, 1, self.rng)
            self._add(lean if prices @ lean.drain <= prices @ crew.drain else crew)
            while self._search(*self._solve(), limit):
                pass
        return bound

    def _worth_proving(self, limit: Limit) -> bool:
        if limit.effort is not None and len(self.batteries) > PROVEN_BY_EFFORT_UP_TO_NODES:
            return False
        return bool(self.problem.fields.seen_by.nnz <= PROVEN_UP_TO_ENTRIES)

    def _add(self, crew: CoverSet) -> None:
        if all(crew.drain.tobytes() != known.drain.tobytes() for known in self.crews):
            self.crews.append(crew)

    def _forget(self, durations: Floats, prices: Floats) -> None:
        costs = np.array([prices @ crew.drain for crew in self.crews]) - (durations > 0)
        kept = np.sort(np.argsort(costs)[: COLUMNS_PER_NODE * len(prices)])
        self.crews = [self.crews[i] for i in kept]

    def _solve(self) -> tuple[Floats, Floats]:
        """Each crew's duration, and each battery's price."""
        solution = self._program()
        assert solution.duals is not None
        return self._values(solution)[: len(self.crews)], np.maximum(-solution.duals[:-1], 0)

    @staticmethod
    def _values(solution: Solution) -> Floats:
        assert solution.values is not None  # doing nothing is feasible, and every crew drains some battery
        return np.maximum(solution.values, 0)

    def _program(self, limit: Limit | None = None, whole_spares: Floats | None = None) -> Solution:
        size, count = len(self.batteries), len(self.crews)
        drains = sparse.csc_array(np.column_stack([crew.drain for crew in self.crews]))
        is_spare = np.arange(count + size) >= count
        return minimise(
            np.where(is_spare, 0.0, -1.0),
            sparse.block_array([[drains, -sparse.eye_array(size)], [None, np.ones((1, size))]]),
            row_upper=np.append(self.batteries, self.spares),
            integer=is_spare & (whole_spares is not None),
            start=whole_spares,
            limit=limit,
        )
