"""One device's whole reports, on the controller's clock."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from agent.protocol import Detections, Interval, Probes, Status, Wake
from controller.evidence import Received
from controller.verification.measurements.probing import (
    Caught,
    HeardProbes,
    Sent,
    caught_in,
    matched,
    sent_in,
)
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.timed_reports import TimedReport, timed_reports

Kind = TypeVar("Kind", Status, Probes, Detections, Wake)


class ClockClaims(NamedTuple):
    """A clock's own error bounds, in order of time, and how many reports gave each."""

    times_s: Floats
    errors_s: Floats
    reports: Floats

    def usual_s(self, start_s: float, end_s: float) -> float:
        """The 90th percentile, over the reports about that span: those in it, and the next."""
        first, last = np.searchsorted(self.times_s, (start_s, end_s))
        errors_s, reports = self.errors_s[first : last + 1], self.reports[first : last + 1].copy()
        if not len(errors_s):
            return math.inf

        reports[last - first :] = 1
        ranked = np.argsort(errors_s)
        rank = int(0.9 * (reports.sum() - 1) + 0.5)  # no interpolation, since a claim may be infinite
        return float(errors_s[ranked[np.searchsorted(reports[ranked].cumsum(), rank, side="right")]])


@dataclass(frozen=True, eq=False)
class Log:
    device: str
    since_s: float
    reports: Sequence[Received]  # the device's, wherever it stood

    @cached_property
    def entries(self) -> list[TimedReport]:
        """In the order in which they were made, whatever times they bear."""
        return [entry for entry in timed_reports(self.reports) if entry.order_s >= self.since_s]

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
        return self.claims.usual_s(start_s, end_s)

    @cached_property
    def claims(self) -> ClockClaims:
        rows = [(entry.order_s, entry.error_s, 1) for entry in self.entries]
        return ClockClaims._make(np.array(rows).reshape(-1, 3).T)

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
        return sent_in(self.of_kind(Probes), self.since_s)

    @cached_property
    def heard(self) -> dict[str, Caught]:
        """By the sender's device."""
        return caught_in(self.of_kind(Probes))

    def hearing(self, sender: "Log") -> HeardProbes:
        return matched(self.heard.get(sender.device), sender.sent)


def by_device(reports: Iterable[Received]) -> dict[str, list[Received]]:
    grouped = defaultdict(list)
    for received in reports:
        grouped[received.device].append(received)
    return dict(grouped)
