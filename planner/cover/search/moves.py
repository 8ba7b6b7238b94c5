"""The steps of the search: make the best swap that helps some fault, and weigh stubborn faults more."""

import math
from typing import NamedTuple

import numpy as np

from planner.core.compiled import ZERO, Ints, inlined, inner, kernel
from planner.cover.search import state as s
from planner.cover.search.cut_vertices import fragility, weakens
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
_HEAT = 4.0  # how much worse a swap for a soft row may make things, at the start; it cools to nothing
_SPLIT_FADES_EVERY = ZERO + 4
_REST = ZERO + 2  # a column that has changed stays so for this many steps, or up to twice as many
_GRAIN = ZERO + 1000  # of a random share


Faults = int | None  # None, and not 0: numba then leaves out the code for faults, and compiles far sooner


class SwapRules(NamedTuple):
    ceiling: float  # on the cost
    connected: bool
    soft: bool  # go on after the first valid choice, to lessen the soft rows' short mass


@inlined
def _split_cost(columns: Columns, slots: Seats, pieces: Pieces, slot: int, column: int) -> float:
    change = pieces_after(columns.hears, slots, pieces, slot, column) - pieces.number[EMPTY]
    return float(slots.counters[s.SPLIT_WEIGHT] * change)


@inlined
def _is_allowed(
    columns: Columns, slots: Seats, pieces: Pieces, faults: Faults, slot: int, column: int
) -> bool:
    if faults is None:
        return True
    return not weakens(columns, slots, pieces, faults, slot, column)


@inlined
def _hears_any(columns: Columns, column: int) -> bool:
    heard = np.uint64(0)
    for word in range(columns.hears.shape[1]):
        heard |= columns.hears[column, word]
    return bool(heard)


@inner
def _price_slots(columns: Columns, slots: Seats, is_split: bool, bar: Ints) -> tuple[int, float, float]:
    """Write the least that emptying each slot can lose.

    Returns a vacant slot, the loss that each unit of cost carries, and the cost of the cheapest holder.
    """
    vacant, total_loss, total_cost, cheapest = EMPTY, 1.0, 1e-9, math.inf
    for slot in range(len(bar)):
        holder, bar[slot] = slots.holder[slot], _BARRED
        if holder == EMPTY:
            vacant = slot
        elif not columns.locked[holder]:
            total_loss, total_cost = total_loss + slots.loss[slot], total_cost + columns.cost[holder]
            cheapest = min(cheapest, columns.cost[holder])
            if columns.resting_until[holder] <= slots.counters[s.STEP]:
                is_a_piece = is_split and not _hears_any(columns, holder)
                bar[slot] = slots.loss[slot] - is_a_piece * slots.counters[s.SPLIT_WEIGHT]
    return vacant, total_loss / total_cost, cheapest


@inlined
def _charge(overspent: float, price: float, cheapest: float) -> float:
    """Going over the ceiling, by however little, means dropping a whole column."""
    return price * max(overspent, cheapest) if overspent > 0 else 0.0


@inner
def _best_swap(
    columns: Columns, slots: Seats, pieces: Pieces, rules: SwapRules, faults: Faults, options: Ints, bar: Ints
) -> tuple[int, int, float]:
    """The slot, the column from `options` to put in it, and what that saves."""
    step, spare = slots.counters[s.STEP], rules.ceiling - slots.totals[s.COST]
    is_split = rules.connected and pieces.number[EMPTY] > 1
    vacant, price, cheapest = _price_slots(columns, slots, is_split, bar)
    best_slot, best_column, best, best_age = EMPTY, EMPTY, -_BARRED / 2, 0

    for option in options:
        column = ZERO + option
        if (
            columns.slot[column] != EMPTY
            or columns.resting_until[column] > step
            or columns.clashes[column, 0] > 1
        ):
            continue
        gain, has_room = float(columns.gain[column]), slots.room[columns.group[column]] > 0
        at_most = gain
        if is_split:
            at_most -= _split_cost(columns, slots, pieces, EMPTY, column)

        if vacant != EMPTY and has_room and columns.clashes[column, 0] == 0 and at_most > best:
            saving = gain - _charge(columns.cost[column] - spare, price, cheapest)
            if rules.connected and faults is None:
                saving -= _split_cost(columns, slots, pieces, EMPTY, column)
            if saving > best and _is_allowed(columns, slots, pieces, faults, vacant, column):
                best_slot, best_column, best = vacant, column, saving

        shared, most = columns.shared[column], np.int32(-_BARRED)
        for slot in range(len(bar)):
            most = max(most, np.int32(shared[slot] - bar[slot]))
        if at_most + most < best:
            continue

        for slot in range(len(bar)):
            if at_most + shared[slot] - bar[slot] < best:
                continue
            holder = slots.holder[slot]
            if columns.clashes[column, 0] and columns.clashes[column, 1] != slot:
                continue
            if not has_room and columns.group[holder] != columns.group[column]:
                continue

            saving = gain + shared[slot] - slots.loss[slot]
            saving -= _charge(columns.cost[column] - columns.cost[holder] - spare, price, cheapest)
            if rules.connected and faults is None:
                saving -= _split_cost(columns, slots, pieces, slot, column)
            age = 2 * step - columns.resting_until[column] - columns.resting_until[holder]
            is_better = saving > best or (saving == best and age > best_age)
            if is_better and _is_allowed(columns, slots, pieces, faults, slot, column):
                best_slot, best_column, best, best_age = slot, column, saving, age

    return best_slot, best_column, best


