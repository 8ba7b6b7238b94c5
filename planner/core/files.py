"""Writing a file so that a reader finds the old one or the new one, never half of either."""

import os
import secrets
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from planner.core.errors import InputError
from planner.core.private import new_private_file

Result = TypeVar("Result")

IN_USE_FOR_S = 2.0 if sys.platform == "win32" else 0.0


def replace_file(path: Path, content: str | bytes | Iterable[bytes], *, private: bool = False) -> None:
    """Write `content` to `path` atomically. Only its owner can read a `private` one."""
    data = content.encode() if isinstance(content, str) else content
    parts = [data] if isinstance(data, bytes) else data
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must stay what it is
            with path.open("wb") as file:
                file.writelines(parts)
        else:
            _swap_in(path, parts, private)
    except OSError as error:
        advice = "check its folder exists, is yours and has room"
        if IN_USE_FOR_S and isinstance(error, PermissionError):
            advice = f"close any program that has it open, and {advice}"
        raise InputError(f"{path}: cannot be written ({error.strerror}); {advice}.") from error


def patiently(use_file: Callable[[], Result]) -> Result:
    """Windows lets nobody replace a file while it is read, by a virus scanner too, nor read it meanwhile."""
    deadline_s = time.monotonic() + IN_USE_FOR_S
    while time.monotonic() < deadline_s:
        with suppress(PermissionError):
            return use_file()
        time.sleep(0.01)
    return use_file()


def _swap_in(path: Path, parts: Iterable[bytes], private: bool) -> None:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        if private:
            new_private_file(draft)
        with draft.open("r+b" if private else "xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        patiently(lambda: draft.replace(path))
        sync_folder(path.parent)
    finally:
        with suppress(OSError):  # it is gone, unless writing failed or was interrupted
            draft.unlink()


def sync_folder(folder: Path) -> None:
    """Or a power cut could bring the old file back, and with it a revoked key."""
    with suppress(OSError):  # not every file system can, nor can Windows
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
