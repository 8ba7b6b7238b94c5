"""From the hardware's time to the reports'."""

from collections.abc import Iterable

from agent.protocol import Interval


class Stamps:
    """Turns monotonic stamps into Unix time, by the clock as it stands now."""

    def __init__(self, time_s: float, monotonic_s: float) -> None:
        self.time_s, self.monotonic_s = time_s, monotonic_s
        self._offset_s = time_s - monotonic_s

    def at(self, monotonic_s: float) -> float:
        return round(monotonic_s + self._offset_s, 5)

    def spans(self, intervals: Iterable[Interval]) -> list[Interval]:
        return [(self.at(start_s), self.at(end_s)) for start_s, end_s in intervals]
