"""The steps of the row weighting local search, which `SwapSearch.run` calls.

Columns are dropped until the cost is under the ceiling. Each step then picks a short row, or a piece of a
split network, and makes the best swap that helps it. Where that saves nothing, a random short hard row gains
weight, as does a split. A column that has changed is tabu for a few steps. Once only soft rows are short, a
worse swap is accepted as in simulated annealing.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.core.compiled import ZERO, Ints, inlined, inner, kernel
from planner.cover.search import state as s
from planner.cover.search.cut_vertices import cut_vertex_score, weakens
from planner.cover.search.pieces import Pieces, count_pieces, pieces_after
from planner.cover.search.state import (
    EMPTY,
    HARD,
    SOFT,
    Columns,
    Rows,
    Seats,
    contribute,
    random_below,
    replace,
)

_BARRED = 1 << 29
_SPLIT_FADES_EVERY = ZERO + 4
_REST = ZERO + 2  # a column that has changed stays so for this many steps, or up to twice as many
_GRAIN = ZERO + 1000  # of a random share


Faults = int | None  # None, and not 0: numba then leaves out the code for faults, and compiles far sooner


class SwapRules(NamedTuple):
    ceiling: float  # on the cost
    connected: bool
    soft: bool  # go on after the first valid choice, to lessen the soft rows' short mass
    heat: float  # how much worse a swap for a soft row may make things, at the start; it cools to nothing


@inlined
def _split_cost(columns: Columns, seats: Seats, pieces: Pieces, seat: int, column: int) -> float:
    change = pieces_after(columns.hears, seats, pieces, seat, column) - pieces.number[EMPTY]
    return float(seats.counters[s.SPLIT_WEIGHT] * change)


@inlined
def _is_allowed(
    columns: Columns, seats: Seats, pieces: Pieces, faults: Faults, seat: int, column: int
) -> bool:
    if faults is None:
        return True
    return not weakens(columns, seats, pieces, faults, seat, column)


@inlined
def _hears_any(columns: Columns, column: int) -> bool:
    heard = np.uint64(0)
    for word in range(columns.hears.shape[1]):
        heard |= columns.hears[column, word]
    return bool(heard)


@inner
def _price_seats(columns: Columns, seats: Seats, is_split: bool, bar: Ints) -> tuple[int, float, float]:
    """Write the least that emptying each seat can lose.

    Returns a vacant seat, the loss that each unit of cost carries, and the cost of the cheapest holder.
    """
    vacant, total_loss, total_cost, cheapest = EMPTY, 1.0, 1e-9, math.inf
    for seat in range(len(bar)):
        holder, bar[seat] = seats.holder[seat], _BARRED
        if holder == EMPTY:
            vacant = seat
        elif not columns.locked[holder]:
            total_loss, total_cost = total_loss + seats.loss[seat], total_cost + columns.cost[holder]
            cheapest = min(cheapest, columns.cost[holder])
            if columns.resting_until[holder] <= seats.counters[s.STEP]:
                is_a_piece = is_split and not _hears_any(columns, holder)
                bar[seat] = seats.loss[seat] - is_a_piece * seats.counters[s.SPLIT_WEIGHT]
    return vacant, total_loss / total_cost, cheapest


@inlined
def _charge(overspent: float, price: float, cheapest: float) -> float:
    """Going over the ceiling, by however little, means dropping a whole column."""
    return price * max(overspent, cheapest) if overspent > 0 else 0.0


@inner
def _best_swap(
    columns: Columns, seats: Seats, pieces: Pieces, rules: SwapRules, faults: Faults, options: Ints, bar: Ints
) -> tuple[int, int, float]:
    """The seat, the column from `options` to put in it, and what that saves."""
    step, spare = seats.counters[s.STEP], rules.ceiling - seats.totals[s.COST]
    is_split = rules.connected and pieces.number[EMPTY] > 1
    vacant, price, cheapest = _price_seats(columns, seats, is_split, bar)
    best_seat, best_column, best, best_age = EMPTY, EMPTY, -_BARRED / 2, 0

    for option in options:
        column = ZERO + option
        if (
            columns.seat[column] != EMPTY
            or columns.resting_until[column] > step
            or columns.clashes[column, 0] > 1
        ):
            continue
        gain, has_room = float(columns.gain[column]), seats.room[columns.group[column]] > 0
        at_most = gain
        if is_split:
            at_most -= _split_cost(columns, seats, pieces, EMPTY, column)

        if vacant != EMPTY and has_room and columns.clashes[column, 0] == 0 and at_most > best:
            saving = gain - _charge(columns.cost[column] - spare, price, cheapest)
            if rules.connected and faults is None:
                saving -= _split_cost(columns, seats, pieces, EMPTY, column)
            if saving > best and _is_allowed(columns, seats, pieces, faults, vacant, column):
                best_seat, best_column, best = vacant, column, saving

        # A quick pass rules out most columns, before any seat is priced in full.
        shared, most = columns.shared[column], np.int32(-_BARRED)
        for seat in range(len(bar)):
            most = max(most, np.int32(shared[seat] - bar[seat]))
        if at_most + most < best:
            continue

        for seat in range(len(bar)):
            if at_most + shared[seat] - bar[seat] < best:
                continue
            holder = seats.holder[seat]
            if columns.clashes[column, 0] and columns.clashes[column, 1] != seat:
                continue
            if not has_room and columns.group[holder] != columns.group[column]:
                continue

            saving = gain + shared[seat] - seats.loss[seat]
            saving -= _charge(columns.cost[column] - columns.cost[holder] - spare, price, cheapest)
            if rules.connected and faults is None:
                saving -= _split_cost(columns, seats, pieces, seat, column)
            age = 2 * step - columns.resting_until[column] - columns.resting_until[holder]
            is_better = saving > best or (saving == best and age > best_age)
            if is_better and _is_allowed(columns, seats, pieces, faults, seat, column):
                best_seat, best_column, best, best_age = seat, column, saving, age

    return best_seat, best_column, best


@inner
def _least_useful(columns: Columns, seats: Seats, pieces: Pieces, rules: SwapRules, faults: Faults) -> int:
    """The seat whose column loses least for its cost by being dropped, or EMPTY. Tabu ones come last."""
    best_seat, least = EMPTY, math.inf
    for seat in range(len(seats.holder)):
        holder = seats.holder[seat]
        if holder == EMPTY or columns.locked[holder]:
            continue
        loss = seats.loss[seat] + random_below(seats.counters, _GRAIN) / _GRAIN
        if rules.connected:
            split = count_pieces(columns.hears, seats, pieces, seat) - pieces.number[EMPTY]
            loss += seats.counters[s.SPLIT_WEIGHT] * split
        loss = loss / columns.cost[holder] + _BARRED * (
            columns.resting_until[holder] > seats.counters[s.STEP]
        )
        if loss < least and _is_allowed(columns, seats, pieces, faults, seat, EMPTY):
            best_seat, least = seat, loss
    return best_seat


@inner
def _bridges(columns: Columns, seats: Seats, pieces: Pieces, found: Ints) -> int:
    """The columns that a random piece hears: those that also join another, where there are any."""
    piece, count, joining = random_below(seats.counters, pieces.number[EMPTY]), 0, False
    for column in range(len(columns.cost)):
        hears_piece = False
        for word in range(columns.hears.shape[1]):
            heard = columns.hears[column, word]
            while heard and not hears_piece:
                hears_piece = pieces.label[EMPTY, word * 64 + s.lowest_bit(heard)] == piece
                heard &= heard - s.ONE
        if not hears_piece or columns.resting_until[column] > seats.counters[s.STEP]:
            continue

        joins = pieces_after(columns.hears, seats, pieces, EMPTY, column) < pieces.number[EMPTY]
        if joins and not joining:
            count, joining = 0, True
        if joins == joining:
            found[count] = column
            count += 1
    return count


@inner
def _move(
    rows: Rows,
    columns: Columns,
    seats: Seats,
    pieces: Pieces,
    rules: SwapRules,
    faults: Faults,
    seat: int,
    column: int,
) -> None:
    for changed in (seats.holder[seat], column):
        if changed != EMPTY:
            columns.resting_until[changed] = (
                seats.counters[s.STEP] + _REST + random_below(seats.counters, _REST)
            )
    replace(rows, columns, seats, seat, column)
    _recount(columns, seats, pieces, rules, faults)


@inner
def _recount(columns: Columns, seats: Seats, pieces: Pieces, rules: SwapRules, faults: Faults) -> None:
    if rules.connected:
        for line in range(len(pieces.number)):
            pieces.number[line] = 0
        count_pieces(columns.hears, seats, pieces, EMPTY)
    if faults is not None:
        last = len(seats.holder) - 1
        seats.counters[s.CUT_VERTEX_SCORE] = cut_vertex_score(
            columns, seats, pieces, last, seats.holder[last]
        )


@inner
def _weigh(rows: Rows, columns: Columns, seats: Seats, is_split: bool) -> None:
    if seats.counters[HARD]:
        row = ZERO + rows.short[HARD, random_below(seats.counters, seats.counters[HARD])]
        rows.weight[row] += 1
        contribute(rows, columns, seats, row, ZERO + 1)

    if is_split:
        seats.counters[s.SPLIT_WEIGHT] += 1
    elif seats.counters[s.SPLIT_WEIGHT] > 1 and random_below(seats.counters, _SPLIT_FADES_EVERY) == 0:
        seats.counters[s.SPLIT_WEIGHT] -= 1


@kernel
def take_steps(
    rows: Rows,
    columns: Columns,
    seats: Seats,
    pieces: Pieces,
    rules: SwapRules,
    faults: Faults,
    steps: int,
    bar: Ints,
    spare: Ints,
) -> bool:
    """Search for a valid choice under the ceiling. If there is one, the best is left in `seats.best`.

    `bar` and `spare` are working space, with an entry for each seat and for each column.
    """
    counters, found, last_step = seats.counters, False, seats.counters[s.STEP] + steps
    _recount(columns, seats, pieces, rules, faults)

    while True:
        while seats.totals[s.COST] > rules.ceiling:
            seat = _least_useful(columns, seats, pieces, rules, faults)
            if seat == EMPTY:
                return found
            _move(rows, columns, seats, pieces, rules, faults, seat, EMPTY)

        is_split = rules.connected and pieces.number[EMPTY] > 1
        if counters[HARD] == 0 and not is_split:
            if not found or seats.totals[s.SHORT_MASS] < seats.totals[s.BEST_MASS]:
                found, seats.totals[s.BEST_MASS] = True, seats.totals[s.SHORT_MASS]
                for seat in range(len(seats.holder)):
                    seats.best[seat] = seats.holder[seat]
            if not rules.soft or counters[SOFT] == 0:
                return True
        if counters[s.STEP] >= last_step:
            return found

        counters[s.STEP] += 1
        worst_allowed = -math.inf
        if is_split and random_below(counters, min(counters[HARD], 2) + 1) == 0:
            options = spare[: _bridges(columns, seats, pieces, spare)]
        else:
            kind = HARD if counters[HARD] else SOFT
            row = rows.short[kind, random_below(counters, counters[kind])]
            options = rows.members[rows.start[row] : rows.start[row + 1]]
            if kind == SOFT:
                heat = rules.heat * (last_step - counters[s.STEP]) / steps
                worst_allowed = heat * math.log((1 + random_below(counters, _GRAIN)) / _GRAIN)

        seat, column, saving = _best_swap(columns, seats, pieces, rules, faults, options, bar)
        if seat != EMPTY and saving >= worst_allowed:
            _move(rows, columns, seats, pieces, rules, faults, seat, column)
        if saving <= 0:
            _weigh(rows, columns, seats, rules.connected and pieces.number[EMPTY] > 1)
