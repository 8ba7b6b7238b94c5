"""The one stop criterion that every solver takes: a deadline, an effort, or Ctrl-C."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

SECONDS_PER_EFFORT = 20.0  # for a solver that counts no rounds, and must still not run for ever


@dataclass
class _CtrlC:
    presses: int = 0


@dataclass(frozen=True)
class Limit:
    """When a solver must stop and hand back the best that it has.

    A limit is a deadline on the monotonic clock, or else an `effort`. Each solver turns the effort into a
    number of its own rounds, so that a seed repeats exactly on any machine. Ctrl-C ends a limit, together
    with all that were made from it or that it was made from.

    A deadline means nothing on another machine, so a job for a worker carries `seconds_left` instead.
    """

    deadline_s: float = math.inf
    effort: int | None = None
    _ctrl_c: _CtrlC = field(default_factory=_CtrlC)
    _presses_ignored: int = 0

    @classmethod
    def of(cls, time_limit: float, effort: int | None = None) -> "Limit":
        """The effort where there is one, and otherwise `time_limit` seconds from now."""
        return cls(effort=effort).after(time_limit)

    @property
    def interrupted(self) -> bool:
        return self._ctrl_c.presses > self._presses_ignored

    @property
    def seconds_left(self) -> float:
        """Never negative. It is infinite under an effort, and 0 after Ctrl-C."""
        if self.interrupted:
            return 0.0
        return max(self.deadline_s - time.monotonic(), 0.0)

    @property
    def reached(self) -> bool:
        return self.seconds_left == 0

    def rounds(self, per_effort: int) -> float:
        """How many rounds the effort allows. Without an effort there is no end to them."""
        return math.inf if self.effort is None else self.effort * per_effort

    def interrupt(self) -> None:
        self._ctrl_c.presses += 1

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C leaves the block and ends the limit. The code after the block goes on."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()

    # Limits for a part of the work. An effort is never divided: each part gets all of it.

    def after(self, seconds: float) -> "Limit":
        if self.effort is not None:
            return self
        return replace(self, deadline_s=time.monotonic() + seconds)

    def less(self, seconds: float) -> "Limit":
        return replace(self, deadline_s=self.deadline_s - seconds)

    def part(self, share: float, at_most_s: float = math.inf) -> "Limit":
        """A share of the time that is left."""
        return self.after(min(share * self.seconds_left, at_most_s))

    def at_least(self, seconds: float) -> "Limit":
        """For work that a plan needs even when time is up or Ctrl-C was pressed. Another Ctrl-C ends it."""
        if self.seconds_left >= seconds:
            return self
        return replace(self, deadline_s=time.monotonic() + seconds, _presses_ignored=self._ctrl_c.presses)

    def with_effort(self, effort: int) -> "Limit":
        return replace(self, deadline_s=math.inf, effort=effort)

    def on_the_clock(self) -> "Limit":
        """With the effort turned into time, for a solver that has no rounds to count."""
        if self.effort is None:
            return self
        deadline_s = min(self.deadline_s, time.monotonic() + self.effort * SECONDS_PER_EFFORT)
        return replace(self, deadline_s=deadline_s, effort=None)
