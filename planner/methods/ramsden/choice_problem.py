"""A choice among fixed candidates, whose rows are learnt as choices turn out to need them."""

from dataclasses import dataclass, replace

import numpy as np

from planner.core.compiled import Bools
from planner.core.limit import Limit
from planner.cover.bound import lower_bound, rounded_up
from planner.cover.greedy import greedy
from planner.cover.problem import CandidateSet, Cover
from planner.routing.network import Network

_MENDING_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Outcome:
    chosen: Bools | None  # the best valid choice that was found
    bound: float  # infinite where there is none
    proven: bool
    greedy_nodes: int = 0  # those of `chosen` that completed an answer of `exact` that was not yet valid
    branches: int = 0  # that `spectral` searched
    semidefinite_branches: int = 0  # those of them that the semidefinite relaxation bounded


class ChoiceProblem:
    """What Ramsden's methods solve. `Pool` adds the geometry from which more rows are learnt."""

    def __init__(
        self, cover: Cover, candidate_set: CandidateSet, network: Network | None, faults: int
    ) -> None:
        self.cover = cover
        self.candidate_set = candidate_set
        self.network = network
        self.faults = faults

        # Free candidates get a tiny price, so that heuristics still take few of them.
        least = 1e-4 * candidate_set.cost[candidate_set.cost > 0].min(initial=1.0)
        self.priced = replace(candidate_set, cost=np.maximum(candidate_set.cost, least))

    def learn(self, chosen: Bools) -> bool:
        """Add rows that the choice breaks, to the end of `cover`. Without geometry there are no more."""
        return False

    def cost_of(self, chosen: Bools | None) -> float:
        return np.inf if chosen is None else float(self.candidate_set.cost @ chosen)

    def cover_bound(self, limit: Limit) -> float:
        """A cost that the rows known so far call for, whatever the network."""
        locked, cost = self.candidate_set.locked, self.candidate_set.cost
        need = (self.cover.need - self.cover.counts(locked)).astype(float)
        rest = lower_bound(self.cover.matrix[:, ~locked], need, cost[~locked], limit)
        return self.cost_of(locked) + rounded_up(rest, cost)

    def covers(self, chosen: Bools) -> bool:
        """Whether the choice meets the rows known so far, the clashes and the stocks."""
        candidate_set = self.candidate_set
        return bool(
            (self.cover.counts(chosen) >= self.cover.need).all()
            and not chosen[candidate_set.clashes].all(axis=1).any()
            and (
                np.bincount(candidate_set.group[chosen], minlength=len(candidate_set.stock))
                <= candidate_set.stock
            ).all()
        )

    def holds(self, chosen: Bools) -> bool:
        """Whether the choice is valid. Asking may add rows to `cover`."""
        connected = self.network is None or not chosen.any() or self.network.holds(chosen)
        return connected and self.covers(chosen) and not self.learn(chosen)

    def mended(self, chosen: Bools) -> Bools:
        """With columns added greedily, and then relays. It may still not hold."""
        chosen = chosen | self.candidate_set.locked
        for _ in range(_MENDING_ROUNDS):
            chosen[greedy(self.cover, replace(self.priced, locked=chosen))] = True
            if not self.learn(chosen):
                break
        if self.network is None or not chosen.any():
            return chosen
        return self.network.reinforce(chosen, self.priced.cost, self.candidate_set.clashes)
