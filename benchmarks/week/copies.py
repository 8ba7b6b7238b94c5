"""Lengthening a compacted record with copies of one of its hours, which is far quicker than living them.

A copy has its own times, rows and sequence numbers in its summaries and listings. The text in its packs is
the original's. So it has the right size, and takes the right time to read, but must not be summarised again.
"""

import zlib
from dataclasses import replace

import msgspec
import numpy as np

from benchmarks.week.field import DRAIN_AN_HOUR
from controller.columns import squeezed, unsqueezed
from controller.verification.measurements import tables
from controller.verification.measurements.period import HOUR_S

DURATIONS = {"error_s", "lag_s", "gap_s", "sent_from_s", "sent_to_s", "from_s", "to_s"}
SEQUENCES = {"sequence", "lowest", "highest"}


def copy_hour(store, number, copies, sequences):
    """Into the hours that follow it. `sequences` has each device's reports in that hour."""
    extent, db = store.extent(), store.connection
    (hour,) = (each for each in store.hours.within(extent) if each.number == number)
    summaries = store.hours.current(hour, extent)

    names = [name for _, name, *_ in db.rows("pragma table_info(packs)")]
    select = "select packs.*, listing, texts from packs join pack_contents on pack = id where hour = ?"
    packs = [
        (dict(zip(names, row, strict=True)), unsqueezed(listing), texts)
        for *row, listing, texts in db.rows(select, number)
    ]
    minutes = db.rows("select minute, first_id, last_id from minutes where minute / 60 = ?", number)

    for hours in range(1, copies + 1):
        rows = hours * sum(sequences.values())
        content = msgspec.msgpack.encode([_moved(each, hours, sequences[each.device]) for each in summaries])
        with db.writing():
            for pack, listing, texts in packs:
                _copy_pack(db, pack, listing, texts, hours, rows, hours * sequences[pack["device"]])
            for minute, first_id, last_id in minutes:
                row = minute + 60 * hours, first_id + rows, last_id + rows
                db.rows("insert or replace into minutes values (?, ?, ?)", *row)
            db.rows("delete from hours where hour = ?", number + hours)
            db.rows(
                "insert into hours values (?, 0, '', 0, ?, ?)", number + hours, zlib.crc32(content), content
            )


def vouch_for(store, numbers):
    """Mark these hours' summaries as up to date."""
    with store.connection.writing() as db:
        for hour in store.hours.within(store.extent()):
            if hour.number in numbers:
                marks = hour.last_id, hour.key, hour.number
                db.execute("update hours set last_id = ?, key = ? where hour = ?", marks)


def _copy_pack(db, pack, listing, texts, hours, rows, sequences):
    shifts = {"hour": hours, "first_id": rows, "last_id": rows, "lowest": sequences, "highest": sequences}
    shifts |= {name: hours * HOUR_S for name in pack if name.endswith("_s")}
    moved = {name: pack[name] + by for name, by in shifts.items() if pack[name] is not None}
    db.add("packs", [{**pack, **moved, "id": None}])

    listing = listing + np.array([rows, sequences, 0, 0, 0, 0])[:, None]
    listing[4:] = (listing[4:].view(float) + hours * HOUR_S).view(np.int64)
    db.rows("insert into pack_contents values (last_insert_rowid(), ?, ?)", squeezed(listing), texts)


def _moved(summary, hours, sequences):
    def shift_of(field):
        if field in SEQUENCES:
            return sequences
        if field == "charge":
            return -DRAIN_AN_HOUR
        return HOUR_S if field.endswith("_s") and field not in DURATIONS else 0

    moved = {}
    for name, content in summary.tables.items():
        kind = getattr(tables, name)
        rows = np.column_stack(tables.unpacked_table(kind, [content]))
        moved[name] = tables.packed_table(kind, rows + hours * np.array(list(map(shift_of, kind._fields))))
    times_s = {name: getattr(summary, name) + hours * HOUR_S for name in ("last_order_s", "last_received_s")}
    return replace(summary, tables=moved, **times_s)
