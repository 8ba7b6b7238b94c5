"""A binary heap whose keys can be lowered, in arrays, for compiled searches."""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Floats, Ints, inner

UNSEEN = -1
SETTLED = -2


class Heap(NamedTuple):
    items: Ints
    key: Floats  # by item
    slot: Ints  # by item: where it is in `items`, or UNSEEN, or SETTLED once popped

    @classmethod
    def sized(cls, count: int) -> "Heap":
        return cls(np.empty(count, np.int64), np.full(count, np.inf), np.full(count, UNSEEN, np.int64))


@inner
def lower(heap: Heap, size: int, item: int, key: float) -> int:
    """Add the item, or lower its key. It goes before its equals, so ties run deep. Returns the new size."""
    at = heap.slot[item]
    if at == UNSEEN:
        at, size = size, size + 1
    while at and heap.key[heap.items[(at - 1) // 2]] >= key:
        parent = heap.items[(at - 1) // 2]
        heap.items[at], heap.slot[parent] = parent, at
        at = (at - 1) // 2
    heap.items[at], heap.slot[item], heap.key[item] = item, at, key
    return size


@inner
def pop(heap: Heap, size: int) -> int:
    """Take out the item with the least key, which leaves one fewer than `size`."""
    least: int = heap.items[0]
    last, at = heap.items[size - 1], 0
    while 2 * at + 1 < size - 1:
        child = 2 * at + 1
        if child + 1 < size - 1 and heap.key[heap.items[child + 1]] < heap.key[heap.items[child]]:
            child += 1
        if heap.key[heap.items[child]] > heap.key[last]:
            break
        heap.items[at], heap.slot[heap.items[child]] = heap.items[child], at
        at = child
    heap.items[at], heap.slot[last] = last, at
    heap.slot[least] = SETTLED
    return least
