"""The times in one column of a table: in ISO 8601, or as a spreadsheet saves them again."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from controller.core.asked import seconds_of
from planner.core.errors import InputError
from planner.core.wording import shown

DATES = ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y")
CLOCKS = ("", " %H:%M", " %H:%M:%S")  # by the number of colons


class SheetTimes:
    """Whether day or month comes first is settled by the whole column, or not at all."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._by_cell = {cell: _by_form(cell) for cell in set(cells)}
        self._forms = set(DATES).intersection(*filter(None, self._by_cell.values()))

    def seconds(self, cell: str) -> float:
        """ValueError, with a sentence, where it is no time or could be two."""
        if not (by_form := self._by_cell.get(cell)):
            try:
                return seconds_of(cell.removeprefix("'"))
            except InputError as error:
                raise ValueError(error.problems[0]) from None

        times_s = {by_form[form] for form in self._forms}
        if len(times_s) != 1:
            raise ValueError(f"{shown(cell)} may have its day or its month first; write dates as 2026-06-01.")
        return times_s.pop()


def _by_form(cell: str) -> dict[str, float]:
    """Its time, by each form of date that fits it."""
    text = cell.removeprefix("'")
    clock = CLOCKS[min(text.count(":"), 2)]
    if text.upper().endswith(("AM", "PM")):
        clock = clock.replace("%H", "%I") + " %p"

    found = {}
    for date in DATES:
        with suppress(ValueError, OverflowError, OSError):
            found[date] = datetime.strptime(text, date + clock).timestamp()
    return found
