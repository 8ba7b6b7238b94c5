"""The record's tables, as the migrations that make them.

Triggers forbid changing or deleting evidence: an undo is one more action, and a report leaves `reports` only
for a pack. `claims`, `zones` and `alerts` are no evidence, so their rows may change.

    reports               each agent's report, as the JSON that it sent, until it is packed
    packs, pack_contents  older reports, compressed; SQL cannot read them, but `meshproof export` can
    hours, minutes        each hour's summaries; an index by time, which tells when those are out of date
    detection_spans       an index of when each report's detections were made
    actions, photos       what installers did, in the map's own coordinates; masks, and requests for pictures
    revisions, spots      each plan, and the place that each of its ids meant
    revision_sites        each revision's site, and the files that it was read from, all kept in `contents`
    terms                 when each revision came into force, and how far the record had got
    phases                each order to survey or run
    runs                  each named survey or run
    phasings              each split of the installation by crew and day
    verifications         each verification, with the program's version and the hash of its evidence
    poses                 with each verification, the cameras' fitted places, headings and ranges
    zones, alerts         what the operator has had watched, and the alerts
    claims                who has reserved which stop, leg or checkpoint
    issued                every Pi's id that was given out
    set_aside, counts     the first messages that were refused, and how many there were
    clones                when a card was seen to have a copy
    listening             when the controller was there, so that its own absence is not blamed on the nodes
    clock_resets          each time that the site's time was put back
"""

import json
import math
from typing import Any

from sqlite_utils import Database

from agent.protocol import Report
from controller.store.detection_span import detection_span


def _first_schema(db: Database) -> None:
    def create(table: str, pk: str | tuple[str, ...], **columns: type) -> None:
        db.create_table(table, columns, pk=pk)

    create("revisions", "revision", revision=int, adopted_s=float, digest=str, plan=str)
    create("spots", ("revision", "node"), revision=int, node=str, spot=str, device=str, x=float, y=float)
    create(
        "phases", "id", id=int, config_id=str, mode=str, revision=int, start_s=float, made_s=float,
        probe_interval_s=float, report_interval_s=float,
    )  # fmt: skip
    create(
        "actions", "id", id=str, kind=str, time_s=float, received_s=float, revision=int, installer=str,
        node=str, spot=str, device=str, action=str,
    )  # fmt: skip
    create("photos", "action", action=str, jpeg=bytes)
    create(
        "reports", "id", id=int, device=str, stream=str, sequence=int, kind=str, time_s=float,
        received_s=float, report=str,
    )  # fmt: skip
    create("set_aside", "id", id=int, received_s=float, topic=str, reason=str, detail=str, payload=bytes)
    create("counts", "name", name=str, count=int)

    db.table("reports").create_index(["device", "stream", "sequence"], unique=True)
    db.table("reports").create_index(["device", "time_s"])
    for table in ("revisions", "spots", "phases", "actions", "photos", "reports", "set_aside"):
        _forbid_changes(db, table)


def _forbid_changes(db: Database, table: str) -> None:
    for change in ("update", "delete"):
        db.execute(
            f"create trigger {table}_no_{change} before {change} on {table} "
            "begin select raise(abort, 'evidence is only ever added to'); end"
        )


def _heartbeat(db: Database) -> None:
    db.create_table("heartbeat", {"id": int, "listened_until_s": float}, pk="id")


def _clones(db: Database) -> None:
    db.create_table("clones", {"id": int, "device": str, "noticed_s": float}, pk="id")
    _forbid_changes(db, "clones")


