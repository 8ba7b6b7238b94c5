"""OpenStreetMap as JSON, as Overpass answers `[out:json]` and as the editing API writes it."""

from pathlib import Path
from typing import Any

import shapely

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.maps.osm_shapes import Document, Position, Relation, Way

AGAIN = "export the map from OpenStreetMap again."


def is_osm_json(data: Any) -> bool:
    return isinstance(data, dict) and isinstance(data.get("elements"), list)


def osm_document(data: dict[str, Any], path: Path) -> Document:
    if "runtime error" in (remark := str(data.get("remark"))):
        raise InputError(f"{path}: Overpass stopped before the map was complete ({shown(remark)}); {AGAIN}")

    document, where = Document(), '"bounds"'
    try:
        if bounds := data.get("bounds"):
            document.bounds.append(shapely.box(*_position(bounds, "min"), *_position(bounds, "max")))
        for number, element in enumerate(data["elements"], start=1):
            where = f"element {number}"
            _add(document, element)
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}, {where}: is not as OpenStreetMap writes it; {AGAIN}") from error
    return document


def _add(document: Document, element: Any) -> None:
    """Overpass lists an element again, without its tags or its points, where another refers to it."""
    kind, number = element["type"], str(element["id"])
    tags = {key: str(value) for key, value in element.get("tags", {}).items()}

    if kind not in ("node", "way", "relation") and element.keys() & {"geometry", "nodes", "members"}:
        raise ValueError("a shape of no known type")

    if kind == "node":
        document.nodes[number] = _position(element)
        if tags:
            document.tagged_nodes[number] = Way([number], tags)
    elif kind == "way":
        way = document.ways.setdefault(number, Way())
        way.tags |= tags
        way.points = way.points or _points(element)
    elif kind == "relation":
        relation = document.relations.setdefault(number, Relation())
        relation.tags |= tags
        relation.members = relation.members or [
            (str(member["ref"]), str(member.get("role", "")), Way(_points(member)))
            for member in element.get("members", ())
            if member["type"] == "way"
        ]


def _points(way: Any) -> list[str | Position]:
    if "geometry" not in way:
        return [str(node) for node in way.get("nodes", ())]
    return [_position(point) if point else "" for point in way["geometry"]]  # null outside the query's box


def _position(place: Any, prefix: str = "") -> Position:
    longitude, latitude = float(place[f"{prefix}lon"]), float(place[f"{prefix}lat"])
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise ValueError("no place on Earth")
    return longitude, latitude
