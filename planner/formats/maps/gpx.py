"""GPX, as handheld receivers and phones write it: waypoints are points, and tracks and routes are lines."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import shapely

from planner.core.wording import shown
from planner.formats.features import MapFile, tidy_properties
from planner.formats.maps.items import Item
from planner.formats.maps.role_names import role_from_name
from planner.formats.maps.roles import assign_roles
from planner.formats.maps.source import text_of
from planner.formats.maps.xml_tree import Element, parse_xml
from planner.model.frame import WGS84
from planner.settings.map import ReadingSettings


def read_gpx(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path, crs=WGS84, can_be_local=False)
    root = parse_xml(text_of(file, settings), path, "gpx")
    return assign_roles(file, settings, list(_items(root)))


def _items(root: Element) -> Iterator[Item]:
    for element in root.children:
        if element.tag not in ("wpt", "rte", "trk"):
            continue
        name, kind = element.text_of("name"), element.text_of("type")
        label = f"line {element.line}" + (f" ({shown(name)})" if name else "")
        description = "\n".join(element.text_of(tag) for tag in ("desc", "cmt"))
        properties = tidy_properties([("description", description)])
        yield Item(_shape(element), label, properties, (kind,) if role_from_name(kind) else (), name)


def _shape(element: Element) -> shapely.Geometry | ValueError:
    try:
        if element.tag == "wpt":
            return shapely.Point(_position(element))
        segments = list(element.below("trkseg")) or [element]
        runs = [[_position(point) for point in each.below("trkpt", "rtept")] for each in segments]
    except ValueError as error:
        return error
    return shapely.MultiLineString([run for run in runs if len(run) >= 2])


def _position(point: Element) -> tuple[float, float]:
    longitude, latitude = (point.attributes.get(key, "") for key in ("lon", "lat"))
    with suppress(ValueError):
        if abs(float(longitude)) <= 180 and abs(float(latitude)) <= 90:
            return float(longitude), float(latitude)
    raise ValueError(
        f"lat={shown(latitude)} lon={shown(longitude)} is no place on Earth; export the file again"
    )
