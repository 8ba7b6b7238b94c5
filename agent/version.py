"""The agent's version: its release, and a digest of its code, so that a lab's own builds are told apart."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parent


def source_files(package: Path = PACKAGE) -> dict[str, bytes]:
    """By their names in a wheel."""
    return {
        f"agent/{path.relative_to(package).as_posix()}": path.read_bytes()
        for path in sorted(package.rglob("*.py"))
    }


def version_of(release: str, files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + hashlib.sha256(files[name]).digest())
    return f"{release}+{digest.hexdigest()[:8]}"


@cache
def running_version() -> str:
    """Worked out once, since an update replaces the files under a running agent."""
    try:
        release = metadata.version("meshproof-agent")
    except metadata.PackageNotFoundError:  # on a laptop, where it comes with the rest
        release = metadata.version("meshproof")
    return version_of(release, source_files())
