"""The rows of a survey's CSV."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from planner.core.errors import InputError
from planner.core.table import TableLayout, parse_named_table
from planner.core.text import Warn, read_text
from planner.core.wording import capped

FARTHEST_M = 1e6
LOST = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "lost"}
SUMMARIES = {"total", "sum", "average", "mean"}

LAYOUT = TableLayout(
    spellings={
        "distance_m": (r"distance m", r"(dist|distance|range)( .*)? (m|metres|meters)|distancem?"),
        "rssi_dbm": (r"rssi dbm", r"rssi(dbm)?|(rssi|rss|signal|rx power|level)( .*)? dbm"),
        "link": (r"link", r"link ?(id|name)|pair"),
    },
    is_enough=lambda found: found >= {"distance_m", "rssi_dbm"},
    needs="both distance_m and rssi_dbm",
    how_to_name="give --column {}=HEADING",
)


class Row(NamedTuple):
    link: str
    distance_m: float
    rssi_dbm: float | None


def read_rows(path: Path, warn: Warn, columns: Mapping[str, str] | None = None) -> list[Row]:
    """`columns` gives the headings that are not spelt in any usual way."""
    table = parse_named_table(path, read_text(path, warn), LAYOUT, columns or {})

    def read(line: int, cells: dict[str, str]) -> Row | None:
        link, distance, rssi = (cells.get(name, "").casefold() for name in Row._fields)
        if distance.strip("[]()") == "m":  # a row of units
            return None
        if link.rstrip(":") in SUMMARIES:
            warn(f"Line {line} looks like a total or an average, and was left out.")
            return None

        distance_m = table.number("distance_m", distance, "m", "; give it in metres on every row")
        if not 0 <= distance_m < FARTHEST_M:
            raise ValueError(f"distance_m is {distance_m:g}; give the link's length in metres.")
        if rssi in LOST:
            return Row(link, distance_m, None)
        return Row(
            link, distance_m, table.number("rssi_dbm", rssi, "dbm", "; leave it empty for a lost packet")
        )

    problems: list[str] = []
    rows = [row for row in table.each_row(read, problems) if row]
    if problems:
        raise InputError(*capped(problems))
    if not rows:
        raise InputError(f"{path}: has a header but no rows; add one for each packet.")
    return rows
