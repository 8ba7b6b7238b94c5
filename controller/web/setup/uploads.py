"""Storing a file that was dropped on the page, under a name that is safe on every system."""

import re
import unicodedata
from pathlib import Path

from controller.field.validation import ConflictError
from planner.core.errors import InputError
from planner.core.files import replace_file

MAP_BYTES = 100_000_000
MOST_WAITING = 100
LONGEST_NAME_BYTES = 150
LONGEST_SUFFIX = 12

FORBIDDEN = re.compile(r'[\x00-\x1f\x7f-\x9f<>:"|?*\u202a-\u202e\u2066-\u2069\ud800-\udfff]')
WINDOWS_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")


def safe_name(given: str) -> str:
    """Letters of any script stay, since people know their files by them."""
    own = re.split(r"[/\\]", unicodedata.normalize("NFC", given))[-1]
    name = FORBIDDEN.sub("-", own).strip(". ") or "map"
    if WINDOWS_DEVICES.match(name):
        name = f"map-{name}"

    suffix = Path(name).suffix if len(Path(name).suffix) <= LONGEST_SUFFIX else ""
    stem = name.removesuffix(suffix).encode()[:LONGEST_NAME_BYTES].decode(errors="ignore")
    return stem + suffix


def store(folder: Path, name: str, content: bytes) -> None:
    """It replaces only an upload of that name that could not be read."""
    if not content:
        raise InputError(f"{name}: the file is empty; save or export it again.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror}); check that the disk has room."
        ) from error

    if not (folder / name).exists() and len(list(folder.iterdir())) >= MOST_WAITING:
        raise ConflictError(
            f"{name}: {MOST_WAITING} files are waiting to be read already; remove some first."
        )
    replace_file(folder / name, content)
