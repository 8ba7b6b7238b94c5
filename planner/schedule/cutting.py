"""Integer programs whose chosen radios must be connected, solved by adding cuts until they are."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from scipy import sparse

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.core.milp import minimise
from planner.schedule.cuts import Cut, Suffices, broken_by
from planner.schedule.network import SlotNetwork


@dataclass(frozen=True, eq=False)
class Program:
    """Rows on variables from 0 to 1, of which the first are copies of "this node's radio is on"."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    network: SlotNetwork | None = None
    copies: int = 1
    suffices: Suffices = field(default=lambda nodes: True)
    cuts: list[Cut] = field(default_factory=list)  # kept from one solve to the next

    def solve(self, costs: Floats, limit: Limit, start: Floats | None = None) -> tuple[Floats | None, float]:
        """The cheapest connected solution, or None if time ran out before any; and a bound on its cost."""
        bound = -np.inf
        while not limit.reached:
            rows, least = self._cut_rows()
            solution = minimise(
                costs,
                sparse.vstack([self.matrix, rows]),
                np.append(self.row_lower, least),
                np.append(self.row_upper, np.full(len(least), np.inf)),
                lower=self.lower,
                upper=self.upper,
                integer=self.integer,
                start=start,
                limit=limit,
                options={"mip_abs_gap": 1e-9},
            )
            bound = max(bound, solution.bound)
            if solution.values is None or not self._cut_off(solution.values):
                return solution.values, bound
        return None, bound

    def _cut_off(self, values: Floats) -> bool:
        if self.network is None:
            return False
        known = len(self.cuts)
        for on in values[: self.copies * self.network.size].reshape(self.copies, -1) > 0.5:
            self.cuts.extend(sorted(set(broken_by(on, self.network, self.suffices)).difference(self.cuts)))
        return len(self.cuts) > known

    def _cut_rows(self) -> tuple[sparse.csr_array, Floats]:
        width = self.matrix.shape[1]
        if self.network is None or not self.cuts:
            return sparse.csr_array((0, width)), np.empty(0)

        if_all, then_one = (_rows_of(side, self.network.size) for side in zip(*self.cuts, strict=True))
        rows = sparse.block_diag([then_one - if_all] * self.copies, "csr")
        rows.resize(rows.shape[0], width)
        return rows, np.tile(1 - if_all.sum(axis=1), self.copies)


def _rows_of(members: Sequence[Sequence[int]], width: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, members)])
    return sparse.csr_array(
        (np.ones(starts[-1]), np.fromiter(chain(*members), np.int64), starts), (len(members), width)
    )
