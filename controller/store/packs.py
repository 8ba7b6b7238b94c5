"""Older reports, compressed: a pack holds one outbox's reports of one kind and one hour.

A report is *filed* under the time that it bears, or under its arrival where its clock was not to be trusted.
"""

import hashlib
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from controller.columns import squeezed, unsqueezed
from controller.store.database import Connection
from controller.store.packed_text import pack_texts, unpack_texts
from controller.store.record_files import RecordError

Floats = NDArray[np.float64]


class Stored(NamedTuple):
    """A report's row, whether it is in `reports` or in a pack."""

    id: int
    device: str
    stream: str
    sequence: int
    kind: str
    filed_s: float
    received_s: float
    is_timed: bool
    text: bytes


class Group(NamedTuple):
    device: str
    hour: int
    stream: str
    kind: str


class Index(NamedTuple):
    """Of one pack, in order of arrival. It is kept when the texts are dropped, to know a report again."""

    id: NDArray[np.int64]
    sequence: NDArray[np.int64]
    filed_s: Floats
    received_s: Floats
    is_timed: NDArray[np.bool_]
    has_detections: NDArray[np.bool_]


Span = tuple[int, float, float]  # a row, and when its first and last detections were
Choice = Callable[[Index], NDArray[np.bool_]]

_GROUP = "device = ? and hour = ? and stream = ? and kind = ? and not is_dropped"
_JOINED = "packs join pack_contents on pack = id"


def digest_of(rows: Iterable[Stored]) -> bytes:
    digest = hashlib.sha256()
    for row in rows:
        digest.update(b"%r\x1f%b\x1e" % (row.received_s, row.text))
    return digest.digest()


