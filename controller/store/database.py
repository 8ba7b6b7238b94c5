"""The SQLite file: opening it, migrating it, and its transactions."""

import logging
import secrets
import shutil
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from controller.store.record_files import OpenFiles, RecordError, protect_side_files, refuse_if_parted
from controller.store.schema import MIGRATIONS
from planner.core.errors import InputError
from planner.core.private import ensure_private_file, new_private_file

APPLICATION_ID = 0x4D505246  # "MPRF"
BUSY_S = 30  # how long another process may keep the record locked
CACHED_PAGES = 5_000
CHECKPOINT_PAGES = 10_000
SLOW_TO_MIGRATE_BYTES = 2**28
WORTH_SHRINKING_BYTES = 2**22
READ, WRITE = "begin", "begin immediate"

log = logging.getLogger(__name__)


class Connection:
    """Threads take one connection in turn. A read that finds it in use takes a spare, and does not wait."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock, self._spare_lock = threading.RLock(), threading.Lock()
        self._holder: int | None = None  # the thread that is in a transaction
        self._rescue: Path | None = None
        refuse_if_parted(path)
        self._open()

    def _open(self) -> None:
        self._files: OpenFiles | None = None
        with self._explained():
            ensure_private_file(self.path)  # it tells where people were
            connection = sqlite3.connect(self.path, BUSY_S, check_same_thread=False)
            self._db = Database(connection, execute_plugins=False)
            self._spare = sqlite3.connect(self.path, BUSY_S, check_same_thread=False)
        try:
            self._prepare()
            with self._explained():  # its first read opens the journal by name, which may be gone later
                self._spare.execute("pragma schema_version").fetchall()
                protect_side_files(self.path)
        except InputError:
            self._close()
            raise
        self._files = OpenFiles(self.path)

    def _close(self) -> None:
        self._spare.close()
        self._db.close()

    def close(self) -> None:
        with self._lock, self._spare_lock:
            self._close()

    def trouble(self) -> str:
        """Why nothing can be written, where that is because a file has gone."""
        lost = self._files.first_lost() if self._files else None
        if lost is None:
            return ""
        rescued = (
            f" All that it held is in {self._rescue.name}, which can be given its name."
            if self._rescue
            else ""
        )
        return (
            f"{lost}: has been deleted, moved or replaced while in use, so nothing more is recorded. "
            f"Put it back, and start meshproof again if this message stays.{rescued}"
        )

    def rescue_lost_files(self) -> None:
        """What is in a file that has lost its name can still be read, for as long as it stays open."""
        lost = self._files.first_lost() if self._files else None
        if lost is None:
            self._rescue = None
        elif lost != self.path:
            self._write_journal_back()
            log.warning("%s was deleted while in use. Nothing is lost: it has been written back.", lost)
        elif self._rescue is None:
            self._copy_aside()
            log.error("%s", self.trouble())

    def checkpoint(self) -> None:
        """Copy what it can of the journal into the record itself, without waiting for readers."""
        with self._lock:
            self.rows("pragma wal_checkpoint(passive)")

    def free_bytes(self) -> int:
        """The room within the file, which packed reports have left and new ones take."""
        return int(
            self.rows("select freelist_count * page_size from pragma_freelist_count, pragma_page_size")[0][0]
        )

    def shrink(self) -> None:
        """Give that room back, if it is much. No other process can write meanwhile."""
        free_bytes = self.free_bytes()
        used_bytes = self.path.stat().st_size - free_bytes
        has_room = shutil.disk_usage(self.path.parent).free > 2 * used_bytes  # for a copy, and its journal
        if free_bytes > max(WORTH_SHRINKING_BYTES, used_bytes / 4) and has_room:
            with self._lock:
                self.rows("vacuum")
                self.rows("pragma wal_checkpoint(truncate)")

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        with self._reading() as connection, self._explained():
            return connection.execute(sql, parameters).fetchall()

    def each_row(self, sql: str) -> Iterator[Any]:
        """For more rows than should be held at once."""
        with self.snapshot() as db:
            yield from db.conn.execute(sql)

    def writing(self) -> AbstractContextManager[Database]:
        """All of it is on the disk when the block ends, or none of it."""
        return self._transaction(WRITE)

    def snapshot(self) -> AbstractContextManager[Database]:
        """Every read in the block sees the record as it was at one moment."""
        return self._transaction(READ)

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

    def _write_journal_back(self) -> None:
        with self._lock, self._spare_lock:
            ((is_busy, _, _),) = self.rows("pragma wal_checkpoint(truncate)")
            if is_busy:
                raise RecordError(self.trouble())
            self._close()
            self._open()

    def _copy_aside(self) -> None:
        rescue = self.path.with_stem(f"{self.path.stem}-rescued-{secrets.token_hex(3)}")
        with self._lock, self._explained():
            # A record that was moved has left its journal behind.
            self.rows("pragma wal_checkpoint(truncate)")
            try:
                new_private_file(rescue)
                with closing(sqlite3.connect(rescue)) as copy:
                    self._db.conn.backup(copy)
            except (sqlite3.Error, OSError):
                rescue.unlink(missing_ok=True)
                raise
        self._rescue = rescue

    def _refuse_if_lost(self) -> None:
        if trouble := self.trouble():
            raise RecordError(trouble)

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
            if begin == WRITE:
                self._refuse_if_lost()
            self._db.execute(begin)
            self._holder = threading.get_ident()
            try:
                yield self._db
                self._db.commit()
                if begin == WRITE:
                    self._refuse_if_lost()
            finally:
                self._holder = None
                self._db.rollback()

    def _prepare(self) -> None:
        if self._version() < len(MIGRATIONS):
            if self.path.stat().st_size > SLOW_TO_MIGRATE_BYTES:
                log.warning("%s is being brought up to date, once. Stopping that loses nothing.", self.path)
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
