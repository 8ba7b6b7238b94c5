"""The `exact` method: Ramsden's cutting planes, over rows that are learnt as they are broken."""

import itertools
import math

import numpy as np

from planner.core.compiled import Bools
from planner.cover.exact import CuttingPlanes
from planner.methods.ramsden.task import ChoiceProblem, Outcome
from planner.placement.improve import Limit

_SECONDS_PER_EFFORT = 20.0
_ROUNDS_PER_EFFORT, _NODES_PER_EFFORT = 10, 200
_FIRST_SHARE = 0.1


def cheapest(task: ChoiceProblem, limit: Limit, known: Bools | None = None) -> Outcome:
    """An answer that is not yet valid is mended greedily, so that there is something to show at any time.

    A solve is cut short at first: an answer to too few rows is only good for finding the next ones.
    """
    clock = Limit().after(limit.sweeps * _SECONDS_PER_EFFORT) if limit.sweeps else limit
    planes = CuttingPlanes(task.choices, task.network, task.faults)
    best, bound, seconds = known, 0.0, (1 if limit.sweeps else _FIRST_SHARE) * clock.seconds_left
    most_nodes = limit.sweeps and limit.sweeps * _NODES_PER_EFFORT

    try:
        best = _better(task, best, task.choices.locked)
        bound = task.cover_bound(_FIRST_SHARE * clock.seconds_left)
        for _ in range(limit.sweeps * _ROUNDS_PER_EFFORT) if limit.sweeps else itertools.count():
            rows = len(task.cover.need)
            proof = planes.prove(task.cover, best, min(seconds, clock.seconds_left), most_nodes)
            bound = max(bound, proof.bound)
            if proof.chosen is not None and not task.learn(proof.chosen):
                return Outcome(_without_spares(task, proof.chosen), task.cost_of(proof.chosen), proven=True)

            if (answer := proof.latest if proof.chosen is None else proof.chosen) is not None:
                best = _better(task, best, answer)
            if proof.interrupted or bound == math.inf or clock.seconds_left <= 0:
                return Outcome(best, bound, task.cost_of(best) <= bound + 1e-7, proof.interrupted)
            if len(task.cover.need) == rows:
                seconds *= 4
    except KeyboardInterrupt:
        return Outcome(best, bound, proven=False, interrupted=True)
    return Outcome(best, bound, proven=False)


def _better(task: ChoiceProblem, best: Bools | None, answer: Bools) -> Bools | None:
    mended = task.mended(answer)
    return mended if task.cost_of(mended) < task.cost_of(best) and task.holds(mended) else best


def _without_spares(task: ChoiceProblem, chosen: Bools) -> Bools:
    """The program has no reason to leave out a free device, but someone would have to install it."""
    chosen = chosen.copy()
    for column in np.flatnonzero(chosen & ~task.choices.locked & (task.choices.cost == 0)):
        chosen[column] = False
        chosen[column] = not task.holds(chosen)
    return chosen
