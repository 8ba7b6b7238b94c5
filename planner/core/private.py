"""Files and folders that only their owner can read: by their mode, or on Windows by an access list.

A file system with no owners, such as an SD card's FAT, cannot keep anything private.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

__all__ = ["ensure_private_file", "ensure_private_folder", "make_private", "new_private_file"]

if sys.platform == "win32":
    from planner.core.access_lists import make_private, new_private_file, new_private_folder
else:

    def new_private_file(path: Path) -> None:
        """Empty, and private from its first moment. Raises FileExistsError if the name is taken."""
        path.touch(0o600, exist_ok=False)

    def new_private_folder(path: Path) -> None:
        path.mkdir(0o700)

    def make_private(path: Path) -> None:
        """For one that another program made, or that lost its protection in a copy."""
        path.chmod(0o700 if path.is_dir() else 0o600)


def ensure_private_file(path: Path) -> None:
    """One that is there already stays as it is."""
    with suppress(FileExistsError):
        new_private_file(Path(os.path.realpath(path)))  # it may be a link to a file that is yet to be made


def ensure_private_folder(path: Path) -> None:
    """One that is there already stays as it is."""
    try:
        new_private_folder(path)
    except OSError:
        if not path.is_dir():
            raise
