"""Getting at a map's bytes and text, also inside an archive, within limits."""

import bz2
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from planner.core.errors import InputError
from planner.core.text import MAX_FILE_BYTES, decoded, read_bytes
from planner.formats.features import MapFile
from planner.settings.map import ReadingSettings, how_to_set

MOST_MEMBERS = 10_000
MOST_EXPANSION = 200  # real maps expand 5 to 50 times
ALWAYS_UNPACKED_BYTES = 20_000_000
DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, OverflowError)

NAME_THE_ENCODING = ", or name its code page: " + how_to_set("encoding", '"cp1251"')


def text_of(file: MapFile, settings: ReadingSettings, data: bytes | None = None) -> str:
    data = unpacked(file.path) if data is None else data
    return decoded(data, file.path, file.warnings.append, settings.encoding, NAME_THE_ENCODING)


@contextmanager
def minding_encoding(file: MapFile) -> Iterator[None]:
    """Text in a code page that was only guessed may fail to parse for that reason alone."""
    try:
        yield
    except InputError as error:
        raise InputError(*file.warnings, *error.problems) from None


def unpacked(path: Path) -> bytes:
    """A file's bytes, unpacked where it is gzip or bzip2."""
    data = read_bytes(path)
    if not data.startswith((b"\x1f\x8b", b"BZh")):
        return data

    limit = _most_bytes(len(data))
    library = bz2 if data.startswith(b"BZh") else gzip
    try:
        with library.open(io.BytesIO(data)) as packed:
            content: bytes = packed.read(limit + 1)
    except DAMAGE as error:
        raise _damaged(path, error) from error
    if len(content) > limit:
        raise _expands(path, limit)
    return content


class Archive:
    """A zip file. Nothing is written to disk, so the names in it can do no harm."""

    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path)
        self._limit = self._bytes_left = _most_bytes(len(data))
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except DAMAGE as error:
            raise _damaged(path, error) from error

        names = self._zip.namelist()
        if len(names) > MOST_MEMBERS:
            raise InputError(f"{path}: holds more than {MOST_MEMBERS:,} files; pack only the map.")
        self.names = [name for name in names if not PurePosixPath(name).name.startswith("._")]  # macOS's own

    def ending_in(self, suffix: str) -> list[str]:
        return [name for name in self.names if name.lower().endswith(suffix)]

    def read(self, name: str) -> bytes:
        member = self._zip.getinfo(name)
        self._bytes_left -= member.file_size
        if self._bytes_left < 0:
            raise _expands(self.path, self._limit)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the rest have no bound
            raise InputError(f"{self.path}: is packed in an unusual way; unpack it and name the map inside.")

        try:
            with self._zip.open(member) as packed:
                return packed.read(member.file_size + 1)
        except DAMAGE as error:
            raise _damaged(self.path, error) from error


def _most_bytes(packed_bytes: int) -> int:
    return min(MAX_FILE_BYTES, max(ALWAYS_UNPACKED_BYTES, MOST_EXPANSION * packed_bytes))


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be unpacked ({error}); download or export it again.")


def _expands(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path}: unpacks to more than {limit // 10**6} MB, far beyond its own size; "
        "if you trust it, unpack it and name the map inside."
    )
