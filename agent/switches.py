"""Switching a part, and recording when it was really on."""

import math

from agent.hardware import Switched
from agent.protocol import Interval

LOOK_EVERY_S = 0.25
LOOK_FOR_S = 10.0


class Switch:
    def __init__(self, part: Switched) -> None:
        self._part = part
        self._asked_s = -math.inf
        self._on_since_s: float | None = None
        self._intervals: list[Interval] = []
        self.wanted: bool | None = None

    @property
    def is_on(self) -> bool:
        return self._on_since_s is not None

    def set(self, on: bool, now_s: float) -> None:
        if on != self.wanted:
            self.wanted = on
            self._asked_s = now_s
            self._part.switch(on)
        self.observe(now_s)

    def observe(self, now_s: float) -> None:
        is_on = self._part.is_on()
        if is_on and self._on_since_s is None:
            self._on_since_s = now_s
        elif not is_on and self._on_since_s is not None:
            self._intervals.append((self._on_since_s, now_s))
            self._on_since_s = None

    def next_look_s(self, now_s: float) -> float:
        """A part on its way is watched closely, so that the time at which it got there is known."""
        is_on_its_way = self.is_on != self.wanted and now_s < self._asked_s + LOOK_FOR_S
        return now_s + LOOK_EVERY_S if is_on_its_way else math.inf

    def collect(self, now_s: float) -> list[Interval]:
        """When it was on, since the last call."""
        intervals, self._intervals = self._intervals, []
        if self._on_since_s is not None:
            intervals.append((self._on_since_s, now_s))
            self._on_since_s = now_s
        return [(start_s, end_s) for start_s, end_s in intervals if end_s > start_s]
