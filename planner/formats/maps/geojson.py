"""Maps in JSON: GeoJSON whole or a feature a line, CalTopo's kind of it, CityJSON, Esri's and Overpass's."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from planner.core.errors import InputError
from planner.core.text import parse_json
from planner.formats.features import MapFile
from planner.formats.geojson import RawFeature, declared_crs, parse_geometry, raw_features
from planner.formats.maps.attributes import name_in
from planner.formats.maps.city_objects import city_documents
from planner.formats.maps.esri_json import esri_items, is_esri_json
from planner.formats.maps.items import Item
from planner.formats.maps.osm_json import is_osm_json, osm_document
from planner.formats.maps.osm_shapes import add_features
from planner.formats.maps.roles import RoleAssigner
from planner.formats.maps.source import minding_encoding, text_of
from planner.model.frame import WGS84
from planner.settings.map import ReadingSettings
from planner.settings.roles import POLYGON

RECORD_SEPARATOR = "\x1e"  # starts each feature in RFC 8142
BETWEEN_FEATURES = re.compile(r"(?<=\})(?=[ \t]*\n\s*\{)")
MANY_OBSTACLES = re.compile("buildings|footprints|obstacles", re.IGNORECASE)
MOST_FOLDERS_DEEP = 20
OTHER_KINDS = {
    "Topology": "TopoJSON; convert it with `ogr2ogr map.geojson FILE`, or export GeoJSON",
}


def read_geojson(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    with minding_encoding(file):
        data = _parsed(text_of(file, settings), path)

    if documents := city_documents(data):
        from planner.formats.maps.cityjson import add_city  # slow to import

        return add_city(file, documents, settings)
    if is_osm_json(data):
        file.crs, file.can_be_local = WGS84, False
        return add_features(file, osm_document(data, path), settings)
    if is_esri_json(data):
        items = esri_items(data, path)
    else:
        items = _items(data, path)
        file.crs = declared_crs(data, path)
    _warn_if_cut_short(file, data)

    assigner = RoleAssigner(file, settings, items)
    is_lone_polygon = len(items) == 1 and items[0].dimension == POLYGON
    if is_lone_polygon and not assigner.has_roles and not MANY_OBSTACLES.search(path.name):
        assigner.guess("area", "its one polygon", [0])
    if "meshproof" not in data:
        assigner.guess_from_names()
        assigner.guess_from_shapes()
    assigner.finish()

    if file.problems and "meshproof" in data:
        raise InputError(
            f"{path}: this is a plan and not a map; to take its nodes as already in place, "
            "give the table that `meshproof export --to csv` writes."
        )
    return file


def _parsed(text: str, path: Path) -> Any:
    """Features that stand in a bare list, or one after another, become a collection."""
    text = text.replace(RECORD_SEPARATOR, " ")
    first_line, _, rest = text.lstrip().partition("\n")
    is_by_lines = first_line.rstrip().endswith("}") and rest.lstrip().startswith("{")

    # No line is added, so that an error still names the right one.
    data = parse_json(f"[{BETWEEN_FEATURES.sub(',', text)}]" if is_by_lines else text, path)
    if not (isinstance(data, list) and data and all(isinstance(each, dict) for each in data)):
        return data
    if not all(isinstance(each.get("features"), list) for each in data):
        return {"type": "FeatureCollection", "features": data}
    return {**data[0], "features": [feature for each in data for feature in each["features"]]}


def _items(data: Any, path: Path) -> list[Item]:
    if isinstance(data, dict) and (other := OTHER_KINDS.get(str(data.get("type")))):
        raise InputError(f"{path}: this is {other}.")

    features = raw_features(data, path)
    folders = {raw.id: raw for raw in features if _is_folder(raw)}
    return [_item(raw, _folders_round(raw, folders)) for raw in features if not _is_folder(raw)]


def _is_folder(raw: RawFeature) -> bool:
    """CalTopo and SARTopo list their folders among the features."""
    return raw.geometry is None and raw.properties.get("class") == "Folder"


def _folders_round(raw: RawFeature, folders: Mapping[Any, RawFeature]) -> tuple[str, ...]:
    names: list[str] = []
    while "folderid" in raw.properties and len(names) < MOST_FOLDERS_DEEP:
        if (folder := folders.get(str(raw.properties["folderid"]))) is None:
            break
        names.append(name_in(folder.properties))
        raw = folder
    return tuple(filter(None, names))


def _item(raw: RawFeature, layers: tuple[str, ...]) -> Item:
    try:
        return Item(parse_geometry(raw.geometry), raw.label, raw.properties, layers, raw.id)
    except ValueError as error:
        return Item(error, raw.label, raw.properties, layers, raw.id)


def _warn_if_cut_short(file: MapFile, data: Mapping[str, Any]) -> None:
    members = (data, data.get("properties"))
    if any(isinstance(each, dict) and each.get("exceededTransferLimit") for each in members):
        file.warnings.append(
            f"{file.path}: the server cut its answer short, so features are missing; "
            "ask for a smaller area, or add the answer's other pages as maps."
        )
