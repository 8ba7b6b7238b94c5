"""Summarising and packing the hours that are over. Each step is one transaction, so it can stop anywhere."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from controller.store import Store
from controller.store.extent import Extent
from controller.store.hours import Hour
from controller.verification.scope import moment
from planner.core.progress import Progress, quiet

KEPT_PLAIN = 5_000  # the newest reports stay rows of their own, for a controller that starts
WORTH_TELLING = 100_000  # reports to pack
WORTH_COMPACTING = 20_000  # likewise
FAR_BEHIND_H = 3
PACKS_A_COMMIT = 40


class Compacted(NamedTuple):
    hours: int  # that were summarised
    reports: int  # that were packed


def compact(store: Store, say: Progress = quiet, *, is_at_rest: bool = False) -> Compacted:
    """A record `is_at_rest` if no controller adds to it. Its last hour is then as good as over."""
    extent, now_s = store.extent(), store.now_s()
    is_long = store.reports.plain_count() > WORTH_TELLING
    devices_in = defaultdict(list)
    for device, number in store.filing.plain_hours():
        devices_in[number].append(device)

    hours = [hour for hour in store.hours.within(extent) if is_at_rest or hour.is_over(now_s)]
    summarised = packed = 0
    for done, hour in enumerate(hours):
        if not store.hours.is_kept(hour):
            if is_long:
                say(f"Compacting the record: hour {done + 1} of {len(hours)}, {moment(hour.period.start_s)}.")
            store.hours.keep(hour, extent)
            summarised += 1
        packed += _pack(store, hour, devices_in[hour.number], extent)
    return Compacted(summarised, packed)


def is_far_behind(store: Store) -> bool:
    """As a released record is. Reading it as it lies would take longer each time than compacting it once."""
    if not store.reports.has_plain(WORTH_COMPACTING):
        return False
    return len({hour for _, hour in store.filing.plain_hours()}) > FAR_BEHIND_H


def _pack(store: Store, hour: Hour, devices: list[str], extent: Extent) -> int:
    """Pictures stay as they are: they do not compress, and are asked for by name."""
    filing, packed, last_old = store.filing, 0, extent.last_report - KEPT_PLAIN
    waiting: list[Callable[[], None]] = []
    for device in devices:
        plain = store.connection.rows(
            "select stream, kind, count(*) from reports where device = ? and filed_s >= ? and filed_s < ? "
            "and kind != 'picture' and +id <= ? group by 1, 2",
            *(device, hour.period.start_s, hour.period.end_s, last_old),
        )
        due = {(stream, kind): count for stream, kind, count in plain}
        for group, rows in filing.groups(device, hour.number, extent).items() if due else ():
            if (group.stream, group.kind) in due:
                waiting.append(filing.packs.prepare(group, [row for row in rows if row.id <= last_old]))
                packed += due[group.stream, group.kind]
        if len(waiting) >= PACKS_A_COMMIT:
            _commit(store, waiting)
    _commit(store, waiting)
    return packed


def _commit(store: Store, waiting: list[Callable[[], None]]) -> None:
    if waiting:
        with store.connection.writing():
            for put in waiting:
                put()
        waiting.clear()