def _whole_revisions(db: Database) -> None:
    """Revisions get their sites, verifications are kept, and the heartbeat becomes spans of listening."""
    added: dict[str, dict[str, type]] = {
        "contents": {"digest": str, "zlib": bytes},
        "revision_sites": {
            "revision": int, "site": str, "files": str, "planned_in": int, "ordered_in": int,
            "taken_late_s": float,
        },
        "terms": {"id": int, "revision": int, "since_s": float, "extent": str},
        "verifications": {
            "id": int, "revision": int, "made_s": float, "verdict": str, "scope": str, "version": str,
            "evidence_sha256": str, "extent": str, "report": str,
        },
        "clock_resets": {"id": int, "reset": str},
        "issued": {"device": str},
    }  # fmt: skip
    for table, columns in added.items():
        db.create_table(table, columns, pk=next(iter(columns)))
        _forbid_changes(db, table)

    # When that listening began was not kept. It is taken to reach back to the last report.
    db.create_table("listening", {"id": int, "from_s": float, "until_s": float}, pk="id")
    db.execute(
        "insert into listening select 1, min(listened_until_s, coalesce(last_s, listened_until_s)), "
        "listened_until_s from heartbeat, (select max(received_s) as last_s from reports)"
    )
    db.execute("drop table heartbeat")
    db.execute(
        "insert into issued select device from actions where device != '' union select device from reports"
    )

    for revision, adopted_s in db.execute("select revision, adopted_s from revisions order by 1").fetchall():
        extent = json.dumps(_extent_before(db, revision))
        db.execute("insert into terms values (null, ?, ?, ?)", (revision, adopted_s, extent))


def _extent_before(db: Database, revision: int) -> dict[str, object]:
    """Schema 3 ended a revision's evidence where the first phase of a later one began."""
    (start_s,) = db.execute("select min(start_s) from phases where revision >= ?", (revision,)).fetchone()
    parameters = {"revision": revision, "end_s": math.inf if start_s is None else start_s}

    def value(sql: str) -> Any:
        return db.execute(sql, parameters).fetchone()[0]

    def last_row(table: str, is_later: str) -> int:
        first_later = value(f"select min(rowid) from {table} where {is_later}")
        return int(first_later - 1 if first_later else value(f"select coalesce(max(rowid), 0) from {table}"))

    return {
        "last_rows": {
            "reports": last_row("reports", "received_s >= :end_s"),
            "actions": last_row("actions", "received_s >= :end_s or revision >= :revision"),
            "phases": last_row("phases", "revision >= :revision"),
            "clones": last_row("clones", "noticed_s >= :end_s"),
            "listening": last_row("listening", "from_s >= :end_s"),
        },
        "listened_until_s": value("select min(max(until_s), :end_s) from listening"),
        "counts": dict(db.execute("select name, count from counts").fetchall()),
    }


def _crew(db: Database) -> None:
    """Claims outlast a restart, and an action says what it clashed with or which revision it made."""
    columns = {"round": str, "key": str, "phone": str, "installer": str, "until_s": float}
    db.create_table("claims", columns, pk=("round", "key"))
    db.execute("alter table actions add column clashes_with text not null default ''")
    db.execute("alter table actions add column made_revision integer not null default 0")


def _detections(db: Database) -> None:
    """Indexes of the reports with detections or a picture. From here on, actions may be orders to cameras."""
    db.create_table("detection_spans", {"report": int, "first_s": float, "last_s": float}, pk="report")
    db.table("detection_spans").create_index(["last_s", "first_s"])
    db.execute("create index pictures on reports (device, id) where kind = 'picture'")
    for row, received_s, text in db.execute(
        "select id, received_s, report from reports where kind = 'detections'"
    ):
        if span := detection_span(Report.model_validate_json(text), received_s):
            db.execute("insert into detection_spans values (?, ?, ?)", (row, *span))


def _poses(db: Database) -> None:
    """What each verification fitted to the walk. From here on, actions may be walks."""
    columns = {
        "verification": int, "node": str, "device": str, "x_m": float, "y_m": float, "accuracy_m": float,
        "heading_deg": float, "heading_error_deg": float, "mirrored": int, "range_m": float,
    }  # fmt: skip
    db.create_table("poses", columns, pk=("verification", "node"))
    _forbid_changes(db, "poses")


def _runs(db: Database) -> None:
    """A run's row is written when it begins, and once more when it ends. A phase may set the power."""
    columns = {
        "id": int, "name": str, "mode": str, "revision": int, "start_s": float, "end_s": float, "ending": str,
        "settings": str, "versions": str, "problems": str, "config_id": str, "planned_end_s": float,
    }  # fmt: skip
    db.create_table("runs", columns, pk="id")
    db.table("runs").create_index(["name"], unique=True)
    db.execute("alter table phases add column tx_dbm float")


