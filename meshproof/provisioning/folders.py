"""Writing sets of files that hold secrets."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from planner.core.errors import InputError


@contextmanager
def plain_write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be used ({error.strerror}); "
            "check that it is a folder of yours, is not locked, and has room."
        ) from error


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """The files are for their owner alone, and so is the folder if this makes it."""
    folder.mkdir(mode=0o700, exist_ok=True)
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        with suppress(OSError):  # an SD card's file system has no modes
            path.chmod(0o600)  # a copy of the folder may have lost them
        path.write_bytes(content)


def read_folder(folder: Path) -> dict[str, bytes]:
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
