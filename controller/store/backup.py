"""A copy of the record as of one moment, which can be taken while the controller writes to it."""

import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path

from controller.store.database import BUSY_S
from controller.store.record_files import refuse_if_parted
from planner.core.errors import InputError
from planner.core.files import patiently
from planner.core.private import new_private_file


def back_up(record: Path, copy: Path) -> int:
    """Returns how many reports the copy holds. The record is neither migrated nor changed."""
    refuse_if_parted(record)
    if not record.is_file():
        raise InputError(f"{record}: there is no record yet; `meshproof serve` starts one.")
    if os.path.lexists(copy):
        raise InputError(f"{copy}: exists already, and a backup replaces nothing; give a new name with -o.")

    draft = copy.with_name(f".{copy.name}.{secrets.token_hex(4)}")
    try:
        new_private_file(draft)
        try:
            reports = _copy(record, draft)
            patiently(lambda: draft.replace(copy))
        finally:
            for suffix in ("", "-wal", "-shm", "-journal"):
                Path(f"{draft}{suffix}").unlink(missing_ok=True)
    except (OSError, sqlite3.OperationalError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"{copy}: cannot be written ({reason}); check its folder exists, is yours and has room."
        ) from error
    return reports


def _copy(record: Path, draft: Path) -> int:
    with closing(sqlite3.connect(record, BUSY_S)) as source, closing(sqlite3.connect(draft)) as copy:
        try:
            source.execute("select 1 from reports limit 0")
        except sqlite3.DatabaseError as error:
            raise _damaged(record, error) from error

        source.backup(copy)
        try:
            (finding,) = copy.execute("pragma quick_check(1)").fetchone()
        except sqlite3.DatabaseError as error:
            raise _damaged(record, error) from error
        if finding != "ok":
            raise _damaged(record, " ".join(finding.split()))
        (reports,) = copy.execute("select count(*) from reports").fetchone()
        if copy.execute("select 1 from sqlite_master where name = 'packs'").fetchone():
            reports += copy.execute("select total(reports) from packs where not is_dropped").fetchone()[0]
        return int(reports)


def _damaged(record: Path, finding: object) -> InputError:
    return InputError(f"{record}: is damaged or is no record ({finding}); keep your earlier backup.")