@inner
def _least_useful(columns: Columns, slots: Seats, pieces: Pieces, rules: SwapRules, faults: Faults) -> int:
    best_slot, least = EMPTY, math.inf
    for slot in range(len(slots.holder)):
        holder = slots.holder[slot]
        if holder == EMPTY or columns.locked[holder]:
            continue
        loss = slots.loss[slot] + random_below(slots.counters, _GRAIN) / _GRAIN
        if rules.connected:
            split = count_pieces(columns.hears, slots, pieces, slot) - pieces.number[EMPTY]
            loss += slots.counters[s.SPLIT_WEIGHT] * split
        loss = loss / columns.cost[holder] + _BARRED * (
            columns.resting_until[holder] > slots.counters[s.STEP]
        )
        if loss < least and _is_allowed(columns, slots, pieces, faults, slot, EMPTY):
            best_slot, least = slot, loss
    return best_slot


@inner
def _bridges(columns: Columns, slots: Seats, pieces: Pieces, found: Ints) -> int:
    """The columns that a random piece hears: those that also join another, where there are any."""
    piece, count, joining = random_below(slots.counters, pieces.number[EMPTY]), 0, False
    for column in range(len(columns.cost)):
        hears_piece = False
        for word in range(columns.hears.shape[1]):
            heard = columns.hears[column, word]
            while heard and not hears_piece:
                hears_piece = pieces.label[EMPTY, word * 64 + s.lowest_bit(heard)] == piece
                heard &= heard - s.ONE
        if not hears_piece or columns.resting_until[column] > slots.counters[s.STEP]:
            continue

        joins = pieces_after(columns.hears, slots, pieces, EMPTY, column) < pieces.number[EMPTY]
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
    slots: Seats,
    pieces: Pieces,
    rules: SwapRules,
    faults: Faults,
    slot: int,
    column: int,
) -> None:
    for changed in (slots.holder[slot], column):
        if changed != EMPTY:
            columns.resting_until[changed] = (
                slots.counters[s.STEP] + _REST + random_below(slots.counters, _REST)
            )
    replace(rows, columns, slots, slot, column)
    _recount(columns, slots, pieces, rules, faults)


@inner
def _recount(columns: Columns, slots: Seats, pieces: Pieces, rules: SwapRules, faults: Faults) -> None:
    if rules.connected:
        for line in range(len(pieces.number)):
            pieces.number[line] = 0
        count_pieces(columns.hears, slots, pieces, EMPTY)
    if faults is not None:
        last = len(slots.holder) - 1
        slots.counters[s.FRAGILITY] = fragility(columns, slots, pieces, last, slots.holder[last])


@inner
def _weigh(rows: Rows, columns: Columns, slots: Seats, is_split: bool) -> None:
    if slots.counters[HARD]:
        row = ZERO + rows.short[HARD, random_below(slots.counters, slots.counters[HARD])]
        rows.weight[row] += 1
        contribute(rows, columns, slots, row, ZERO + 1)

    if is_split:
        slots.counters[s.SPLIT_WEIGHT] += 1
    elif slots.counters[s.SPLIT_WEIGHT] > 1 and random_below(slots.counters, _SPLIT_FADES_EVERY) == 0:
        slots.counters[s.SPLIT_WEIGHT] -= 1


@kernel
def take_steps(
    rows: Rows,
    columns: Columns,
    slots: Seats,
    pieces: Pieces,
    rules: SwapRules,
    faults: Faults,
    steps: int,
    bar: Ints,
    spare: Ints,
) -> bool:
    """Search for a valid choice under the ceiling. If there is one, the best is left in `slots.best`."""
    counters, found, last_step = slots.counters, False, slots.counters[s.STEP] + steps
    _recount(columns, slots, pieces, rules, faults)

    while True:
        while slots.totals[s.COST] > rules.ceiling:
            slot = _least_useful(columns, slots, pieces, rules, faults)
            if slot == EMPTY:
                return found
            _move(rows, columns, slots, pieces, rules, faults, slot, EMPTY)

        is_split = rules.connected and pieces.number[EMPTY] > 1
        if counters[HARD] == 0 and not is_split:
            if not found or slots.totals[s.SHORT_MASS] < slots.totals[s.BEST_MASS]:
                found, slots.totals[s.BEST_MASS] = True, slots.totals[s.SHORT_MASS]
                for slot in range(len(slots.holder)):
                    slots.best[slot] = slots.holder[slot]
            if not rules.soft or counters[SOFT] == 0:
                return True
        if counters[s.STEP] >= last_step:
            return found

        counters[s.STEP] += 1
        worst_allowed = -math.inf
        if is_split and random_below(counters, min(counters[HARD], 2) + 1) == 0:
            options = spare[: _bridges(columns, slots, pieces, spare)]
        else:
            kind = HARD if counters[HARD] else SOFT
            row = rows.short[kind, random_below(counters, counters[kind])]
            options = rows.members[rows.start[row] : rows.start[row + 1]]
            if kind == SOFT:
                heat = _HEAT * (last_step - counters[s.STEP]) / steps
                worst_allowed = heat * math.log((1 + random_below(counters, _GRAIN)) / _GRAIN)

        slot, column, saving = _best_swap(columns, slots, pieces, rules, faults, options, bar)
        if slot != EMPTY and saving >= worst_allowed:
            _move(rows, columns, slots, pieces, rules, faults, slot, column)
        if saving <= 0:
            _weigh(rows, columns, slots, rules.connected and pieces.number[EMPTY] > 1)
