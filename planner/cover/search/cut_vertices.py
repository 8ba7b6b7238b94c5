"""How far the chosen columns' network is from surviving faults.

This finds every node whose loss splits the network, and every node with too few neighbours. For one fault
that is the whole truth. For more it is only a guide, and the caller has the last word.
"""

import numpy as np

from planner.core.compiled import Bits, inlined, inner
from planner.cover.search.pieces import Pieces
from planner.cover.search.state import EMPTY, FRAGILITY, ONE, Columns, Seats, flip, lowest_bit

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
def weakens(columns: Columns, slots: Seats, pieces: Pieces, faults: int, slot: int, column: int) -> bool:
    """Whether putting `column`, or EMPTY, in `slot` would make the network more fragile than it is."""
    hears, leaving, deserts_any = columns.hears, slots.holder[slot], False
    if column != EMPTY and _degree(hears, column) - _has(hears, column, slot) <= faults:
        return True

    # Counting links settles most swaps.
    for index in range(hears.shape[1]):
        deserted = hears[leaving, index] & ~hears[column, index]
        while deserted:
            neighbour, deserts_any = slots.holder[index * 64 + lowest_bit(deserted)], True
            deserted &= deserted - ONE
            if not columns.sturdy[neighbour] and _degree(hears, neighbour) == faults + 1:
                return True

    return deserts_any and fragility(columns, slots, pieces, slot, column) > slots.counters[FRAGILITY]


@inner
def fragility(columns: Columns, slots: Seats, pieces: Pieces, slot: int, column: int) -> int:
    """With `column` or EMPTY in `slot`: the pieces, plus those that each node's loss would add."""
    links, walk, holder = pieces.unexplored, pieces.walk, slots.holder
    for each in range(len(holder)):
        standing = column if each == slot else holder[each]
        walk[_ORDER, each] = EMPTY if standing == EMPTY else 0
        for index in range(links.shape[1]):
            links[each, index] = columns.hears[standing, index]
        if _has(links, each, slot) != (
            column != EMPTY and each != slot and _has(columns.hears, column, each)
        ):
            flip(links, each, slot)

    # Tarjan's depth-first search, without recursion.
    total = clock = 0
    for root in range(len(holder)):
        if walk[_ORDER, root] != 0:
            continue
        clock += 1
        walk[_ORDER, root], walk[_LOW, root], walk[_PARENT, root] = clock, clock, EMPTY
        node, branches, total = root, 0, total + 1

        while node != EMPTY:
            other = _take_link(links, node)
            if other == EMPTY:
                child, node = node, walk[_PARENT, node]
                if node != EMPTY:
                    walk[_LOW, node] = min(walk[_LOW, node], walk[_LOW, child])
                    branches += node == root
                    splits = walk[_LOW, child] >= walk[_ORDER, node] and (node != root or branches > 1)
                    total += splits and not columns.sturdy[column if node == slot else holder[node]]
            elif walk[_ORDER, other]:
                walk[_LOW, node] = min(walk[_LOW, node], walk[_ORDER, other])
            else:
                clock += 1
                walk[_ORDER, other], walk[_LOW, other], walk[_PARENT, other] = clock, clock, node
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
