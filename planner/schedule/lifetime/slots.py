"""Rounding shifts of any length into the whole slots of an epoch, which an agent can run."""

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.schedule.lifetime.problem import Rotation

MOST_SLOTS = 240
GOOD_ENOUGH = 0.99  # of the best lifetime, which buys a shorter epoch
STEEPNESS = 40  # the power that makes a sum of drains follow the largest
MOST_EXCHANGES = 200


def crews_by_slot(rota: Rotation, slots: int | None) -> list[int]:
    """Which of the rota's crews works in each slot. With `slots` None, their number is chosen too."""
    if slots is None:
        options = [_apportioned(rota.durations, count) for count in range(1, MOST_SLOTS + 1)]
        lifetimes = np.array([counts.sum() / (counts @ rota.drains).max() for counts in options])
        slots = 1 + int(np.argmax(lifetimes >= GOOD_ENOUGH * lifetimes.max()))

    counts = _evened(_apportioned(rota.durations, slots), rota.drains)
    return [crew for crew in _tour(rota, np.flatnonzero(counts).tolist()) for _ in range(counts[crew])]


def _apportioned(durations: Floats, slots: int) -> Ints:
    quotas = durations * slots / durations.sum()
    counts = np.floor(quotas).astype(np.int64)
    counts[np.argsort(counts - quotas, kind="stable")[: slots - counts.sum()]] += 1
    return np.asarray(counts)


def _evened(counts: Ints, drains: Floats) -> Ints:
    """Take slots from the crews that strain the fullest batteries, while another crew strains them less."""
    best = counts.copy()
    for _ in range(MOST_EXCHANGES):
        used = counts @ drains
        before = counts.copy()
        for giver in np.flatnonzero(counts):
            strain = (((counts @ drains - drains[giver] + drains) / used.max()) ** STEEPNESS).sum(axis=1)
            if strain.min() < strain[giver] * (1 - 1e-9):
                counts[giver] -= 1
                counts[strain.argmin()] += 1
        if (counts == before).all():
            break
        if (counts @ drains).max() < (best @ drains).max():
            best = counts.copy()
    return best


def _tour(rota: Rotation, crews: list[int]) -> list[int]:
    """Each crew is followed by the one most like it, so that few nodes have to wake."""
    order, left = crews[:1], crews[1:]
    while left:
        on = rota.crews[order[-1]].radio
        order.append(left.pop(int(np.argmin([(rota.crews[crew].radio & ~on).sum() for crew in left]))))
    return order
