"""The `exact` method: Ramsden's cutting planes, with row generation.

`CuttingPlanes` solves for the rows known so far. The problem then adds any rows that the answer breaks, until
an answer breaks none. `over_candidates.exact_draft` and `methods.unique` call it.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from planner.core.compiled import Bools
from planner.core.limit import Limit
from planner.cover.exact import CuttingPlanes
from planner.methods.ramsden.choice_problem import ChoiceProblem, Outcome

_ROUNDS_PER_EFFORT = 10
_NODES_PER_EFFORT = 200
_FIRST_SHARE = 0.1


def cheapest(problem: ChoiceProblem, limit: Limit, known: Bools | None = None) -> Outcome:
    """An answer that is not yet valid is mended greedily, so that there is something to show at any time.

    A solve is cut short at first: an answer to too few rows is only good for finding the next ones.
    """
    clock = limit.on_the_clock()
    planes = CuttingPlanes(problem.candidate_set, problem.network, problem.faults)
    best = Outcome(known, 0.0, proven=False)
    bound = 0.0
    solve_s = clock.seconds_left if limit.effort else _FIRST_SHARE * clock.seconds_left
    most_nodes = limit.effort * _NODES_PER_EFFORT if limit.effort else None
    rounds = range(limit.effort * _ROUNDS_PER_EFFORT) if limit.effort else itertools.count()

    with limit.catching_ctrl_c():
        best = _better(problem, best, problem.candidate_set.locked)
        bound = problem.cover_bound(clock.part(_FIRST_SHARE))
        for _ in rounds:
            rows = len(problem.cover.need)
            proof = planes.prove(problem.cover, best.chosen, clock.part(1, at_most_s=solve_s), most_nodes)
            bound = max(bound, proof.bound)
            if proof.chosen is not None and not problem.learn(proof.chosen):
                return Outcome(
                    _without_spares(problem, proof.chosen), problem.cost_of(proof.chosen), proven=True
                )

            answer = proof.latest if proof.chosen is None else proof.chosen
            if answer is not None:
                best = _better(problem, best, answer)
            if bound == math.inf or clock.reached:
                if problem.cost_of(best.chosen) <= bound + 1e-7:
                    return Outcome(best.chosen, bound, proven=True)
                break
            if len(problem.cover.need) == rows:
                solve_s *= 4  # no row was learnt, so only a longer solve can help
    return replace(best, bound=bound)


def _better(problem: ChoiceProblem, best: Outcome, answer: Bools) -> Outcome:
    mended = problem.mended(answer)
    if problem.cost_of(mended) < problem.cost_of(best.chosen) and problem.holds(mended):
        return replace(best, chosen=mended, greedy_nodes=int((mended & ~answer).sum()))
    return best


def _without_spares(problem: ChoiceProblem, chosen: Bools) -> Bools:
    """The program has no reason to leave out a free device, but someone would have to install it."""
    chosen = chosen.copy()
    for column in np.flatnonzero(chosen & ~problem.candidate_set.locked & (problem.candidate_set.cost == 0)):
        chosen[column] = False
        chosen[column] = not problem.holds(chosen)
    return chosen
