"""The site's time, which neither jumps while the controller runs nor goes back between its runs.

Evidence is ordered by time, and the Pis follow this clock, so one step back would shuffle the record.

It takes the laptop's time at the start, and then counts elapsed seconds, through a suspend too. It never
starts earlier than the record's last time, unless that is over an hour ahead and no report or action bears
such a time. `serve --reset-clock` puts it back anyway, and keeps what was recorded ahead.
"""

import logging
import sys
import time

log = logging.getLogger(__name__)

NOTICED_S = 2.0


def elapsed_s() -> float:
    """Counts on while the laptop is suspended, which each system has another clock for."""
    if sys.platform != "win32" and hasattr(time, "clock_gettime"):
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
    return time.perf_counter()


class SteadyClock:
    """Starts from this computer's clock, or from `not_before_s` if that is later."""

    def __init__(self, not_before_s: float = 0.0) -> None:
        self._origin_s = max(time.time(), not_before_s) - elapsed_s()
        self._said_s = 0.0

    def __call__(self) -> float:
        return self._origin_s + elapsed_s()

    def trouble(self) -> str:
        gap_s = self._gap_s()
        if not gap_s:
            return ""
        return (
            f"This computer's clock is {abs(gap_s):,.0f} s {'ahead of' if gap_s > 0 else 'behind'} the "
            "site's, as after a jump. The controller and the Pis keep the site's time, so the record stays "
            "in order. If the computer's clock is wrong, set it right. If it is right, start "
            f"`meshproof serve` again{' with --reset-clock' if gap_s < 0 else ''}."
        )

    def tend(self) -> None:
        """Say each jump once."""
        gap_s = self._gap_s()
        if gap_s and abs(gap_s - self._said_s) >= NOTICED_S:
            log.warning("%s", self.trouble())
        self._said_s = gap_s

    def _gap_s(self) -> float:
        # Read between two readings of our own, so that a pause of this thread is not taken for a jump.
        before_s, system_s, after_s = self(), time.time(), self()
        gap_s = system_s - min(max(system_s, before_s), after_s)
        return gap_s if abs(gap_s) >= NOTICED_S else 0.0
