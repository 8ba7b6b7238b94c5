"""The summaries of each hour, from which verdicts come.

They are a cache of `summarise`. One that is missing, or that a late report or an undone action has outdated,
is worked out again from the reports. So a verdict is the same whether or not the record has been compacted.
Only where the site has had an hour's reports dropped are its summaries final.
"""

import hashlib
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from controller.evidence import Summary
from controller.store.database import Connection
from controller.store.extent import Extent
from controller.store.filing import Filing, parsed
from controller.store.ledger import AsBuilt, Ledger
from controller.store.orders import Order, Orders
from controller.store.record_files import RecordError
from controller.store.revisions import Revisions
from controller.verification.measurements.period import HOUR_S, Period
from controller.verification.measurements.summarising import DeviceReports, summarise
from controller.verification.measurements.tables import FORMAT
from controller.verification.scope import moment
from planner.core.errors import InputError
from planner.model.frame import Frame

MINUTE_S = 60
LEAST_MARGIN_S = 120
CONTEXT_KINDS = ("status", "probes")
LATE_REPORTS = 4  # of each kind: enough for a link's last lags, and to tell when a Pi booted


class Hour(NamedTuple):
    number: int
    period: Period
    margin_s: int  # a report from this near may tell of the hour's probes
    after_id: int  # the reports up to this one are in final summaries
    last_id: int  # of all that bear on it today, even beyond the extent
    key: str  # of all else that its summaries depend on

    def is_over(self, now_s: float) -> bool:
        return self.period.end_s + self.margin_s + MINUTE_S <= now_s


