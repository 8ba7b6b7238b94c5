"""Writing a file so that a reader finds the old one or the new one, never half of either."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from planner.core.errors import InputError


def replace_file(path: Path, content: str | bytes, mode: int = 0o666) -> None:
    """Write `content` to `path` atomically. `mode` is narrowed by the umask, as for any new file."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must stay what it is
            path.write_bytes(data)
        else:
            _swap_in(path, data, mode)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); check its folder exists, is yours and has room."
        ) from error


def _swap_in(path: Path, data: bytes, mode: int) -> None:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        _sync_folder(path.parent)
    finally:
        with suppress(OSError):  # it is gone, unless writing failed or was interrupted
            draft.unlink()


def _sync_folder(folder: Path) -> None:
    """Or a power cut could bring the old file back, and with it a revoked key."""
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
