"""Greedy colouring of the TDMA conflict graph, with a block of adjacent slots for each node.

First fit, the most crowded nodes first, gives a short frame. Frames of that length and a few longer ones are
then filled from the gateway outward, each node taking the free block at which its reports wait least. The
layout with the least worst delay is kept. `tdma.py` is the caller.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit

STRETCHES = (1.0, 1.08, 1.16, 1.3, 1.5)  # of the shortest frame: a longer one can be better ordered
ROUNDS = 3
LEAST_GAIN = 0.03  # in the worst delay, for which a longer frame is worth having
STEEPNESS = 4  # how much more a slow route counts than a quick one
UNPLACED = -1


class FrameLayout(NamedTuple):
    slots: int
    start: Ints  # of each node's block


@dataclass(frozen=True, eq=False)
class SlotDemand:
    conflicts: list[Ints]  # for each node, those with whom it cannot share a slot
    width: Ints  # slots in its block
    routes: Sequence[Sequence[int]]  # the senders of each, so without its gateway

    @cached_property
    def _steps(self) -> tuple[Ints, Ints]:
        """Every sender of every route, and the number of its route."""
        lengths = np.fromiter(map(len, self.routes), np.int64)
        senders = np.fromiter(chain.from_iterable(self.routes), np.int64)
        return senders, np.arange(len(lengths)).repeat(lengths)

    @cached_property
    def _handovers(self) -> tuple[Ints, Ints, Ints]:
        """Sender, receiver and route, wherever a report waits for the receiver's block."""
        node, route = self._steps
        same = route[:-1] == route[1:]
        return node[:-1][same], node[1:][same], route[1:][same]

    def delays(self, layout: FrameLayout) -> Floats:
        """For each route, in slots, of a report that just misses its own node's block."""
        sender, receiver, route = self._handovers
        gaps = (layout.start[receiver] - layout.start[sender]) % layout.slots
        waits = np.bincount(route, gaps, len(self.routes))
        return np.asarray(layout.slots + waits + self.width[[senders[-1] for senders in self.routes]], float)

    def best_layout(self, limit: Limit) -> FrameLayout:
        """The least worst delay found. Each round lets the routes that were slow in the last choose first."""
        best = self._first_fit()
        if not self.routes:
            return best

        lengths = sorted({round(best.slots * each) for each in STRETCHES})
        for slots, by_depth in product(lengths, (True, False)):
            urgency = np.array([len(senders) for senders in self.routes], float) ** STEEPNESS
            urgency /= urgency.max()
            for _ in range(ROUNDS):
                if (layout := self._by_urgency(slots, urgency, by_depth)) is None:
                    break
                delays = self.delays(layout)
                least_gain = LEAST_GAIN if slots > best.slots else 0
                if delays.max() < self.delays(best).max() * (1 - least_gain):
                    best = layout
                if limit.reached:
                    return best
                urgency += (delays / delays.max()) ** STEEPNESS
        return best

    def _first_fit(self) -> FrameLayout:
        """First fit, the most crowded nodes first: a short frame, in no useful order."""
        crowding = np.array([self.width[conflicts].sum() for conflicts in self.conflicts]) + self.width
        roomy = int(crowding.max() * self.width.max())
        nothing = sparse.csr_array((len(crowding), len(crowding)))
        layout = self._placed(np.argsort(-crowding, kind="stable"), roomy, nothing)
        assert layout is not None  # that many slots leave a gap wide enough, however the other blocks lie
        return FrameLayout(int((layout.start + self.width).max()), layout.start)

    def _by_urgency(self, slots: int, urgency: Floats, by_depth: bool) -> FrameLayout | None:
        """From the gateway outward: depth by depth, which packs better, or the most urgent route first."""
        node, route = self._steps
        size = len(self.width)
        hops_left = np.searchsorted(route, route, "right") - np.arange(len(node))
        keys = (-urgency[route], hops_left) if by_depth else (hops_left, -urgency[route])
        ranked = np.append(node[np.lexsort(keys)], range(size))
        order = ranked[np.sort(np.unique(ranked, return_index=True)[1])]

        sender, receiver, route = self._handovers
        traffic = sparse.csr_array((urgency[route], (sender, receiver)), (size, size))
        return self._placed(order, slots, traffic)

    def _placed(self, order: Ints, slots: int, traffic: sparse.csr_array) -> FrameLayout | None:
        """Each node takes the free block at which the `traffic` to and from placed nodes waits least."""
        taken = np.zeros((len(order), slots), bool)
        waiting = np.zeros((len(order), slots))  # by node and the slot at which its block would start
        start = np.full(len(order), UNPLACED)
        everywhere = np.arange(slots)
        partners = (traffic, 1), (traffic.T.tocsr(), -1)

        for node in order.tolist():
            width = self.width[node]
            free = np.flatnonzero(np.convolve(taken[node], np.ones(width), "valid") == 0)
            if len(free) == 0:
                return None

            start[node] = free[waiting[node, free].argmin()]
            taken[self.conflicts[node], start[node] : start[node] + width] = True
            for hops, direction in partners:
                own = slice(hops.indptr[node], hops.indptr[node + 1])
                gaps = (everywhere - start[node]) * direction % slots
                waiting[hops.indices[own]] += hops.data[own, None] * gaps
        return FrameLayout(slots, start)
