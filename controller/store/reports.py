"""Agents' reports, each kept exactly once, and the messages that were set aside."""

from collections.abc import Iterable, Sequence
from typing import Literal

from agent.protocol import Picture, Report
from controller.evidence import Received, collector_paused
from controller.store.database import Connection
from controller.store.detection_span import detection_span
from controller.store.extent import Extent, extent_now

Reason = Literal["malformed", "oversized", "stranger", "conflicting", "replayed", "earlier_site"]
Outcome = Literal["new", "replayed", "conflicting"]

KEPT_BYTES = 16_384
KEPT_MESSAGES = 5_000  # past this they are only counted, so that a flood cannot fill the disk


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
                if added.rowcount and (span := detection_span(report, received_s)):
                    db.conn.execute("insert into detection_spans values (?, ?, ?)", (added.lastrowid, *span))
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

    def cloned(self, extent: Extent | None = None) -> tuple[tuple[str, float], ...]:
        """Each time that a device's card was seen to have a copy, oldest first."""
        extent = extent or extent_now(self._connection)
        noticed_s, within = extent.time("clones", "noticed_s"), extent.holds("clones")
        return tuple(
            self._connection.rows(f"select device, {noticed_s} from clones where {within} order by id")
        )

    def total(self) -> int:
        return int(self._connection.rows("select coalesce(max(id), 0) from reports")[0][0])

    def all(self, extent: Extent) -> tuple[Received, ...]:
        """In the order of their arrival."""
        with collector_paused():
            return self._where(f"{extent.holds('reports')} order by id", extent=extent)

    def latest(self, count: int) -> tuple[Received, ...]:
        return self._where("id > ? order by id", self.total() - count)

    def last_statuses(self, devices: Iterable[str]) -> list[Received]:
        """Of each device that has sent one, however long ago."""
        extent, where = (
            extent_now(self._connection),
            "device = ? and kind = 'status' order by time_s desc limit 1",
        )
        return [found for device in devices for found in self._where(where, device, extent=extent)]

    def between(self, device: str, start_s: float, end_s: float, kind: str) -> tuple[Received, ...]:
        where = "device = ? and time_s between ? and ? and kind = ? order by time_s"
        return self._where(where, device, start_s, end_s, kind)

    def answer_to(self, request: str, device: str) -> tuple[Picture, float] | None:
        """The first answer to a request for a picture, and when it arrived."""
        where = "kind = 'picture' and device = ? and json_extract(report, '$.body.request') = ?"
        for found in self._where(f"{where} order by id limit 1", device, request):
            assert isinstance(found.report.body, Picture)
            return found.report.body, found.received_s
        return None

    def _compare(self, key: tuple[str, str, int], report: Report) -> Outcome:
        where = "device = ? and stream = ? and sequence = ?"
        ((stored,),) = self._connection.rows(f"select report from reports where {where}", *key)
        return "replayed" if Report.model_validate_json(stored) == report else "conflicting"

    def _where(
        self, condition: str, *parameters: object, extent: Extent | None = None
    ) -> tuple[Received, ...]:
        received_s = (extent or extent_now(self._connection)).time("reports", "received_s")
        select = f"select device, stream, {received_s}, report from reports where {condition}"
        return _parsed(self._connection.rows(select, *parameters))


def _parsed(rows: Iterable[tuple[str, str, float, str]]) -> tuple[Received, ...]:
    parse = Report.__pydantic_validator__.validate_json
    return tuple(
        Received(device, stream, received_s, parse(text)) for device, stream, received_s, text in rows
    )
