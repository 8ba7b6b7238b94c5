"""For commands that need a site's keys or record, and must work even while its map cannot be read."""

from pathlib import Path

from controller.credentials import Credentials
from planner.core.errors import InputError


def site_folder(site_path: Path) -> Path:
    site_file = site_path / "site.toml" if site_path.is_dir() else site_path
    if not site_file.is_file():
        raise InputError(f"{site_file}: there is no such site file; give the path of the site's site.toml.")
    return site_file.parent


def existing_keys(folder: Path) -> Credentials:
    if not (folder / "keys").is_dir():
        raise InputError(f"{folder / 'keys'}: this site has no keys yet; `provision` or `serve` makes them.")
    return Credentials(folder)
