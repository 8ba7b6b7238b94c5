"""A stretch of time to summarise, with all that its summaries depend on besides the reports."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from controller.evidence import Installation, ModeChange
from controller.verification.measurements.spans import Floats
from planner.model.timetable import Schedule, TdmaFrame

HOUR_S = 3600.0

PlanTimes = tuple[Schedule | None, TdmaFrame | None]


class Timetable(NamedTuple):
    """Of one run. The lengths are 0 where it has no epoch, or no frame."""

    start_s: float
    end_s: float
    slot_s: float
    frame_slots: int
    frame_slot_s: float
    guard_s: float

    def slot_of(self, times_s: Floats) -> Floats:
        return np.floor((times_s - self.start_s) / self.slot_s)

    def into_frame_s(self, times_s: Floats) -> Floats:
        return (times_s - self.start_s) % (self.frame_slots * self.frame_slot_s)


@dataclass(frozen=True)
class Period:
    start_s: float
    end_s: float
    cuts_s: tuple[float, ...]  # where every device's spells are cut
    installed_s: Mapping[str, tuple[float, ...]]  # by device: where its own are, too
    timetables: tuple[Timetable, ...]

    @classmethod
    def of_all_time(
        cls,
        mode_changes: Sequence[ModeChange],
        installations: Iterable[Installation],
        times_of: Callable[[int], PlanTimes],
    ) -> Self:
        """`times_of` gives a revision's schedule and frame."""
        mode_changes = sorted(mode_changes, key=lambda change: change.start_s)
        ends_s = [*(change.start_s for change in mode_changes[1:]), math.inf]
        timetables = tuple(
            _timetable(change.start_s, end_s, *times_of(change.revision))
            for change, end_s in zip(mode_changes, ends_s, strict=False)
            if change.mode == "run"
        )

        installed_s = defaultdict(set)
        for each in installations:
            installed_s[each.device].add(each.since_s)
        by_device = {device: tuple(sorted(times_s)) for device, times_s in sorted(installed_s.items())}
        return cls(
            -math.inf, math.inf, tuple(change.start_s for change in mode_changes), by_device, timetables
        )

    def cut_at(self, times_s: Iterable[float]) -> Self:
        return replace(self, cuts_s=tuple(sorted({*self.cuts_s, *times_s})))

    def between(self, start_s: float, end_s: float) -> Self:
        """It is the same for ever, whatever happens in other periods."""

        def within(times_s: Iterable[float]) -> tuple[float, ...]:
            return tuple(time_s for time_s in times_s if start_s < time_s < end_s)

        timetables = tuple(
            each if each.end_s <= end_s else each._replace(end_s=math.inf)
            for each in self.timetables
            if each.start_s < end_s and each.end_s > start_s
        )
        installed_s = {device: own for device, each in self.installed_s.items() if (own := within(each))}
        return type(self)(start_s, end_s, within(self.cuts_s), installed_s, timetables)

    def holds(self, times_s: Floats) -> NDArray[np.bool_]:
        return (times_s >= self.start_s) & (times_s < self.end_s)


def _timetable(start_s: float, end_s: float, schedule: Schedule | None, frame: TdmaFrame | None) -> Timetable:
    of_frame = (frame.slots, frame.slot_ms / 1000, frame.guard_ms / 1000) if frame else (0, 0.0, 0.0)
    return Timetable(start_s, end_s, schedule.slot_s if schedule else 0.0, *of_frame)
