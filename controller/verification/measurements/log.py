"""One device's reports while it stood in one place, as arrays on the controller's clock."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, repeat
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Detections, Heard, Interval, Probes, Status, Wake
from controller.evidence import Received
from controller.verification.measurements.spans import Floats, Spans
from planner.calibration.levels import possible

Kind = TypeVar("Kind", Status, Probes, Detections, Wake)


DOUBTFUL_ERROR_S = 10.0  # a clock that may be this wrong says nothing of when a thing happened
ARRIVAL_SLACK_S = 1.0  # a report may seem to arrive this long before it was made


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


class Sent(NamedTuple):
    times_s: Floats
    timed: NDArray[np.bool_]
    rows: dict[str, dict[int, int]]  # by boot and probe number


class HeardProbes(NamedTuple):
    """The probes of one sender that one receiver heard, in the order sent."""

    rows: NDArray[np.int64]  # of the sender's `Sent`
    times_s: Floats  # on the receiver's clock
    rssi_dbm: Floats  # NaN where the radio gave none


@dataclass(frozen=True, eq=False)
class Log:
    device: str
    since_s: float
    reports: Sequence[Received]  # all of the device's, wherever it stood

    @cached_property
    def entries(self) -> list[TimedReport]:
        """In the order in which they were made, whatever times they bear."""
        return [entry for entry in _in_order(_placed(self.reports)) if entry.order_s >= self.since_s]

    @cached_property
    def last_received_s(self) -> float | None:
        return max(
            (each.received_s for each in self.reports if each.received_s >= self.since_s), default=None
        )

    @cached_property
    def _by_kind(self) -> dict[type, list[tuple[TimedReport, Any]]]:
        grouped = defaultdict(list)
        for entry in self.entries:
            body = entry.received.report.body
            grouped[type(body)].append((entry, body))
        return grouped

    def of_kind(self, kind: type[Kind]) -> list[tuple[TimedReport, Kind]]:
        return self._by_kind[kind]

    def claimed_error_s(self, start_s: float, end_s: float) -> float:
        """The 90th percentile of the clock's own error bounds, in the reports about that span."""
        times_s, errors_s = self._clock_claims
        first, last = np.searchsorted(times_s, (start_s, end_s))
        claims = np.sort(errors_s[first : last + 1])
        if not len(claims):
            return math.inf
        rank = int(0.9 * (len(claims) - 1) + 0.5)  # no interpolation, since a claim may be infinite
        return float(claims[rank])

    @cached_property
    def _clock_claims(self) -> Floats:
        return np.array([(entry.order_s, entry.error_s) for entry in self.entries]).reshape(-1, 2).T

    def spans(self, intervals: Iterable[tuple[TimedReport, Sequence[Interval]]]) -> Spans:
        """Only those with a synced clock behind them, and only since the device stood here."""
        return Spans(
            [
                (max(start_s + entry.shift_s, self.since_s), end_s + entry.shift_s)
                for entry, own in intervals
                if entry.timed
                for start_s, end_s in own
            ]
        )

    @cached_property
    def listening(self) -> Spans:
        return self.spans((entry, body.listening) for entry, body in self.of_kind(Probes))

    @cached_property
    def watched(self) -> Spans:
        return self.spans((entry, body.watched) for entry, body in self.of_kind(Detections))

    @cached_property
    def detections(self) -> Floats:
        """Rows of time, bearing and size, in order of time."""
        rows = [
            (detection.time_s + entry.shift_s, detection.bearing_deg, detection.size_deg)
            for entry, body in self.of_kind(Detections)
            if entry.timed
            for detection in body.detections
        ]
        return np.array(sorted(rows)).reshape(-1, 3)

    @cached_property
    def sent(self) -> Sent:
        times_s: list[float] = []
        timed: list[bool] = []
        rows: dict[str, dict[int, int]] = defaultdict(dict)

        for entry, body in self.of_kind(Probes):
            for number, time_s in enumerate(body.sent_times_s, body.first_number):
                rows[entry.received.report.boot][number] = len(times_s)
                times_s.append(time_s + entry.shift_s)
                timed.append(entry.timed and times_s[-1] >= self.since_s)
        return Sent(np.array(times_s), np.array(timed, bool), dict(rows))

    @cached_property
    def heard(self) -> dict[str, list[tuple[float, Heard]]]:
        """By the sender's device, each with the shift of its times."""
        by_sender = defaultdict(list)
        for entry, body in self.of_kind(Probes):
            for heard in body.heard:
                by_sender[heard.sender].append((entry.shift_s, heard))
        return dict(by_sender)

    @cached_property
    def last_heard_s(self) -> dict[str, float]:
        """By the sender's device. Only a trusted clock can say how lately that was alive."""
        last_s: dict[str, float] = {}
        for entry, body in self.of_kind(Probes):
            if not entry.timed:
                continue
            for heard in body.heard:
                heard_s = min(max(heard.times_s, default=-math.inf) + entry.shift_s, entry.made_s)
                last_s[heard.sender] = max(heard_s, last_s.get(heard.sender, -math.inf))
        return last_s

    def hearing(self, sender: "Log") -> HeardProbes:
        """A probe counts once, and only if the sender's own log has it."""
        rows: list[int] = []
        times_s: list[float] = []
        reports = []
        for shift_s, heard in self.heard.get(sender.device, ()):
            count = min(len(heard.numbers), len(heard.times_s))
            row_of = sender.sent.rows.get(heard.sender_boot, {})
            rows += map(row_of.get, heard.numbers[:count], repeat(-1))  # -1 where the sender's log lacks it
            times_s += heard.times_s[:count]
            known = heard.rssi_dbm is not None and possible(heard.rssi_dbm)
            reports.append((count, shift_s, heard.rssi_dbm if known else math.nan))

        counts, shifts_s, levels_dbm = np.array(reports).reshape(-1, 3).T
        matched, first = np.unique(np.array(rows, np.int64), return_index=True)
        matched, first = matched[matched >= 0], first[matched >= 0]
        report = np.searchsorted(counts.cumsum(), first, side="right")
        return HeardProbes(matched, np.array(times_s)[first] + shifts_s[report], levels_dbm[report])


def by_device(reports: Iterable[Received]) -> dict[str, list[Received]]:
    grouped = defaultdict(list)
    for received in reports:
        grouped[received.device].append(received)
    return dict(grouped)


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
