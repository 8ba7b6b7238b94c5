"""Agents' reports, each kept exactly once, and the messages that were set aside."""

from collections.abc import Iterable, Sequence
from typing import Literal

from agent.protocol import Report
from controller.evidence import Received, collector_paused
from controller.store.database import Connection

Reason = Literal["malformed", "oversized", "stranger", "conflicting", "replayed"]
Outcome = Literal["new", "replayed", "conflicting"]

KEPT_BYTES = 16_384
KEPT_MESSAGES = 5_000  # past this they are only counted, so that a flood cannot fill the disk
_SELECT = "select device, stream, received_s, report from reports"


class Reports:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(
        self,
        device: str,
        stream: str,
        reports: Sequence[Report],
        received_s: float,
        texts: Sequence[str] = (),
    ) -> list[Outcome]:
        """A report is `conflicting` where a different one already has its number, as from a cloned card.

        `texts` are the reports as JSON, where the caller has that already.
        """
        outcomes: list[Outcome] = []
        with self._connection.writing() as db:
            for report, text in zip(reports, texts or map(Report.model_dump_json, reports), strict=True):
                key = device, stream, report.sequence
                added = db.conn.execute(
                    "insert or ignore into reports values (null, ?, ?, ?, ?, ?, ?, ?)",
                    (*key, report.body.kind, report.time_s, received_s, text),
                )
                outcomes.append("new" if added.rowcount else self._compare(key, report))
        return outcomes

    def set_aside(self, reason: Reason, topic: str, detail: str, payload: bytes, received_s: float) -> None:
        with self._connection.writing():
            self._connection.count(reason)
            ((kept,),) = self._connection.rows("select coalesce(max(id), 0) from set_aside")
            if kept < KEPT_MESSAGES:
                row = {
                    "received_s": received_s,
                    "topic": topic[:200],
                    "reason": reason,
                    "detail": detail[:500],
                }
                self._connection.add("set_aside", [{**row, "payload": payload[:KEPT_BYTES]}])

    def note_clone(self, device: str, noticed_s: float) -> None:
        self._connection.add("clones", [{"device": device, "noticed_s": noticed_s}])

    def cloned(self) -> tuple[tuple[str, float], ...]:
        """Each time that a device's card was seen to have a copy, oldest first."""
        return tuple(self._connection.rows("select device, noticed_s from clones order by id"))

    def total(self) -> int:
        return int(self._connection.rows("select coalesce(max(id), 0) from reports")[0][0])

    def all(self) -> tuple[Received, ...]:
        """In the order of their arrival."""
        rows = self._connection.rows(f"{_SELECT} order by id")
        with collector_paused():
            return _parsed(rows)

    def latest(self, count: int) -> tuple[Received, ...]:
        return _parsed(self._connection.rows(f"{_SELECT} where id > ? order by id", self.total() - count))

    def between(self, device: str, start_s: float, end_s: float, kind: str) -> tuple[Received, ...]:
        where = "where device = ? and time_s between ? and ? and kind = ? order by time_s"
        return _parsed(self._connection.rows(f"{_SELECT} {where}", device, start_s, end_s, kind))

    def _compare(self, key: tuple[str, str, int], report: Report) -> Outcome:
        where = "where device = ? and stream = ? and sequence = ?"
        (stored,) = _parsed(self._connection.rows(f"{_SELECT} {where}", *key))
        return "replayed" if stored.report == report else "conflicting"


def _parsed(rows: Iterable[tuple[str, str, float, str]]) -> tuple[Received, ...]:
    parse = Report.__pydantic_validator__.validate_json
    return tuple(
        Received(device, stream, received_s, parse(text)) for device, stream, received_s, text in rows
    )
