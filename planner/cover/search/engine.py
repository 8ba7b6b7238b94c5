"""The row weighting local search, as an object that Python can feed with more rows between runs.

It owns the arrays that the kernels in `moves.py` work on. `cover.local_search` and placement's `TileColumns`
use it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import CandidateSet, Cover, no_pairs
from planner.cover.search import state as s
from planner.cover.search.moves import SwapRules, take_steps
from planner.cover.search.pieces import Pieces
from planner.cover.search.state import EMPTY, Columns, Rows, Seats, admit_rows, replace

USUAL_HEAT = 4.0
_SPARE_SEATS = 6
_SEAT_BLOCK = 16  # the number of seats is a multiple of this


class SwapSearch:
    """A search that starts from `chosen`. Each extra piece of network costs `split_weight` at first."""

    def __init__(
        self, candidate_set: CandidateSet, chosen: Bools, rng: np.random.Generator, split_weight: int = 1
    ) -> None:
        size = _SEAT_BLOCK * math.ceil((int(chosen.sum()) + _SPARE_SEATS) / _SEAT_BLOCK)
        words = math.ceil(size / 64)

        self._connected = candidate_set.links is not None
        self._faults = candidate_set.faults or None  # see `moves.Faults`
        self._rows = _no_rows(words)
        self._columns = _columns(candidate_set, size, words)

        counters = np.zeros(s.COUNTERS, np.int64)
        counters[s.SPLIT_WEIGHT] = split_weight
        counters[s.RANDOM] = rng.integers(1 << 62)
        self._seats = Seats(
            holder=np.full(size, EMPTY),
            loss=np.zeros(size, np.int32),
            room=candidate_set.stock.astype(np.int64),
            counters=counters,
            totals=np.zeros(s.TOTALS),
            best=np.full(size, EMPTY),
        )
        self._pieces = Pieces(
            label=np.zeros((size + 1, size), np.int32),
            number=np.zeros(size + 1, np.int64),
            stack=np.zeros(size, np.int64),
            unvisited=np.zeros(words, np.uint64),
            unexplored=np.zeros((size, words), np.uint64),
            dfs=np.zeros((3, size), np.int64),
        )
        for seat, column in enumerate(np.flatnonzero(chosen).tolist()):
            replace(self._rows, self._columns, self._seats, seat, column)

    @property
    def chosen(self) -> Bools:
        return self._columns.seat > EMPTY

    @property
    def best(self) -> Bools:
        """The valid choice that the last successful run found."""
        return np.isin(np.arange(len(self._columns.cost)), self._seats.best)

    @property
    def recently_used(self) -> Ints:
        """For each column, about the last step at which it was chosen or dropped; 0 if never."""
        return self._columns.resting_until

    @property
    def steps(self) -> int:
        return int(self._seats.counters[s.STEP])

    @property
    def weights(self) -> Ints:
        return self._rows.weight

    @property
    def spare_cover(self) -> Ints:
        return self._rows.covered - self._rows.need

    @property
    def split_weight(self) -> int:
        return int(self._seats.counters[s.SPLIT_WEIGHT])

    def add_rows(self, cover: Cover, weight: Ints | int = 1, mass: Floats | float = 0.0) -> None:
        """Rows with a mass are soft: the search lessens the mass that falls short, and need not meet them."""
        old = self._rows
        added = len(cover.need)
        first, total = len(old.need), len(old.need) + added

        def extended(array: NDArray[Any], values: Any) -> NDArray[Any]:
            return np.concatenate([array, np.full((added, *array.shape[1:]), values, array.dtype)])

        self._rows = Rows(
            start=extended(old.start, cover.matrix.indptr[1:] + old.start[-1]),
            members=np.concatenate([old.members, cover.matrix.indices], dtype=np.int32),
            need=extended(old.need, cover.need),
            weight=extended(old.weight, weight),
            mass=extended(old.mass, mass),
            covered=extended(old.covered, 0),
            owners=extended(old.owners, 0),
            short=_widened(old.short, total),
            short_at=extended(old.short_at, EMPTY),
        )
        if total > 64 * self._columns.covers.shape[1]:
            self._columns = self._columns._replace(covers=_widened(self._columns.covers, total // 48 + 1))
        admit_rows(self._rows, self._columns, self._seats, first)

    def run(self, ceiling: float, steps: int, *, soft: bool = False, heat: float = USUAL_HEAT) -> bool:
        """Look for a valid choice that costs no more than `ceiling`; see `best`."""
        rules = SwapRules(float(ceiling), self._connected, soft, float(heat))
        bar, spare = np.empty(len(self._seats.holder), np.int32), np.empty(len(self._columns.cost), np.int32)
        return take_steps(
            self._rows, self._columns, self._seats, self._pieces, rules, self._faults, int(steps), bar, spare
        )


def warm_up(faults: int = 0) -> None:
    """Load the kernels, or compile them if this is their first use since installation."""
    candidate_set = CandidateSet.priced(np.ones(1), no_pairs(), faults)
    search = SwapSearch(candidate_set, np.ones(1, bool), np.random.default_rng(0))
    search.add_rows(Cover.of_one_row(np.ones(1, bool), 1))
    search.run(1.0, 1)


def _widened(array: NDArray[Any], width: int) -> NDArray[Any]:
    wider = np.zeros((len(array), width), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


def _no_rows(words: int) -> Rows:
    none = np.empty(0, np.int32)
    owners, short = np.empty((0, words), np.uint64), np.empty((2, 0), np.int32)
    return Rows(np.zeros(1, np.int64), none, none, none, np.empty(0), none, owners, short, none)


def _columns(candidate_set: CandidateSet, seats: int, words: int) -> Columns:
    count = len(candidate_set)
    return Columns(
        covers=np.zeros((count + 1, 1), np.uint64),
        cost=np.array(candidate_set.cost, float),
        group=np.array(candidate_set.group, np.int64),
        locked=np.array(candidate_set.locked, bool),
        sturdy=np.array(candidate_set.locked if candidate_set.sturdy is None else candidate_set.sturdy, bool),
        link_start=candidate_set.link_matrix.indptr.astype(np.int64),
        link_to=candidate_set.link_matrix.indices.astype(np.int32),
        clash_start=candidate_set.clash_matrix.indptr.astype(np.int64),
        clash_to=candidate_set.clash_matrix.indices.astype(np.int32),
        hears=np.zeros((count + 1, words), np.uint64),
        clashes=np.zeros((count, 2), np.int32),
        gain=np.zeros(count, np.int32),
        shared=np.zeros((count, seats), np.int32),
        seat=np.full(count, EMPTY, np.int32),
        resting_until=np.zeros(count, np.int64),
    )
