"""Agents' reports, each kept exactly once, and the messages that were set aside.

Why one is set aside:

- `replayed`: the same report came again, as after a lost acknowledgement.
- `conflicting`: a different report has the same number.
- `malformed`: it cannot be read. The good reports of its batch are still stored.
- `oversized`: it is over 1 MB. Over 2 MB the broker hangs up instead, and only its log says so.
- `stranger`: the device was never issued, is revoked, or gives another's name.
- `earlier_site`: a Pi of a kit made it for another site.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

from agent.protocol import Picture, Report
from controller.evidence import Received, collector_paused, is_timed
from controller.store.database import Connection
from controller.store.detection_span import detection_span, without_people
from controller.store.extent import Extent, extent_now
from controller.store.filing import Filing, parsed

Reason = Literal["malformed", "oversized", "stranger", "conflicting", "replayed", "earlier_site"]
Outcome = Literal["new", "replayed", "conflicting"]

KEPT_BYTES = 16_384
KEPT_MESSAGES = 5_000  # past this they are only counted, so that a flood cannot fill the disk


class Reports:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._filing = Filing(connection)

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
        minutes: dict[int, list[int | None]] = {}
        with self._connection.writing() as db:
            packed = self._packed(device, stream, reports)
            for report, text in zip(reports, texts or map(Report.model_dump_json, reports), strict=True):
                key = device, stream, report.sequence
                if report.sequence in packed:
                    outcomes.append(_compare(packed[report.sequence], report))
                    continue

                timed = is_timed(report, received_s) and report.time_s >= 0
                added = db.conn.execute(
                    "insert or ignore into reports values (null, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (*key, report.body.kind, report.time_s, received_s, text, timed),
                )
                if not added.rowcount:
                    (stored,) = self._filing.plain("device = ? and stream = ? and sequence = ?", *key)
                    outcomes.append(_compare(stored.text, report))
                    continue

                outcomes.append("new")
                for time_s in (report.time_s if timed else received_s, received_s):
                    minutes.setdefault(int(time_s // 60), []).append(added.lastrowid)
                if span := detection_span(report, received_s):
                    db.conn.execute("insert into detection_spans values (?, ?, ?)", (added.lastrowid, *span))

            # These tell which hours' summaries the reports have outdated.
            db.conn.executemany(
                "insert into minutes values (?, ?, ?) on conflict do update set last_id = excluded.last_id",
                [(minute, rows[0], rows[-1]) for minute, rows in minutes.items()],
            )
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

    def plain_count(self) -> int:
        """How many are not packed."""
        return int(self._connection.rows("select count(*) from reports")[0][0])

    def has_plain(self, count: int) -> bool:
        return bool(self._connection.rows("select 1 from reports indexed by filing limit 1 offset ?", count))

    @collector_paused()
    def all(self, extent: Extent) -> tuple[Received, ...]:
        """In the order of their arrival. A long run's do not fit in memory."""
        each = (
            self._filing.between(device, -math.inf, math.inf, extent) for device in self._filing.devices()
        )
        return tuple(parsed(sorted(row for rows in each for row in rows), extent))

    def latest(self, count: int) -> tuple[Received, ...]:
        """Of those that are not packed, as the last few thousand never are."""
        return self._where("id > ? order by id", self.total() - count)

    def last_statuses(self, devices: Iterable[str]) -> list[Received]:
        """Of each device that has sent one, however long ago."""
        extent = extent_now(self._connection)
        return parsed(
            filter(None, (self._filing.last(device, "status", extent) for device in devices)), extent
        )

    def between(self, device: str, start_s: float, end_s: float, kind: str) -> tuple[Received, ...]:
        """In order of time, with both ends. One from a doubtful clock counts as made when it arrived."""
        extent = extent_now(self._connection)
        rows = self._filing.between(device, start_s, math.nextafter(end_s, math.inf), extent, [kind])
        return tuple(parsed(sorted(rows, key=lambda row: row.filed_s), extent))

    def answer_to(self, request: str, device: str) -> tuple[Picture, float] | None:
        """The first answer to a request for a picture, and when it arrived."""
        where = "kind = 'picture' and device = ? and json_extract(report, '$.body.request') = ?"
        for found in self._where(f"{where} order by id limit 1", device, request):
            assert isinstance(found.report.body, Picture)
            return found.report.body, found.received_s
        return None

    def _packed(self, device: str, stream: str, reports: Sequence[Report]) -> dict[int, bytes | None]:
        highest = self._filing.packs.highest_sequence(device, stream)
        earlier = [report.sequence for report in reports if report.sequence <= highest]
        return self._filing.packs.numbered(device, stream, earlier) if earlier else {}

    def _where(self, condition: str, *parameters: object) -> tuple[Received, ...]:
        return tuple(parsed(self._filing.plain(condition, *parameters), extent_now(self._connection)))


def _compare(stored: bytes | None, report: Report) -> Outcome:
    """One that has been dropped cannot be told from another of its number."""
    is_same = stored is None or Report.model_validate_json(stored) in (report, without_people(report))
    return "replayed" if is_same else "conflicting"
