"""Reading text files as people really save them: the one place that knows about encodings."""

import codecs
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from planner.core.errors import InputError

MAX_FILE_BYTES = 500_000_000
MAX_JSON_DEPTH = 100

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
JSON_STRING = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?')
ALL_BUT_BRACKETS_AND_NEWLINES = bytes(byte for byte in range(256) if byte not in b"[]{}\n")

# Only the bytes that are not UTF-8 change, since a file edited in two programs holds both.
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}

Warn = Callable[[str], None]


def beside(folder: Path, name: str) -> Path:
    """The file that a site file names. One written on Windows should work on a Linux laptop too."""
    return folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


def require_file(path: Path) -> None:
    # Unlike pathlib's, these two answer False for a name that is too long or a folder that is locked.
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path}: is a folder; name the file itself.")
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{path}: no such file; check its name and folder.")


def read_text(path: Path, warn: Warn | None = None, legacy: str | None = None, fix: str = "") -> str:
    """The text of a file, with plain newlines.

    A file in no known encoding is read in the code page `legacy`. Without one it is read as Windows-1252
    if there is a `warn` to say so, and refused if not. `fix` says how to name a code page.
    """
    return decoded(read_bytes(path), path, warn, legacy, fix)


def decoded(data: bytes, path: Path, warn: Warn | None, legacy: str | None = None, fix: str = "") -> str:
    """As `read_text`, for a file that was read or unpacked already."""
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except (LookupError, UnicodeError) as error:
        if legacy and encoding == "utf-8":
            return decoded(_recoded(data, path, legacy), path, None)

        problem = _not_valid(data, path, encoding, error)
        if warn is None or b"\0" in data:
            raise InputError(f"{problem}; save the file as UTF-8.") from error
        warn(f"{problem}, so it was read as Windows-1252; if names look wrong, save the file as UTF-8{fix}.")
        text = data.decode(errors="surrogateescape").translate(STRAY_BYTES)

    # Ctrl-Z is how old Windows tools end a file.
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path}: the file is empty; save or export it again.")
    return text


def read_json(path: Path, warn: Warn | None = None) -> Any:
    return parse_json(read_text(path, warn), path)


def parse_json(text: str, path: Path) -> Any:
    """A JSON file's content. NaN, which some exporters write for an empty cell, becomes None."""
    try:
        content = json.loads(text, parse_constant=lambda name: None if name == "NaN" else float(name))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); "
            "mend it there, and note that JSON allows no comments and no comma after a last item."
        ) from error
    except (RecursionError, ValueError) as error:
        _require_shallow(text, path)
        raise InputError(f"{path}: holds an absurd number; export it again.") from error

    _require_shallow(text, path)  # what only just fits the parser's stack would overflow a later one
    return content


def _require_shallow(json_text: str, path: Path) -> None:
    without_strings = JSON_STRING.sub(b"", json_text.encode(errors="replace"))
    marks = np.frombuffer(without_strings.translate(None, ALL_BUT_BRACKETS_AND_NEWLINES), "S1")
    opens = (marks == b"[") | (marks == b"{")
    closes = (marks == b"]") | (marks == b"}")
    too_deep = np.cumsum(opens.astype(np.int8) - closes, dtype=np.int32) > MAX_JSON_DEPTH

    if too_deep.any():
        line = np.count_nonzero(marks[: too_deep.argmax()] == b"\n") + 1
        raise InputError(
            f"{path}, line {line}: nested too deeply, with more than {MAX_JSON_DEPTH} brackets open; "
            "remove that value, or export the file again."
        )


def read_bytes(path: Path, first: int | None = None) -> bytes:
    """All of them, or only the `first` so many."""
    require_file(path)
    try:
        with path.open("rb") as file:
            if first is None and path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(
                    f"{path}: larger than {MAX_FILE_BYTES // 10**6} MB; cut it down to the site."
                )
            return file.read(first)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check who owns it.") from error


def _recoded(data: bytes, path: Path, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise InputError(f"{_not_valid(data, path, encoding, error)}; name its real encoding.") from error


def _not_valid(data: bytes, path: Path, encoding: str, error: Exception) -> str:
    line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    return f"{path}, line {line}: not valid {encoding.upper()} text"


def _encoding_of(data: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding

    # Our formats all start with an ASCII character, so a zero beside it means UTF-16 without a mark.
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"

    declared = XML_ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"
