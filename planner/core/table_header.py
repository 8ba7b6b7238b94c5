"""Finding a CSV's header: its delimiter, its line, and which heading is which column.

Each delimiter is tried, and the one is kept with which an early row has the most known headings. The readers
of point tables, parts lists, surveys and measured losses each describe their columns with a `TableLayout`.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from planner.core.errors import InputError
from planner.core.units import split_heading
from planner.core.wording import shown, some_of

Record = tuple[int, list[str]]  # a line's number, and its cells

DELIMITERS = ",;\t|"
TITLE_ROWS = 20
HEADING_LENGTH_LIMIT = 99  # a longer cell is not tried against the patterns
DASHES = str.maketrans("−–—", "---")

DEGREES = r"( (deg|degrees|dd|wgs ?84))?"
LATITUDE = (rf"(gps )?lat(itude)?{DEGREES}", "breite(ngrad)?|latitud|decimallatitude")
LONGITUDE = (rf"(gps )?(lon|lng|long|longitude){DEGREES}", "länge(ngrad)?|longitud|decimallongitude")
EASTING = (r"(point |pos |utm )?x( (m|coord|coordinate))?", r"east(ing)?( (m|coord|coordinate))?")
NORTHING = (r"(point |pos |utm )?y( (m|coord|coordinate))?", r"north(ing)?( (m|coord|coordinate))?")


@dataclass(frozen=True)
class TableLayout:
    """The columns that a kind of table has."""

    # Patterns for a heading in lower case, with single spaces for its punctuation. The first to match wins.
    spellings: Mapping[str, Sequence[str]]
    lacks: Callable[[Set[str]], str]  # what a header with these columns still needs, or nothing
    how_to_name: str  # with {} for the column
    lengths: Set[str] = frozenset()  # columns whose heading may have any unit where its pattern has "m"


class Header(NamedTuple):
    line: int
    cells: list[str]
    places: dict[str, list[int]]  # of the cells that could be each column
    delimiter: str


def find_header(path: Path, text: str, layout: TableLayout, named: Mapping[str, str]) -> Header:
    whole, partial = [], []
    for delimiter in DELIMITERS:
        rows = (row for row in records_of(text, delimiter) if not is_comment(row[1]))
        for line, cells in islice(rows, TITLE_ROWS):
            header = Header(line, cells, _columns_in(cells, layout, named), delimiter)
            if not layout.lacks(header.places.keys()):
                whole.append(header)
                break
            partial.append(header)

    if not whole:
        nearest = max(partial, key=lambda each: len(each.places), default=Header(1, [], {}, ","))
        raise _no_header(path, text, layout, nearest)

    header = max(whole, key=lambda each: len(each.places))
    for name, rivals in header.places.items():
        if len(rivals) > 1:
            headings = some_of([shown(header.cells[at]) for at in rivals])
            raise InputError(
                f"{path}, line {header.line}: two columns could be {name} ({headings}); "
                f"rename one, or {layout.how_to_name.format(name)}."
            )
    return header


def plain_heading(cell: str) -> str:
    return re.sub(r"[\W_]+", " ", cell.lower()).strip()


def records_of(text: str, delimiter: str) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if cells:
            yield reader.line_num, [_cleaned(cell) for cell in cells]


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("# ")


def _no_header(path: Path, text: str, layout: TableLayout, nearest: Header) -> InputError:
    missing = layout.lacks(nearest.places.keys())
    fix = layout.how_to_name.format(missing.split()[0].rstrip(","))
    if nearest.places:
        headings = some_of([shown(cell) for cell in nearest.cells if cell], 20)
        return InputError(
            f"{path}, line {nearest.line}: no column is headed {missing}; the headings are {headings}. "
            f"Rename one, or {fix}."
        )

    first_line = text.strip().partition("\n")[0]
    return InputError(
        f"{path}: no header row names {missing}; it starts {shown(first_line)}. "
        f"Name the columns so, or {fix}."
    )


def _columns_in(cells: Sequence[str], layout: TableLayout, named: Mapping[str, str]) -> dict[str, list[int]]:
    headings = dict(enumerate(map(plain_heading, cells)))
    found = {}
    for name, heading in named.items():
        if places := [place for place, each in headings.items() if each == plain_heading(heading)]:
            found[name] = places

    taken = {place for places in found.values() for place in places}
    free = {
        place: heading
        for place, heading in headings.items()
        if place not in taken and len(heading) < HEADING_LENGTH_LIMIT
    }
    as_metres = {}
    for place in free:
        stem, unit_m = split_heading(cells[place])
        if unit_m:
            as_metres[place] = f"{stem} m"

    for name, patterns in layout.spellings.items():
        # A column in metres goes before its twin in feet.
        for choices in (free, as_metres) if name in layout.lengths else (free,):
            for pattern in patterns:
                if places := [place for place, heading in choices.items() if re.fullmatch(pattern, heading)]:
                    found.setdefault(name, places)
    return found


def _cleaned(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    visible = (each for each in unicodedata.normalize("NFKC", cell) if unicodedata.category(each) != "Cf")
    return "".join(visible).translate(DASHES).strip()
