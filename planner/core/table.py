"""Rows of a CSV, however a spreadsheet or a person saved it.

`parse_table` tries each delimiter, and keeps the one with which an early row has the most known headings.
Title rows, comments, a row of units and a closing total are left out. The readers of point tables, parts
lists, surveys and measured losses each describe their columns with a `TableLayout`.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from planner.core.errors import InputError
from planner.core.wording import shown, some_of, suggestion

Result = TypeVar("Result")
Record = tuple[int, list[str]]  # a line's number, and its cells

DELIMITERS = ",;\t|"
TITLE_ROWS = 20
LONGEST_CELL = 10_000_000  # an outline as WKT can be long
HEADING_LENGTH_LIMIT = 99  # a longer cell is not tried against the patterns
NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d{1,3})?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # 1,234 and 1.234: each either of two numbers
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
UNIT = re.compile(r"[\[(]?(|-|m|°|deg|degrees|dbm?|dbi|wh?|mah?|[$€£])[\])]?", re.IGNORECASE)  # ours alone
TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
CURRENCY_SIGNS = "$€£ "
DASHES = str.maketrans("−–—", "---")


@dataclass(frozen=True)
class TableLayout:
    """The columns that a kind of table has."""

    # Patterns for a heading in lower case, with single spaces for its punctuation. The first to match wins.
    spellings: Mapping[str, Sequence[str]]
    is_enough: Callable[[Set[str]], bool]
    needs: str  # "no header row names ..."
    how_to_name: str  # with {} for the column


class Header(NamedTuple):
    line: int
    cells: list[str]
    places: dict[str, list[int]]  # of the cells that could be each column
    delimiter: str


@dataclass(frozen=True)
class Table:
    """A CSV's records, with the index of each known column in `columns`."""

    path: Path
    header: list[str]
    columns: dict[str, int]
    records: list[Record]
    delimiter: str
    skipped_lines: list[int]  # as wide as a row, but taken for a comment or a total

    def each_row(self, read: Callable[[int, dict[str, str]], Result], problems: list[str]) -> list[Result]:
        """`read` gets a line's number and its cells by column. A ValueError from it becomes a problem."""
        results = []
        for line, cells in self.records:
            try:
                results.append(read(line, self._values(cells)))
            except ValueError as error:
                problems.append(f"{self.path}, line {line}: {error}")
        return results

    def place_of(self, heading: str) -> int | None:
        wanted = _plain_heading(heading)
        return next((at for at, cell in enumerate(self.header) if _plain_heading(cell) == wanted), None)

    def left_out(self, columns_key: str) -> Iterator[str]:
        """Warnings about what was not read. `columns_key` is the site file's table that names columns."""
        used = self.columns.values()
        if unused := [shown(cell) for at, cell in enumerate(self.header) if cell and at not in used]:
            names = some_of(unused, 8)
            yield f"{self.path}: did not use the columns {names}; {columns_key} says what one holds."
        if lines := [f"line {line}" for line in self.skipped_lines]:
            yield f"{self.path}: skipped {some_of(lines)}, as a comment or a total."

    def number(self, name: str, cell: str, unit: str = "", fix: str = "") -> float:
        """A cell's number, with a decimal point or comma. ValueError where it is none, or could be two."""
        text = cell.lower().removeprefix("'").removesuffix(unit).strip()
        if name == "cost":
            text = text.strip(CURRENCY_SIGNS)

        if grouped := GROUPED.fullmatch(text):
            if self._decimal_marks != {grouped["mark"]}:
                whole, decimal = text.replace(grouped["mark"], ""), f"{text}0"
                raise ValueError(
                    f"{name} {shown(cell)} could be thousands or decimals; write {whole} or {decimal}."
                )
        elif thousands := THOUSANDS.fullmatch(text):
            text = text.replace(thousands["mark"], "")

        text = text.replace(",", ".")
        if not NUMBER.fullmatch(text) or abs(float(text)) > 1e99:
            raise ValueError(f"{name} must be a number, not {shown(cell) if cell else 'empty'}{fix}.")
        return float(text)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks of the unambiguous numbers. With none it is a point, unless `;` delimits."""
        cells = (cell for _, row in self.records for at in self.columns.values() for cell in row[at : at + 1])
        plain = [
            cell for cell in cells if NUMBER.fullmatch(cell.replace(",", ".")) and not GROUPED.fullmatch(cell)
        ]
        marks = {mark for mark in ".," if any(mark in cell for cell in plain)}
        return marks if marks or self.delimiter == ";" else {"."}

    def _values(self, cells: list[str]) -> dict[str, str]:
        if any(cells[len(self.header) :]):
            raise ValueError("has more cells than the header; put quotes round a value that holds a comma.")
        values = {name: cells[at] for name, at in self.columns.items() if at < len(cells) and cells[at]}
        if any("\n" in cell for cell in values.values()):
            raise ValueError("a cell runs over several lines; look above for a quote that is never closed.")
        return values


def parse_table(path: Path, text: str, layout: TableLayout, named: Mapping[str, str]) -> Table:
    """`named` gives the headings of columns that are not spelt in any usual way."""
    csv.field_size_limit(LONGEST_CELL)
    try:
        header = _find_header(path, text, layout, named)
        rows = [row for row in _records(text, header.delimiter) if row[0] > header.line and any(row[1])]
        _refuse_open_quotes(path, text, header.delimiter)
    except csv.Error as error:
        raise InputError(
            f"{path}: not a readable CSV ({error}); look for a quote that is never closed."
        ) from error

    skipped = [line for line, cells in rows if _is_comment(cells) and len(cells) == len(header.cells)]
    body = [(line, cells) for line, cells in rows if cells != header.cells and not _is_comment(cells)]
    if body and all(UNIT.fullmatch(cell) for cell in body[0][1]):
        del body[0]
    if len(body) > 1 and TOTAL.fullmatch(next(filter(None, body[-1][1]))):
        skipped.append(body.pop()[0])

    columns = {name: places[0] for name, places in header.places.items()}
    return Table(path, header.cells, columns, body, header.delimiter, skipped)


def parse_named_table(path: Path, text: str, layout: TableLayout, named: Mapping[str, str]) -> Table:
    """As `parse_table`, where `named` is meant for this file alone, and so all of it must apply."""
    if unknown := named.keys() - layout.spellings.keys():
        name = next(iter(unknown))
        raise InputError(f"{path}: {shown(name)} is no column to name; {suggestion(name, layout.spellings)}")

    table = parse_table(path, text, layout, named)
    for name, heading in named.items():
        if table.place_of(heading) is None:
            raise InputError(
                f"{path}: no column is headed {shown(heading)}; {layout.how_to_name.format(name)}."
            )
    return table


def _plain_heading(cell: str) -> str:
    return re.sub(r"[\W_]+", " ", cell.lower()).strip()


def _find_header(path: Path, text: str, layout: TableLayout, named: Mapping[str, str]) -> Header:
    """The delimiter is the one with which some early row has the most known headings."""
    likely = []
    for delimiter in DELIMITERS:
        rows = (row for row in _records(text, delimiter) if not _is_comment(row[1]))
        for line, cells in islice(rows, TITLE_ROWS):
            places = _columns_in(cells, layout, named)
            if layout.is_enough(places.keys()):
                likely.append(Header(line, cells, places, delimiter))
                break

    if not likely:
        first_line = text.strip().partition("\n")[0]
        raise InputError(
            f"{path}: no header row names {layout.needs}; it starts {shown(first_line)}. "
            f"Name the columns so, or {layout.how_to_name.format('COLUMN')}."
        )

    header = max(likely, key=lambda each: len(each.places))
    for name, rivals in header.places.items():
        if len(rivals) > 1:
            raise InputError(
                f"{path}, line {header.line}: two columns could be {name}; "
                f"rename one, or {layout.how_to_name.format(name)}."
            )
    return header


def _columns_in(cells: Sequence[str], layout: TableLayout, named: Mapping[str, str]) -> dict[str, list[int]]:
    headings = dict(enumerate(map(_plain_heading, cells)))
    found = {}
    for name, heading in named.items():
        if places := [place for place, each in headings.items() if each == _plain_heading(heading)]:
            found[name] = places

    taken = {place for places in found.values() for place in places}
    free = {
        place: heading
        for place, heading in headings.items()
        if place not in taken and len(heading) < HEADING_LENGTH_LIMIT
    }
    for name, patterns in layout.spellings.items():
        for pattern in patterns:
            if places := [place for place, heading in free.items() if re.fullmatch(pattern, heading)]:
                found.setdefault(name, places)
    return found


def _records(text: str, delimiter: str) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if cells:
            yield reader.line_num, [_cleaned(cell) for cell in cells]


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("# ")


def _refuse_open_quotes(path: Path, text: str, delimiter: str) -> None:
    """A quote left open in a column of notes would hide every row up to the next quote."""
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    for _ in reader:
        if reader.line_num > start + 1:
            try:
                next(csv.reader(lines[start : reader.line_num], reader.dialect, strict=True))
            except csv.Error:
                raise InputError(
                    f"{path}, line {start + 1}: a quote that is never closed hides the rows below; close it."
                ) from None
        start = reader.line_num


def _cleaned(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    visible = (each for each in unicodedata.normalize("NFKC", cell) if unicodedata.category(each) != "Cf")
    return "".join(visible).translate(DASHES).strip()
