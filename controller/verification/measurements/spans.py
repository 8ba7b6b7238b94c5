"""Sets of time intervals."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Spans:
    """Disjoint intervals in order. Those given may overlap, and empty ones are dropped."""

    def __init__(self, intervals: ArrayLike = ()) -> None:
        rows = np.asarray(intervals, float).reshape(-1, 2)
        rows = rows[rows[:, 1] > rows[:, 0]]
        rows = rows[np.argsort(rows[:, 0])]
        reached = np.maximum.accumulate(rows[:, 1])

        opens = np.ones(len(rows), bool)
        opens[1:] = rows[1:, 0] > reached[:-1]
        self.edges: Floats = np.column_stack([rows[opens, 0], reached[np.roll(opens, -1)]]).ravel()

    def __bool__(self) -> bool:
        return bool(len(self.edges))

    @property
    def rows(self) -> Floats:
        """The start and the end of each."""
        return self.edges.reshape(-1, 2)

    @property
    def seconds(self) -> float:
        return float(np.diff(self.rows).sum())

    def contains(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        # Starts and ends alternate, so a time is inside if an odd number of edges come before it.
        inside: NDArray[np.bool_] = np.searchsorted(self.edges, np.asarray(times_s), side="right") % 2 == 1
        return inside

    def holds(self, time_s: float) -> bool:
        return bool(self.edges.searchsorted(time_s, side="right") % 2)

    def seconds_within(self, start_s: ArrayLike, end_s: ArrayLike) -> Floats:
        """How much of the time from each start to its end the intervals cover."""
        return self._seconds_before(end_s) - self._seconds_before(start_s)

    def _seconds_before(self, times_s: ArrayLike) -> Floats:
        times = np.asarray(times_s, float)
        return np.asarray(np.interp(times, self.edges, self._totals_s)) if self else np.zeros_like(times)

    @cached_property
    def _totals_s(self) -> Floats:
        steps = np.diff(self.edges, prepend=self.edges[0])
        steps[::2] = 0
        return steps.cumsum()
