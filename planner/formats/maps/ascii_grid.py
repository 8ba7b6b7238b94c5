"""Terrain from an ASCII grid, as Esri's programs and GRASS write it: a short header, then rows of heights."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj

from planner.core.errors import InputError
from planner.core.text import read_text
from planner.core.wording import shown
from planner.formats.features import MapFile, Rows
from planner.formats.maps.not_terrain import warn_if_not_terrain
from planner.formats.maps.raster import MOST_CELLS, Values, add_terrain, height_unit_m
from planner.formats.maps.source import text_of
from planner.model.frame import LOCAL, WGS84, are_degrees, standard_crs
from planner.settings.map import ReadingSettings, how_to_set

HEADER_LINE = re.compile(r"\s*(?!nan\b|inf\b)([a-z_]+)[\s:=]+(\S+)\s*", re.IGNORECASE)
SPELLINGS = {
    "cols": "ncols",
    "rows": "nrows",
    "xllcentre": "xllcenter",
    "yllcentre": "yllcenter",
    "nodata": "nodata_value",
    "null": "nodata_value",
}
WIDEST_CELL_DEG = 0.05  # anything wider is metres
MAY_BE_THOUSANDS = re.compile(r"(\s*+-?(\d,\d{3}|\d{1,3})(?!\S))++\s*+")
CONVERT = "convert it to GeoTIFF (with QGIS or gdal_translate)"


@dataclass(frozen=True, eq=False)
class GridCells:
    values: Values

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.values.shape
        return rows, columns

    def read(self, rows: slice, columns: slice) -> Values:
        return self.values[rows, columns]


class Header:
    """The lines of a name and a value that open the file. `length` counts them."""

    def __init__(self, lines: list[str], path: Path) -> None:
        self._path = path
        self._entries: dict[str, tuple[int, str]] = {}
        self.length = 0
        for number, line in enumerate(lines, start=1):
            if entry := HEADER_LINE.fullmatch(line):
                key = entry[1].lower()
                self._entries[SPELLINGS.get(key, key)] = number, entry[2]
            elif line.strip():
                break
            self.length = number

        if "ncols" not in self:
            raise InputError(
                f'{path}: not an ASCII grid, which starts with a line like "ncols 200"; {CONVERT}.'
            )

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def text(self, key: str) -> str:
        return self._entries[key][1] if key in self else ""

    def number(self, key: str) -> float:
        if key not in self:
            raise InputError(f"{self._path}: its header has no {key}; add that line, or export it again.")
        try:
            if abs(value := float(self.text(key).replace(",", "."))) < 1e9:
                return value
        except ValueError:
            pass
        raise self._wrong(key, "a number")

    def count(self, key: str) -> int:
        if (value := self.number(key)) < 1 or not value.is_integer():
            raise self._wrong(key, "a whole number above 0")
        return int(value)

    def size(self, key: str) -> float:
        if (value := self.number(key)) < 1e-9:
            raise self._wrong(key, "above 0")
        return value

    def _wrong(self, key: str, wanted: str) -> InputError:
        line, text = self._entries[key]
        return InputError(f"{self._path}, line {line}: {key} must be {wanted}, not {shown(text)}; mend it.")


def read_ascii_grid(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path, settings_used={"band", "height_units"})
    lines = text_of(file, settings).split("\n")
    header = Header(lines, path)
    cells = GridCells(_values(header, lines, path))
    to_map = _to_map(header, path)

    crs, own_unit = _from_prj(file, settings) or (_unstated_crs(file, to_map, settings), "")
    file.can_be_local = crs == LOCAL
    raster = add_terrain(file, cells, to_map, crs, height_unit_m(own_unit, crs, path, settings))
    if settings.band is None:
        warn_if_not_terrain(file, raster)
    return file


def _values(header: Header, lines: list[str], path: Path) -> Values:
    """A row may be wrapped over several lines."""
    rows, columns = header.count("nrows"), header.count("ncols")
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{path}: has more than {MOST_CELLS:,} cells; cut it down to the site, or {CONVERT}."
        )
    _require_plain_commas(header, lines, path)

    no_data = header.text("nodata_value")
    parts = {}
    for number, line in enumerate(lines[header.length :], start=header.length + 1):
        words = ["nan" if word in (no_data, "*") else word for word in line.split()]
        if words:
            parts[number] = _numbers(words, f"{path}, line {number}")

    if (found := sum(map(len, parts.values()))) != rows * columns:
        odd = next((number for number, part in parts.items() if len(part) != columns), len(lines))
        raise InputError(
            f"{path}, line {odd}: the grid has {found:,} heights, and its header says {rows:,} rows of "
            f"{columns:,}; download or export it again."
        )

    values = np.concatenate(list(parts.values())).reshape(rows, columns)
    if re.search(r"\d", no_data):  # the rows may spell it another way, such as -99.0 for -99
        values[values == _numbers([no_data], f"{path}, NODATA_value")] = np.nan
    return values * np.float32(header.number("multiplier")) if "multiplier" in header else values


def _numbers(words: list[str], place: str) -> Values:
    """ArcGIS writes decimal commas where the computer's language has them."""
    numbers = []
    for word in words:
        try:
            numbers.append(float(word.replace(",", ".")))
        except ValueError:
            raise InputError(
                f"{place}: {shown(word)} is not a number; mend it, with spaces between the heights."
            ) from None
    with np.errstate(over="ignore"):
        return np.array(numbers).astype(np.float32)


