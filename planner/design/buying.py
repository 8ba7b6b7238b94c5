"""The first columns and rows of every design program: which parts are bought, and the rules on that."""

import numpy as np

from planner.core.compiled import Floats
from planner.core.limit import Limit
from planner.core.milp import Program, Solution
from planner.design.candidate_parts import CandidateParts


def selection_program(parts: CandidateParts, prices: Floats) -> Program:
    """A program whose first columns say which parts are chosen: one a place, apart, and in stock."""
    program = Program()
    chosen = program.columns(prices)
    fixed, new = chosen[parts.fixed], chosen[~parts.fixed]
    program.rows(len(fixed), (fixed, fixed, 1), least=1)
    program.rows(len(parts), (parts.place[new], new, 1), most=1)
    program.rows(len(parts.stock), (parts.group[new], new, 1), most=np.minimum(parts.stock, len(parts)))

    apart = parts.clashes[parts.place[parts.clashes[:, 0]] != parts.place[parts.clashes[:, 1]]]
    program.rows(len(apart), (np.arange(len(apart))[:, None], apart, 1), most=1)
    return program


def solve_scaled(program: Program, limit: Limit, start: Floats | None = None) -> Solution:
    """HiGHS takes differences under 1e-6 for none, and currents in mA can be that small."""
    largest = program.costs.max(initial=0) or 1
    scale = 1 / min(largest, 1)
    scaled = program.copy()
    scaled.costs = scale * program.costs

    found = scaled.solve(limit, start)
    return Solution(found.values, found.objective / scale, found.bound / scale, found.optimal)
