"""When each report was made, on the controller's clock, and how well that is known."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from controller.evidence import ARRIVAL_SLACK_S, Received

DOUBTFUL_ERROR_S = 10.0  # a clock that may be this wrong says nothing of when a thing happened


class TimedReport(NamedTuple):
    received: Received
    shift_s: float  # from the report's times to the controller's
    error_s: float  # how wrong they may still be; infinite where unsynced
    made_s: float = math.nan  # its time, as far as that is known: never after it arrived
    order_s: float = math.nan  # likewise, but never before an earlier report of the same outbox

    @property
    def time_s(self) -> float:
        return self.received.report.time_s + self.shift_s

    @property
    def timed(self) -> bool:
        return self.error_s <= DOUBTFUL_ERROR_S


def timed_reports(reports: Sequence[Received]) -> list[TimedReport]:
    """Of one device, in the order in which they were made, whatever times they bear."""
    return _in_order(_placed(reports))


def _placed(reports: Sequence[Received]) -> list[TimedReport]:
    """A report from before the first sync takes its time from the next synced one of the same boot."""
    anchors: dict[str, tuple[float, float]] = {}
    entries = []

    for received in sorted(reports, key=lambda each: (-each.report.monotonic_s, -each.report.sequence)):
        report = received.report
        boot_s = report.time_s - report.monotonic_s
        if report.clock.synced and report.clock.error_s is not None:
            anchors[report.boot] = boot_s, report.clock.error_s
        true_boot_s, error_s = anchors.get(report.boot, (boot_s, math.inf))
        shift_s = true_boot_s - boot_s

        # A time after its own arrival is wrong by that much at least, whatever the clock claims.
        early_s = report.time_s + shift_s - received.received_s
        if early_s > ARRIVAL_SLACK_S:
            error_s = max(error_s, early_s)
        entries.append(TimedReport(received, shift_s, error_s))
    return entries


def _in_order(entries: Iterable[TimedReport]) -> list[TimedReport]:
    """An outbox numbers its reports as they are made. Times only settle the order between outboxes."""
    by_stream = defaultdict(list)
    for entry in sorted(entries, key=lambda each: (each.received.report.sequence, each.received.received_s)):
        by_stream[entry.received.stream].append(entry)

    dated = []
    for stream in by_stream.values():
        made_s = _times_made_s(stream)
        for entry, own_s, order_s in zip(stream, made_s, accumulate(made_s, max), strict=True):
            dated.append(TimedReport(entry.received, entry.shift_s, entry.error_s, own_s, order_s))
    return sorted(dated, key=lambda entry: entry.order_s)


def _times_made_s(stream: Sequence[TimedReport]) -> list[float]:
    """One with no time that can be trusted was made before it arrived, and before the next was made."""
    times_s, next_s = [], math.inf
    for entry in reversed(stream):
        next_s = min(entry.time_s if entry.timed else next_s, entry.received.received_s)
        times_s.append(next_s)
    return times_s[::-1]
