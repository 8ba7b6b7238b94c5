"""How far the record had got at one moment.

Evidence is only ever added to, so the last row of each table names all that was known then. Reading within
an `Extent` gives the same evidence for ever, whatever arrives later and whatever time it claims.
"""

from typing import Literal, get_args

from pydantic import BaseModel

from controller.store.database import Connection

Table = Literal["reports", "actions", "phases", "clones", "listening"]
LastRows = dict[Table, int]


class ClockReset(BaseModel, frozen=True):
    """The site's time was put back to `at_s`. Rows so far with a later time count as of `ahead_since_s`."""

    at_s: float
    ahead_since_s: float  # the last time in the record that was not ahead
    last_rows: LastRows


class Extent(BaseModel, frozen=True):
    last_rows: LastRows
    listened_until_s: float | None = None  # the last row of `listening` goes on growing
    resets: tuple[ClockReset, ...] = ()
    counts: dict[str, int] = {}

    @property
    def last_report(self) -> int:
        return self.last_rows["reports"]

    def received_s(self, report: int, time_s: float) -> float:
        """As `time` does in SQL, for the report of that row."""
        for reset in self.resets:
            if report <= reset.last_rows["reports"] and time_s > reset.at_s:
                return reset.ahead_since_s
        return time_s

    def holds(self, table: Table) -> str:
        """SQL: whether a row of the table is within it."""
        return f"{table}.rowid <= {self.last_rows[table]:d}"

    def is_ahead(self, table: Table, column: str) -> str:
        """SQL: whether the column's time was taken on a clock that has since been put back."""
        return " or ".join(["false", *(_is_ahead(reset, table, column) for reset in self.resets)])

    def time(self, table: Table, column: str) -> str:
        """SQL: the column's time, unless it is ahead."""
        if not self.resets:
            return column
        cases = (f"when {_is_ahead(each, table, column)} then {each.ahead_since_s!r}" for each in self.resets)
        return f"case {' '.join(cases)} else {column} end"


def _is_ahead(reset: ClockReset, table: Table, column: str) -> str:
    return f"({table}.rowid <= {reset.last_rows[table]:d} and {column} > {reset.at_s!r})"


def extent_now(connection: Connection) -> Extent:
    tables = get_args(Table)
    last_rows = ", ".join(f"(select coalesce(max(rowid), 0) from {table})" for table in tables)
    ((listened_until_s, *rows),) = connection.rows(
        f"select (select until_s from listening order by id desc limit 1), {last_rows}"
    )
    resets = connection.rows("select reset from clock_resets order by id")
    return Extent(
        last_rows=dict(zip(tables, rows, strict=True)),
        listened_until_s=listened_until_s,
        resets=tuple(ClockReset.model_validate_json(text) for (text,) in resets),
        counts=connection.counts(),
    )
