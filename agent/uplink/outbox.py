"""Reports wait here, on disk, until the controller says that it has committed them."""

import logging
import secrets
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from agent.errors import SetupError
from agent.protocol import Report

FORMAT = 1
LIMIT_BYTES = 64_000_000
MEMORY_LIMIT_BYTES = 8_000_000
ROOM_BYTES = 1_000_000  # free on the card, before it is tried again
SCHEMA = f"""
    BEGIN;
    CREATE TABLE reports (sequence INTEGER PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE stream (name TEXT NOT NULL, last_sequence INTEGER NOT NULL, dropped INTEGER NOT NULL);
    INSERT INTO stream VALUES ('{{prefix}}' || lower(hex(randomblob(8))), 0, 0);
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""

log = logging.getLogger(__name__)
Result = TypeVar("Result")


class CorruptError(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


class Outbox:
    """A bounded queue that drops its oldest reports, counts them, and outlives a broken file or disk."""

    stream: str
    last_sequence: int
    dropped: int
    problem: str | None
    _count: int

    def __init__(
        self, path: Path, *, limit_bytes: int = LIMIT_BYTES, durable: bool = True, stream_prefix: str = ""
    ) -> None:
        self._path = path
        self._stream_prefix = stream_prefix
        self._limit_bytes = limit_bytes
        self._durable = durable
        self._open_on_card()

    def __len__(self) -> int:
        return self._count

    def add(self, reports: Sequence[Report]) -> None:
        """Store these in one write to the card, numbering them as they go in."""
        self._with_recovery(lambda: self._insert(reports))

    def oldest(self, limit_bytes: int, after: int = 0) -> list[Report]:
        """As many as fit, but at least one if there are any."""
        return self._with_recovery(lambda: self._select(limit_bytes, after))

    def remove(self, sequences: Iterable[int]) -> None:
        """Left for the next `add` to commit, which halves the writes. A crash only sends these again."""
        self._with_recovery(lambda: self._delete(n for n in sequences if 0 < n <= self.last_sequence))
        if self._is_in_memory and not self._count and self._card_can_be_written():
            log.info("The outbox is back on the card.")
            self._db.close()
            self._open_on_card()

    def close(self) -> None:
        with closing(self._db):
            try:
                self._db.commit()
            except sqlite3.Error as error:
                log.warning("%s: acknowledged reports will be sent again (%s).", self._path, error)

    def _open_on_card(self) -> None:
        self._is_in_memory = False
        self.problem = None
        try:
            self._open(self._path)
        except sqlite3.Error as error:
            self._recover(error)

    def _card_can_be_written(self) -> bool:
        try:
            if shutil.disk_usage(self._path.parent).free < ROOM_BYTES:
                return False
            with closing(sqlite3.connect(self._path, timeout=0)) as trial:
                (version,) = trial.execute("PRAGMA user_version").fetchone()
                trial.execute(f"PRAGMA user_version = {version}")
        except (OSError, sqlite3.Error):
            return False
        return True

    def _open(self, path: Path | str) -> None:
        self._db = db = sqlite3.connect(path, timeout=0, check_same_thread=False)
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA page_size = 1024")
        # Anything short of FULL lets a power cut take back a sequence number that has been sent.
        db.execute(f"PRAGMA synchronous = {'FULL' if self._durable else 'OFF'}")
        db.execute("PRAGMA journal_mode = WAL")

        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version == 0:
            db.executescript(SCHEMA.format(prefix=self._stream_prefix))
        elif version != FORMAT or db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise CorruptError("damaged, or written by a newer agent")

        if (stream := db.execute("SELECT * FROM stream").fetchone()) is None:
            raise CorruptError("it has no stream")
        self.stream, self.last_sequence, self.dropped = stream
        self._count, self._bytes = db.execute("SELECT count(*), total(length(json)) FROM reports").fetchone()

    def _with_recovery(self, action: Callable[[], Result]) -> Result:
        """Run `action`, recovering at most twice: with a new file, and if that fails too, in memory."""
        for _ in range(2):
            try:
                return action()
            except sqlite3.Error as error:
                self._recover(error)
        return action()

    def _recover(self, error: sqlite3.Error) -> None:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # the primary result code
        if hasattr(self, "_db"):
            self._db.close()

        if code == sqlite3.SQLITE_BUSY:
            raise SetupError(f"{self._path}: another agent is using it; stop that one first.") from error

        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            try:
                self._start_afresh(error)
            except (OSError, sqlite3.Error) as second_error:
                self._move_to_memory(second_error)
        else:
            self._move_to_memory(error)
        log.warning("%s", self.problem)

    def _start_afresh(self, error: Exception) -> None:
        aside = f"{self._path.name}.corrupt-{secrets.token_hex(4)}"
        for suffix in ("-wal", ""):
            part = self._path.with_name(self._path.name + suffix)
            if part.exists():
                part.rename(part.with_name(aside + suffix))

        self._open(self._path)
        self.problem = (
            f"The outbox was corrupt ({error}). It was set aside as {aside}, with any unsent reports."
        )

    def _move_to_memory(self, error: Exception) -> None:
        self._open(":memory:")
        self._is_in_memory = True
        self.problem = (
            f"The outbox cannot be written ({error}), so a power cut will lose unsent reports. "
            "Free some space on the card, or replace it."
        )

    def _insert(self, reports: Sequence[Report]) -> None:
        for report in reports:
            self.last_sequence += 1
            text = report.model_copy(update={"sequence": self.last_sequence}).model_dump_json(
                exclude_none=True
            )
            self._db.execute("INSERT INTO reports VALUES (?, ?)", (self.last_sequence, text))
            self._count += 1
            self._bytes += len(text)

        limit_bytes = min(self._limit_bytes, MEMORY_LIMIT_BYTES) if self._is_in_memory else self._limit_bytes
        while self._bytes > limit_bytes:
            self._delete(self._db.execute("SELECT min(sequence) FROM reports").fetchone())
            self.dropped += 1

        self._db.execute(
            "UPDATE stream SET last_sequence = ?, dropped = ?", (self.last_sequence, self.dropped)
        )
        self._db.commit()

    def _select(self, limit_bytes: int, after: int) -> list[Report]:
        reports: list[Report] = []
        query = "SELECT json FROM reports WHERE sequence > ? ORDER BY sequence"
        with closing(self._db.execute(query, (after,))) as rows:
            for (text,) in rows:
                limit_bytes -= len(text)
                if reports and limit_bytes < 0:
                    break
                try:
                    reports.append(Report.model_validate_json(text))
                except ValidationError as error:
                    raise CorruptError("a stored report is unreadable") from error
        return reports

    def _delete(self, sequences: Iterable[int]) -> None:
        for sequence in sequences:
            deleted = self._db.execute(
                "DELETE FROM reports WHERE sequence = ? RETURNING length(json)", (sequence,)
            )
            for (size,) in deleted.fetchall():
                self._count -= 1
                self._bytes -= size
