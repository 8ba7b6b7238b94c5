"""Rounding shifts of any length into the whole slots of an epoch, which an agent can run.

Slots are apportioned by largest remainder. A local search then moves single slots between cover sets to ease
the most drained battery, and a nearest-neighbour tour puts the sets in order. `goal.py` is the caller.
"""

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.schedule.lifetime.problem import Rotation

MOST_SLOTS = 240
GOOD_ENOUGH = 0.99  # of the best lifetime, which buys a shorter epoch
STEEPNESS = 40  # the power that makes a sum of drains follow the largest
MOST_EXCHANGES = 200


def cover_sets_by_slot(rotation: Rotation, slots: int | None) -> list[int]:
    """Which of the cover sets works in each slot. With `slots` None, their number is chosen too."""
    if slots is None:
        options = [_apportioned(rotation.durations, count) for count in range(1, MOST_SLOTS + 1)]
        lifetimes = np.array([counts.sum() / (counts @ rotation.drains).max() for counts in options])
        slots = 1 + int(np.argmax(lifetimes >= GOOD_ENOUGH * lifetimes.max()))

    counts = _evened(_apportioned(rotation.durations, slots), rotation.drains)
    order = _tour(rotation, np.flatnonzero(counts).tolist())
    return [cover_set for cover_set in order for _ in range(counts[cover_set])]


def _apportioned(durations: Floats, slots: int) -> Ints:
    quotas = durations * slots / durations.sum()
    counts = np.floor(quotas).astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: slots - counts.sum()]] += 1
    return np.asarray(counts)


def _evened(counts: Ints, drains: Floats) -> Ints:
    """Move slots from one cover set to another, while that eases the most drained batteries."""
    best = counts.copy()
    for _ in range(MOST_EXCHANGES):
        used = counts @ drains
        before = counts.copy()
        for giver in np.flatnonzero(counts):
            used_after = counts @ drains - drains[giver] + drains  # by the set that takes the slot, and node
            penalty = ((used_after / used.max()) ** STEEPNESS).sum(axis=1)
            if penalty.min() < penalty[giver] * (1 - 1e-9):
                counts[giver] -= 1
                counts[penalty.argmin()] += 1
        if (counts == before).all():
            break
        if (counts @ drains).max() < (best @ drains).max():
            best = counts.copy()
    return best


def _tour(rotation: Rotation, cover_sets: list[int]) -> list[int]:
    """Each cover set is followed by the one most like it, so that few nodes have to wake."""
    order, left = cover_sets[:1], cover_sets[1:]
    while left:
        on = rotation.cover_sets[order[-1]].radio
        wakings = [(rotation.cover_sets[cover_set].radio & ~on).sum() for cover_set in left]
        order.append(left.pop(int(np.argmin(wakings))))
    return order
