"""GeoJSON's own structure, which maps and plan files share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import own_role, tidy_properties
from planner.model.frame import standard_crs

MAX_COORDINATE = 1e9
MAX_COLLECTION_DEPTH = 10
SINGLE_TYPES = ("point", "linestring", "polygon")
GEOMETRY_TYPES = (*SINGLE_TYPES, *(f"multi{kind}" for kind in SINGLE_TYPES), "geometrycollection")


@dataclass(frozen=True)
class RawFeature:
    label: str
    properties: dict[str, Any]  # keys in lower case, no empty values
    geometry: Any
    id: str = ""  # the feature's own member, and not a property

    @property
    def role(self) -> str:
        return own_role(self.properties)

    @property
    def is_point(self) -> bool:
        return _type_of(self.geometry) in ("point", "multipoint")


def raw_features(data: Any, source: object) -> list[RawFeature]:
    """The features of a FeatureCollection, a lone Feature or a bare geometry."""
    kind = _type_of(data)
    if kind in GEOMETRY_TYPES:
        return [RawFeature("feature 1", {}, data)]

    items = None
    if kind == "feature":
        items = [data]
    elif isinstance(data, dict):
        items = data.get("features")
    if not isinstance(items, list):
        raise InputError(f'{source}: not GeoJSON, which has a list of "features"; export it as GeoJSON.')

    for number, item in enumerate(items, start=1):
        if not isinstance(item, dict) or not isinstance(item.get("properties") or {}, dict):
            raise InputError(
                f'{source}, feature {number}: must be an object with "properties" and "geometry".'
            )
    return [_raw_feature(number, item) for number, item in enumerate(items, start=1)]


def declared_crs(data: Mapping[str, Any], source: object) -> str | None:
    """The `crs` member, which GIS programs still write for anything but WGS 84."""
    member = data.get("crs")
    if member is None:
        return None

    details = member.get("properties") if isinstance(member, dict) else None
    if isinstance(details, dict):
        member = f"EPSG:{details['code']}" if "code" in details else details.get("name")
    try:
        return standard_crs(member if isinstance(member, str) else shown(data["crs"]))
    except ValueError as error:
        raise InputError(f'{source}, "crs": {error}; export the file in WGS 84 (EPSG:4326).') from error


def parse_geometry(geometry: Any, depth: int = 0) -> shapely.Geometry:
    """A flat shape, which may be invalid or empty. A ValueError says what is wrong with the GeoJSON."""
    kind = _type_of(geometry)
    if geometry is None:
        return shapely.Polygon()
    if kind not in GEOMETRY_TYPES or depth > MAX_COLLECTION_DEPTH:
        raise ValueError("its geometry must be a Point, LineString or Polygon, or a Multi of one of them")

    if kind == "geometrycollection":
        parts = _items(geometry.get("geometries"))
        return shapely.GeometryCollection([parse_geometry(part, depth + 1) for part in parts])

    coordinates = _items(geometry.get("coordinates"))
    single, several = BUILDERS[kind.removeprefix("multi")]
    if kind in SINGLE_TYPES:
        return single(coordinates)
    return several([shape for part in coordinates if (shape := single(_items(part)))])


def _raw_feature(number: int, item: dict[str, Any]) -> RawFeature:
    properties = tidy_properties((item.get("properties") or {}).items())
    name = next((properties[key] for key in ("id", "name", "title") if key in properties), None)
    label = f"feature {number}" + ("" if name is None else f" ({shown(name)})")
    geometry = item if _type_of(item) in GEOMETRY_TYPES else item.get("geometry")
    own_id = str(item["id"]).strip() if type(item.get("id")) in (str, int) else ""
    return RawFeature(label, properties, geometry, own_id)


def _type_of(member: Any) -> str:
    return str(member.get("type")).strip().lower() if isinstance(member, dict) else ""


def _items(member: Any) -> list[Any]:
    if not isinstance(member, list | tuple):
        raise ValueError(f"its geometry has {shown(member)} where a list belongs; check the brackets")
    return list(member)


def _positions(members: Any) -> NDArray[np.float64]:
    rows = [_items(member)[:2] for member in _items(members)]
    for row in rows:
        if len(row) < 2 or not (_is_coordinate(row[0]) and _is_coordinate(row[1])):
            raise ValueError(f"{shown(row)} is not a position; write two plain numbers, x or longitude first")
    return np.array(rows, float).reshape(-1, 2)


def _is_coordinate(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < MAX_COORDINATE


def _point(coordinates: list[Any]) -> shapely.Geometry:
    return shapely.points(_positions([coordinates])[0]) if coordinates else shapely.Point()


def _line(coordinates: list[Any]) -> shapely.Geometry:
    rows = _positions(coordinates)
    return shapely.linestrings(rows) if len(rows) >= 2 else shapely.LineString()


def _polygon(coordinates: list[Any]) -> shapely.Geometry:
    rings = [_positions(ring) for ring in coordinates]
    if not rings or len(rings[0]) < 3:
        return shapely.Polygon()
    return shapely.Polygon(rings[0], [ring for ring in rings[1:] if len(ring) >= 3])


BUILDERS = {
    "point": (_point, shapely.MultiPoint),
    "linestring": (_line, shapely.MultiLineString),
    "polygon": (_polygon, shapely.MultiPolygon),
}
