"""Rows of values as a table on the terminal."""

from collections.abc import Mapping, Sequence

import click

from planner.picture.style import printable

LONGEST_CELL = 200


def print_table(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    """Without the columns that are empty, and not at all where there are no rows."""
    if not rows:
        return
    keys = [key for key in rows[0] if any(_cell(row[key]) for row in rows)]
    if not keys:
        return

    lines = [keys, *([_cell(row[key]) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.secho(title, bold=True)
    for line in lines:
        click.echo("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    click.echo()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}"
    if value is None:
        return ""
    return printable(", ".join(value) if isinstance(value, list) else str(value), LONGEST_CELL)
