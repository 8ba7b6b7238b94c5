"""From a site file and its maps to a `Site`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from planner.core.errors import InputError
from planner.core.text import beside
from planner.core.wording import capped
from planner.formats.features import MapFile
from planner.formats.maps.reading import read_maps
from planner.formats.site.accessories import products_of
from planner.formats.site.build import build_site
from planner.formats.site.consistency import problems_in, problems_with_map
from planner.formats.site.corrections import read_corrections
from planner.formats.site.site_file import SiteFile
from planner.formats.site.slot_tables import with_slot_tables
from planner.model.site import Site
from planner.settings.map import MapSettings


def load_site(path: str | os.PathLike[str] = "site.toml") -> Site:
    """Read a site file and the maps that it names.

    Args:
        path: The site file, or a folder that holds a site.toml.

    Returns:
        The site, in ground metres. Its `warnings` say what was guessed, repaired or left out.

    Raises:
        InputError: A file is missing or wrong, or settings conflict. Problems are reported together.
    """
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112 (pathlib's raises for an impossible name)
        path /= "site.toml"
    return site_from(path)


def site_from(path: Path, text: str | None = None, maps: Sequence[MapFile] | None = None) -> Site:
    """As `load_site`. With `text` and `maps` in place of the files, a change is tried before it is saved."""
    warnings: list[str] = []
    try:
        file = SiteFile(path, warnings.append, text)
    except InputError as error:
        raise InputError(*warnings, *error.problems) from None  # a wrong encoding may be the cause

    misfits = list(problems_in(file.settings, file.faulty_tables))
    problems = [*file.problems, *(f"{file.at(place)}: {message}" for place, message in misfits)]
    if "map" in file.faulty_tables or any(place[0] == "map" for place, _ in misfits):
        raise InputError(*capped(problems))

    try:
        if maps is None:
            scale = read_corrections(path.parent).scale
            maps = read_maps(map_paths(path.parent, file.settings.map), file.settings.map, scale)
        site = with_slot_tables(build_site(file.settings, maps, path, warnings))
    except InputError as error:
        raise InputError(*capped([*problems, *error.problems])) from None

    problems += [f"{file.at(place)}: {message}" for place, message in problems_with_map(site)]
    if problems:
        raise InputError(*capped(problems))
    details = {part.device["name"]: part.details for part in file.parts.values()}
    return replace(site, part_details=details, products=products_of(file.part_rows, file.settings))


def map_paths(folder: Path, settings: MapSettings) -> list[Path]:
    names = [settings.file] if isinstance(settings.file, str) else settings.file
    return list(dict.fromkeys(beside(folder, name) for name in names))
