"""The cheapest routes of all commodities at once, where each pays tolls of its own at every relay.

This is Bellman–Ford with a lane for each commodity, so that the processor relaxes a link for many of them in
one instruction. `lagrangian_bound.py` is the caller.
"""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Ints, inlined, kernel

THROUGH, FIRST, LAST = 0, 1, 2  # the tolls of a relay
CLOSED = 1 << 29  # a toll that bars the way; three of them still fit in 32 bits
LANES_AT_ONCE = 32


class Relays(NamedTuple):
    """Links to relays, in order: a row for each relay, and then one for each commodity's source."""

    first_link: Ints
    link_to: Ints
    place: Ints  # by relay
    wanted: Ints  # by commodity: its routes that need a relay


class Traffic(NamedTuple):
    onward: Ints  # by relay and lane: the least that a route pays from there to its end
    uses: Ints  # by relay, toll and lane: how many routes pay it
    routes: Ints  # by relay
    least: Ints  # by lane
    first_place: Ints  # by replica

    @staticmethod
    def lanes_for(commodities: int) -> int:
        return -(-commodities // LANES_AT_ONCE) * LANES_AT_ONCE

    @classmethod
    def room_for(cls, relays: Relays) -> "Traffic":
        size, lanes = len(relays.place), cls.lanes_for(len(relays.wanted))
        return cls(
            onward=np.zeros((size, lanes), np.int32),
            uses=np.zeros((size, 3, lanes), np.int8),
            routes=np.zeros(size, np.int64),
            least=np.zeros(lanes, np.int32),
            first_place=np.zeros(relays.wanted.max(initial=0), np.int64),
        )


@inlined
def _sweep(relays: Relays, tolls: Ints, traffic: Traffic, is_first: bool, hop_toll: int) -> bool:
    """Whether it found any cheaper way. In the first, later relays have no way yet and are skipped."""
    onward, least, link_to = traffic.onward, traffic.least, relays.link_to
    changed = False
    for relay in range(len(relays.place)):
        for lane in range(len(least)):
            least[lane] = tolls[relay, LAST, lane]

        start, stop = relays.first_link[relay], relays.first_link[relay + 1]
        while is_first and stop > start and link_to[stop - 1] > relay:
            stop -= 1
        for at in range(start, stop, 4):  # four at a time saves loads and stores of `least`
            a, b = link_to[at], link_to[min(at + 1, stop - 1)]
            c, d = link_to[min(at + 2, stop - 1)], link_to[min(at + 3, stop - 1)]
            for lane in range(len(least)):
                of_four = min(min(onward[a, lane], onward[b, lane]), min(onward[c, lane], onward[d, lane]))
                least[lane] = min(least[lane], of_four)

        for lane in range(len(least)):
            paid = min(least[lane] + tolls[relay, THROUGH, lane] + hop_toll, CLOSED)
            changed |= paid != onward[relay, lane]
            onward[relay, lane] = paid
    return changed


@inlined
def _first_hop(relays: Relays, tolls: Ints, traffic: Traffic, lane: int, replica: int) -> tuple[int, int]:
    """The best relay beside the source at a place that no earlier replica took, and what the route pays."""
    row = len(relays.place) + lane
    best, least = -1, CLOSED
    for at in range(relays.first_link[row], relays.first_link[row + 1]):
        relay = np.int64(relays.link_to[at])
        paid = traffic.onward[relay, lane] + tolls[relay, FIRST, lane]
        is_better = paid < least
        for earlier in range(replica):
            is_better &= traffic.first_place[earlier] != relays.place[relay]
        if is_better:
            best, least = int(relay), paid
    return best, least


@inlined
def _count_route(relays: Relays, tolls: Ints, traffic: Traffic, lane: int, relay: int) -> None:
    """What is left to pay falls at each hop, so the route ends."""
    traffic.uses[relay, FIRST, lane] += 1
    while True:
        traffic.uses[relay, THROUGH, lane] += 1
        traffic.routes[relay] += 1
        after, least = -1, tolls[relay, LAST, lane]
        for at in range(relays.first_link[relay], relays.first_link[relay + 1]):
            other = np.int64(relays.link_to[at])
            if traffic.onward[other, lane] < least:
                after, least = int(other), traffic.onward[other, lane]
        if after < 0:
            traffic.uses[relay, LAST, lane] += 1
            return
        relay = after


@kernel
def cheapest_routes(relays: Relays, tolls: Ints, traffic: Traffic, most_sweeps: int, counts: bool) -> int:
    """What they pay in all, which is exact with more sweeps than relays. A route with no way pays nothing.

    With `counts` their uses are counted, and each hop costs one more so that no route goes round in a loop.
    """
    for relay in range(len(relays.place)):
        for lane in range(len(traffic.least)):
            traffic.onward[relay, lane] = CLOSED
        if traffic.routes[relay]:
            traffic.routes[relay] = 0
            for toll in range(3):
                for lane in range(len(traffic.least)):
                    traffic.uses[relay, toll, lane] = 0

    for sweep in range(most_sweeps):
        if not _sweep(relays, tolls, traffic, sweep == 0, int(counts)) and sweep:
            break

    total = 0
    for lane in range(len(relays.wanted)):
        for replica in range(relays.wanted[lane]):
            relay, paid = _first_hop(relays, tolls, traffic, lane, replica)
            if relay < 0:
                break
            total += paid
            traffic.first_place[replica] = relays.place[relay]
            if counts:
                _count_route(relays, tolls, traffic, lane, relay)
    return total
