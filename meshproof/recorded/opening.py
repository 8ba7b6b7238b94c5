"""From the arguments that these functions share to a site, its record and a stretch of it."""

import os
import warnings
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path

from controller.core.asked import Asked, seconds_of
from controller.core.locks import LockedError, lock
from controller.store import FILE_NAME, Store, Warn, opened_even_if_read_only
from controller.store.record_files import RecordError
from controller.store.revisions import plan_file_trouble
from controller.store.stretch import Stretch
from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.site.load import load_site
from planner.model.site import Site

SiteOrPath = Site | str | os.PathLike[str]
Time = datetime | float | str | None


def site_of(site: SiteOrPath) -> Site:
    return site if isinstance(site, Site) else load_site(site)


def asked_for(run: str | None, revision: int | None, since: Time, until: Time) -> Asked:
    since_s, until_s = (None if each is None else seconds_of(each) for each in (since, until))
    return Asked(run, revision, since_s, until_s)


def python_warning(message: str) -> None:
    if message:
        warnings.warn(message, stacklevel=2)


def record_of(site: Site, warn: Warn) -> AbstractContextManager[Store]:
    if not (site.folder / FILE_NAME).exists():
        raise InputError(
            f"{site.folder / FILE_NAME}: there is no record yet; run `meshproof serve` and the Pis first."
        )
    return opened_even_if_read_only(site.folder, warn)


def is_served(site_folder: Path) -> bool:
    """Then its controller compacts the record, and must not be kept from writing to it."""
    path = site_folder / "keys" / "serve.lock"
    try:
        if path.exists():
            with lock(path, wait=False):
                pass
    except (LockedError, OSError):
        return True
    return False


def other_power(stretch: Stretch) -> str:
    if not stretch.run or stretch.tx_dbm is None:
        return ""
    return (
        f"Run {shown(stretch.run.name)} asked for {stretch.tx_dbm:g} dBm, so this says nothing of the plan's "
        "own power."
    )


def run_trouble(stretch: Stretch) -> str:
    run = stretch.run
    if run is None or run.ending == "completed":
        return ""
    state = {None: "is still under way", "incomplete": "is incomplete"}.get(run.ending, f"was {run.ending}")
    first = next((f" {device}: {problems[0]}" for device, problems in run.problems.items() if problems), "")
    return f"Run {shown(run.name)} {state}; `meshproof runs --json` says more.{first}"


def site_file_at(site_path: Path) -> Path:
    """It may itself have been deleted, if the record is still beside it."""
    site_file = site_path / "site.toml" if site_path.is_dir() else site_path
    was_deleted = site_file.name == "site.toml" and site_file.with_name(FILE_NAME).is_file()
    if not (site_file.is_file() or was_deleted):
        raise InputError(f"{site_file}: there is no such site file; give the path of the site's site.toml.")
    return site_file


def adopt_if_readable(store: Store, site_file: Path, say: Warn) -> Site | None:
    """Bring the record up to date with the files, and return their site. If they are broken, it stays."""
    try:
        site = load_site(site_file)
        say(plan_file_trouble(store.adopt_if_planned(site)))
    except RecordError:
        raise
    except InputError as error:
        say(f"The site's files cannot be read today, so only the record is used. {error.problems[0]}")
        return None
    return site
