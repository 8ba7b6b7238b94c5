"""`[schedule] file` and `[tdma] file`: CSVs with a row for each node and a column for each slot."""

import re
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from planner.core.errors import InputError
from planner.core.table import Table, parse_table
from planner.core.table_header import TableLayout, plain_heading
from planner.core.text import beside, read_text
from planner.core.wording import capped, listed, nearest, shown, some_of
from planner.model.patterns import Pattern
from planner.model.site import Site
from planner.model.slot_table import SlotTable
from planner.model.timetable import MOST_EPOCH_SLOTS

State = Literal["on", "radio", "off"]

_SLOT = r"(?:(?:time ?)?slot|ts|s|t)? ?"
SLOT_HEADING = re.compile(_SLOT + r"(\d{1,6})(?: 0+)?")  # a spreadsheet may show 3 as 3.00
EMPTY_CORNER = re.compile(rf'^(?:"")?(?=[,;\t|] *"?{_SLOT}_?[01]\b)', re.IGNORECASE | re.MULTILINE)
SUM_HEADING = re.compile(r"total|sum|count|duty|awake|slots", re.IGNORECASE)
ZERO_DECIMALS = re.compile(r"[.,]0+$")


class Marks(NamedTuple):
    states: Mapping[str, State]
    advice: str


def _marks(state: State, words: str) -> dict[str, State]:
    return dict.fromkeys(words.split(), state)


_IN_BOTH = {"": "off", **_marks("off", "0 - . n no false off")} | _marks("on", "1 x y yes true on ✓ ✔")
WAKE_MARKS = Marks(
    _IN_BOTH | _marks("on", "awake") | _marks("radio", "r radio relay") | _marks("off", "sleep asleep"),
    "write 1 for awake, r for the radio alone, and 0 or nothing for asleep",
)
FRAME_MARKS = Marks(
    _IN_BOTH | _marks("on", "tx send") | _marks("off", "rx listen"),
    "write 1 where the node may send, and 0 or nothing where it may not",
)


def _lacks(found: Set[str]) -> str:
    if "node" not in found:
        return "node"
    return "" if found & {"slot 0", "slot 1"} else "0 or 1, for the first slot"


LAYOUT = TableLayout(
    {
        "node": ("nodes?( id| name| slots?)?|id", "name|label", "hostname|pi|camera|sensor"),
        "slot 0": (_SLOT + "0+( 0+)?",),
        "slot 1": (_SLOT + "0*1( 0+)?",),
    },
    _lacks,
    how_to_name="give each node a row, under the headings node,0,1,2 and so on",
)


def with_slot_tables(site: Site) -> Site:
    """With the tables that its file names. A row may be for a plan's node, so `check` finds the strays."""
    schedule, tdma = site.settings.schedule, site.settings.tdma
    warnings = list(site.warnings)
    problems: list[str] = []

    def read(name: str | None, marks: Marks, needing_rows: Sequence[str]) -> SlotTable | None:
        if name is None:
            return None
        path = beside(site.folder, name)
        try:
            table = read_slot_table(path, marks, warnings)
        except InputError as error:
            problems.extend(error.problems)
            return None
        problems.extend(_missing_rows(path, table, needing_rows, {node.id for node in site.nodes}))
        return table

    sleepers = [node.id for node in site.nodes if not node.gateway]
    wake = read(schedule.file if schedule else None, WAKE_MARKS, sleepers)
    frame = read(tdma.file if tdma else None, FRAME_MARKS, [node.id for node in site.nodes])

    if wake and schedule and schedule.states("slots") and schedule.slots != wake.slots:
        problems.append(
            f"{site.path}: [schedule] has slots = {schedule.slots}, and {wake.file} has {wake.slots}; "
            "remove the key."
        )
    if problems:
        raise InputError(*capped(problems))
    return replace(site, wake_table=wake, frame_table=frame, warnings=tuple(warnings))


