"""For commands that need a site's keys or record, and must work even while its map cannot be read."""

from pathlib import Path

from controller.credentials import Credentials
from meshproof.recorded.opening import site_file_at
from planner.core.errors import InputError

__all__ = ["existing_keys", "site_file_at", "site_folder"]


def site_folder(site_path: Path) -> Path:
    return site_file_at(site_path).parent


def existing_keys(folder: Path) -> Credentials:
    if not (folder / "keys").is_dir():
        raise InputError(f"{folder / 'keys'}: this site has no keys yet; `provision` or `serve` makes them.")
    return Credentials(folder)