def _require_plain_commas(header: Header, lines: list[str], path: Path) -> None:
    if any("," in line for line in lines[: header.length]):
        return
    with_commas = [line for line in lines if "," in line]
    if with_commas and all(MAY_BE_THOUSANDS.fullmatch(line) for line in with_commas):
        word = next(word for word in with_commas[0].split() if "," in word)
        raise InputError(
            f"{path}, line {lines.index(with_commas[0]) + 1}: the comma in {shown(word)} may mark decimals "
            "or thousands; export it with decimal points."
        )


def _to_map(header: Header, path: Path) -> Rows:
    """From column and row to x and y. The first row is the northern one."""
    rows, columns = header.count("nrows"), header.count("ncols")
    if "north" in header:  # GRASS gives the four edges
        west, north = header.number("west"), header.number("north")
        width, height = (header.number("east") - west) / columns, (north - header.number("south")) / rows
        if min(width, height) < 1e-9:
            raise InputError(f"{path}: north must be above south, and east above west; mend its header.")
    else:
        keys = ("dx", "dy") if "dx" in header else ("cellsize", "cellsize")
        width, height = map(header.size, keys)
        west = _lower_edge(header, "x", width)
        north = _lower_edge(header, "y", height) + rows * height
    return np.array([[width, 0, west], [0, -height, north], [0, 0, 1]], float)


def _lower_edge(header: Header, axis: str, cell: float) -> float:
    if f"{axis}llcenter" in header:
        return header.number(f"{axis}llcenter") - cell / 2
    return header.number(f"{axis}llcorner")


def _from_prj(file: MapFile, settings: ReadingSettings) -> tuple[str, str] | None:
    """The coordinate system in the .prj beside the grid, and its unit of height if it has one."""
    unpacked = file.path.with_suffix("") if file.path.suffix.lower() in (".gz", ".bz2") else file.path
    prj = next(filter(Path.is_file, map(unpacked.with_suffix, (".prj", ".PRJ"))), None)
    if prj is None:
        return None

    file.companions.append(prj)
    text = read_text(prj, warn=lambda _: None).strip()
    try:
        crs = standard_crs(_from_arcinfo(text) or text)
    except ValueError:
        if settings.crs:
            return None
        raise InputError(
            f'{prj}: names no known coordinate system; replace its text with a code such as "EPSG:25832".'
        ) from None

    if crs == LOCAL:
        return None
    axes = pyproj.CRS.from_user_input(_from_arcinfo(text) or text).axis_info
    own_unit = re.search(r"^Zunits\s+(FEET|METERS)", text, re.IGNORECASE | re.MULTILINE)
    return crs, own_unit[1] if own_unit else next((axis.unit_name for axis in axes[2:]), "")


def _from_arcinfo(text: str) -> str | None:
    """ArcGIS writes an older form of .prj beside a grid. Its two usual systems are understood."""
    entries = dict(re.findall(r"^(\w+)[ \t]+(\S+)", text.upper(), re.MULTILINE))
    datum, zone = entries.get("DATUM"), entries.get("ZONE", "")
    if datum not in ("WGS84", "NAD83", "NAD27"):
        return None
    if entries.get("PROJECTION") == "GEOGRAPHIC" and entries.get("UNITS") == "DD":
        return f"+proj=longlat +datum={datum}"
    if entries.get("PROJECTION") == "UTM" and entries.get("UNITS") == "METERS" and zone:
        is_south = zone.startswith("-") or entries.get("YSHIFT", "").startswith("10000000")
        return f"+proj=utm +zone={zone.lstrip('-')} +datum={datum}" + (" +south" if is_south else "")
    return None


def _unstated_crs(file: MapFile, to_map: Rows, settings: ReadingSettings) -> str:
    crs = standard_crs(settings.crs) if settings.crs else None
    if crs and not (crs == LOCAL and settings.control_points):
        return crs

    if are_degrees(to_map[:2, 2:].T).all() and to_map[0, 0] <= WIDEST_CELL_DEG:
        return WGS84
    raise InputError(
        f"{file.path}: names no coordinate system, and is not in degrees; put a .prj file of the same name "
        'beside it, which may hold just a code such as "EPSG:25832". If the other maps are in that system '
        f"too, you can instead {how_to_set('crs', shown('EPSG:25832'))}."
    )
