"""What one device's summaries say of the time since it stood in one place."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from controller.evidence import Summary
from controller.verification.measurements.log import ClockClaims
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import (
    UNSYNCED_S,
    Accounted,
    CameraOn,
    Fixes,
    Listened,
    RadioOn,
    Rounds,
    Table,
    as_kept,
    code,
    rows_of,
    unpacked_table,
)

LEAST_GPS_FIXES = 3


class History:
    """Tables are unpacked anew each time, since a week of them all would fill the memory."""

    def __init__(self, device: str, since_s: float, summaries: Iterable[Summary]) -> None:
        self.device = device
        self.since_s = since_s
        self.summaries = sorted(summaries, key=lambda summary: summary.last_order_s)

    def table(self, kind: type[Table]) -> Table:
        return self.table_of(kind, self.summaries)

    def table_of(self, kind: type[Table], summaries: Iterable[Summary]) -> Table:
        """In order of time, by its first column."""
        parts = [each.tables[kind.__name__] for each in summaries if kind.__name__ in each.tables]
        table = unpacked_table(kind, parts)
        if len(table[0]) and (np.diff(table[0]) < 0).any():
            table = rows_of(table, np.argsort(table[0], kind="stable"))
        return rows_of(table, slice(int(np.searchsorted(table[0], as_kept(kind, self.since_s))), None))

    def last(self, kind: type[Table], rows: int) -> Table:
        recent = 2
        while len((table := self.table_of(kind, self.summaries[-recent:]))[0]) < rows:
            if recent >= len(self.summaries):
                break
            recent *= 8
        return rows_of(table, slice(-rows, None))

    def spans(
        self,
        kind: type[Listened | CameraOn | RadioOn | Accounted],
        summaries: Iterable[Summary] | None = None,
    ) -> Spans:
        end_s, start_s = self.table_of(kind, self.summaries if summaries is None else summaries)
        return Spans(np.column_stack([np.maximum(start_s, self.since_s), end_s]))

    @cached_property
    def names(self) -> dict[float, str]:
        """By code, for those of which a check needs the name."""
        return {code(name): name for summary in self.summaries for name in summary.names}

    @cached_property
    def last_received_s(self) -> float | None:
        last_s = max((summary.last_received_s for summary in self.summaries), default=-math.inf)
        return last_s if last_s >= self.since_s and last_s > -math.inf else None

    @cached_property
    def usual_fix(self) -> tuple[float, ...] | None:
        fixes = self.table(Fixes)
        return usual_fix(np.column_stack([fixes.longitude, fixes.latitude, fixes.accuracy_m]))

    def claimed_error_s(self, start_s: float, end_s: float) -> float:
        return self._claims.usual_s(start_s, end_s)

    @cached_property
    def _claims(self) -> ClockClaims:
        rounds = self.table(Rounds)
        return ClockClaims(rounds.order_s.copy(), errors_in(rounds), rounds.reports.astype(np.float32))


def usual_fix(rows: ArrayLike) -> tuple[float, ...] | None:
    """The median longitude, latitude and accuracy. A GPS errs for minutes, so more are no more accurate."""
    fixes = np.reshape(rows, (-1, 3))
    return tuple(np.median(fixes, axis=0).tolist()) if len(fixes) >= LEAST_GPS_FIXES else None


def errors_in(rounds: Rounds) -> Floats:
    return np.where(rounds.error_s < UNSYNCED_S, rounds.error_s, math.inf)
