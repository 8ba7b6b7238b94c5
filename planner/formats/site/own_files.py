"""The files that a site is made of, which no output may replace."""

import os
from pathlib import Path

from planner.core.errors import InputError
from planner.core.text import beside
from planner.formats.site.corrections import corrections_path
from planner.model.site import Site

RECORD_NAME = "meshproof.db"


def not_own(output: Path, site: Site, *others: Path) -> Path:
    """`output`, unless it is one of the site's own files, or of `others`."""
    if _is_own(output, site, *others):
        raise InputError(f"{output}: that is one of the site's own files; give the output another name.")
    return output


def picture_beside(plan_path: Path, site: Site) -> Path:
    """A floor plan may well be called plan.png itself."""
    usual = plan_path.with_suffix(".png")
    return usual.with_stem(f"{usual.stem}-picture") if _is_own(usual, site) else usual


def _is_own(path: Path, site: Site, *others: Path) -> bool:
    settings = site.settings
    tables = filter(None, [settings.parts.file if settings.parts else None, settings.radio.measurements])
    own = [
        *(site.path, site.folder / RECORD_NAME, corrections_path(site.folder)),
        *(beside(site.folder, name) for name in tables),
        *site.map_files,
        *others,
    ]
    return os.path.realpath(path) in map(os.path.realpath, own)
