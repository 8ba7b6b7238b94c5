"""The published methods that `select` offers beside its own."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools
from planner.core.limit import Limit
from planner.cover.bound import rounded_up
from planner.cover.problem import CandidateSet, Cover
from planner.methods.ramsden import spectral
from planner.methods.ramsden.choice_problem import ChoiceProblem
from planner.routing.network import Network

_SHARE_FOR_THE_COVER = 0.9  # of the time; the Steiner tree needs the rest


class Selected(NamedTuple):
    chosen: Bools  # a valid choice
    bound: float  # on any valid choice
    notes: Sequence[str] = ()
    relaxation: str | None = None


def select_by(
    method: str,
    cover: Cover,
    candidate_set: CandidateSet,
    network: Network | None,
    faults: int,
    greedy: Bools,
    limit: Limit,
) -> Selected:
    """`greedy` is a valid choice, which is returned where the method finds none."""
    solve = _by_milp if method == "milp" else _by_spectral
    return solve(ChoiceProblem(cover, candidate_set, network, faults), greedy, limit)


def _by_milp(problem: ChoiceProblem, greedy: Bools, limit: Limit) -> Selected:
    from planner.methods.ghosh.k_cover import k_cover, steiner_relays

    cost = problem.candidate_set.cost
    found = k_cover(problem.cover, cost, np.ones(len(cost), np.int64), limit.part(_SHARE_FOR_THE_COVER))
    if found.amounts is None:
        return Selected(greedy, 0.0, ["Time ran out with no cover, so this choice is the greedy one."])

    chosen = found.amounts > 0
    bound = rounded_up(found.bound, cost)
    if problem.candidate_set.links is not None:
        chosen |= steiner_relays(problem.candidate_set.links, chosen, problem.priced.cost)
    if not problem.holds(chosen):
        return Selected(greedy, bound, ["No Steiner tree joins the cover, so this choice is the greedy one."])
    if not found.optimal:
        return Selected(chosen, bound, ["Time ran out before the cover was proved the cheapest."])
    return Selected(chosen, bound)


def _by_spectral(problem: ChoiceProblem, greedy: Bools, limit: Limit) -> Selected:
    outcome = spectral.cheapest(problem, limit)
    bound = 0.0 if problem.faults else outcome.bound  # only with no faults is the condition necessary too
    relaxation = "semidefinite" if outcome.semidefinite_branches else "linear"
    if outcome.chosen is None:
        reason = "No choice has" if outcome.bound == math.inf else "Time ran out with no choice that has"
        note = f"{reason} λ₂ above {problem.faults}, so this choice is the greedy one."
        return Selected(greedy, bound, [note], relaxation)
    unproven = (
        f"Time ran out before a proof. No choice under {outcome.bound:g} has λ₂ above {problem.faults}."
    )
    return Selected(outcome.chosen, bound, [] if outcome.proven else [unproven], relaxation)
