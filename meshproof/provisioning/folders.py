"""Writing sets of files that hold secrets."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from planner.core.errors import InputError
from planner.core.private import ensure_private_file, ensure_private_folder, make_private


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
    ensure_private_folder(folder)
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        ensure_private_file(path)
        with suppress(OSError):  # an SD card's file system has no modes
            make_private(path)  # a copy of the folder may have lost them
        path.write_bytes(content)


def zipped(files: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same files give the same bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def read_folder(folder: Path) -> dict[str, bytes]:
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
