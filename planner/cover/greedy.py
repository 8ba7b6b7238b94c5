"""The quick way to a first valid choice: always take the column that does most for its cost."""

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.cover.problem import CandidateSet, Cover, entries_of

_OUT_OF_STOCK = 1e-6


def greedy(
    cover: Cover,
    choices: CandidateSet,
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
    short = cover.need - cover.counts(choices.locked)
    mass = np.ones(len(short)) if mass is None else mass
    quota = np.zeros(len(short), int) if quota is None else quota
    may_miss = np.zeros(1) if may_miss is None else may_miss

    missing = np.bincount(quota, mass * (short > 0), len(may_miss)).astype(float)
    room = choices.stock - np.bincount(choices.group[choices.locked], minlength=len(choices.stock))
    appeal = np.where(choices.locked | (choices.clash_matrix @ choices.locked), 0.0, 1 / choices.cost)
    noise = 1e-3 * mass.min(initial=np.inf)

    def revalue(rows: Ints, new_worth: Floats) -> None:
        changed = new_worth != worth[rows]
        rows, new_worth = rows[changed], new_worth[changed]
        columns, lengths = entries_of(by_row, rows)
        np.add.at(gain, columns, np.repeat(new_worth - worth[rows], lengths))
        np.subtract.at(missing, quota[rows], mass[rows] * (new_worth == 0))
        worth[rows] = new_worth

    def worth_of(rows: Ints) -> Floats:
        # Where only a share must be met, rows that are nearly there are the ones to finish.
        to_go = np.where(may_miss[quota[rows]] > 0, np.maximum(short[rows], 1), 1)
        return np.where(short[rows] > 0, mass[rows] / to_go, 0.0)

    def run_out(group: int) -> None:
        appeal[choices.group == group] *= 0 if within_stock else _OUT_OF_STOCK

    worth = worth_of(np.arange(len(short)))
    gain = by_column.T @ worth
    for group in np.flatnonzero(room <= 0):
        run_out(int(group))

    taken: list[int] = []
    while len(gain):
        for done in np.flatnonzero((missing <= may_miss) & (missing > noise)):
            rows = np.flatnonzero(quota == done)
            short[rows] = 0
            revalue(rows, worth_of(rows))

        score = gain * appeal
        column = int(score.argmax())
        if score[column] <= 0:
            break
        appeal[column] = 0
        if gain[column] < noise:
            appeal[gain < noise] = 0
            continue

        taken.append(column)
        clashes = choices.clash_matrix
        appeal[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]] = 0
        room[choices.group[column]] -= 1
        if room[choices.group[column]] == 0:
            run_out(choices.group[column])

        rows = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
        short[rows] -= 1
        revalue(rows, worth_of(rows))
    return taken
