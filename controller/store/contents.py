"""Files and snapshots that revisions share, each kept once under its SHA-256."""

import hashlib
import zlib
from pathlib import Path

from controller.store.database import Connection

LARGEST_KEPT_BYTES = 32 * 2**20  # a country's OpenStreetMap extract would swamp the record


def digest_of_file(path: Path) -> str | None:
    """None where there is no such file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


class Contents:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def keep(self, content: bytes) -> str:
        digest = hashlib.sha256(content).hexdigest()
        if not self.has(digest):
            packed = zlib.compress(content)
            with self._connection.writing() as db:
                db.execute("insert or ignore into contents values (?, ?)", (digest, packed))
        return digest

    def keep_file(self, path: Path) -> str | None:
        """Its digest, or None where there is no such file. Of a very large one only the digest is known."""
        try:
            if path.stat().st_size <= LARGEST_KEPT_BYTES:
                return self.keep(path.read_bytes())
        except OSError:
            return None
        return digest_of_file(path)

    def has(self, digest: str) -> bool:
        return bool(self._connection.rows("select 1 from contents where digest = ?", digest))

    def get(self, digest: str) -> bytes:
        ((packed,),) = self._connection.rows("select zlib from contents where digest = ?", digest)
        return zlib.decompress(packed)
