"""Simulated time: a discrete-event queue, run as fast as the machine allows."""

import heapq
import itertools
from collections.abc import Callable


class Timeline:
    def __init__(self, now_s: float) -> None:
        self.now_s = now_s
        self._queue: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def at(self, time_s: float, action: Callable[[], None]) -> None:
        """Actions at the same time run in the order in which they were added."""
        heapq.heappush(self._queue, (max(time_s, self.now_s), next(self._order), action))

    def run_until(self, end_s: float) -> None:
        while self._queue and self._queue[0][0] <= end_s:
            self.now_s, _, action = heapq.heappop(self._queue)
            action()
        self.now_s = max(self.now_s, end_s)
