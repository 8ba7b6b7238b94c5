"""The papers' results beside ours. Each paper has a module, whose `PARTS` names its tables.

A part takes a `Run`, and prints Markdown through `print_table`.
"""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    seeds: range
    time_limit_s: float | None  # None leaves each part its own
    tiny: bool  # only the smallest sizes, to see that a part runs


def print_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Print each row as soon as it is known."""
    header = list(header)
    for cells in (header, ["---"] * len(header)):
        print("| " + " | ".join(map(str, cells)) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


def spread(values: Iterable[float], style: str = ".1f") -> str:
    """The mean over the seeds, then the least and the most: `7.2 (6–9)`."""
    values = list(values)
    ends_style = "d" if all(isinstance(value, int) for value in values) else style
    return f"{statistics.fmean(values):{style}} ({min(values):{ends_style}}–{max(values):{ends_style}})"
