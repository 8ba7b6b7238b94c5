"""The record's three files, and noticing that one has been deleted or moved.

SQLite goes on writing to a file that has lost its name, and reports success. What was committed since the
last checkpoint is in the `-wal` file alone, so a record without it opens as an older one, with no error.
"""

import os
import stat
import sys
import time
from pathlib import Path

from planner.core.errors import InputError
from planner.core.private import make_private

MEND_WITHIN_S = 3.0  # a running controller writes a lost journal back sooner than this


class RecordError(InputError):
    """The record could not be read or written. Nothing was half done."""


def journal_of(record: Path) -> Path:
    return record.with_name(f"{record.name}-wal")


def _index_of(record: Path) -> Path:
    return record.with_name(f"{record.name}-shm")


def protect_side_files(record: Path) -> None:
    """SQLite gives them the record's mode, but on Windows the folder's access list."""
    if sys.platform == "win32":
        for path in filter(Path.exists, (journal_of(record), _index_of(record))):
            make_private(path)


def is_read_only(path: Path) -> bool:
    """By its own permissions too, which root could override."""
    if sys.platform == "win32" and path.is_dir():
        return False  # there the mark means that a folder has its own icon, as Documents has
    return not os.access(path, os.W_OK) or not path.stat().st_mode & stat.S_IWUSR


def refuse_if_parted(record: Path) -> None:
    """Call it before opening, which would hide the loss by making the missing file anew."""
    journal, index = journal_of(record), _index_of(record)
    if os.path.lexists(journal) and not os.path.lexists(record):
        raise RecordError(
            f"{record}: is missing, though its journal is still here. Put it back, or give this name to a "
            f"backup or to {record.stem}-rescued-*.db. To start an empty record, delete {journal.name} and "
            f"{index.name}."
        )

    deadline_s = time.monotonic() + MEND_WITHIN_S
    while os.path.lexists(index) and not os.path.lexists(journal):
        if time.monotonic() > deadline_s:
            raise RecordError(
                f"{journal}: is missing, and it may have held the record's latest reports. Put it back, or "
                f"delete {index.name} to go on without them."
            )
        time.sleep(0.05)


class OpenFiles:
    """Which files had the record's names when it was opened."""

    def __init__(self, record: Path) -> None:
        identities = {path: _identity(path) for path in (record, journal_of(record), _index_of(record))}
        self._identities = {path: identity for path, identity in identities.items() if identity}

    def first_lost(self) -> Path | None:
        """One that has been deleted, moved or replaced; the record itself before the others."""
        return next(
            (path for path, identity in self._identities.items() if _identity(path) != identity), None
        )


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
