"""KML and KMZ, as Google Earth, My Maps and GIS programs write them."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import shapely

from planner.core.errors import InputError
from planner.core.wording import counted, shown
from planner.formats.features import MapFile, tidy_properties
from planner.formats.maps.attributes import fields_in
from planner.formats.maps.items import Item
from planner.formats.maps.roles import assign_roles
from planner.formats.maps.source import Archive, text_of
from planner.formats.maps.xml_tree import Element, parse_xml
from planner.model.frame import WGS84
from planner.settings.map import ReadingSettings
from planner.settings.roles import POINT

SHAPES = ("point", "linestring", "linearring", "polygon", "track")
NOT_READ = {
    "networklink": "network link",
    "groundoverlay": "image overlay",
    "model": "3D model",
}


def read_kml(path: Path, settings: ReadingSettings) -> MapFile:
    return _read(path, settings, [None])


def read_kmz(path: Path, settings: ReadingSettings) -> MapFile:
    archive = Archive(path)
    if not (names := archive.ending_in(".kml")):
        raise InputError(f"{path}: holds no .kml file; save it again from Google Earth or My Maps.")
    return _read(path, settings, [archive.read(name) for name in names])


def _read(path: Path, settings: ReadingSettings, documents: list[bytes | None]) -> MapFile:
    file = MapFile(path, crs=WGS84, can_be_local=False)
    roots = [parse_xml(text_of(file, settings, data), path, "kml") for data in documents]
    items = _with_ids([item for root in roots for item in _placemarks(root, ())])

    tags = [element.tag for root in roots for element in root.below(*NOT_READ)]
    if "networklink" in tags and not items:
        raise InputError(
            f"{path}: holds only a link to a map online, which is never opened; "
            'export it again with "keep data up to date" switched off.'
        )
    if others := [counted(tags.count(tag), noun) for tag, noun in NOT_READ.items() if tag in tags]:
        file.warnings.append(
            f"{path}: only points, paths and polygons are read, and not {', '.join(others)}."
        )
    return assign_roles(file, settings, items)


def _placemarks(parent: Element, folders: tuple[str, ...]) -> Iterator[Item]:
    for child in parent.children:
        name = child.text_of("name")
        if child.tag == "placemark":
            label = f"line {child.line}" + (f" ({shown(name)})" if name else "")
            properties = _properties(child)
            yield from (Item(shape, label, properties, folders, name) for shape in _shapes(child))
        elif child.tag in ("folder", "document"):
            # A document's name is a title, or that of the file: the layer only where it has no folders.
            is_layer = child.tag == "folder" or not any(each.tag == "folder" for each in child.children)
            yield from _placemarks(child, (name, *folders) if name and is_layer else folders)


def _with_ids(items: list[Item]) -> list[Item]:
    """A point's name is its id outright, and so is not counted among the nodes that are numbered."""
    names = Counter(item.name for item in items if item.dimension == POINT)
    return [
        replace(item, properties={"id": item.name, **item.properties})
        if item.name and names[item.name] == 1
        else item
        for item in items
    ]


def _properties(placemark: Element) -> dict[str, object]:
    """Google Earth has no fields to fill in, so people type them into the description."""
    description = placemark.text_of("description")
    described = fields_in(description)
    if "<table" in description.lower():  # a GIS wrote it, with its own idea of these
        described = {key: value for key, value in described.items() if key not in ("id", "level")}

    fields = [
        (data.attributes.get("name", ""), data.text_of("value") or data.text)
        for data in placemark.below("data", "simpledata")
    ]
    return described | tidy_properties([*fields, ("name", placemark.text_of("name"))])


def _shapes(parent: Element) -> Iterator[shapely.Geometry | ValueError]:
    for child in parent.children:
        if child.tag in ("multigeometry", "multitrack"):
            yield from _shapes(child)
        elif child.tag in SHAPES:
            try:
                yield _shape(child)
            except ValueError as error:
                yield error


def _shape(element: Element) -> shapely.Geometry:
    if element.tag == "polygon":
        outer, inner = (
            [_positions(ring) for side in element.below(tag) for ring in side.below("linearring")]
            for tag in ("outerboundaryis", "innerboundaryis")
        )
        holes = [ring for ring in inner if len(ring) >= 3]
        return shapely.Polygon(outer[0], holes) if outer and len(outer[0]) >= 3 else shapely.Polygon()

    positions = _positions(element)
    if element.tag == "point":
        return shapely.Point(*positions[:1])
    if element.tag == "linearring" and len(positions) >= 3:
        return shapely.Polygon(positions)
    return shapely.LineString(positions if len(positions) >= 2 else [])


def _positions(element: Element) -> list[tuple[float, float]]:
    if element.tag == "track":
        return [_position(",".join(point.text.split())) for point in element.below("coord")]
    tuples = ",".join(part.strip() for part in element.text_of("coordinates").split(",")).split()
    return [_position(text) for text in tuples]


def _position(text: str) -> tuple[float, float]:
    try:
        numbers = [float(part) for part in text.rstrip(",").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3) or not math.isfinite(sum(numbers)):
        raise ValueError(f"{shown(text)} is not a position; write longitude,latitude with decimal points")
    return numbers[0], numbers[1]
