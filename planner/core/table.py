"""Rows of a CSV, however a spreadsheet or a person saved it.

Title rows, comments, a row of units and a closing total are left out. Lengths come out in metres, whatever
unit the cell, the heading or the row of units gives.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from planner.core import units
from planner.core.errors import InputError
from planner.core.table_header import Record, TableLayout, find_header, is_comment, plain_heading, records_of
from planner.core.wording import shown, some_of, suggestion

Result = TypeVar("Result")

LONGEST_CELL = 10_000_000  # an outline as WKT can be long
NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d{1,3})?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # 1,234 and 1.234: each either of two numbers
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[., '’])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
UNIT = re.compile(  # those of our own columns alone
    rf"[\[(]?(|-|{units.ANY_LENGTH_UNIT}|°|deg|degrees|dbm?|dbi|wh?|mah?|[$€£])[\])]?", re.IGNORECASE
)
TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
CURRENCY_SIGNS = "$€£ "


@dataclass(frozen=True)
class Table:
    """A CSV's records, with the index of each known column in `columns`."""

    path: Path
    header: list[str]
    columns: dict[str, int]
    records: list[Record]
    delimiter: str
    skipped_lines: list[int]  # as wide as a row, but taken for a comment or a total
    units_m: dict[str, float]  # for each column of lengths that states its unit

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
        wanted = plain_heading(heading)
        return next((at for at, cell in enumerate(self.header) if plain_heading(cell) == wanted), None)

    def other_cells(self, line: int) -> dict[str, str]:
        """Those of this line that are in no known column, by heading."""
        cells = self._by_line[line]
        return {
            heading: " ".join(cells[at].split())
            for at, heading in self._other_columns.items()
            if at < len(cells) and cells[at]
        }

    def left_out(self, columns_key: str, others_are_kept: bool) -> Iterator[str]:
        """Warnings about what was not read. `columns_key` is the site file's table that names columns."""
        if names := some_of([shown(heading) for heading in self._other_columns.values()], 8):
            fate = (
                f"kept the columns {names} only to show"
                if others_are_kept
                else f"did not use the columns {names}"
            )
            yield f"{self.path}: {fate}; {columns_key} says what one holds."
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

    def length_m(self, name: str, cell: str, fix: str = "") -> float:
        """In the cell's own unit, or else its column's, or else metres."""
        number, own_unit_m = units.split_length(cell)
        unit_m = own_unit_m or self.units_m.get(name, 1.0)
        return self.number(name, number if own_unit_m else cell, fix=fix) * unit_m

    def degrees(self, name: str, cell: str) -> float:
        """Of a column whose name ends in latitude or longitude."""
        degrees = units.angle_deg(cell, "NS" if name.endswith("latitude") else "EW")
        if degrees is None:
            raise ValueError(
                f"{name} must be degrees, such as 46.7362, not {shown(cell) if cell else 'empty'}."
            )
        return degrees

    @cached_property
    def _by_line(self) -> dict[int, list[str]]:
        return dict(self.records)

    @cached_property
    def _other_columns(self) -> dict[int, str]:
        used = self.columns.values()
        return {at: " ".join(cell.split()) for at, cell in enumerate(self.header) if cell and at not in used}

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
        header = find_header(path, text, layout, named)
        rows = [row for row in records_of(text, header.delimiter) if row[0] > header.line and any(row[1])]
        _refuse_open_quotes(path, text, header.delimiter)
    except csv.Error as error:
        raise InputError(
            f"{path}: not a readable CSV ({error}); look for a quote that is never closed."
        ) from error

    skipped = [line for line, cells in rows if is_comment(cells) and len(cells) == len(header.cells)]
    body = [(line, cells) for line, cells in rows if cells != header.cells and not is_comment(cells)]
    unit_row = body.pop(0)[1] if body and all(UNIT.fullmatch(cell) for cell in body[0][1]) else []
    if len(body) > 1 and TOTAL.fullmatch(next(filter(None, body[-1][1]))):
        skipped.append(body.pop()[0])

    columns = {name: places[0] for name, places in header.places.items()}
    units_m = {}
    for name, at in columns.items():
        heading = " ".join([header.cells[at], *unit_row[at : at + 1]])
        _refuse_other_unit(f"{path}, line {header.line}", heading, name, name in layout.lengths)
        if name in layout.lengths and (unit_m := units.split_heading(heading)[1]):
            units_m[name] = unit_m
    return Table(path, header.cells, columns, body, header.delimiter, skipped, units_m)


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


def _refuse_other_unit(where: str, heading: str, name: str, is_length: bool) -> None:
    """A column that the user named may be in mW for dBm, or in paces for metres."""
    wanted = "metres or feet" if is_length else name.rpartition("_")[2]
    stated = plain_heading(heading).split()[1:][-1:]
    if not (stated and units.OTHER_UNITS.fullmatch(stated[0])) or stated[0] == wanted:
        return
    if (is_length and not units.split_heading(heading)[1]) or units.OTHER_UNITS.fullmatch(wanted):
        raise InputError(
            f"{where}: the column {shown(heading)} is in {stated[0]}, and {name} is in {wanted}; "
            "convert it, and change its heading."
        )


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
