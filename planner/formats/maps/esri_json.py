"""Esri JSON, as an ArcGIS server answers a query and as "Features to JSON" writes it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import shapely

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import tidy_properties
from planner.formats.geojson import parse_geometry
from planner.formats.maps.items import Item
from planner.formats.outlines import nested_polygons
from planner.model.frame import standard_crs

GEOJSON_TYPES = {"points": "MultiPoint", "paths": "MultiLineString", "rings": "MultiLineString"}


def is_esri_json(data: Any) -> bool:
    features = data.get("features") if isinstance(data, dict) else None
    if not isinstance(features, list) or "type" in data:
        return False
    return "geometryType" in data or any(isinstance(each, dict) and "attributes" in each for each in features)


def esri_items(data: dict[str, Any], path: Path) -> list[Item]:
    items = []
    for number, feature in enumerate(data["features"], start=1):
        if not isinstance(feature, dict) or not isinstance(feature.get("attributes") or {}, dict):
            raise InputError(f'{path}, feature {number}: must be an object with "attributes" and "geometry".')
        geometry = feature.get("geometry")
        own_system = geometry.get("spatialReference") if isinstance(geometry, dict) else None
        crs = _crs(own_system or data.get("spatialReference"), path)
        properties = tidy_properties((feature.get("attributes") or {}).items())
        items.append(Item(_shape(geometry), f"feature {number}", properties, crs=crs))
    return items


def _shape(geometry: Any) -> shapely.Geometry | ValueError:
    if not geometry:
        return shapely.Polygon()
    keys = geometry.keys() if isinstance(geometry, dict) else set()
    try:
        if keys >= {"x", "y"}:
            return parse_geometry({"type": "Point", "coordinates": [geometry["x"], geometry["y"]]})
        for key in GEOJSON_TYPES.keys() & keys:
            shape = parse_geometry({"type": GEOJSON_TYPES[key], "coordinates": geometry[key]})
            return nested_polygons([ring.coords for ring in shape.geoms]) if key == "rings" else shape
    except ValueError as error:
        return error
    return ValueError("its geometry has no x and y, points, paths or rings; ask the server for f=geojson")


def _crs(reference: Any, path: Path) -> str | None:
    if not isinstance(reference, dict):
        return None
    code = reference.get("latestWkid") or reference.get("wkid")
    names = [f"EPSG:{code}", f"ESRI:{code}"] if code else [reference.get("wkt")]
    if names == [None]:
        return None

    for name in names:
        with suppress(ValueError):
            return standard_crs(str(name))
    raise InputError(
        f"{path}: its spatialReference {shown(reference)} is not known; ask the server for outSR=4326."
    )
