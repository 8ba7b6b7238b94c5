"""The walking order: an open travelling-salesman path with precedence constraints, by local search.

Each new node should come after one of its radio neighbours, so that it is heard as soon as it is up. The
nearest-neighbour heuristic builds a first path. 2-opt and Or-opt moves between near stops then shorten it,
and a move is refused if it leaves more stops unheard. `rounds.py` calls `short_order`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

NEAREST = 8
LONGEST_RUN_MOVED = 3
MOST_PASSES = 8
LEAST_GAIN_M = 0.01


def short_order(
    distances_m: NDArray[np.float64], hears: NDArray[np.bool_], rooted: NDArray[np.bool_], start: int = 0
) -> list[int]:
    """Stop i may come once a stop j with `hears[i, j]` has, or at any time if it is `rooted`.

    Where the stops allow no such order, as few as the greedy start needed go without a neighbour.
    """
    if len(rooted) == 0:
        return []

    walk = _Walk(_nearest_first(distances_m, hears, rooted, start), distances_m, hears, rooted)
    for _ in range(MOST_PASSES):
        improved = [walk.improve_at(stop) for stop in range(len(rooted))]
        if not any(improved):
            break
    return walk.order


def _nearest_first(
    distances_m: NDArray[np.float64], hears: NDArray[np.bool_], rooted: NDArray[np.bool_], start: int
) -> list[int]:
    order = [start]
    waiting = np.ones(len(rooted), bool)
    ready = rooted.copy()
    for _ in range(len(rooted) - 1):
        waiting[order[-1]] = False
        ready |= hears[order[-1]]
        choices = np.flatnonzero(waiting & ready if (waiting & ready).any() else waiting)
        order.append(int(choices[distances_m[order[-1], choices].argmin()]))
    return order


class _Walk:
    """An open path with a fixed start, shortened by reversing stretches (2-opt) and moving runs (Or-opt)."""

    def __init__(
        self,
        order: list[int],
        distances_m: NDArray[np.float64],
        hears: NDArray[np.bool_],
        rooted: NDArray[np.bool_],
    ) -> None:
        self._distances_m = distances_m
        self._nearest = np.argsort(distances_m, axis=1)[:, : NEAREST + 1].tolist()
        self._listeners, self._speakers = np.nonzero(hears)
        self._rooted = rooted
        self._unheard = len(order)
        self._accept(order)

    def improve_at(self, stop: int) -> bool:
        """Take the first shorter walk that puts `stop` beside one of its nearest."""
        here = self._place[stop]
        for other in self._nearest[stop]:
            there = self._place[other]
            if other != stop and any(map(self._accept, self._shorter_walks(here, there))):
                return True
        return False

    def _shorter_walks(self, here: int, there: int) -> Iterator[list[int]]:
        order, leg = self.order, self._leg_m

        # 2-opt: reverse the stretch after a, up to b.
        low, high = sorted((here, there))
        for a, b in ((low, high), (low - 1, high - 1)):
            if a >= 0 and leg(a, a + 1) + leg(b, b + 1) - leg(a, b) - leg(a + 1, b + 1) > LEAST_GAIN_M:
                yield order[: a + 1] + order[b:a:-1] + order[b + 1 :]

        # Or-opt: move the run from `here` to `last`, to follow `there`.
        for last in range(here, min(here + LONGEST_RUN_MOVED, len(order))):
            if here == 0 or here - 1 <= there <= last:
                return
            saved_m = leg(here - 1, here) + leg(last, last + 1) - leg(here - 1, last + 1)
            added_m = leg(there, here) + leg(last, there + 1) - leg(there, there + 1)
            if saved_m - added_m > LEAST_GAIN_M:
                rest = order[:here] + order[last + 1 :]
                after = rest.index(order[there]) + 1
                yield rest[:after] + order[here : last + 1] + rest[after:]

    def _leg_m(self, first: int, second: int) -> float:
        """Between two places in the order. Past its end there is nothing to walk."""
        if second >= len(self.order):
            return 0.0
        return self._distances_m.item(self.order[first], self.order[second])

    def _accept(self, order: list[int]) -> bool:
        """Take this order, unless it leaves more stops with no neighbour before them."""
        place = np.argsort(order)
        heard = self._rooted.copy()
        heard[self._listeners[place[self._speakers] < place[self._listeners]]] = True
        unheard = int((~heard).sum())
        if unheard > self._unheard:
            return False

        self.order = order
        self._place = place.tolist()
        self._unheard = unheard
        return True
