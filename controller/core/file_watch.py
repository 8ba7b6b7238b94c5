"""Following a file that another process may replace."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

Value = TypeVar("Value")
Stamp = tuple[int, int, int] | None


def stamp_of(path: Path) -> Stamp:
    """Something that changes whenever the file does. None where there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


class FileWatch(Generic[Value]):
    """What `read` returns, read again only once `path` has changed."""

    def __init__(self, path: Path, read: Callable[[], Value]) -> None:
        self._path = path
        self._read = read
        self._lock = threading.Lock()
        self._stamp = stamp_of(path)
        self._value = read()

    @property
    def version(self) -> str:
        """Changes whenever the file does."""
        return "-".join(map(str, stamp_of(self._path) or ()))

    def value(self) -> Value:
        with self._lock:
            stamp = stamp_of(self._path)
            if stamp != self._stamp:
                self._value = self._read()
                self._stamp = stamp
            return self._value
