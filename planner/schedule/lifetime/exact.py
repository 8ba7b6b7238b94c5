"""Exact pricing: the cheapest connected cover set, by an integer program with connectivity cuts.

Its bound is what proves that no further shift can lengthen the lifetime. `columns.py` is the caller.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from planner.core.compiled import Floats
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.cover.cuts import Cut
from planner.schedule.cutting import ConnectedProgram, initial_cuts
from planner.schedule.fields import Fields
from planner.schedule.lifetime.problem import CoverSet, LifetimeProblem
from planner.schedule.network import SlotNetwork

MOST_HOP_CUT_FIELDS = 200


@dataclass(frozen=True, eq=False)
class ExactPricing:
    problem: LifetimeProblem

    def cheapest(
        self, prices: Floats, limit: Limit, known: CoverSet | None = None
    ) -> tuple[CoverSet | None, float]:
        """The cover set, where it was found in time, and a price below which there is none."""
        drain, size = self.problem.drain, len(prices)
        costs = np.zeros(self._program.program.width)
        costs[: 2 * size] = np.append(prices * drain.least_radio, prices * drain.camera)
        start = None
        if known is not None:
            lit = known.sensing | (known.radio & (drain.camera == 0))
            start = np.concatenate([known.radio, lit, self.problem.fields.short(lit)]).astype(float)
        values, least = self._program.solve(costs, limit, start)
        least += float(prices @ drain.asleep)
        if values is None:
            return None, least

        radio, sensing = values[: 2 * size].reshape(2, size) > 0.5
        if not self.problem.fields.meets(sensing):  # by no more than the solver's tolerance
            return None, least
        return self.problem.cover_set(radio, prices, sensing), least

    @cached_property
    def _program(self) -> ConnectedProgram:
        """The variables say which radios are on, which sensors are, and which fields are given up."""
        problem, fields = self.problem, self.problem.fields
        size, count = len(problem.sensor), len(fields.need)
        groups = sparse.csr_array(
            (fields.share * count, (fields.group, range(count))), (len(fields.slack), count)
        )
        matrix = sparse.block_array(
            [
                [sparse.eye_array(size), -sparse.eye_array(size), None],
                [None, fields.seen_by, sparse.diags_array(fields.need, dtype=float)],
                [None, None, -groups],
            ],
            format="csr",
        )
        usable = np.any(problem.covering_groups, axis=0)
        program = Program()
        program.columns(
            np.zeros(2 * size + count),
            lower=np.append(problem.gateway, np.zeros(size + count)),
            upper=np.concatenate([usable, usable, ~fields.essential]),
        )
        program.rows_of(
            matrix,
            least=np.concatenate([np.zeros(size), fields.need, -fields.slack * count - 1e-9]),
            most=np.append(
                np.where(problem.drain.camera > 0, np.inf, 0), np.full(count + len(fields.slack), np.inf)
            ),
        )
        cuts = _first_cuts(fields, problem.network) if problem.network else []
        return ConnectedProgram(program, problem.network, suffices=fields.meets, cuts=cuts)


def _first_cuts(fields: Fields, network: SlotNetwork) -> list[Cut]:
    ends = fields.seen_by[np.flatnonzero(fields.essential)[:MOST_HOP_CUT_FIELDS]].toarray() > 0
    if network.gateway.any():
        ends = np.vstack([ends, network.gateway])
    return sorted(set(initial_cuts(network, ends, fields.meets)))
