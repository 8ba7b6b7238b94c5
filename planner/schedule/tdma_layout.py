"""Where in the frame each node's block of slots goes, so that reports find their next hop just ahead."""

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
    rivals: list[Ints]  # for each node, those with whom it cannot share a slot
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
        waits = np.bincount(
            route, (layout.start[receiver] - layout.start[sender]) % layout.slots, len(self.routes)
        )
        return np.asarray(layout.slots + waits + self.width[[senders[-1] for senders in self.routes]], float)

    def best_layout(self, limit: Limit) -> FrameLayout:
        """The least worst delay found. Each round lets the routes that were slow in the last choose first."""
        best = self._packed()
        if not self.routes:
            return best

        for slots, by_rings in product(
            sorted({round(best.slots * each) for each in STRETCHES}), (True, False)
        ):
            urgency = np.array([len(senders) for senders in self.routes], float) ** STEEPNESS
            urgency /= urgency.max()
            for _ in range(ROUNDS):
                if (layout := self._hurried(slots, urgency, by_rings)) is None:
                    break
                delays = self.delays(layout)
                if delays.max() < self.delays(best).max() * (1 - LEAST_GAIN * (slots > best.slots)):
                    best = layout
                if limit.reached:
                    return best
                urgency += (delays / delays.max()) ** STEEPNESS
        return best

    def _packed(self) -> FrameLayout:
        """First fit, the most crowded nodes first: a short frame, in no useful order."""
        crowding = np.array([self.width[rivals].sum() for rivals in self.rivals]) + self.width
        roomy = int(crowding.max() * self.width.max())
        nothing = sparse.csr_array((len(crowding), len(crowding)))
        layout = self._placed(np.argsort(-crowding, kind="stable"), roomy, nothing)
        assert layout is not None  # that many slots leave a gap wide enough, however the rivals lie
        return FrameLayout(int((layout.start + self.width).max()), layout.start)

    def _hurried(self, slots: int, urgency: Floats, by_rings: bool) -> FrameLayout | None:
        """From the gateway outward: ring by ring, which packs better, or the most urgent route first."""
        (node, route), size = self._steps, len(self.width)
        hops_left = np.searchsorted(route, route, "right") - np.arange(len(node))
        keys = (-urgency[route], hops_left) if by_rings else (hops_left, -urgency[route])
        ranked = np.append(node[np.lexsort(keys)], range(size))
        order = ranked[np.sort(np.unique(ranked, return_index=True)[1])]

        sender, receiver, route = self._handovers
        return self._placed(
            order, slots, sparse.csr_array((urgency[route], (sender, receiver)), (size, size))
        )

    def _placed(self, order: Ints, slots: int, traffic: sparse.csr_array) -> FrameLayout | None:
        """Each node takes the free block at which the `traffic` to and from placed nodes waits least."""
        taken, waiting = np.zeros((len(order), slots), bool), np.zeros((len(order), slots))
        start, everywhere = np.full(len(order), UNPLACED), np.arange(slots)
        partners = (traffic, 1), (traffic.T.tocsr(), -1)

        for node in order.tolist():
            width = self.width[node]
            free = np.flatnonzero(np.convolve(taken[node], np.ones(width), "valid") == 0)
            if len(free) == 0:
                return None

            start[node] = free[waiting[node, free].argmin()]
            taken[self.rivals[node], start[node] : start[node] + width] = True
            for hops, direction in partners:
                own = slice(hops.indptr[node], hops.indptr[node + 1])
                gaps = (everywhere - start[node]) * direction % slots
                waiting[hops.indices[own]] += hops.data[own, None] * gaps
        return FrameLayout(slots, start)