class Hours:
    def __init__(self, connection: Connection, filing: Filing, revisions: Revisions) -> None:
        self._connection = connection
        self._filing = filing
        self._revisions = revisions

    def within(self, extent: Extent) -> list[Hour]:
        """Those that have a report, or whose last probes one may tell of. Oldest first."""
        minutes = self._connection.rows("select minute, first_id, last_id from minutes order by minute")
        minute, first_ids, last_ids = np.array(minutes, np.int64).reshape(-1, 3).T
        finals = dict(self._connection.rows("select hour, max(last_id) from hours where is_final group by 1"))

        orders = Orders(self._connection).all(extent)
        installations = AsBuilt(Ledger(self._connection).entries(Frame(), extent)).installations()
        all_time = Period.of_all_time(
            [order.mode_change for order in orders],
            (each for _, each in installations),
            self._revisions.times_of,
        )
        reaches_s = self._reaches_s(orders)

        hours = []
        for number in np.union1d(minute // 60, minute // 60 - 1).tolist():
            start_s, end_s = number * HOUR_S, (number + 1) * HOUR_S
            margin_s = _margin_s(reaches_s, start_s, end_s)
            edges = np.array([start_s - margin_s, start_s, end_s + margin_s]) // MINUTE_S
            before, first, end = np.searchsorted(minute, edges)
            if number >= 0 and (first_id := first_ids[first:end].min(initial=2**62)) <= extent.last_report:
                period, after_id = all_time.between(start_s, end_s), finals.get(number, 0)
                resets = [
                    each
                    for each in extent.resets
                    if each.last_rows["reports"] >= first_id and each.at_s < end_s + margin_s
                ]
                key = hashlib.sha256(repr((FORMAT, period, margin_s, after_id, resets)).encode()).hexdigest()
                hours.append(Hour(number, period, margin_s, after_id, int(last_ids[before:end].max()), key))
        return hours

    def summaries(self, extent: Extent, cuts_s: Iterable[float] = ()) -> tuple[Summary, ...]:
        """`cuts_s` are further times at which spells must start."""
        hours, cuts_s = self.within(extent), list(cuts_s)
        for hour in hours:
            self._refuse_if_dropped_since(hour, extent)

        # These come first, so that the memory that they need is free again for the rest.
        anew = {}
        for hour in hours:
            cuts = [each for each in cuts_s if hour.period.start_s < each < hour.period.end_s]
            if cuts or hour.last_id > extent.last_report or not self.is_kept(hour):
                anew[hour.number] = self._summarise(hour._replace(period=hour.period.cut_at(cuts)), extent)

        summaries: list[Summary] = []
        for hour in hours:
            summaries += self.final(hour, extent)
            summaries += anew[hour.number] if hour.number in anew else self.current(hour, extent)
        return tuple(summaries)

    def current(self, hour: Hour, extent: Extent) -> list[Summary]:
        """Those of its reports that the record still has."""
        where = "hour = ? and last_id = ? and last_id <= ? and key = ? and not is_final"
        kept = next(self._read(where, hour.number, hour.last_id, extent.last_report, hour.key), None)
        return self._summarise(hour, extent) if kept is None else kept

    def final(self, hour: Hour, extent: Extent) -> list[Summary]:
        """Those of its reports that have been dropped."""
        where = "hour = ? and last_id <= ? and is_final order by last_id"
        parts = self._read(where, hour.number, min(hour.after_id, extent.last_report))
        return [summary for part in parts for summary in part]

    def is_kept(self, hour: Hour) -> bool:
        select = "select 1 from hours where hour = ? and last_id = ? and (key = ? or is_final)"
        return bool(self._connection.rows(select, hour.number, hour.last_id, hour.key))

    def keep(self, hour: Hour, extent: Extent) -> None:
        """Unless a report that bears on it has come since `extent`."""
        if hour.last_id > extent.last_report:
            return
        content = msgspec.msgpack.encode(self._summarise(hour, extent))
        with self._connection.writing() as db:
            finals = "select coalesce(max(last_id), 0) from hours where hour = ? and is_final"
            if self._connection.rows(finals, hour.number)[0][0] == hour.after_id:
                db.execute("delete from hours where hour = ? and not is_final", (hour.number,))
                row = hour.number, hour.last_id, hour.key, zlib.crc32(content), content
                db.execute("insert or ignore into hours values (?, ?, ?, 0, ?, ?)", row)

    def make_final(self, hour: Hour) -> None:
        with self._connection.writing() as db:
            where = "hour = ? and last_id = ? and not is_final"
            db.execute(f"update hours set is_final = 1 where {where}", (hour.number, hour.last_id))

    def reports_of(self, hour: Hour, extent: Extent) -> Iterator[DeviceReports]:
        """One device's at a time."""
        start_s, end_s, filing = hour.period.start_s, hour.period.end_s, self._filing
        from_s, to_s = start_s - hour.margin_s, end_s + hour.margin_s
        for device in filing.devices():
            own = filing.between(device, start_s, end_s, extent)
            context = filing.between(device, from_s, start_s, extent, CONTEXT_KINDS)
            context += filing.between(device, end_s, to_s, extent, CONTEXT_KINDS)
            # A clock that is far behind files its reports where no neighbour's could contradict them.
            for kind in CONTEXT_KINDS:
                context += filing.late(device, start_s, end_s, from_s, extent, kind, LATE_REPORTS)

            own, context = ([row for row in rows if row.id > hour.after_id] for rows in (own, context))
            if own or context:
                yield DeviceReports(device, parsed(own, extent), parsed(context, extent))

    def _summarise(self, hour: Hour, extent: Extent) -> list[Summary]:
        if hour.last_id <= hour.after_id:
            return []
        return summarise(self.reports_of(hour, extent), hour.period)

    def _refuse_if_dropped_since(self, hour: Hour, extent: Extent) -> None:
        """Final summaries cannot be cut back to an earlier moment, and without them the Pis seem silent."""
        if hour.after_id > extent.last_report and self._connection.rows(
            "select 1 from packs where hour = ?1 and is_dropped and first_id <= ?2 and first_id > "
            "(select coalesce(max(last_id), 0) from hours where hour = ?1 and is_final and last_id <= ?2)",
            *(hour.number, extent.last_report),
        ):
            raise InputError(
                f"{self._connection.path}: the reports of the hour from {moment(hour.period.start_s)} have "
                "been archived or dropped, as `keep_days` asks, so it cannot be judged as it stood then. "
                "Ask for a later time, or use a backup."
            )

    def _read(self, condition: str, *parameters: object) -> Iterator[list[Summary]]:
        select = f"select hour, crc, summaries from hours where {condition}"
        for number, crc, content in self._connection.rows(select, *parameters):
            if zlib.crc32(content) != crc:  # SQLite does not notice a changed byte
                raise RecordError(
                    f"{self._connection.path}: is damaged (the summaries from {moment(number * HOUR_S)}); "
                    "restore it from a backup."
                )
            yield msgspec.msgpack.decode(content, type=list[Summary])

    def _reaches_s(self, orders: Sequence[Order]) -> dict[float, list[tuple[float, float]]]:
        """By the longest time between two reports: the spans that had it."""
        ends_s = [*(order.start_s for order in orders[1:]), math.inf]
        reaches_s = defaultdict(list)
        for order, end_s in zip(orders, ends_s, strict=False):
            quiet_s = self._revisions.longest_quiet_s(order.revision) if order.mode == "run" else 0.0
            reaches_s[max(order.report_interval_s, quiet_s)].append((order.start_s, end_s))
        return reaches_s


def _margin_s(reaches_s: dict[float, list[tuple[float, float]]], start_s: float, end_s: float) -> int:
    own_s = (
        reach_s
        for reach_s, spans in reaches_s.items()
        if any(first_s < end_s and last_s > start_s for first_s, last_s in spans)
    )
    margin_s = min(max(LEAST_MARGIN_S, 2 * max(own_s, default=0)), HOUR_S)
    return MINUTE_S * math.ceil(margin_s / MINUTE_S)
