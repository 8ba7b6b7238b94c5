"""Detections by time, on the controller's clock, without reading the reports that have none."""

import heapq
import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent import protocol
from agent.protocol import Detection, Report
from controller.evidence import ARRIVAL_SLACK_S, is_timed
from controller.store.database import Connection
from controller.store.extent import Extent, extent_now
from controller.store.filing import Filing
from controller.store.packs import Index, Stored


class Seen(NamedTuple):
    time_s: float
    is_timed: bool  # or else its clock was wrong, and it was no later than this
    device: str
    boot: str
    detection: Detection
    clock_error_s: float = 0.0  # by the Pi's own account


class Arrival(NamedTuple):
    """A report that has detections, with when they were."""

    row: int
    device: str
    first_s: float
    last_s: float


class Detections:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._filing = Filing(connection)

    def between(self, since_s: float = -math.inf, until_s: float = math.inf) -> Iterator[Seen]:
        """From `since_s` to just before `until_s`, oldest first, with few in memory at once."""
        waiting: list[tuple[float, tuple[int, int], Seen]] = []
        boots = _Boots(self._filing, extent_now(self._connection))
        for source in sorted(self._sources("last_s >= ? and first_s < ?", since_s, until_s)):
            while waiting and waiting[0][0] < source.first_s:
                yield heapq.heappop(waiting)[2]
            for row in self._rows(source):
                for place, seen in enumerate(_seen_in(row, boots)):
                    if since_s <= seen.time_s < until_s:
                        heapq.heappush(waiting, (seen.time_s, (row.id, place), seen))
        yield from (seen for *_, seen in sorted(waiting))

    def latest(self, reports: int, now_s: float) -> list[Seen]:
        """Those in that many reports, oldest first. Any from a clock that was ahead wait for their time."""
        sources = self._sources("last_s <= ? order by last_s desc limit ?", now_s + ARRIVAL_SLACK_S, reports)
        rows: list[Stored] = []
        for source in sorted(sources, key=lambda source: -source.last_s):
            if len(rows) >= reports and rows[reports - 1].filed_s >= source.last_s:
                break
            rows = sorted([*rows, *self._rows(source, reports)], key=lambda row: (-row.filed_s, -row.id))

        boots = _Boots(self._filing, extent_now(self._connection))
        found = (seen for row in rows[:reports] for seen in _seen_in(row, boots))
        return sorted(found, key=lambda seen: seen.time_s)

    def arrivals_after(self, row: int) -> list[Arrival]:
        select = (
            "select id, device, first_s, last_s from detection_spans as spans "
            "join reports on id = spans.report where spans.report > ? order by spans.report"
        )
        return list(map(Arrival._make, self._connection.rows(select, row)))

    def of_arrivals(self, arrivals: Sequence[Arrival]) -> list[Seen]:
        listed = json.dumps([each.row for each in arrivals])
        rows = (
            self._filing.plain("id in (select value from json_each(?)) and is_timed", listed)
            if arrivals
            else []
        )
        return [seen for row in rows for seen in _seen_in(row, None)]

    def next_s(self, time_s: float) -> float | None:
        """When the first from then on was."""
        return next((seen.time_s for seen in self.between(time_s)), None)

    def last_s(self) -> float | None:
        sources = self._sources("last_s not null order by last_s desc limit 1")
        return max((source.last_s for source in sources), default=None)

    def version(self) -> int:
        """It changes when any is added."""
        return int(self._connection.rows("select coalesce(max(report), 0) from detection_spans")[0][0])

    def _sources(self, condition: str, *parameters: object) -> list["_Source"]:
        """One statement, so that a report that is packed meanwhile is met once."""
        rows = self._connection.rows(
            "select * from (select first_s, last_s, id, 0, device, cast(filed_s / 3600 as integer) "
            f"from detection_spans join reports on id = detection_spans.report where {condition}) union all "
            "select * from (select first_s, last_s, last_id, id, device, hour "
            f"from packs where not is_dropped and {condition})",
            *parameters * 2,
        )
        return list(map(_Source._make, rows))

    def _rows(self, source: "_Source", most: int = 0) -> list[Stored]:
        def chosen(index: Index) -> NDArray[np.bool_]:
            seeing = index.has_detections & (index.id <= source.last_id)
            return seeing & (seeing[::-1].cumsum()[::-1] <= most) if most else seeing

        packs = self._filing.packs
        if source.pack:
            return packs.rows_of(source.pack, chosen)
        own = "device = ? and hour = ? and kind = 'detections'", source.device, source.hour
        return self._filing.plain("id = ?", source.last_id) or list(
            packs.rows(*own, chosen=lambda index: index.id == source.last_id)
        )


class _Source(NamedTuple):
    """A report that has detections, or a pack of such."""

    first_s: float
    last_s: float
    last_id: int
    pack: int
    device: str
    hour: int


class _Boots:
    """A Pi watches before its clock is set. A later report of the same boot says when that was."""

    def __init__(self, filing: Filing, extent: Extent) -> None:
        self._filing = filing
        self._extent = extent
        self._known: dict[tuple[str, str], float | None] = {}

    def time_s(self, row: Stored, boot: str) -> float | None:
        if (row.device, boot) not in self._known:
            following = self._filing.next_timed(row, self._extent)
            later = Report.model_validate_json(following.text) if following else None
            booted_s = later.time_s - later.monotonic_s if later and later.boot == boot else None
            self._known[row.device, boot] = booted_s
        return self._known[row.device, boot]


def _seen_in(row: Stored, boots: _Boots | None) -> list[Seen]:
    report, received_s = Report.model_validate_json(row.text), row.received_s
    assert isinstance(report.body, protocol.Detections)

    shift_s, timed = 0.0, True
    error_s = math.inf if report.clock.error_s is None else report.clock.error_s
    if not is_timed(report, received_s):
        booted_s = boots.time_s(row, report.boot) if boots else None
        timed = booted_s is not None
        error_s = 0.0 if timed else math.inf
        made_s = received_s if booted_s is None else min(booted_s + report.monotonic_s, received_s)
        shift_s = made_s - report.time_s
    return [
        Seen(round(each.time_s + shift_s, 3), timed, row.device, report.boot, each, error_s)
        for each in report.body.detections
    ]