def read_slot_table(path: Path, marks: Marks, warnings: list[str]) -> SlotTable:
    table = _parsed(path, read_text(path, warnings.append))
    columns = _slot_columns(table, marks, warnings)
    cells_of = dict(table.records)
    lines: dict[str, int] = {}

    def read(line: int, known: dict[str, str]) -> tuple[str, Pattern]:
        name = known.get("node")
        if name is None:
            raise ValueError("names no node; give its id, or remove the row.")
        if lines.setdefault(name, line) != line:
            raise ValueError(f"{shown(name)} has a row already, on line {lines[name]}; remove one.")

        cells = cells_of[line] + [""] * len(table.header)  # a row may end at its last mark
        states = [_state(cells[at], table.header[at], marks) for at in columns]
        on = tuple(slot for slot, state in enumerate(states) if state == "on")
        radio = tuple(slot for slot, state in enumerate(states) if state != "off")
        return name, Pattern(on, radio)

    problems: list[str] = []
    rows = dict(table.each_row(read, problems))
    if problems:
        raise InputError(*capped(problems))
    if not rows:
        raise InputError(f"{path}: has a header but no rows; add one for each node.")
    if skipped := [f"line {line}" for line in table.skipped_lines]:
        warnings.append(f"{path}: skipped {some_of(skipped)}, as a comment or a total.")
    return SlotTable(len(columns), rows, path.name, lines)


def _parsed(path: Path, text: str) -> Table:
    """A matrix often has nothing in its top left cell."""
    try:
        return parse_table(path, text, LAYOUT, {})
    except InputError:
        if not EMPTY_CORNER.search(text):
            raise
    return parse_table(path, EMPTY_CORNER.sub("node", text, count=1), LAYOUT, {})


def _slot_columns(table: Table, marks: Marks, warnings: list[str]) -> list[int]:
    """The column of each slot, in the order of the slots."""
    numbered, others = [], []
    for at, heading in enumerate(table.header):
        if found := SLOT_HEADING.fullmatch(plain_heading(heading)):
            numbered.append((int(found[1]), at))
        elif at != table.columns["node"]:
            others.append(at)
    numbered.sort()

    first = numbered[0][0]
    for expected, (number, _) in enumerate(numbered, first):
        if number != expected:
            fault = f"two columns are slot {number}" if number < expected else f"no column is slot {expected}"
            raise InputError(f"{table.path}: {fault}; number the slots in turn, from 0 or from 1.")
    if len(numbered) > MOST_EPOCH_SLOTS:
        raise InputError(f"{table.path}: has {len(numbered):,} slots; use at most {MOST_EPOCH_SLOTS:,}.")
    _refuse_marks_outside_slots(table, others, marks)

    if first == 1:
        warnings.append(f"{table.path}: its slot 1 is slot 0 in plans and messages, which count from 0.")
    if unused := [shown(table.header[at]) for at in others if table.header[at]]:
        warnings.append(f"{table.path}: did not use the columns {some_of(unused, 8)}, which are not slots.")
    return [at for _, at in numbered]


def _refuse_marks_outside_slots(table: Table, others: Sequence[int], marks: Marks) -> None:
    """A first or last slot whose heading is missing or mistyped would shorten the cycle unnoticed."""
    for at in others:
        heading = table.header[at]
        filled = [_mark(cells[at]) for _, cells in table.records if any(cells[at : at + 1])]
        if filled and set(filled) <= marks.states.keys() and not SUM_HEADING.search(heading):
            raise InputError(
                f"{table.path}: column {at + 1} is marked like a slot, but is headed {shown(heading)}; "
                "head it with its slot's number, or remove it."
            )


def _mark(cell: str) -> str:
    return ZERO_DECIMALS.sub("", cell.lower().removeprefix("'"))


def _state(cell: str, heading: str, marks: Marks) -> State:
    mark = _mark(cell)
    if mark not in marks.states:
        raise ValueError(f"cannot read {shown(cell)} under {shown(heading)}; {marks.advice}.")
    return marks.states[mark]


def _missing_rows(path: Path, table: SlotTable, needed: Sequence[str], on_the_map: Set[str]) -> Iterator[str]:
    strays = [name for name in table.rows if name not in on_the_map]
    without = []
    for name in needed:
        if name in table.rows:
            continue
        if stray := nearest(name, strays):
            strays.remove(stray)
            yield (
                f"{path}, line {table.lines[stray]}: the map has no node {shown(stray)}, and its node "
                f"{shown(name)} has no row; use the map's id."
            )
        else:
            without.append(name)
    if without:
        yield f"{path}: the map's {listed(without)} must have a row; add one for each, with the map's id."