def _packs(db: Database) -> None:
    """Reports can move into packs, and hours have summaries. `compaction.py` does both later."""
    db.execute("drop trigger reports_no_update")
    db.execute("alter table reports add column is_timed integer not null default 1")
    db.execute(
        "update reports set is_timed = 0 "
        "where not (json_extract(report, '$.clock.synced') and time_s between 0 and received_s + 1)"
    )
    db.execute("alter table reports add column filed_s float as (iif(is_timed, time_s, received_s))")
    db.execute("drop index idx_reports_device_time_s")
    db.execute("create index filing on reports (device, filed_s)")
    db.execute("create index late_reports on reports (device, received_s) where received_s - filed_s > 60")

    db.create_table("minutes", {"minute": int, "first_id": int, "last_id": int}, pk="minute")
    for column in ("filed_s", "received_s"):
        db.execute(
            f"insert into minutes select cast({column} / 60 as integer), id, id from reports where true "
            "on conflict do update set first_id = min(first_id, excluded.first_id), "
            "last_id = max(last_id, excluded.last_id)"
        )

    columns = {
        "id": int, "device": str, "hour": int, "stream": str, "kind": str, "reports": int, "timed": int,
        "first_id": int, "last_id": int, "lowest": int, "highest": int, "first_received_s": float,
        "last_received_s": float, "first_s": float, "last_s": float, "sha256": bytes, "is_dropped": int,
    }  # fmt: skip
    db.create_table("packs", columns, pk="id", defaults={"is_dropped": 0})
    db.create_table("pack_contents", {"pack": int, "listing": bytes, "texts": bytes}, pk="pack")
    for index in ("device hour", "device stream highest", "device last_received_s", "hour", "last_s"):
        db.table("packs").create_index(index.split())
    columns = {"hour": int, "last_id": int, "key": str, "is_final": int, "crc": int, "summaries": bytes}
    db.create_table("hours", columns, pk=("hour", "last_id"))

    is_packed = (
        "exists (select 1 from packs where device = old.device and kind = old.kind "
        "and hour = cast(old.filed_s / 3600 as integer) and +stream = old.stream "
        "and old.id between first_id and last_id)"
    )
    db.execute("drop trigger reports_no_delete")
    for table, change, condition in (
        ("reports", "update", "true"),
        ("reports", "delete", f"not {is_packed}"),
        ("packs", "delete", "true"),
        ("pack_contents", "delete", "true"),
        ("hours", "delete", "old.is_final"),
    ):
        db.execute(
            f"create trigger {table}_no_{change} before {change} on {table} when {condition} "
            "begin select raise(abort, 'evidence is only ever added to'); end"
        )


def _alerts(db: Database) -> None:
    """Zones and alerts are no evidence, so they may change. Their ids are never used twice."""
    db.execute(
        "create table zones (id integer primary key autoincrement, name text, kind text, points text, "
        "is_local integer, one_camera integer, made_s float)"
    )
    db.execute(
        "create table alerts (id integer primary key autoincrement, kind text, text text, time_s float, "
        "raised_s float, zone integer, node text, x float, y float, is_local integer, accuracy_m float, "
        "ended_s float, acknowledged_s float, acknowledged_by text)"
    )
    db.table("alerts").create_index(["zone", "time_s"])
    db.execute("create index waiting_alerts on alerts (id) where acknowledged_s is null")
    db.execute("create index lasting_alerts on alerts (id) where zone is null and ended_s is null")


def _phasings(db: Database) -> None:
    """The installation can be split into phases, and a verification may be of one of them."""
    columns = {"id": int, "revision": int, "made_s": float, "phasing": str, "extent": str}
    db.create_table("phasings", columns, pk="id")
    _forbid_changes(db, "phasings")
    db.execute("alter table verifications add column phase integer")
    db.execute("alter table verifications add column phase_key text")
    db.execute("create index of_phases on verifications (phase) where phase is not null")


# A file's `user_version` says how many of these it has had. Add to the end; never edit one.
MIGRATIONS = (
    _first_schema,
    _heartbeat,
    _clones,
    _whole_revisions,
    _crew,
    _detections,
    _poses,
    _runs,
    _packs,
    _alerts,
    _phasings,
)
