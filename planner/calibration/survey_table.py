"""The rows of a survey's CSV: a signal level, with a distance or the positions that give one."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import pyproj

from planner.core.errors import InputError
from planner.core.table import Table, parse_named_table
from planner.core.table_header import EASTING, LATITUDE, LONGITUDE, NORTHING, TableLayout
from planner.core.text import Warn, read_text
from planner.core.units import NO_VALUE
from planner.core.wording import capped, counted

Place = tuple[float, float]  # latitude and longitude, or x and y

FARTHEST_M = 1e6
LOST = {"", "lost", "timeout", "-inf", *NO_VALUE}
SUMMARIES = {"total", "sum", "average", "mean"}
SAME_STOP_M = 3.0  # a GPS at rest wanders by about this much
SAME_STOP_SHARE = 0.1  # of the distance, where that is less
EARTH = pyproj.Geod(ellps="WGS84")

ON_GLOBE = ("latitude", "longitude")
SENDER = ("sender_latitude", "sender_longitude")
ON_PLAN = ("x", "y")


def _lacks(found: Set[str]) -> str:
    has_distance = "distance_m" in found or found >= set(ON_GLOBE) or found >= set(ON_PLAN)
    missing = [] if "rssi_dbm" in found else ["rssi_dbm"]
    missing += [] if has_distance else ["distance_m (or latitude and longitude)"]
    return " or ".join(missing)


LAYOUT = TableLayout(
    spellings={
        "distance_m": (r"distance m", r"(dist|distance|range)( .*)? m|distance"),
        "rssi_dbm": (
            r"rssi dbm",
            r"rssi(dbm)?|(rssi|rss|signal|rx power|level)( .*)? dbm",
            r"\w+ ?rssi( dbm)?",
        ),
        "link": (r"link", r"link ?(id|name)|pair"),
        "latitude": (*LATITUDE, "(rx|receiver) lat(itude)?"),
        "longitude": (*LONGITUDE, "(rx|receiver) (lon|lng|long|longitude)"),
        "sender_latitude": ("(tx|sender) lat(itude)?",),
        "sender_longitude": ("(tx|sender) (lon|lng|long|longitude)",),
        "x": EASTING,
        "y": NORTHING,
    },
    lacks=_lacks,
    how_to_name="give --column {}=HEADING",
    lengths=frozenset(("distance_m", *ON_PLAN)),
)


class Row(NamedTuple):
    link: str
    distance_m: float
    rssi_dbm: float | None


def read_rows(
    path: Path, warn: Warn, columns: Mapping[str, str] | None = None, fixed_end: Place | None = None
) -> list[Row]:
    """`columns` gives the headings that are not spelt in any usual way."""
    table = parse_named_table(path, read_text(path, warn), LAYOUT, columns or {})
    axes = _axes_to_use(table, fixed_end)
    places: list[Place] = []
    without_position = []

    def read(line: int, cells: dict[str, str]) -> Row | None:
        link, rssi = (cells.get(name, "").casefold() for name in ("link", "rssi_dbm"))
        if cells.get("distance_m", "").strip("[]()").casefold() == "m":  # a row of units
            return None
        if link.rstrip(":") in SUMMARIES:
            warn(f"Line {line} looks like a total or an average, and was left out.")
            return None

        fix = "; leave it empty for a lost packet"
        rssi_dbm = None if rssi in LOST else table.number("rssi_dbm", rssi, "dbm", fix)
        if not axes:
            return Row(link, _stated_distance_m(table, cells), rssi_dbm)
        if (place := _offset_m(table, cells, axes, fixed_end)) is None:
            without_position.append(line)
            return None
        places.append(place)
        return Row(link, math.hypot(*place), rssi_dbm)

    problems: list[str] = []
    rows = [row for row in table.each_row(read, problems) if row]
    if problems:
        raise InputError(*capped(problems))
    if without_position:
        warn(
            f"Dropped {counted(len(without_position), 'row')} with no position, "
            f"the first on line {without_position[0]}."
        )
    if not rows:
        raise InputError(f"{path}: has a header but no rows that can be used; add one for each packet.")
    if unlogged := _gaps_in_sequence(table):
        warn(
            f"By its sequence numbers, {counted(unlogged, 'packet')} never arrived. The log has no distance "
            "for those, so the fit is to the rest alone, and may flatter the range."
        )
    return list(_by_stops(rows, places)) if axes else rows


def _axes_to_use(table: Table, fixed_end: Place | None) -> tuple[str, ...]:
    """The columns of the moving end's position, or none where the distances are stated."""
    found = table.columns.keys()
    axes = next((pair for pair in (ON_GLOBE, ON_PLAN) if found >= set(pair)), ())
    if fixed_end and not axes:
        raise InputError(f"{table.path}: has no latitude and longitude, or x and y; leave out --fixed-end.")
    if fixed_end and axes == ON_GLOBE and not _is_on_globe(fixed_end):
        raise InputError("--fixed-end is no place on Earth; give its latitude and then its longitude.")
    if "distance_m" in found and not fixed_end:
        return ()
    if not fixed_end and not (axes == ON_GLOBE and found >= set(SENDER)):
        raise InputError(
            f"{table.path}: has positions and no distances; say where the other radio stood, "
            f"with --fixed-end {'LAT,LON' if axes == ON_GLOBE else 'X,Y'}."
        )
    return axes


