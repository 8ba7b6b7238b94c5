"""Files and folders that only their owner can read: by their mode, or on Windows by an access list.

A file system with no owners, such as an SD card's FAT, takes them as it takes any other.
"""

import errno
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform == "win32":
    from planner.core.access_lists import create_file, create_folder, restrict
else:

    def create_file(path: Path) -> None:
        path.touch(0o600, exist_ok=False)

    def create_folder(path: Path) -> None:
        path.mkdir(0o700)

    def restrict(path: Path) -> None:
        path.chmod(0o700 if path.is_dir() else 0o600)


def new_private_file(path: Path) -> None:
    """Empty, and private from its first moment. Raises FileExistsError if the name is taken."""
    create_file(path)


def ensure_private_file(path: Path) -> None:
    """One that is there already stays as it is."""
    with suppress(FileExistsError):
        create_file(path)


def ensure_private_folder(path: Path) -> None:
    """One that is there already stays as it is."""
    if not path.is_dir():
        with suppress(FileExistsError):
            create_folder(path)
    if not path.is_dir():
        raise FileExistsError(errno.EEXIST, "File exists", str(path))


def make_private(path: Path) -> None:
    """For one that another program made, or that lost its protection in a copy."""
    restrict(path)
