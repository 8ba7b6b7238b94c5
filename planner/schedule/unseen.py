"""For how long at a time a place goes unseen, and the order of slots that makes that short.

Sensors whose views overlap form a group. Exchanging two slots for a whole group leaves the average as it is,
so a local search over such exchanges chooses among equal averages.
"""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from planner.core.compiled import Bools, Ints
from planner.schedule.fields import Fields
from planner.schedule.network import SlotNetwork

MOST_EXCHANGES_TRIED = 400  # for each group


def longest_unseen(fields: Fields, sensing: Bools) -> int:
    """In slots, among the fields that are seen at all. `sensing` is by slot and node."""
    return int(_gaps(_distinct_turns(fields, sensing)).max(initial=0))


def with_short_gaps(
    fields: Fields, sensing: Bools, radio: Bools, network: SlotNetwork | None
) -> tuple[Bools, Bools]:
    """The same turns in another order. Each slot stays connected in the `network`, where there is one."""
    sensing, radio = sensing.copy(), radio.copy()
    turns = _distinct_turns(fields, sensing).sum(axis=1)
    least = int(np.ceil((len(sensing) - turns) / turns).max(initial=0))  # with perfectly even turns

    for group in _groups(fields, sensing):
        if longest_unseen(fields, sensing) <= least:
            break
        own = fields.only(fields.seen_by @ group > 0)
        order = _best_order(_distinct_turns(own, sensing), least)
        new_sensing, new_radio = (np.where(group, each[order], each) for each in (sensing, radio))
        if network is None or all(network.holds(on) for on in new_radio):
            sensing, radio = new_sensing, new_radio
    return sensing, radio


def _groups(fields: Fields, sensing: Bools) -> Iterator[Bools]:
    """All the nodes, which always keeps the network. Then each group, since each may want its own order."""
    yield np.ones(sensing.shape[1], bool)

    takes_turns = sensing.any(axis=0) & ~sensing.all(axis=0)
    seen_by = fields.seen_by[fields.seen_by @ sensing.all(axis=0) == 0]
    label = connected_components(seen_by.T @ seen_by, directed=False)[1]
    for each in np.unique(label[takes_turns]):
        yield label == each


def _distinct_turns(fields: Fields, sensing: Bools) -> Bools:
    """A row for each way in which fields are seen, by slot."""
    seen = np.packbits(fields.seen_by[fields.need > 0] @ sensing.T > 0, axis=1)
    rows = np.unique(np.ascontiguousarray(seen).view(f"V{seen.shape[1]}")).view(np.uint8)
    turns = np.unpackbits(rows.reshape(-1, seen.shape[1]), axis=1, count=len(sensing)).astype(bool)
    return turns[turns.any(axis=1)]


def _gaps(turns: Bools) -> Ints:
    """Each row's longest run of unseen slots, which may go round the end of the epoch."""
    slot = np.arange(2 * turns.shape[1])
    last_seen = np.maximum.accumulate(np.where(np.tile(turns, 2), slot, -1), axis=1)
    return np.asarray((slot - last_seen)[:, turns.shape[1] :].max(axis=1))


def _best_order(turns: Bools, enough: int) -> Ints:
    def cost(order: Ints) -> tuple[int, int]:
        gaps = _gaps(turns[:, order])
        return int(gaps.max(initial=0)), int((gaps**2).sum())

    slots = turns.shape[1]
    best = min([np.arange(slots), *(_spread(count, slots) for count in range(2, slots))], key=cost)
    least = cost(best)
    exchanges = list(combinations(range(slots), 2))
    for one, other in islice(exchanges * slots, MOST_EXCHANGES_TRIED):
        if least[0] <= enough:
            break
        trial = best.copy()
        trial[[one, other]] = best[[other, one]]
        if (found := cost(trial)) < least:
            best, least = trial, found
    return best


def _spread(count: int, slots: int) -> Ints:
    """An order that spaces the first `count` slots evenly."""
    places = np.arange(count) * slots // count
    return np.argsort(np.append(places, np.setdiff1d(np.arange(slots), places)))
