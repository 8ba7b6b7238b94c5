"""Target-based cuts: sets of columns whose loss leaves no piece of the network that reaches every row.

A connected cover must use one of such a set. Ramsden's cut (3.4) is over the links that leave the sensors
round one target; these are over nodes, need no link variables, and are shrunk until no node can be spared.
The separation is a heuristic: columns join an empty network, the most used first, and each that would
complete such a piece goes into the set instead. `CuttingPlanes` and the `spectral` method call it.
"""

import numpy as np
import scipy.sparse

from planner.core.compiled import Floats
from planner.cover.cuts import Cut
from planner.cover.problem import CandidateSet, Cover

_VIOLATION = 0.02
_MOST_COLUMNS_TRIED = 12_000  # in one call, so that a large site gets fewer tries


class Separators:
    """Sets are Python integers, one bit a member: a cut then costs microseconds for each column."""

    def __init__(
        self, cover: Cover, candidate_set: CandidateSet, crossings: int, rng: np.random.Generator
    ) -> None:
        locked = scipy.sparse.eye_array(len(candidate_set), dtype=bool, format="csr")[
            np.flatnonzero(candidate_set.locked)
        ]
        self._rows = scipy.sparse.vstack([cover.matrix[np.flatnonzero(cover.need > 0)], locked], format="csr")
        self._rows_of = _as_bits(self._rows.T.tocsr())
        self._heard_by = _as_bits(candidate_set.link_matrix)
        self._all_rows = (1 << self._rows.shape[0]) - 1
        self._crossings, self._rng = crossings, rng

        # Fewer nodes than any row needs cannot stand in for it, even if they all see it.
        self._least_need = (
            1 if candidate_set.locked.any() else int(cover.need[cover.need > 0].min(initial=crossings))
        )

    def violated_by(self, amounts: Floats, tries: int) -> list[Cut]:
        """Cuts that `amounts` break. Those may be fractions, and each try orders them with fresh noise."""
        if not self._all_rows:
            return []

        found: dict[tuple[int, ...], int] = {}
        for attempt in range(min(tries, 1 + _MOST_COLUMNS_TRIED // len(amounts))):
            order = amounts + self._rng.uniform(0, 0.3, len(amounts)) * np.maximum(amounts, 1e-3)
            if self._crossings > 1 and attempt % 2:
                # Every other try starts with the columns of two random rows.
                order[self._rows[self._rng.integers(self._rows.shape[0], size=2)].indices] += 2
            separator, least = self._separator(np.argsort(-order).tolist())
            if amounts[separator].sum() < least - _VIOLATION:
                found[tuple(sorted(separator))] = least
        return [Cut((), separator, least) for separator, least in found.items()]

    def _separator(self, order: list[int]) -> tuple[list[int], int]:
        """The columns that would each complete a piece that reaches every row, and how many must be used."""
        pieces: list[tuple[int, int]] = []  # the columns of each, and the rows that they reach
        separator = []
        own_rows = 0
        for column in order:
            members = 1 << column
            rows = self._rows_of[column]
            unlinked = []
            for piece in pieces:
                if piece[0] & self._heard_by[column]:
                    members, rows = members | piece[0], rows | piece[1]
                else:
                    unlinked.append(piece)
            if rows == self._all_rows:
                separator.append(column)
                own_rows |= self._rows_of[column]
            else:
                pieces = [*unlinked, (members, rows)]

        must_cross = all(rows | own_rows != self._all_rows for _, rows in [(0, 0), *pieces])
        return separator, self._crossings if must_cross else min(self._crossings, self._least_need)


def _as_bits(matrix: scipy.sparse.csr_array) -> list[int]:
    bits = []
    row = np.zeros(matrix.shape[1], bool)
    for members in np.split(matrix.indices, matrix.indptr[1:-1]):
        row[:] = False
        row[members] = True
        bits.append(int.from_bytes(np.packbits(row, bitorder="little").tobytes(), "little"))
    return bits