def _stated_distance_m(table: Table, cells: Mapping[str, str]) -> float:
    distance_m = table.length_m("distance_m", cells.get("distance_m", ""), "; give it on every row")
    if not 0 <= distance_m < FARTHEST_M:
        raise ValueError(f"distance_m is {distance_m:g}; give the link's length in metres.")
    return distance_m


def _offset_m(
    table: Table, cells: Mapping[str, str], axes: Sequence[str], fixed_end: Place | None
) -> Place | None:
    """East and north from the fixed end to the moving one. None where the logger had no position."""
    if any(cells.get(name, "").casefold() in LOST for name in (*axes, *(() if fixed_end else SENDER))):
        return None
    if fixed_end and axes == ON_PLAN:
        x_m, y_m = (
            table.length_m(name, cells[name]) - fixed * table.units_m.get(name, 1.0)
            for name, fixed in zip(axes, fixed_end, strict=True)
        )
        return x_m, y_m

    def place(names: Sequence[str]) -> Place:
        latitude, longitude = (table.degrees(name, cells[name]) for name in names)
        if not _is_on_globe((latitude, longitude)):
            raise ValueError(
                f"{latitude:g}, {longitude:g} is no place on Earth; check which is the latitude."
            )
        return latitude, longitude

    start, end = fixed_end or place(SENDER), place(axes)
    if end == (0, 0) or start == (0, 0):  # what a GPS logs before its first fix
        return None
    bearing_deg, _, distance_m = EARTH.inv(start[1], start[0], end[1], end[0])
    if not distance_m < FARTHEST_M:
        raise ValueError(f"the two ends are {distance_m / 1000:,.0f} km apart; give each latitude first.")
    return distance_m * math.sin(math.radians(bearing_deg)), distance_m * math.cos(math.radians(bearing_deg))


def _is_on_globe(place: Place) -> bool:
    return abs(place[0]) <= 90 and abs(place[1]) <= 180


def _by_stops(rows: Sequence[Row], places: Sequence[Place]) -> Iterator[Row]:
    """Packets from one spot share their shadowing, so they are one link, however the GPS wandered there."""
    stops: list[list[Row]] = []
    latest: dict[str, tuple[Place, list[Row]]] = {}
    for row, place in zip(rows, places, strict=True):
        radius_m = min(SAME_STOP_M, SAME_STOP_SHARE * row.distance_m)
        if row.link not in latest or math.dist(latest[row.link][0], place) > radius_m:
            stops.append([])
            latest[row.link] = place, stops[-1]
        latest[row.link][1].append(row)

    for number, stop in enumerate(stops):
        distance_m = fmean(row.distance_m for row in stop)
        yield from (Row(f"stop {number}", distance_m, row.rssi_dbm) for row in stop)


def _gaps_in_sequence(table: Table) -> int:
    """Meshtastic's range test numbers each sender's packets, and logs only those that arrive."""
    numbers = defaultdict(list)
    for line, _ in table.records:
        others = {heading.lower(): cell for heading, cell in table.other_cells(line).items()}
        if found := re.fullmatch(r"seq (\d{1,9})", others.get("payload", "")):
            numbers[others.get("from")].append(int(found[1]))
    return sum(max(later - earlier - 1, 0) for each in numbers.values() for earlier, later in pairwise(each))
