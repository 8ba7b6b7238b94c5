"""The key that signs a site's archives. It signs nothing else, so no Pi or phone trusts it."""

import hashlib
from pathlib import Path
from typing import Annotated, Literal

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import BaseModel, Field

from controller.credentials.keyring import Keyring
from planner.core.errors import InputError

KEY_NAME = "handover.key"
PREFIX = b"meshproof handover\n"  # signed along with a manifest, so that nothing else can pass for one
FINGERPRINT_DIGITS = 32


class Signature(BaseModel, extra="forbid"):
    algorithm: Literal["ed25519"]
    public: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
    signature: Annotated[str, Field(pattern="^[0-9a-f]{128}$")]

    @property
    def signer(self) -> str:
        return _fingerprint(bytes.fromhex(self.public))

    def is_of(self, manifest: bytes) -> bool:
        try:
            key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.public))
            key.verify(bytes.fromhex(self.signature), PREFIX + manifest)
        except (InvalidSignature, ValueError):
            return False
        return True


class Signer:
    """Its key is made on first use."""

    def __init__(self, site_folder: Path) -> None:
        path = site_folder / "keys" / KEY_NAME
        if not path.is_file():
            _make_key(Keyring(site_folder))

        try:
            key = serialization.load_pem_private_key(path.read_bytes(), None)
        except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise InputError(
                f"{path}: cannot be read; restore it from a backup, or delete it. A new key has another "
                "fingerprint than the papers so far."
            )
        self._key, self._public = key, key.public_key().public_bytes_raw()

    @property
    def fingerprint(self) -> str:
        return _fingerprint(self._public)

    def sign(self, manifest: bytes) -> Signature:
        signature = self._key.sign(PREFIX + manifest)
        return Signature(algorithm="ed25519", public=self._public.hex(), signature=signature.hex())


def same_fingerprint(one: str, other: str) -> bool:
    """However they are spaced, and in either case."""
    return [*filter(str.isalnum, one.upper())] == [*filter(str.isalnum, other.upper())]


def _fingerprint(public: bytes) -> str:
    return hashlib.sha256(public).digest()[: FINGERPRINT_DIGITS // 2].hex(" ", 2).upper()


def _make_key(keyring: Keyring) -> None:
    with keyring.locked():
        if not (keyring.folder / KEY_NAME).exists():  # or another process was quicker
            form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            keyring.write(KEY_NAME, Ed25519PrivateKey.generate().private_bytes(*form))
