"""Reading reports by device and time, whether they are still rows of their own or have been packed.

Another process may be packing meanwhile. Rows are always read before packs, so one that moves is met twice
at worst, and never missed.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Report
from controller.evidence import Received
from controller.store.database import Connection
from controller.store.extent import Extent
from controller.store.packs import Group, Index, Packs, Stored, digest_of
from controller.verification.measurements.period import HOUR_S

KINDS = ("status", "probes", "detections", "wake", "picture")
LATE_S = 60  # as in the index `late_reports`
LAST_HOUR = 2**40

_COLUMNS = "id, device, stream, sequence, kind, filed_s, received_s, is_timed, cast(report as blob)"


def hour_of(time_s: float) -> int:
    return int(min(max(time_s, 0.0), LAST_HOUR * HOUR_S) // HOUR_S)


def parsed(rows: Iterable[Stored], extent: Extent) -> list[Received]:
    parse = Report.__pydantic_validator__.validate_json
    return [
        Received(row.device, row.stream, extent.received_s(row.id, row.received_s), parse(row.text))
        for row in rows
    ]


class Filing:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.packs = Packs(connection)

    def devices(self) -> list[str]:
        """All that have reported. It leaps through the indexes, which `distinct` would read whole."""
        leaps = (
            "with recursive each(device) as (select min(device) from {0} union all select "
            "(select min(device) from {0} where device > each.device) from each where device not null) "
            "select device from each where device not null"
        )
        found = (self._connection.rows(leaps.format(table)) for table in ("reports", "packs"))
        return sorted({device for (device,) in chain.from_iterable(found)})

    def plain(self, condition: str, *parameters: object) -> list[Stored]:
        """Those that are not packed."""
        rows = self._connection.rows(f"select {_COLUMNS} from reports where {condition}", *parameters)
        return list(map(Stored._make, rows))

    def plain_hours(self) -> list[tuple[str, int]]:
        """Each device and hour that has such rows."""
        select = "select distinct device, cast(filed_s / 3600 as integer) from reports indexed by filing"
        return self._connection.rows(select)

    def between(
        self,
        device: str,
        start_s: float,
        end_s: float,
        extent: Extent,
        kinds: Collection[str] = KINDS,
        only_untimed: bool = False,
    ) -> list[Stored]:
        """Filed from `start_s` to just before `end_s`, in order of arrival."""

        def chosen(index: Index) -> NDArray[np.bool_]:
            return (index.filed_s >= start_s) & (index.filed_s < end_s) & ~(index.is_timed & only_untimed)

        own = f"device = ? and kind in ({_quoted(kinds)})"
        plain = self.plain(
            f"{own} and filed_s >= ? and filed_s < ? and not (is_timed and ?)",
            *(device, start_s, end_s, only_untimed),
        )
        packed = self.packs.rows(
            f"{own} and hour between ? and ? and first_id <= ? and not (timed = reports and ?)",
            *(device, hour_of(start_s), hour_of(np.nextafter(end_s, 0)), extent.last_report, only_untimed),
            chosen=chosen,
        )
        return _each_once(plain, packed, extent)

    def late(
        self, device: str, start_s: float, end_s: float, before_s: float, extent: Extent, kind: str, most: int
    ) -> list[Stored]:
        """The first and the last few that arrived from `start_s` to `end_s`, and were made `before_s`."""

        def chosen(index: Index) -> NDArray[np.bool_]:
            is_late = (index.received_s >= start_s) & (index.received_s < end_s) & (index.filed_s < before_s)
            return is_late & (index.id <= extent.last_report)

        where = (
            f"id in (select id from reports indexed by late_reports where received_s - filed_s > {LATE_S} "
            "and device = ? and received_s >= ? and received_s < ? and filed_s < ? and kind = ? and id <= ? "
            "order by id {} limit ?)"
        )
        asked = device, start_s, end_s, before_s, kind, extent.last_report
        plain = [row for way in ("asc", "desc") for row in self.plain(where.format(way), *asked, most)]
        packed = self.packs.rows(
            "device = ? and last_received_s >= ? and first_received_s < ? and hour * 3600 < ? and kind = ? "
            f"and first_id <= ? and last_received_s - hour * 3600 > {LATE_S}",
            *asked,
            chosen=chosen,
        )
        rows = _each_once(plain, packed, extent)
        return rows if len(rows) <= 2 * most else [*rows[:most], *rows[-most:]]

    def last(self, device: str, kind: str, extent: Extent) -> Stored | None:
        """The one that is filed last."""

        def chosen(index: Index) -> NDArray[np.bool_]:
            within = index.id <= extent.last_report
            return np.asarray(within & (index.filed_s == index.filed_s[within].max()))

        own = device, kind, extent.last_report
        rows = self.plain("device = ? and kind = ? and id <= ? order by filed_s desc, id desc limit 1", *own)
        rows += self.packs.rows(
            "device = ? and kind = ? and first_id <= ? and hour >= ? order by hour desc limit 1",
            *own,
            hour_of(rows[0].filed_s) if rows else 0,
            chosen=chosen,
        )
        return max(rows, key=lambda row: (row.filed_s, row.id), default=None)

    def next_timed(self, after: Stored, extent: Extent, kinds: Collection[str] = KINDS) -> Stored | None:
        """The next of its outbox that bears a time to be trusted."""

        def chosen(index: Index) -> NDArray[np.bool_]:
            later = index.is_timed & (index.sequence > after.sequence) & (index.id <= extent.last_report)
            return np.isin(index.sequence, np.sort(index.sequence[later])[:1])

        own = f"device = ? and stream = ? and kind in ({_quoted(kinds)})"
        asked = after.device, after.stream, after.sequence, extent.last_report
        rows = self.plain(
            f"{own} and sequence > ? and id <= ? and is_timed order by sequence limit 1", *asked
        )
        later_packs = f"{own} and highest > ? and first_id <= ? and timed order by highest"
        rows += islice(self.packs.rows(later_packs, *asked, chosen=chosen), len(kinds))
        return min(rows, key=lambda row: row.sequence, default=None)

    def groups(self, device: str, hour: int, extent: Extent) -> dict[Group, list[Stored]]:
        groups = defaultdict(list)
        for row in self.between(device, hour * HOUR_S, (hour + 1) * HOUR_S, extent):
            groups[Group(device, hour, row.stream, row.kind)].append(row)
        return groups

    def digest(self, extent: Extent) -> bytes:
        """Of every report within the extent. Packing and dropping leave it as it is."""
        unsettled = set(self.plain_hours())
        packs = self._connection.rows(
            "select device, hour, first_id, sha256, is_dropped, last_id from packs where first_id <= ?",
            extent.last_report,
        )
        unsettled.update(
            (device, hour) for device, hour, *_, last_id in packs if last_id > extent.last_report
        )

        digests = {first_id: (device, sha256) for device, _, first_id, sha256, *_ in packs}
        for device, hour in unsettled:
            for rows in self.groups(device, hour, extent).values():
                digests[rows[0].id] = device, digest_of(rows)
        return hashlib.sha256(b"".join(_in_order(digests))).digest()


def _in_order(digests: dict[int, tuple[str, bytes]]) -> Iterator[bytes]:
    for _, (device, sha256) in sorted(digests.items()):
        yield device.encode() + b"\x1f" + sha256


def _quoted(kinds: Collection[str]) -> str:
    return ", ".join(f"'{kind}'" for kind in KINDS if kind in kinds)


def _each_once(plain: Iterable[Stored], packed: Iterable[Stored], extent: Extent) -> list[Stored]:
    by_id = {row.id: row for row in chain(plain, packed) if row.id <= extent.last_report}
    return [by_id[row] for row in sorted(by_id)]
