"""A choice of columns, with the running totals that price every swap in one look-up.

A row that is d short costs its weight times d. Each chosen column holds a seat, and swapping column c into
seat s saves `gain[c] - loss[s] + shared[c, s]`.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from planner.core.compiled import ZERO, Bits, Bools, Floats, Ints, inlined, inner, kernel

EMPTY = ZERO - 1
HARD, SOFT = 0, 1

# A soft row counts as lost when it is one short, so being shorter still matters less.
FIRST_SHORTFALL = 4

# Entries of Seats.counters, whose first two count the HARD and SOFT rows that are short; and of Seats.totals.
STEP, SPLIT_WEIGHT, RANDOM, CUT_VERTEX_SCORE = 2, 3, 4, 5
COST, SHORT_MASS, BEST_MASS = 0, 1, 2
COUNTERS, TOTALS = 6, 3  # their lengths

ONE = np.uint64(1)


class Rows(NamedTuple):
    start: Ints
    members: Ints
    need: Ints
    weight: Ints
    mass: Floats  # 0 for a hard row, which must be met
    covered: Ints  # by how many chosen columns
    owners: Bits  # the seats that cover each row
    short: Ints  # the hard rows that are short, and the soft ones
    short_at: Ints  # each row's place in `short`, or EMPTY


class Columns(NamedTuple):
    covers: Bits  # the last line is blank, and stands for EMPTY
    cost: Floats
    group: Ints
    locked: Bools
    sturdy: Bools  # cannot fail, so the network may hang on it
    link_start: Ints
    link_to: Ints
    clash_start: Ints
    clash_to: Ints
    hears: Bits  # the seats that each column has a link to; this too ends in a blank line
    clashes: Ints  # how many chosen columns rule each one out, and the sum of their seats
    gain: Ints  # what adding each column saves
    shared: Ints  # by column and seat: the correction for rows that both cover
    seat: Ints  # EMPTY where the column is not chosen
    resting_until: Ints  # the step before which a column may not change again


class Seats(NamedTuple):
    """A fixed number of places for chosen columns, so that tables and bit sets over them stay small."""

    holder: Ints  # the column in each seat, or EMPTY
    loss: Ints  # what emptying each seat costs
    room: Ints  # how many more columns of each group may be chosen
    counters: Ints
    totals: Floats
    best: Ints  # the holders of the best valid choice


@inlined
def lowest_bit(word: np.uint64) -> int:
    return int(np.int64(trailing_zeros(word)))


@inlined
def flip(bits: Bits, row: int, position: int) -> None:
    bits[row, position >> 6] ^= ONE << np.uint64(position & 63)


@inlined
def random_below(counters: Ints, limit: int) -> int:
    """From a 64-bit linear congruential generator, whose state is `counters[RANDOM]`."""
    counters[RANDOM] = counters[RANDOM] * 6364136223846793005 + 1442695040888963407
    return int(((counters[RANDOM] >> 33) & 0x7FFFFFFF) % limit)


@inlined
def _row_gain(rows: Rows, row: int, shortfall: int) -> int:
    """What a row gains from one more cover, per unit of weight."""
    if shortfall <= 0:
        return 0
    return FIRST_SHORTFALL if shortfall == 1 and rows.mass[row] > 0 else 1


@inlined
def contribute(rows: Rows, columns: Columns, seats: Seats, row: int, weight: int) -> None:
    """Add a row's share of the totals, at this weight. A negative weight takes it out again."""
    shortfall = rows.need[row] - rows.covered[row]
    if shortfall < 0:
        return

    gain, loss = weight * _row_gain(rows, row, shortfall), weight * _row_gain(rows, row, shortfall + 1)
    members = rows.members[rows.start[row] : rows.start[row + 1]]
    if gain:
        for column in members:
            columns.gain[column] += gain

    for word in range(rows.owners.shape[1]):
        owners = rows.owners[row, word]
        while owners:
            seat = word * 64 + lowest_bit(owners)
            owners &= owners - ONE
            seats.loss[seat] += loss
            if loss != gain:
                for column in members:
                    columns.shared[column, seat] += loss - gain


@inlined
def _note_shortness(rows: Rows, seats: Seats, row: int) -> None:
    kind, place = int(rows.mass[row] > 0), rows.short_at[row]
    if rows.covered[row] < rows.need[row]:
        if place == EMPTY:
            rows.short[kind, seats.counters[kind]], rows.short_at[row] = row, seats.counters[kind]
            seats.counters[kind] += 1
            seats.totals[SHORT_MASS] += rows.mass[row]
    elif place != EMPTY:
        seats.counters[kind] -= 1
        last = rows.short[kind, seats.counters[kind]]
        rows.short[kind, place], rows.short_at[last] = last, place
        rows.short_at[row] = EMPTY
        seats.totals[SHORT_MASS] -= rows.mass[row]


@inner
def _note_seating(columns: Columns, seats: Seats, seat: int, column: int, change: int) -> None:
    """Update stock, cost, links and clashes for a column that takes a seat (1) or leaves it (-1)."""
    columns.seat[column] = seat if change > 0 else EMPTY
    seats.room[columns.group[column]] -= change
    seats.totals[COST] += change * columns.cost[column]

    for other in columns.link_to[columns.link_start[column] : columns.link_start[column + 1]]:
        flip(columns.hears, ZERO + other, seat)
    for other in columns.clash_to[columns.clash_start[column] : columns.clash_start[column + 1]]:
        columns.clashes[other, 0] += change
        columns.clashes[other, 1] += change * seat


@kernel
def replace(rows: Rows, columns: Columns, seats: Seats, seat: int, new: int) -> None:
    """Put column `new`, or EMPTY, into a seat."""
    old = seats.holder[seat]
    seats.holder[seat] = new
    for column, change in ((old, -1), (new, 1)):
        if column != EMPTY:
            _note_seating(columns, seats, seat, column, change)

    for word in range((len(rows.need) + 63) >> 6):
        covered = columns.covers[new, word]
        changed = covered ^ columns.covers[old, word]
        while changed:
            bit = lowest_bit(changed)
            changed &= changed - ONE
            row = word * 64 + bit
            weight = ZERO + rows.weight[row]

            contribute(rows, columns, seats, row, -weight)
            flip(rows.owners, row, seat)
            rows.covered[row] += 1 if covered >> np.uint64(bit) & ONE else -1
            contribute(rows, columns, seats, row, weight)
            _note_shortness(rows, seats, row)


@kernel
def admit_rows(rows: Rows, columns: Columns, seats: Seats, first: int) -> None:
    """Bring the rows from `first` on into the totals."""
    for row in range(first, len(rows.need)):
        for column in rows.members[rows.start[row] : rows.start[row + 1]]:
            flip(columns.covers, ZERO + column, row)
            if columns.seat[column] != EMPTY:
                flip(rows.owners, row, ZERO + columns.seat[column])
                rows.covered[row] += 1

        rows.short_at[row] = EMPTY
        contribute(rows, columns, seats, row, ZERO + rows.weight[row])
        _note_shortness(rows, seats, row)
