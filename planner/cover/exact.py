"""The cutting-plane method for connected set multicover: the cheapest choice, with a proof.

A MILP finds the cheapest cover, and gains connectivity cuts while its answer is not connected enough. This is
the loop of Ramsden's chapter 3. On a small problem a few rounds of cuts on the linear relaxation come first.
`placement.certify`, `select` and the `exact` method call it.
"""

from dataclasses import dataclass

import numpy as np

from planner.core.compiled import Bools
from planner.core.limit import Limit
from planner.core.milp import Options, Program, Solution
from planner.cover.bound import rounded_up
from planner.cover.cuts import (
    Cut,
    add_cuts,
    add_supply_rules,
    members,
    neighbour_rules,
    piece_cuts,
    route_cuts,
    size_rules,
)
from planner.cover.problem import CandidateSet, Cover
from planner.cover.separators import Separators
from planner.routing.network import Network

_FRACTIONAL_ROUNDS = 12
_TRIES_PER_ROUND = 60
_MOST_ENTRIES_FOR_FRACTIONS = 50_000  # beyond this the relaxations alone would use up the time


@dataclass(frozen=True, eq=False)
class Proof:
    chosen: Bools | None  # a valid choice that costs `bound`, if one was reached
    bound: float  # infinite where there is no valid choice
    latest: Bools | None = None  # without a proof, the last answer: it covers, but may not be connected


class CuttingPlanes:
    """The solver keeps its cuts, so it may be asked again about a cover that has gained rows.

    `candidate_set.links` must be the network's, with its gateways joined.
    """

    def __init__(self, candidate_set: CandidateSet, network: Network | None, faults: int) -> None:
        self._candidate_set, self._network = candidate_set, network
        self._rng = np.random.default_rng(0)
        self.cuts: list[Cut] = []  # they hold whatever the columns cost

        # `_crossings` is how many nodes of each separator must be chosen.
        # With gateways only some nodes need several routes, and a separator proves nothing about the rest.
        self._has_gateways = network is not None and bool(network.requirement.gateways.any())
        self._crossings = 1 if self._has_gateways else faults + 1

    def prove(self, cover: Cover, known: Bools | None, limit: Limit, most_nodes: int | None = None) -> Proof:
        """`known` is a choice to beat. `most_nodes` limits each branch and bound, so that a run repeats."""
        bound = 0.0
        latest = None
        cost, network = self._candidate_set.cost, self._network
        rules = size_rules(cover, network, len(cost))
        if network:
            rules += neighbour_rules(cover, self._candidate_set, self._crossings if rules else 1)
        separators = Separators(cover, self._candidate_set, self._crossings, self._rng)
        cuts_fractions = network is not None and cover.matrix.nnz <= _MOST_ENTRIES_FOR_FRACTIONS
        fractional_rounds = _FRACTIONAL_ROUNDS if cuts_fractions else 0

        while not limit.reached:
            solution = self._solve(cover, rules, fractional_rounds == 0, known, limit, most_nodes)

            bound = max(bound, rounded_up(solution.bound, cost) if solution.bound > 0 else 0)
            if known is not None and cost @ known <= bound + 1e-7:
                return Proof(known, float(cost @ known))
            if solution.values is None:
                break
            if fractional_rounds:
                fresh = separators.violated_by(solution.values, _TRIES_PER_ROUND)
                self.cuts += fresh
                fractional_rounds = fractional_rounds - 1 if fresh else 0
                continue

            latest = solution.values > 0.5
            if not solution.optimal:
                break
            if network is None or not latest.any() or network.holds(latest):
                return Proof(latest, float(cost @ latest))
            self.cuts += self._cuts_against(cover, separators, latest)
        return Proof(None, bound, latest=latest)

    def _solve(
        self,
        cover: Cover,
        rules: list[Cut],
        integer: bool,
        known: Bools | None,
        limit: Limit,
        most_nodes: int | None,
    ) -> Solution:
        program = Program()
        program.columns(self._candidate_set.cost, lower=self._candidate_set.locked, integer=integer)
        program.rows_of(cover.matrix, least=cover.need)
        add_supply_rules(program, self._candidate_set)
        add_cuts(program, rules + self.cuts)

        options: Options = {} if most_nodes is None else {"mip_max_nodes": most_nodes}
        return program.solve(limit, known if integer else None, options)

    def _cuts_against(self, cover: Cover, separators: Separators, chosen: Bools) -> list[Cut]:
        assert self._network is not None
        cuts = piece_cuts(cover, self._candidate_set, chosen, self._crossings)
        if self._has_gateways and not cuts:
            cuts = route_cuts(self._network, chosen, self._rng)
        if not cuts:
            cuts = [_anything_but(chosen)]
        return cuts + separators.violated_by(chosen.astype(float), _TRIES_PER_ROUND)


def _anything_but(chosen: Bools) -> Cut:
    """A no-good cut: it rules out this one choice."""
    return Cut(members(chosen), members(~chosen))
