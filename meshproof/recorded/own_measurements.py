"""Putting the user's own measurements in the record, and taking them out of the evidence again."""

import hashlib
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path

from controller.evidence import Evidence, Measurements, Position, Undo
from controller.readings import Reading
from controller.store import Store, Warn
from controller.store.ledger import AsBuilt, Entry
from controller.store.revisions import Revision
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.points import TOLD_ACCURACY_M, points_at, tag_points_of
from meshproof.recorded.own_tables import read_readings
from planner.core.errors import InputError
from planner.core.text import read_bytes
from planner.core.wording import counted, shown, suggestion


def tables_in(store: Store, revision: Revision) -> list[tuple[Entry, Measurements]]:
    """Those that have not been withdrawn, oldest first."""
    entries = AsBuilt(store.ledger.entries(revision.site.frame)).measurements
    return [(entry, entry.action) for entry in entries if isinstance(entry.action, Measurements)]


def add_tables(
    store: Store,
    revision: Revision,
    paths: Sequence[Path],
    warn: Warn,
    columns: Mapping[str, str] | None = None,
) -> list[Measurements]:
    """All of them, or none if any is refused. One that is the latest of its name already is passed over."""
    now_s, tables = store.now_s(), []
    problems: list[str] = []
    for path in paths:
        try:
            readings = read_readings(path, revision.site, revision.plan, now_s, warn, columns)
        except InputError as error:
            problems += error.problems
            continue
        _warn_of_stray_places(path, readings, revision, warn)
        sha256 = hashlib.sha256(read_bytes(path)).hexdigest()
        tables.append(
            Measurements(
                id=secrets.token_hex(4),
                kind="measurements",
                name=path.name[:200],
                sha256=sha256,
                readings=tuple(readings),
            )
        )
    if problems:
        raise InputError(*problems, "Nothing was added.")

    latest = {table.name: (entry.revision, table.readings) for entry, table in tables_in(store, revision)}
    added = []
    with store.connection.writing():
        for table in tables:
            if latest.get(table.name) == (revision.number, table.readings):
                warn(f"{table.name} is in the record already.")
            else:
                store.ledger.add(Entry(table, now_s, revision.number), now_s)
                added.append(table)
    return added


def withdraw_table(store: Store, revision: Revision, table_id: str) -> Measurements:
    """It stays in the record, as an installer's undone action does, and no longer counts."""
    tables = {table.id: table for _, table in tables_in(store, revision)}
    if table_id not in tables:
        fix = suggestion(table_id, tables) if tables else "none has been added."
        raise InputError(f"{store.connection.path}: has no table {shown(table_id)} to withdraw; {fix}")

    now_s = store.now_s()
    store.ledger.add(
        Entry(Undo(id=secrets.token_hex(8), kind="undo", action=table_id), now_s, revision.number), now_s
    )
    return tables[table_id]


def _warn_of_stray_places(path: Path, readings: Sequence[Reading], revision: Revision, warn: Warn) -> None:
    places = {(each.xy, each.accuracy_m) for each in readings if each.kind == "anchor" and each.xy}
    positions = [
        Position(x_m, y_m, accuracy_m or TOLD_ACCURACY_M, "tape")
        for xy, accuracy_m in places
        for x_m, y_m in revision.site.frame.to_metres(xy).tolist()
    ]
    points = tag_points_of(Deployment(revision.site, revision.plan, Evidence(0.0))) if places else []
    if strays := points_at(points, positions).count([]):
        warn(f"{path}: has {counted(strays, 'place')} at no test point, which will not count.")
