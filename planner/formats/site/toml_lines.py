"""Which line of a TOML file holds which key. tomllib keeps no positions."""

import re

from planner.settings.section import Place

KEY = r"""[\w\-."' \t]+?"""
HEADER = re.compile(rf"\s*(\[\[?)({KEY})\]")
ASSIGNMENT = re.compile(rf"({KEY})=")


def key_lines(text: str) -> dict[Place, int]:
    """The line of each table and key of a valid TOML text. Keys in an inline table are not listed."""
    lines: dict[Place, int] = {}
    last_index: dict[Place, int] = {}
    table: Place = ()

    for number, line in enumerate(text.split("\n"), start=1):
        if header := HEADER.match(line):
            table = place = _table_of(_names(header[2]), header[1] == "[[", last_index)
        elif assignment := ASSIGNMENT.match(line):
            place = (*table, *_names(assignment[1]))
        else:
            continue

        for length in range(1, len(place) + 1):
            lines.setdefault(place[:length], number)

    return lines


def line_of(place: Place, lines: dict[Place, int]) -> int | None:
    """The line of `place`, or else of the nearest table round it."""
    for length in range(len(place), 0, -1):
        # A lone [coverage] is the first of a list to us, but has no index in the file.
        for key in (place[:length], tuple(part for part in place[:length] if part != 0)):
            if key in lines:
                return lines[key]
    return None


def _names(dotted: str) -> list[str]:
    return [name.strip().strip("\"'") for name in dotted.split(".")]


def _table_of(names: list[str], appends: bool, last_index: dict[Place, int]) -> Place:
    table: Place = ()
    for depth, name in enumerate(names, start=1):
        table = (*table, name)
        if appends and depth == len(names):
            last_index[table] = last_index.get(table, -1) + 1
        if table in last_index:
            table = (*table, last_index[table])
    return table