class Packs:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def rows(self, condition: str, *parameters: object, chosen: Choice | None = None) -> Iterator[Stored]:
        """From the packs that meet the SQL condition, one pack at a time."""
        for (pack,) in self._connection.rows(
            f"select id from packs where not is_dropped and {condition}", *parameters
        ):
            yield from self.rows_of(pack, chosen)

    def rows_of(self, pack: int, chosen: Choice | None = None) -> list[Stored]:
        select = f"select device, stream, kind, listing, texts from {_JOINED} where id = ?"
        ((device, stream, kind, listing, data),) = self._connection.rows(select, pack)
        try:
            index = _index_in(listing)
            places = np.flatnonzero(chosen(index)) if chosen else np.arange(len(index.id))
            if data is None or not len(places):
                return []
            texts = unpack_texts(data, places[0], places[-1] + 1)
        except (msgspec.MsgspecError, zlib.error, struct.error, OSError, ValueError, IndexError) as error:
            raise RecordError(
                f"{self._connection.path}: is damaged (pack {pack}: {error}); restore it from a backup."
            ) from error

        columns = (column[places].tolist() for column in (*index[:5], np.arange(len(index.id)) - places[0]))
        return [
            Stored(row, device, stream, sequence, kind, filed_s, received_s, is_timed, texts[place])
            for row, sequence, filed_s, received_s, is_timed, place in zip(*columns, strict=True)
        ]

    def arrivals_s(self, condition: str, *parameters: object) -> Iterator[tuple[int, float]]:
        """The row and the arrival of each report in those packs, dropped or not."""
        for (listing,) in self._connection.rows(
            f"select listing from {_JOINED} where {condition}", *parameters
        ):
            index = _index_in(listing)
            yield from zip(index.id.tolist(), index.received_s.tolist(), strict=True)

    def highest_sequence(self, device: str, stream: str) -> int:
        select = "select coalesce(max(highest), 0) from packs where device = ? and stream = ?"
        return int(self._connection.rows(select, device, stream)[0][0])

    def numbered(self, device: str, stream: str, sequences: Sequence[int]) -> dict[int, bytes | None]:
        """The texts of those that were packed, by sequence number. None is one that has been dropped."""
        packs = self._connection.rows(
            f"select id, listing from {_JOINED} where device = ? and stream = ? and highest >= ? "
            "and lowest <= ?",
            *(device, stream, min(sequences), max(sequences)),
        )
        found: dict[int, bytes | None] = {}
        for pack, listing in packs:
            if own := np.intersect1d(_index_in(listing).sequence, sequences).tolist():
                rows = self.rows_of(pack, lambda index: np.isin(index.sequence, sequences))
                found |= dict.fromkeys(own) | {row.sequence: row.text for row in rows}
        return found

    def prepare(self, group: Group, rows: Sequence[Stored]) -> Callable[[], None]:
        """Compress all the group's `rows`. The function returned stores them, and is quick."""
        spans = self._connection.rows(
            "select report, first_s, last_s from detection_spans "
            "where report in (select value from json_each(?))",
            msgspec.json.encode([row.id for row in rows]).decode(),
        )
        seeing = {row for row, _, _ in spans}
        for listing, first_s, last_s in self._connection.rows(
            f"select listing, first_s, last_s from {_JOINED} where {_GROUP} and last_s not null", *group
        ):
            index = _index_in(listing)
            seeing.update(index.id[index.has_detections].tolist())
            spans.append((0, first_s, last_s))
        return self._prepared(group, rows, seeing, spans, last_id_to_beat=rows[-1].id)

    def rewrite(self, group: Group, rows: Sequence[Stored], spans: Sequence[Span]) -> None:
        """With other texts than it had. `spans` are of those rows that still have detections."""
        self._prepared(group, rows, {row for row, _, _ in spans}, spans, last_id_to_beat=rows[-1].id + 1)()

    def _prepared(
        self,
        group: Group,
        rows: Sequence[Stored],
        seeing: set[int],
        spans: Sequence[Span],
        last_id_to_beat: int,
    ) -> Callable[[], None]:
        facts = {
            **group._asdict(),
            "reports": len(rows),
            "timed": sum(row.is_timed for row in rows),
            "first_id": rows[0].id,
            "last_id": rows[-1].id,
            "lowest": min(row.sequence for row in rows),
            "highest": max(row.sequence for row in rows),
            "first_received_s": min(row.received_s for row in rows),
            "last_received_s": max(row.received_s for row in rows),
            "first_s": min((first_s for _, first_s, _ in spans), default=None),
            "last_s": max((last_s for _, _, last_s in spans), default=None),
            "sha256": digest_of(rows),
        }
        contents = {"listing": _listing_of(rows, seeing), "texts": pack_texts([row.text for row in rows])}
        return lambda: self._put(group, facts, contents, [row.id for row in rows], last_id_to_beat)

    def _put(
        self,
        group: Group,
        facts: dict[str, object],
        contents: dict[str, bytes],
        ids: list[int],
        last_id_to_beat: int,
    ) -> None:
        """A pack that another process has made meanwhile, of as many reports or more, stays."""
        with self._connection.writing() as db:
            known = self._connection.rows(
                "select id, last_id, is_dropped from packs where device = ? and hour = ? and stream = ? "
                "and kind = ?",
                *group,
            )
            if any(
                last_id >= (ids[0] if is_dropped else last_id_to_beat) for _, last_id, is_dropped in known
            ):
                return

            pack = next((pack for pack, _, is_dropped in known if not is_dropped), None)
            marks = ", ".join("?" * len(facts))
            names = ", ".join(facts)
            ((pack,),) = self._connection.rows(
                f"insert into packs (id, {names}) values (?, {marks}) "
                f"on conflict do update set ({names}) = ({marks}) returning id",
                *(pack, *facts.values(), *facts.values()),
            )
            db.conn.execute(
                "insert into pack_contents values (?, ?, ?) "
                "on conflict do update set listing = excluded.listing, texts = excluded.texts",
                (pack, *contents.values()),
            )

            listed = msgspec.json.encode(ids).decode()
            db.conn.execute("delete from reports where id in (select value from json_each(?))", (listed,))
            db.conn.execute(
                "delete from detection_spans where report in (select value from json_each(?))", (listed,)
            )

    def drop(self, hour: int) -> int:
        """Returns how many reports went."""
        with self._connection.writing() as db:
            own = "from packs where hour = ? and not is_dropped"
            ((reports,),) = self._connection.rows(f"select coalesce(sum(reports), 0) {own}", hour)
            db.execute(f"update pack_contents set texts = null where pack in (select id {own})", (hour,))
            db.execute("update packs set is_dropped = 1 where hour = ? and not is_dropped", (hour,))
        return int(reports)


def _listing_of(rows: Sequence[Stored], seeing: set[int]) -> bytes:
    counts = np.array([(row.id, row.sequence, row.is_timed, row.id in seeing) for row in rows], np.int64)
    times_s = np.array([(row.filed_s, row.received_s) for row in rows], float)
    return squeezed(np.column_stack([counts, times_s.view(np.int64)]).T)


def _index_in(listing: bytes) -> Index:
    ids, sequences, is_timed, has_detections, filed, received = unsqueezed(listing)
    return Index(ids, sequences, filed.view(float), received.view(float), is_timed > 0, has_detections > 0)
