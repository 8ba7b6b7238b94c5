"""Keeping other processes out. The system frees a lock when its holder ends, however that is."""

from contextlib import AbstractContextManager
from pathlib import Path

import filelock

ASK_EVERY_S = 0.01


class LockedError(Exception):
    """Another process has the lock."""


def lock(path: Path, *, wait: bool) -> AbstractContextManager[object]:
    """Locks now, until the result's `with` block ends. Raises OSError if `path` cannot be made."""
    try:
        return filelock.FileLock(path, mode=0o600).acquire(blocking=wait, poll_interval=ASK_EVERY_S)
    except filelock.Timeout:
        raise LockedError from None
