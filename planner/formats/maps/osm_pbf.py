"""OpenStreetMap PBF, as Geofabrik, BBBike and osmium write it.

osmium only decodes the file. Its own assembly of areas loses outlines that an export cut, or listed before
their nodes, so `osm_shapes.py` does that for every OpenStreetMap format.
"""

from pathlib import Path
from typing import Any

import osmium
import shapely

from planner.core.errors import InputError
from planner.core.text import read_bytes
from planner.formats.features import MapFile, require_few_vertices
from planner.formats.maps.osm_shapes import Document, Relation, Way, add_features
from planner.model.frame import WGS84
from planner.settings.map import ReadingSettings

MAX_PBF_BYTES = 50_000_000  # about as many nodes as a file may have vertices


def read_osm_pbf(path: Path, settings: ReadingSettings) -> MapFile:
    data = read_bytes(path)
    if len(data) > MAX_PBF_BYTES:
        raise InputError(
            f"{path}: larger than {MAX_PBF_BYTES // 10**6} MB, which is a whole region; "
            "cut the site out with `osmium extract --bbox WEST,SOUTH,EAST,NORTH`."
        )

    document = Document()
    try:
        # The library is given bytes and never a name, which it might take for an address to download.
        elements = osmium.FileProcessor(osmium.io.FileBuffer(data, "pbf"))
        if (box := elements.header.box()).valid():
            corners = box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat
            document.bounds.append(shapely.box(*corners))

        vertices = 0
        for element in elements:
            vertices += _add(document, element)
            require_few_vertices(max(len(document.nodes), vertices // 2), path)
    except (RuntimeError, UnicodeError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: not a readable PBF file ({error}); download it again.") from error
    return add_features(MapFile(path, crs=WGS84, can_be_local=False), document, settings)


def _add(document: Document, element: Any) -> int:
    """Returns how many nodes or members it refers to."""
    if not element.visible:
        return 0
    number = str(element.id)
    tags = dict(element.tags) if len(element.tags) else {}
    if element.is_node():
        document.nodes[number] = element.lon, element.lat
        if tags:
            document.tagged_nodes[number] = Way([number], tags)
        return 0
    if element.is_way():
        document.ways[number] = Way([str(node.ref) for node in element.nodes], tags)
        return len(element.nodes)
    if element.is_relation() and tags.get("type") in ("multipolygon", "boundary"):
        members = [(str(each.ref), each.role, Way()) for each in element.members if each.type == "w"]
        document.relations[number] = Relation(members, tags)
        return len(members)
    return 0
