"""Greedy set multicover: the quick way to a first valid choice.

Each step takes the column with the most gain for its cost. A column's gain is the sum over the short rows
that it covers, and is updated only where a row changes. Connectivity is left to the caller.
`placement.construct`, `select` and the repairs of Ramsden's methods call it.
"""

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.cover.problem import CandidateSet, Cover, entries_of

_OUT_OF_STOCK = 1e-6  # scales the score of a column whose stock has run out


def greedy(
    cover: Cover,
    candidate_set: CandidateSet,
    mass: Floats | None = None,
    quota: Ints | None = None,
    may_miss: Floats | None = None,
    within_stock: bool = False,
) -> list[int]:
    """Columns in the order taken, besides the locked ones, until no row is short or none can be helped.

    Rows may belong to quotas, each of which is done once no more than `may_miss` of its mass is short.
    Stock is exceeded only where nothing else helps, and never `within_stock`.
    """
    by_row, by_column = cover.matrix, cover.matrix.tocsc()
    short = cover.need - cover.counts(candidate_set.locked)
    mass = np.ones(len(short)) if mass is None else mass
    quota = np.zeros(len(short), int) if quota is None else quota
    may_miss = np.zeros(1) if may_miss is None else may_miss

    missing = np.bincount(quota, mass * (short > 0), len(may_miss)).astype(float)
    locked, stock = candidate_set.locked, candidate_set.stock
    room = stock - np.bincount(candidate_set.group[locked], minlength=len(stock))
    # 1 / cost, and 0 for a column that may not be taken.
    per_cost = np.where(locked | (candidate_set.clash_matrix @ locked), 0.0, 1 / candidate_set.cost)
    noise = 1e-3 * mass.min(initial=np.inf)  # a gain below this is rounding error

    def revalue(rows: Ints, new_gain: Floats) -> None:
        changed = new_gain != row_gain[rows]
        rows, new_gain = rows[changed], new_gain[changed]
        columns, lengths = entries_of(by_row, rows)
        np.add.at(column_gain, columns, np.repeat(new_gain - row_gain[rows], lengths))
        np.subtract.at(missing, quota[rows], mass[rows] * (new_gain == 0))
        row_gain[rows] = new_gain

    def row_gain_of(rows: Ints) -> Floats:
        # Where only a share must be met, rows that are nearly there are the ones to finish.
        to_go = np.where(may_miss[quota[rows]] > 0, np.maximum(short[rows], 1), 1)
        return np.where(short[rows] > 0, mass[rows] / to_go, 0.0)

    def run_out(group: int) -> None:
        per_cost[candidate_set.group == group] *= 0 if within_stock else _OUT_OF_STOCK

    row_gain = row_gain_of(np.arange(len(short)))
    column_gain = by_column.T @ row_gain
    for group in np.flatnonzero(room <= 0):
        run_out(int(group))

    taken: list[int] = []
    while len(column_gain):
        for done in np.flatnonzero((missing <= may_miss) & (missing > noise)):
            rows = np.flatnonzero(quota == done)
            short[rows] = 0
            revalue(rows, row_gain_of(rows))

        score = column_gain * per_cost
        column = int(score.argmax())
        if score[column] <= 0:
            break
        per_cost[column] = 0
        if column_gain[column] < noise:
            per_cost[column_gain < noise] = 0
            continue

        taken.append(column)
        clashes = candidate_set.clash_matrix
        per_cost[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]] = 0
        room[candidate_set.group[column]] -= 1
        if room[candidate_set.group[column]] == 0:
            run_out(candidate_set.group[column])

        rows = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
        short[rows] -= 1
        revalue(rows, row_gain_of(rows))
    return taken
