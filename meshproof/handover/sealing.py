"""Files in a ZIP, with a signed list of their hashes. An archive is read in memory, and never unpacked."""

import hashlib
import io
import json
import lzma
import zipfile
import zlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from meshproof.handover.contents import FORMAT, MANIFEST, SIGNATURE
from meshproof.handover.signing import Signature, Signer
from planner.core.errors import InputError
from planner.core.wording import shown, some_of

LARGEST_BYTES = 2**30  # of all the files together, unpacked
LARGEST_LIST_BYTES = 2**20
MOST_FILES = 200
ASK_AGAIN = "Ask whoever made it for another copy."

_UNREADABLE = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, NotImplementedError,
    RuntimeError, OverflowError,
)  # fmt: skip


class Manifest(BaseModel):
    format: int
    sha256: dict[str, str]  # by file


class Unsealed(NamedTuple):
    files: dict[str, bytes]
    signer: str


def is_archive(path: Path) -> bool:
    """By its name too, so that one that is broken is not taken for a site file."""
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".zip" or file.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        return path.suffix.lower() == ".zip" and not path.is_dir()


def sealed(files: Mapping[str, bytes], signer: Signer) -> bytes:
    if sum(map(len, files.values())) > LARGEST_BYTES - 2 * LARGEST_LIST_BYTES:
        raise InputError(
            f"The evidence is over {LARGEST_BYTES >> 20:,} MB, which is too much for one archive. "
            "--revision N hands over the record as it stood when that revision was accepted."
        )
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = Manifest(format=FORMAT, sha256=hashes).model_dump_json(indent=1).encode()
    seal = {MANIFEST: manifest, SIGNATURE: signer.sign(manifest).model_dump_json(indent=1).encode()}

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {**files, **seal}.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def unsealed(path: Path) -> Unsealed:
    """Its files, which are those that were signed. Raises InputError where they are not."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such archive; give the path of a handover's .zip file.")
    try:
        with zipfile.ZipFile(path) as archive:
            return _unsealed(path, archive)
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(
            f"{path}: cannot be read as a ZIP file ({error}), so it is cut short, damaged or was changed. "
            + ASK_AGAIN
        ) from error


def _unsealed(path: Path, archive: zipfile.ZipFile) -> Unsealed:
    members = [member for member in archive.infolist() if not (member.is_dir() and not member.file_size)]
    names = Counter(member.filename for member in members)
    if MANIFEST not in names:
        raise InputError(
            f"{path}: has no {MANIFEST}, so it is no handover archive, or was changed. Give the file as "
            "`meshproof export --to handover` wrote it, without unpacking it."
        )
    if len(members) > MOST_FILES or sum(member.file_size for member in members) > LARGEST_BYTES:
        raise _changed(path, "it holds more than any archive that meshproof writes")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise _changed(path, "it was packed again, by another method than Deflate")

    listed, signer = _signed_list(path, archive)
    faults = {
        "was added": [name for name in names if name not in (*listed, MANIFEST, SIGNATURE)],
        "is there twice": [name for name, count in names.items() if count > 1],
        "is missing": [name for name in listed if name not in names],
    }
    files = {name: _read(archive, name, LARGEST_BYTES) for name in listed if name in names}
    faults["differs"] = [name for name in files if hashlib.sha256(files[name]).hexdigest() != listed[name]]
    if found := [f"{shown(name)} {fault}" for fault, own in faults.items() for name in own]:
        raise _changed(path, some_of(found, 5))
    return Unsealed(files, signer)


def _signed_list(path: Path, archive: zipfile.ZipFile) -> tuple[dict[str, str], str]:
    text = _read(archive, MANIFEST, LARGEST_LIST_BYTES)
    try:
        version = json.loads(text)["format"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _changed(path, f"its {MANIFEST} cannot be read") from None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: says that it is in format {version}, and this meshproof reads only format {FORMAT}. "
            "Upgrade meshproof; nothing in the archive has been checked."
        )

    try:
        signature = Signature.model_validate_json(_read(archive, SIGNATURE, LARGEST_LIST_BYTES))
        manifest = Manifest.model_validate_json(text)
    except (KeyError, ValidationError):
        raise _changed(path, "its signature or its list of files is missing or cannot be read") from None
    if not signature.is_of(text):
        raise _changed(path, f"the hashes in {MANIFEST} are not those that were signed")
    return manifest.sha256, signature.signer


def _read(archive: zipfile.ZipFile, name: str, most_bytes: int) -> bytes:
    """No more than the ZIP's index states, whatever its data would unpack to."""
    with archive.open(name) as member:
        return member.read(min(archive.getinfo(name).file_size + 1, most_bytes))


def _changed(path: Path, how: str) -> InputError:
    return InputError(f"{path}: was changed after it was signed: {how}. It proves nothing. {ASK_AGAIN}")
