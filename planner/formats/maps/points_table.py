"""CSV tables of nodes, targets or candidates, a row for each."""

import math
import re
from collections.abc import Set
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.table import Table, parse_table
from planner.core.table_header import DEGREES, EASTING, LATITUDE, LONGITUDE, NORTHING, TableLayout
from planner.core.units import NO_VALUE, split_length
from planner.core.wording import shown
from planner.formats.features import MapFile, tidy_properties
from planner.formats.maps.attributes import as_others_keys
from planner.formats.maps.items import Item
from planner.formats.maps.roles import RoleAssigner
from planner.formats.maps.source import minding_encoding, text_of
from planner.model.frame import WGS84, grid_unit_m
from planner.settings.map import ReadingSettings

TEXTS = {
    "role": ("role",),
    "id": ("id", r"(node|device|camera|pole|point) ?(id|name)", "name", "label|node|mac"),
    "device": ("device", "device type|part|hardware"),
    "level": ("power level",),  # a plain "level" is as likely a storey
    "sensor": ("sensor", "sensor type"),
    "material": ("material",),
    "mount": ("mount",),
}
NUMBERS = {
    "k": ("k",),
    "weight": ("weight",),
    "cost": (r"cost( \w{3})?", r"price( \w{3})?"),
    "heading_deg": (rf"(heading|azimuth|bearing){DEGREES}",),
    "battery_wh": ("battery wh",),
    "tolerance_m": ("tolerance( m)?",),
    "height_m": ("height( m)?",),
    "elevation": ("elevation( m)?",),
}
PLACES = {
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "x": EASTING,
    "y": NORTHING,
    "wkt": ("wkt", "geometry|geom|the geom"),
}
LENGTHS = frozenset(("tolerance_m", "height_m", "elevation"))
OF_COMPUTERS = re.compile(r"host[ _]?(name)?|(mac|ip)([ _]?address)?", re.IGNORECASE)  # so of Pis that are up
MOST_COLLECTIONS = 10  # in one cell of WKT
NEAR_ITS_CENTRE = 0.01  # in degrees or metres; an outline farther off is in another system


def _lacks(found: Set[str]) -> str:
    if found >= {"latitude", "longitude"} or found >= {"x", "y"} or "wkt" in found:
        return ""
    for one, other in (("latitude", "longitude"), ("longitude", "latitude"), ("x", "y"), ("y", "x")):
        if one in found:
            return other
    return "latitude and longitude, x and y, or wkt"


LAYOUT = TableLayout(
    {**PLACES, **TEXTS, **NUMBERS},
    _lacks,
    how_to_name='write {0} = "HEADING" under [map.columns] (for init, --column {0}=HEADING)',
    lengths=LENGTHS | {"x", "y"},
)


def read_points_table(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    named = {"height_m" if name == "height" else name: heading for name, heading in settings.columns.items()}
    with minding_encoding(file):
        table = parse_table(path, text_of(file, settings), LAYOUT, named)
    file.settings_used |= {
        f"columns.{name}" for name, heading in settings.columns.items() if table.place_of(heading) is not None
    }
    if "wkt" in named and "wkt" in table.columns:
        for name in PLACES.keys() - {"wkt"} - named.keys():
            table.columns.pop(name, None)
    if table.columns.keys() >= {"latitude", "longitude"}:
        file.crs = WGS84
        file.can_be_local = False

    tags = {pattern.partition("=")[0].strip().lower() for pattern in settings.roles if "=" in pattern}
    table.columns.update({tag: at for tag in tags if (at := table.place_of(tag)) is not None})
    if not table.records:
        raise InputError(f"{path}: has a header but no rows; add one for each place.")

    items = table.each_row(lambda line, cells: _item(table, line, cells, settings.crs), file.problems)
    assigner = RoleAssigner(file, settings.model_copy(update={"columns": {}}), items)
    assigner.guess_from_names()
    if "wkt" in table.columns:
        assigner.guess_from_shapes()
    if not assigner.has_roles and (headings := list(filter(OF_COMPUTERS.fullmatch, table.header))):
        assigner.guess("node", f"its column {shown(headings[0])}", range(len(items)))
    assigner.finish()

    has_nodes = any(feature.role in ("node", "gateway") for feature in file.features)
    file.warnings += table.left_out("[map.columns]", others_are_kept=has_nodes)
    return file


def _item(table: Table, line: int, cells: dict[str, str], crs: str | None) -> Item:
    properties = as_others_keys(tidy_properties(table.other_cells(line).items()))
    for name, cell in cells.items():
        if name in PLACES or (name in NUMBERS and cell.lower() in NO_VALUE):
            continue
        if name in LENGTHS:
            properties[name] = round(table.length_m(name, cell), 6)
        else:
            properties[name] = table.number(name, cell, "°") if name in NUMBERS else cell
    if "id" in cells and table.header[table.columns["id"]].lower() == "mac":
        properties["mac"] = cells["id"]

    label = f"line {line}" + (f" ({shown(cells['id'])})" if "id" in cells else "")
    if not (table.columns.keys() >= {"latitude", "longitude"} or table.columns.keys() >= {"x", "y"}):
        shape = _outline(cells.get("wkt", ""))
        return Item(shape, label, properties, name=cells.get("id", "") if shape.length else "")

    outline = shapely.Polygon()
    with suppress(ValueError):  # the point may be enough
        outline = _outline(cells.get("wkt", ""))
    try:
        centre = _point(table, cells, crs)
    except ValueError:
        if not outline.length:
            raise
        return Item(outline, label, properties)

    if outline.length and outline.envelope.dwithin(centre, NEAR_ITS_CENTRE):
        return Item(outline, label, properties, centre=centre)
    return Item(centre, label, properties)


def _point(table: Table, cells: dict[str, str], crs: str | None) -> shapely.Geometry:
    if table.columns.keys() >= {"latitude", "longitude"}:
        return shapely.Point([table.degrees(name, cells.get(name, "")) for name in ("longitude", "latitude")])
    return shapely.Point([_coordinate(table, name, cells.get(name, ""), crs) for name in "xy"])


def _coordinate(table: Table, name: str, cell: str, crs: str | None) -> float:
    """In the unit of the site's grid, which is what a plain number is in."""
    number, own_unit_m = split_length(cell)
    stated_m = own_unit_m or table.units_m.get(name)
    value = table.number(name, number if own_unit_m else cell)
    if not stated_m or math.isclose(stated_m, grid_unit_m(crs), rel_tol=1e-5):  # either kind of foot
        return value
    return value * stated_m / grid_unit_m(crs)


def _outline(text: str) -> shapely.Geometry:
    if re.search("curve|circular|surface", text, re.IGNORECASE):
        raise ValueError(f"{shown(text)} is a curved type of shape; export the layer as a GeoPackage.")

    # The library recurses for each collection within another.
    if text.upper().count("COLLECTION") <= MOST_COLLECTIONS:
        with np.errstate(all="ignore"), suppress(shapely.errors.ShapelyError, NotImplementedError):
            if (shape := shapely.from_wkt(text, on_invalid="fix")) is not None:
                return shapely.force_2d(shape)
    raise ValueError(f"{shown(text)} is not a shape in WKT; write one such as POINT (3.04 46.73).")
