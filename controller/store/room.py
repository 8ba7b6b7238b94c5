"""How long the disk will last, at the pace at which reports are coming."""

import shutil

from controller.store import Store
from controller.verification.measurements.period import HOUR_S

WARN_WITHIN_H = 30.0  # a day, and some time in hand for a pace that grows
SAMPLED_REPORTS = 2_000
ROW_BYTES = 150  # of a report's other columns and its indexes
PACKED_SHARE = 0.2  # of a report's room that it still takes an hour later, with its summaries
PLAIN_FOR_H = 1.25
LEAST_SAMPLE_S = 20.0


def hours_of_room(store: Store, is_compacted: bool = True) -> float | None:
    """None while the pace is not known."""
    now_s = store.now_s()
    ((total_bytes, first_s),) = store.connection.rows(
        "select sum(length(report) + ?), min(received_s) from reports where id > ?",
        *(ROW_BYTES, store.reports.total() - SAMPLED_REPORTS),
    )
    if not total_bytes:
        return None

    # A large site sends those in a moment, and in rounds, so the time is taken over a few minutes.
    ((first_id, minute),) = store.connection.rows(
        "select max(last_id), max(minute) from minutes where minute = "
        "(select max(minute) from minutes where minute < ?)",
        now_s // 60 - 5,
    )
    reports = min(store.reports.total(), SAMPLED_REPORTS)
    bytes_an_hour = total_bytes / max(now_s - first_s, LEAST_SAMPLE_S) * HOUR_S
    if first_id and (more := store.reports.total() - first_id) > reports:
        bytes_an_hour = total_bytes / reports * more / (now_s - 60 * (minute + 1)) * HOUR_S

    room_bytes = shutil.disk_usage(store.connection.path.parent).free + store.connection.free_bytes()
    plain_h = float(room_bytes / bytes_an_hour)
    if not is_compacted or plain_h <= PLAIN_FOR_H:
        return plain_h
    return PLAIN_FOR_H + (plain_h - PLAIN_FOR_H) / PACKED_SHARE


def disk_trouble(store: Store, is_compacted: bool = True) -> str:
    hours = hours_of_room(store, is_compacted)
    if hours is None or hours > WARN_WITHIN_H:
        return ""
    when = f"in about {hours:.0f} hours" if hours >= 2 else "within two hours"
    return (
        f"The disk of {store.connection.path} will be full {when}, at this pace. Make room, have the Pis "
        "report less often, or set `keep_days` in [record]."
    )
