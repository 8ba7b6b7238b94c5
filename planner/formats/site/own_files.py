"""The files that a site is made of, which no output may replace."""

import os
from pathlib import Path

from planner.core.errors import InputError
from planner.core.text import beside
from planner.formats.site.corrections import corrections_path
from planner.model.site import Site

RECORD_NAME = "meshproof.db"
HISTORY = "history"  # the folder for reports that passed, and for files that `revert` replaced
SETUP_FOLDER = ".meshproof-setup"  # what the dashboard's set-up keeps between its steps


def uploads_folder(site_folder: Path) -> Path:
    """Where a file that was dropped on the dashboard waits until the site can be read with it."""
    return site_folder / SETUP_FOLDER / "uploads"


def not_own(output: Path, site: Site, *others: Path) -> Path:
    """`output`, unless it is one of the site's own files, or of `others`."""
    if _is_own(output, site, *others):
        raise InputError(f"{output}: that is one of the site's own files; give the output another name.")
    return output


def picture_beside(plan_path: Path, site: Site) -> Path:
    """A floor plan may well be called plan.png itself."""
    usual = plan_path.with_suffix(".png")
    return usual.with_stem(f"{usual.stem}-picture") if _is_own(usual, site) else usual


def source_files(site: Site) -> list[Path]:
    """Those that it was read from. The corrections are listed even where there are none."""
    settings = site.settings
    names = [each.file for each in (settings.parts, settings.schedule, settings.tdma) if each]
    tables = filter(None, [*names, settings.radio.measurements])
    table_paths = [beside(site.folder, name) for name in tables]
    return list(dict.fromkeys([site.path, corrections_path(site.folder), *table_paths, *site.map_files]))


def _is_own(path: Path, site: Site, *others: Path) -> bool:
    own = [*source_files(site), site.folder / RECORD_NAME, *others]
    return os.path.realpath(path) in map(os.path.realpath, own)
