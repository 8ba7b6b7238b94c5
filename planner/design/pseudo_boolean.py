"""A 0-1 program as pseudo-Boolean SAT, minimised by asking for ever cheaper models.

Each row becomes a constraint with whole weights. Z3 is then asked for a model some way cheaper than the
last. Where there is none, that is a lower bound and the steps get smaller, down to 1. `solve.py` calls it for
the method `pb-sat`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import z3

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Program, Solution

LARGEST_SUM = 2**30  # Z3 takes weights as 32-bit integers
FIRST_STEP, STEP_SHRINKS = 0.15, 3  # the first is a share of the best model's cost
GUESS_SHARE = 0.25  # of the time left, for a step of more than 1


def solve_as_sat(program: Program, limit: Limit, start: Floats | None = None) -> Solution:
    """`start` is a solution to beat."""
    context = z3.Context()
    literals = [z3.Bool(column, context) for column in range(len(program.costs))]
    solver = z3.SolverFor("QF_FD", ctx=context)
    solver.add(*_constraints(program, literals))

    priced = np.flatnonzero(program.costs)
    scale = _scale(program.costs[priced])
    weights = np.floor(scale * program.costs[priced] + 1e-6).astype(np.int64)

    best, least, step = start, 0, FIRST_STEP  # no model weighs less than `least`
    while (left_s := limit.seconds_left) > 0:
        weight = math.inf if best is None else int(weights @ best[priced])
        if weight <= least:
            break

        is_guess = weight < math.inf and least <= (1 - step) * weight < weight - 1
        most = int((1 - step) * weight) if is_guess else weight - 1
        solver.push()
        if most < math.inf:
            solver.add(_at_most(literals, priced, weights, int(most), context))
        solver.set("timeout", math.ceil(1000 * min(left_s, 1e6) * (GUESS_SHARE if is_guess else 1)))
        if (verdict := solver.check()) == z3.sat:
            model = solver.model()
            best = np.array([z3.is_true(model[literal]) for literal in literals], float)
        elif verdict == z3.unsat and best is None:
            return Solution(None, math.inf, math.inf, optimal=False)
        elif verdict == z3.unknown and not is_guess:
            break
        else:
            least = int(most) + 1 if verdict == z3.unsat else least
            step /= STEP_SHRINKS
        solver.pop()

    if best is None:
        return Solution(None, math.inf, 0.0, optimal=False)
    weight = int(weights @ best[priced])
    return Solution(best, float(program.costs @ best), min(least, weight) / scale, least >= weight)


def _constraints(program: Program, literals: list[Any]) -> Iterator[Any]:
    """Fractions are rounded against the solution, so that every model also meets the program."""
    matrix, least, most = program.assembled()
    for row in range(program.height):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        for sign, limit in ((1, most[row]), (-1, -least[row])):
            if limit < math.inf:
                scale = _scale(np.append(matrix.data[span], limit))
                weights = np.ceil(sign * scale * matrix.data[span] - 1e-6).astype(np.int64)
                total = math.floor(scale * limit + 1e-6)
                yield _at_most(literals, matrix.indices[span], weights, total, literals[0].ctx)


def _scale(values: Floats) -> float:
    """The least power of ten that makes them whole, as far as the weights have room."""
    scale = 1.0
    while np.abs(scale * values - np.round(scale * values)).max(initial=0) > 1e-7:
        if 10 * scale * np.abs(values).sum() > LARGEST_SUM:
            break
        scale *= 10
    return min(scale, LARGEST_SUM / max(np.abs(values).sum(), 1e-12))


def _at_most(literals: list[Any], columns: Ints, weights: Ints, total: int, context: Any) -> Any:
    """A negative weight becomes a positive one on the negated literal."""
    total -= int(weights[weights < 0].sum())
    if total < 0 or np.abs(weights).sum() <= total:
        return z3.BoolVal(total >= 0, context)
    step = int(np.gcd.reduce(weights))
    terms = [
        (literals[column] if weight > 0 else z3.Not(literals[column]), abs(weight) // step)
        for column, weight in zip(columns.tolist(), weights.tolist(), strict=True)
        if weight
    ]
    return z3.PbLe(terms, total // step)
