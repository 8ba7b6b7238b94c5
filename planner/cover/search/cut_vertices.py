"""Cut vertices (articulation points): how far the chosen columns' network is from surviving faults.

Tarjan's depth-first search finds every node whose loss splits the network, and counting links finds every
node with too few neighbours. For one fault that is the whole truth. For more it is only a guide, and the
caller has the last word. `moves.py` refuses each swap that `weakens` the network.
"""

import numpy as np

from planner.core.compiled import Bits, inlined, inner
from planner.cover.search.pieces import Pieces
from planner.cover.search.state import CUT_VERTEX_SCORE, EMPTY, ONE, Columns, Seats, flip, lowest_bit

_ORDER, _LOW, _PARENT = range(3)


@inlined
def _has(bits: Bits, row: int, position: int) -> bool:
    return bool(bits[row, position >> 6] >> np.uint64(position & 63) & ONE)


@inlined
def _degree(bits: Bits, row: int) -> int:
    count = 0
    for index in range(bits.shape[1]):
        word = bits[row, index]
        while word:
            word &= word - ONE
            count += 1
    return count


@inner
def weakens(columns: Columns, seats: Seats, pieces: Pieces, faults: int, seat: int, column: int) -> bool:
    """Whether putting `column`, or EMPTY, in `seat` leaves a node too few links or raises the score."""
    hears, leaving, deserts_any = columns.hears, seats.holder[seat], False
    if column != EMPTY and _degree(hears, column) - _has(hears, column, seat) <= faults:
        return True

    # Counting links settles most swaps.
    for index in range(hears.shape[1]):
        deserted = hears[leaving, index] & ~hears[column, index]
        while deserted:
            neighbour, deserts_any = seats.holder[index * 64 + lowest_bit(deserted)], True
            deserted &= deserted - ONE
            if not columns.sturdy[neighbour] and _degree(hears, neighbour) == faults + 1:
                return True

    return (
        deserts_any
        and cut_vertex_score(columns, seats, pieces, seat, column) > seats.counters[CUT_VERTEX_SCORE]
    )


@inner
def cut_vertex_score(columns: Columns, seats: Seats, pieces: Pieces, seat: int, column: int) -> int:
    """With `column` or EMPTY in `seat`: the pieces, plus those that each node's loss would add."""
    links, dfs, holder = pieces.unexplored, pieces.dfs, seats.holder
    for each in range(len(holder)):
        occupant = column if each == seat else holder[each]
        dfs[_ORDER, each] = EMPTY if occupant == EMPTY else 0
        for index in range(links.shape[1]):
            links[each, index] = columns.hears[occupant, index]
        if _has(links, each, seat) != (
            column != EMPTY and each != seat and _has(columns.hears, column, each)
        ):
            flip(links, each, seat)

    # Tarjan's depth-first search, without recursion.
    total = clock = 0
    for root in range(len(holder)):
        if dfs[_ORDER, root] != 0:
            continue
        clock += 1
        dfs[_ORDER, root], dfs[_LOW, root], dfs[_PARENT, root] = clock, clock, EMPTY
        node, branches, total = root, 0, total + 1

        while node != EMPTY:
            other = _take_link(links, node)
            if other == EMPTY:
                child, node = node, dfs[_PARENT, node]
                if node != EMPTY:
                    dfs[_LOW, node] = min(dfs[_LOW, node], dfs[_LOW, child])
                    branches += node == root
                    splits = dfs[_LOW, child] >= dfs[_ORDER, node] and (node != root or branches > 1)
                    total += splits and not columns.sturdy[column if node == seat else holder[node]]
            elif dfs[_ORDER, other]:
                dfs[_LOW, node] = min(dfs[_LOW, node], dfs[_ORDER, other])
            else:
                clock += 1
                dfs[_ORDER, other], dfs[_LOW, other], dfs[_PARENT, other] = clock, clock, node
                node = other
    return total


@inlined
def _take_link(links: Bits, node: int) -> int:
    for index in range(links.shape[1]):
        word = links[node, index]
        if word:
            links[node, index] = word & (word - ONE)
            return index * 64 + lowest_bit(word)
    return EMPTY
