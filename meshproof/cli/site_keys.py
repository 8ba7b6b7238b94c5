"""For commands that need a site's keys or record, and must work even while its map cannot be read."""

from pathlib import Path

from controller.credentials import Credentials
from controller.store import Store, Warn
from controller.store.record_files import RecordError
from controller.store.revisions import plan_file_trouble
from meshproof.cli.common import warn
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from planner.formats.site.own_files import RECORD_NAME


def site_folder(site_path: Path) -> Path:
    return site_file_at(site_path).parent


def site_file_at(site_path: Path) -> Path:
    """It may itself have been deleted, if the record is still beside it."""
    site_file = site_path / "site.toml" if site_path.is_dir() else site_path
    was_deleted = site_file.name == "site.toml" and site_file.with_name(RECORD_NAME).is_file()
    if not (site_file.is_file() or was_deleted):
        raise InputError(f"{site_file}: there is no such site file; give the path of the site's site.toml.")
    return site_file


def adopt_if_readable(store: Store, site_file: Path, say: Warn = warn) -> None:
    """Bring the record up to date with the files. If they are broken, it is used as it is."""
    try:
        say(plan_file_trouble(store.adopt_if_planned(load_site(site_file))))
    except RecordError:
        raise
    except InputError as error:
        say(f"The site's files cannot be read today, so only the record is used. {error.problems[0]}")


def existing_keys(folder: Path) -> Credentials:
    if not (folder / "keys").is_dir():
        raise InputError(f"{folder / 'keys'}: this site has no keys yet; `provision` or `serve` makes them.")
    return Credentials(folder)
