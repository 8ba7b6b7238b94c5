"""A 0-1 program that is built a block at a time, and the rules on what may be bought."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Solution, minimise
from planner.design.candidate_parts import CandidateParts

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows of the block, columns, and coefficients


@dataclass
class Program:
    costs: Floats = field(default_factory=lambda: np.empty(0))
    height: int = 0
    _entries: list[list[Floats]] = field(default_factory=list)
    _limits: list[Floats] = field(default_factory=list)

    def columns(self, costs: ArrayLike) -> Ints:
        first, self.costs = len(self.costs), np.append(self.costs, costs)
        return np.arange(first, len(self.costs))

    def rows(
        self, count: int, *terms: Term, least: ArrayLike = -math.inf, most: ArrayLike = math.inf
    ) -> None:
        for rows, columns, values in terms:
            entries = np.broadcast_arrays(np.add(rows, self.height), np.asarray(columns), np.asarray(values))
            self._entries.append([each.ravel() for each in entries])
        self._limits.append(np.column_stack([np.broadcast_to(each, count) for each in (least, most)]))
        self.height += count

    def assembled(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The matrix, and the least and the most of each row."""
        rows, columns, values = (np.concatenate(each) for each in zip(*self._entries, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csr_array((values.astype(float), places), shape=(self.height, len(self.costs)))
        matrix.eliminate_zeros()
        least, most = np.vstack(self._limits).astype(float).T
        return matrix, least, most

    def solve(self, limit: Limit, start: Floats | None = None, integer: ArrayLike = True) -> Solution:
        # HiGHS takes differences under 1e-6 for none, and currents in mA can be that small.
        scale = 1 / min(self.costs.max(initial=0) or 1, 1)
        found = minimise(
            scale * self.costs, *self.assembled(), upper=1, integer=integer, start=start, limit=limit
        )
        return Solution(found.values, found.objective / scale, found.bound / scale, found.optimal)


def buying(offer: CandidateParts, prices: Floats) -> Program:
    """A program whose first columns say which of the offer is chosen: one a place, apart, and in stock."""
    program = Program()
    chosen = program.columns(prices)
    fixed, new = chosen[offer.fixed], chosen[~offer.fixed]
    program.rows(len(fixed), (fixed, fixed, 1), least=1)
    program.rows(len(offer), (offer.place[new], new, 1), most=1)
    program.rows(len(offer.stock), (offer.group[new], new, 1), most=np.minimum(offer.stock, len(offer)))

    apart = offer.clashes[offer.place[offer.clashes[:, 0]] != offer.place[offer.clashes[:, 1]]]
    program.rows(len(apart), (np.arange(len(apart))[:, None], apart, 1), most=1)
    return program
