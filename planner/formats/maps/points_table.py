"""CSV tables of nodes, targets or candidates, a row for each."""

import re
from pathlib import Path

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.table import Table, TableLayout, parse_table
from planner.core.wording import shown
from planner.formats.features import MapFile
from planner.formats.maps.roles import Item, RoleAssigner
from planner.formats.maps.source import text_of
from planner.model.frame import WGS84
from planner.settings.map import ReadingSettings

DEGREES = r"( (deg|degrees|dd|wgs ?84))?"
METRES = r"( (m|metres|meters|coord|coordinate))?"
TEXTS = {
    "role": ("role",),
    "id": ("id", r"(node|device|camera|pole|point) ?(id|name)", "name", "label|node|mac"),
    "device": ("device", "device type|part|hardware"),
    "level": ("power level",),  # a plain "level" is as likely a storey
    "sensor": ("sensor", "sensor type"),
    "material": ("material",),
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
    "latitude": (rf"(gps )?lat(itude)?{DEGREES}", "breite(ngrad)?|latitud|decimallatitude"),
    "longitude": (rf"(gps )?(lon|lng|long|longitude){DEGREES}", "länge(ngrad)?|longitud|decimallongitude"),
    "x": (rf"(point |pos |utm )?x{METRES}", rf"east(ing)?{METRES}"),
    "y": (rf"(point |pos |utm )?y{METRES}", rf"north(ing)?{METRES}"),
    "wkt": ("wkt", "geometry|geom|the geom"),
}
LAYOUT = TableLayout(
    {**PLACES, **TEXTS, **NUMBERS},
    lambda found: found >= {"latitude", "longitude"} or found >= {"x", "y"} or "wkt" in found,
    needs="latitude and longitude, x and y, or wkt",
    how_to_name='write {0} = "HEADING" under [map.columns] (for init, --column {0}=HEADING)',
)
MOST_COLLECTIONS = 10  # in one cell of WKT
NO_VALUE = ("-", "na", "n/a", "#n/a", "nan", "null", "none")
PART = r"(\d+(?:\.\d+)?)"
ANGLE = re.compile(
    rf"([-+]?){PART}(?:[°o: ] ?(?:{PART}(?:['\u2032’: ] ?(?:{PART}(?:\"|\u2032\u2032|''|”)?)?)?)?)?"
)


def read_points_table(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    table = parse_table(path, text_of(file, settings), LAYOUT, settings.columns)
    file.settings_used |= {
        f"columns.{name}"
        for name, heading in settings.columns.items()
        if table.place_of(heading) is not None and name in LAYOUT.spellings
    }
    if table.columns.keys() >= {"latitude", "longitude"}:
        file.crs = WGS84
        file.can_be_local = False

    tags = {pattern.partition("=")[0].strip().lower() for pattern in settings.roles if "=" in pattern}
    table.columns.update({tag: at for tag in tags if (at := table.place_of(tag)) is not None})
    if not table.records:
        raise InputError(f"{path}: has a header but no rows; add one for each place.")

    file.warnings += table.left_out("[map.columns]")
    items = table.each_row(lambda line, cells: _item(table, line, cells), file.problems)
    assigner = RoleAssigner(file, settings, items)
    if not assigner.has_roles:
        assigner.guess_from_file_name()
    return assigner.finish()


def _item(table: Table, line: int, cells: dict[str, str]) -> Item:
    properties = {
        name: table.number(name, cell) if name in NUMBERS else cell
        for name, cell in cells.items()
        if name not in PLACES and not (name in NUMBERS and cell.lower() in NO_VALUE)
    }
    label = f"line {line}" + (f" ({shown(cells['id'])})" if "id" in cells else "")
    return Item(_shape(table, cells), label, properties)


def _shape(table: Table, cells: dict[str, str]) -> shapely.Geometry:
    if table.columns.keys() >= {"latitude", "longitude"}:
        return shapely.Point(_angle("longitude", cells, "EW"), _angle("latitude", cells, "NS"))
    if table.columns.keys() >= {"x", "y"}:
        return shapely.Point([table.number(name, cells.get(name, ""), "m") for name in "xy"])

    text = cells.get("wkt", "")
    try:
        with np.errstate(all="ignore"):
            # The library recurses for each collection within another.
            is_too_deep = text.upper().count("COLLECTION") > MOST_COLLECTIONS
            shape = None if is_too_deep else shapely.from_wkt(text, on_invalid="fix")
        if shape is not None and "Curve" not in shape.geom_type:
            return shapely.force_2d(shape)
    except (shapely.errors.ShapelyError, NotImplementedError):
        pass
    raise ValueError(f"{shown(text)} is not a shape in WKT; write one such as POINT (3.04 46.73).")


def _angle(name: str, cells: dict[str, str], sides: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a letter for the side."""
    text = cells.get(name, "").removeprefix("'").replace(",", ".")
    if re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?0?\d)?", text):
        return float(text)

    side = next((letter for letter in text[:1].upper() + text[-1:].upper() if letter in sides), "")
    found = ANGLE.fullmatch(text.strip(f"{side}{side.lower()} "))
    if not found or any(float(part or 0) >= 60 for part in found.groups()[2:]):
        given = shown(cells[name]) if name in cells else "empty"
        raise ValueError(f"{name} must be degrees, such as 46.7362, not {given}.")
    degrees = sum(float(part or 0) / 60**place for place, part in enumerate(found.groups()[1:]))
    return -degrees if found[1] == "-" or side == sides[1] else degrees
