"""The SQLite file: opening it, its schema, and its transactions."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from planner.core.errors import InputError

APPLICATION_ID = 0x4D505246  # "MPRF"
BUSY_S = 30  # how long another process may keep the record locked
CACHED_PAGES = 5_000
CHECKPOINT_PAGES = 10_000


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


# A file's `user_version` says how many of these it has had. Add to the end; never edit one.
MIGRATIONS = (_first_schema, _heartbeat, _clones)


class RecordError(InputError):
    """The record could not be read or written. Nothing was half done."""


class Connection:
    """Threads take one connection in turn. A read that finds it in use takes a spare, and does not wait."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock, self._spare_lock = threading.RLock(), threading.Lock()
        self._holder: int | None = None  # the thread that is in a transaction
        with self._explained():
            path.touch(0o600)  # it tells where people were
            self._db = Database(sqlite3.connect(path, BUSY_S, check_same_thread=False), execute_plugins=False)
            self._spare = sqlite3.connect(path, BUSY_S, check_same_thread=False)
        try:
            self._prepare()
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        with self._lock, self._spare_lock:
            self._spare.close()
            self._db.close()

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        with self._reading() as connection, self._explained():
            return connection.execute(sql, parameters).fetchall()

    def writing(self) -> AbstractContextManager[Database]:
        """All of it is on the disk when the block ends, or none of it."""
        return self._transaction("begin immediate")

    def snapshot(self) -> AbstractContextManager[Database]:
        """Every read in the block sees the record as it was at one moment."""
        return self._transaction("begin")

    def add(self, table: str, rows: Sequence[dict[str, object]]) -> None:
        """Plain SQL, since `Table.insert` reads the schema anew each time."""
        if rows:
            columns, marks = ", ".join(rows[0]), ", ".join(f":{column}" for column in rows[0])
            with self.writing() as db:
                db.conn.executemany(f"insert into {table} ({columns}) values ({marks})", rows)

    def count(self, name: str, more: int = 1) -> None:
        with self.writing() as db:
            db.execute(
                "insert into counts values (?, ?) on conflict do update set count = count + excluded.count",
                (name, more),
            )

    def counts(self) -> dict[str, int]:
        return dict(self.rows("select name, count from counts"))

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        if not self._lock.acquire(blocking=False):
            with self._spare_lock:
                yield self._spare
            return
        try:
            yield self._db.conn
        finally:
            self._lock.release()

    def _transaction(self, begin: str) -> AbstractContextManager[Database]:
        """A block inside another of the same thread is part of that one."""
        return nullcontext(self._db) if self._holder == threading.get_ident() else self._outermost(begin)

    @contextmanager
    def _outermost(self, begin: str) -> Iterator[Database]:
        with self._lock, self._explained():
            self._db.execute(begin)
            self._holder = threading.get_ident()
            try:
                yield self._db
                self._db.commit()
            finally:
                self._holder = None
                self._db.rollback()

    def _prepare(self) -> None:
        if self._version() < len(MIGRATIONS):
            self.rows("pragma journal_mode = wal")
            with self.writing() as db:
                for migrate in MIGRATIONS[self._version() :]:
                    migrate(db)
                db.execute(f"pragma application_id = {APPLICATION_ID}")
                db.execute(f"pragma user_version = {len(MIGRATIONS)}")
        self.rows("pragma synchronous = full")  # an Ack promises that a power cut loses nothing

        # Every report touches its device's own page of each index. Keep those at hand, and copy them seldom.
        self.rows(f"pragma cache_size = {CACHED_PAGES}")
        self.rows(f"pragma wal_autocheckpoint = {CHECKPOINT_PAGES}")

    def _version(self) -> int:
        ((version, application, tables),) = self.rows(
            "select *, (select count(*) from sqlite_master) from pragma_user_version, pragma_application_id"
        )
        if tables and application != APPLICATION_ID:
            raise RecordError(f"{self.path}: is some other program's database; move it out of the way.")
        if version > len(MIGRATIONS):
            raise RecordError(f"{self.path}: was written by a newer meshproof; upgrade to open it.")
        return int(version)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise RecordError(
                f"{self.path}: cannot be used ({error}); check that it is yours and the disk has room."
            ) from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:  # a broken constraint is our mistake, not damage
                raise
            raise RecordError(f"{self.path}: is damaged ({error}); restore it from a backup.") from error
