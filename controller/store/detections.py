"""Detections by time, on the controller's clock, without reading the reports that have none."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from agent import protocol
from agent.protocol import Detection, Report
from controller.evidence import ARRIVAL_SLACK_S, is_timed
from controller.store.database import Connection


class Seen(NamedTuple):
    time_s: float
    is_timed: bool  # or else its clock was wrong, and it was no later than this
    device: str
    boot: str
    detection: Detection


class Detections:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def between(self, since_s: float = -math.inf, until_s: float = math.inf) -> Iterator[Seen]:
        """From `since_s` to just before `until_s`, oldest first, with few in memory at once."""
        spans = self._connection.rows(
            "select first_s, report from detection_spans where last_s >= ? and first_s < ? order by 1, 2",
            since_s,
            until_s,
        )
        waiting: list[tuple[float, int, Seen]] = []
        order, boots = itertools.count(), _Boots(self._connection)
        for first_s, row in spans:
            while waiting and waiting[0][0] <= first_s:
                yield heapq.heappop(waiting)[2]
            for seen in self._in_report(row, boots):
                if since_s <= seen.time_s < until_s:
                    heapq.heappush(waiting, (seen.time_s, next(order), seen))
        yield from (seen for *_, seen in sorted(waiting))

    def latest(self, reports: int, now_s: float) -> list[Seen]:
        """Those in that many reports, oldest first. Any from a clock that was ahead wait for their time."""
        rows = self._connection.rows(
            "select report from detection_spans where last_s <= ? order by last_s desc limit ?",
            now_s + ARRIVAL_SLACK_S,
            reports,
        )
        boots = _Boots(self._connection)
        found = (seen for (row,) in rows for seen in self._in_report(row, boots))
        return sorted(found, key=lambda seen: seen.time_s)

    def version(self) -> int:
        """It changes when any is added."""
        return int(self._connection.rows("select coalesce(max(report), 0) from detection_spans")[0][0])

    def _in_report(self, row: int, boots: "_Boots") -> list[Seen]:
        ((device, stream, received_s, text),) = self._connection.rows(
            "select device, stream, received_s, report from reports where id = ?", row
        )
        report = Report.model_validate_json(text)
        assert isinstance(report.body, protocol.Detections)

        shift_s, timed = 0.0, True
        if not is_timed(report, received_s):
            booted_s = boots.time_s(device, stream, report)
            timed = booted_s is not None
            made_s = received_s if booted_s is None else min(booted_s + report.monotonic_s, received_s)
            shift_s = made_s - report.time_s
        return [
            Seen(round(each.time_s + shift_s, 3), timed, device, report.boot, each)
            for each in report.body.detections
        ]


class _Boots:
    """A Pi watches before its clock is set. A later report of the same boot says when that was."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[tuple[str, str], float | None] = {}

    def time_s(self, device: str, stream: str, report: Report) -> float | None:
        if (device, report.boot) not in self._known:
            rows = self._connection.rows(
                "select report, received_s from reports where device = ? and stream = ? and sequence > ? "
                "and json_extract(report, '$.clock.synced') order by sequence limit 1",
                device,
                stream,
                report.sequence,
            )
            self._known[device, report.boot] = None
            for text, received_s in rows:
                later = Report.model_validate_json(text)
                if later.boot == report.boot and is_timed(later, received_s):
                    self._known[device, report.boot] = later.time_s - later.monotonic_s
        return self._known[device, report.boot]
