"""GeoJSON maps, where each feature says what it is in its `role` property."""

from pathlib import Path

from planner.core.errors import InputError
from planner.core.text import parse_json
from planner.formats.features import MapFile
from planner.formats.geojson import RawFeature, declared_crs, parse_geometry, raw_features
from planner.formats.maps.roles import Item, RoleAssigner
from planner.formats.maps.source import text_of
from planner.settings.map import ReadingSettings
from planner.settings.roles import POLYGON


def read_geojson(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    data = parse_json(text_of(file, settings), path)
    items = [_item(raw) for raw in raw_features(data, path)]
    file.crs = declared_crs(data, path)

    assigner = RoleAssigner(file, settings, items)
    if not assigner.has_roles and len(items) == 1:
        assigner.guess("area", "its one polygon", (POLYGON,))
    if not assigner.has_roles:
        assigner.guess_from_file_name()
    assigner.finish()
    if file.problems and "meshproof" in data:
        raise InputError(
            f"{path}: this is a plan and not a map; to take its nodes as already in place, "
            "give the table that `meshproof export --to csv` writes."
        )
    return file


def _item(raw: RawFeature) -> Item:
    try:
        return Item(parse_geometry(raw.geometry), raw.label, raw.properties)
    except ValueError as error:
        return Item(error, raw.label, raw.properties)
