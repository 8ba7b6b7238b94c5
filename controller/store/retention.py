"""Archiving or dropping old reports, where the site file's `[record]` asks for it. Their summaries stay."""

import gzip
import hashlib
import io
import math
from pathlib import Path
from typing import NamedTuple

import msgspec

from controller.evidence import Visit, Walk
from controller.store import Store
from controller.store.extent import Extent
from controller.store.hours import Hour
from controller.store.ledger import AsBuilt
from controller.store.whole_reports import UNTIMED_FOR_S
from controller.verification.measurements.near_walks import NEAR_WALK_S
from controller.verification.measurements.spans import Spans
from controller.verification.scope import moment
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.private import ensure_private_folder
from planner.model.frame import Frame

DAY_S = 86_400
ARCHIVE_FORMAT = 1


class Retired(NamedTuple):
    reports: int
    archives: list[Path]


def retire(store: Store, keep_days: float, archive: Path | None, frame: Frame) -> Retired:
    """Whole hours go, of those that `compact` has packed. With no `archive`, their reports are lost."""
    extent = store.extent()
    # By the record's own time too, so that a computer whose date is wrong drops nothing.
    before_s = min(store.now_s(), store.time.latest_s() or 0.0) - keep_days * DAY_S
    reports, archives = 0, []
    needed = _Needed(store, frame)
    for hour in store.hours.within(extent):
        if hour.period.end_s > before_s or not _is_packed(store, hour) or needed.holds(hour):
            continue
        written = [_archive(store, hour, extent, archive)] if archive else []

        with store.connection.writing():
            if needed.is_outdated():
                needed = _Needed(store, frame)
            if _is_packed(store, hour) and not needed.holds(hour):
                store.hours.make_final(hour)
                reports += store.filing.packs.drop(hour.number)
                archives += written
    return Retired(reports, archives)


def walked_spans(store: Store, frame: Frame, after_s: float = 0.0) -> Spans:
    """The times whose detections verdicts may read, each with `after_s` more."""
    as_built = AsBuilt(store.ledger.entries(frame))
    walked: list[Visit | Walk] = [
        *as_built.visits.values(),
        *as_built.tag_visits.values(),
        *as_built.walks.values(),
    ]
    return Spans([(each.start_s - NEAR_WALK_S, each.end_s + NEAR_WALK_S + after_s) for each in walked])


class _Needed:
    """The reports behind an acceptance, and those of walks, which verdicts read whole."""

    def __init__(self, store: Store, frame: Frame) -> None:
        self._store = store
        self._state = self._state_now()
        acceptances = list(filter(None, map(store.verifications.acceptance, store.revisions.summaries())))
        acceptances += store.verifications.acceptances_of_phases()
        self._last_id = max((each.extent.last_report for each in acceptances if each.extent), default=0)
        self._until_s = max((each.made_s for each in acceptances if not each.extent), default=-math.inf)
        self._walks = walked_spans(store, frame, UNTIMED_FOR_S)

    def holds(self, hour: Hour) -> bool:
        accepted = self._store.connection.rows(
            "select 1 from packs where hour = ? and (first_id <= ? or first_received_s <= ?) limit 1",
            *(hour.number, self._last_id, self._until_s),
        )
        return bool(accepted or self._walks.seconds_within(hour.period.start_s, hour.period.end_s))

    def is_outdated(self) -> bool:
        return self._state != self._state_now()

    def _state_now(self) -> object:
        return self._store.connection.rows(
            "select (select max(id) from verifications), (select max(rowid) from actions)"
        )


def _is_packed(store: Store, hour: Hour) -> bool:
    """Whether it has packs, and its summaries tell of every report in them and of any still to be packed."""
    rows = store.connection.rows
    ((packs, last_id),) = rows(
        "select count(*), max(last_id) from packs where hour = ? and not is_dropped", hour.number
    )
    if not packs or last_id > hour.last_id or not store.hours.is_kept(hour):
        return False
    plain = "device = ? and filed_s >= ? and filed_s < ? and kind != 'picture' limit 1"
    span = hour.period.start_s, hour.period.end_s
    return not any(store.filing.plain(plain, device, *span) for device in store.filing.devices())


def _archive(store: Store, hour: Hour, extent: Extent, folder: Path) -> Path:
    """JSON Lines. The name follows from the content, so that no other archive is ever replaced."""
    buffer = io.BytesIO()
    with gzip.GzipFile(fileobj=buffer, mode="wb", compresslevel=6, mtime=0) as file:
        for row in store.filing.packs.rows("hour = ? order by device, first_id", hour.number):
            line = {
                "format": ARCHIVE_FORMAT,
                "device": row.device,
                "stream": row.stream,
                "received_s": row.received_s,
                "simulated": "simulated" in extent.counts,
                "report": msgspec.Raw(row.text.replace(b"\n", b" ").replace(b"\r", b" ")),
            }
            file.write(msgspec.json.encode(line) + b"\n")

    try:
        ensure_private_folder(folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror}), so no report was dropped; "
            "correct `archive` in [record], or plug its disk in."
        ) from error

    stamp = moment(hour.period.start_s)[:13].replace(" ", "T")
    path = folder / f"reports-{stamp}Z-{hashlib.sha256(buffer.getvalue()).hexdigest()[:8]}.jsonl.gz"
    replace_file(path, buffer.getvalue(), private=True)
    return path
