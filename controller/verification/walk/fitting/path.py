"""From the fixes of all walks to where the phones put their walkers, second by second."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d, median_filter

from controller.evidence import Fix, Walk
from controller.verification.measurements.positions import RADIUS_95
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, runs_of

LONGEST_GAP_S = 10.0  # between two fixes by GPS
LONGEST_PAUSE_S = 120.0  # between two taps
FASTEST_M_S = 3.0  # between two taps
POOREST_FIX_M = 40.0
LEAST_SECONDS = 3
LEAST_DEVIATION_M = 0.3
PACE_ERROR = 0.1  # of the way to the nearer tap, since nobody walks quite straight or steadily
LEAST_JITTER_M = 0.2
MEDIAN_OF_A_NORMAL_SIZE = 0.6745  # in deviations


@dataclass(frozen=True, eq=False)
class Path:
    """One row a second, in order of walker and then of time. A stretch has no gaps."""

    time_s: Floats
    xy: Floats
    deviation_m: Floats  # of the phone's slow error along one axis, as the phone states it
    jitter_m: Floats  # what is left of its quick error after smoothing
    by_gps: Mask
    walker: Rows
    stretch: Rows

    def __len__(self) -> int:
        return len(self.time_s)

    @cached_property
    def stretches(self) -> list[slice]:
        return runs_of(np.ones(len(self), bool), self.stretch)


def path_of(walks: Iterable[Walk], solids: shapely.Geometry) -> Path:
    by_walker: dict[tuple[str, str], dict[float, tuple[Fix, str]]] = defaultdict(dict)
    for walk in walks:
        usable = (fix for fix in walk.fixes if fix.accuracy_m <= POOREST_FIX_M)
        by_walker[walk.installer, walk.phone] |= {fix.time_s: (fix, walk.leg) for fix in usable}

    blocks = [np.empty((0, 8))]
    for walker, by_time in enumerate(by_walker.values()):
        for fixes in _stretches([by_time[time_s] for time_s in sorted(by_time)], solids):
            if fixes[-1].time_s - fixes[0].time_s >= LEAST_SECONDS:
                rows = _each_second(fixes)
                blocks.append(np.column_stack([rows, np.tile([walker, len(blocks)], (len(rows), 1))]))

    time_s, x_m, y_m, deviation_m, jitter_m, by_gps, walkers, stretch = np.vstack(blocks).T
    labels = walkers.astype(np.intp), stretch.astype(np.intp)
    return Path(time_s, np.column_stack([x_m, y_m]), deviation_m, jitter_m, by_gps > 0, *labels)


def between_rows(values: Floats, rows: Floats) -> Floats:
    """At rows that need not be whole numbers."""
    before = np.clip(rows.astype(np.intp), 0, len(values) - 2)
    share = (rows - before).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[before] * (1 - share) + values[before + 1] * share)


def _stretches(fixes: Sequence[tuple[Fix, str]], solids: shapely.Geometry) -> Iterator[list[Fix]]:
    """`fixes` are one walker's, each with its leg."""
    if not fixes:
        return
    stretch = [fixes[0][0]]
    for (before, leg_before), (fix, leg) in pairwise(fixes):
        if not _are_joined(before, fix, leg_before == leg, solids):
            yield stretch
            stretch = []
        stretch.append(fix)
    yield stretch


def _are_joined(before: Fix, after: Fix, on_one_leg: bool, solids: shapely.Geometry) -> bool:
    """Whether the walker can be taken to have gone straight from the one to the other."""
    gap_s = after.time_s - before.time_s
    if "gps" in (before.source, after.source):
        return before.source == after.source and gap_s <= LONGEST_GAP_S

    ends = (before.x_m, before.y_m), (after.x_m, after.y_m)
    slack_m = before.accuracy_m + after.accuracy_m
    if gap_s > LONGEST_PAUSE_S or math.dist(*ends) > FASTEST_M_S * gap_s + slack_m:
        return False
    if math.dist(*ends) <= slack_m:
        return on_one_leg
    # A tap may be a little inside a wall. Only a line that surely crosses one means a corner went untapped.
    line = shapely.LineString(ends)
    return on_one_leg and not all(solids.intersects(line.offset_curve(m)) for m in (0, slack_m, -slack_m))


def _each_second(fixes: Sequence[Fix]) -> Floats:
    """Rows of time, x, y, deviation, jitter, and 1 for GPS."""
    fixed_s, x_m, y_m, accuracy_m = np.array([fix[:4] for fix in fixes]).T
    time_s = fixed_s[0] + np.arange(math.floor(fixed_s[-1] - fixed_s[0]) + 1)
    xy = np.column_stack([np.interp(time_s, fixed_s, each) for each in (x_m, y_m)])
    deviation_m = np.maximum(np.interp(time_s, fixed_s, accuracy_m) / RADIUS_95, LEAST_DEVIATION_M)

    by_gps = fixes[0].source == "gps"
    if by_gps:
        xy, jitter_m = _smoothed(xy, _noise_m(fixed_s, np.column_stack([x_m, y_m])))
        deviation_m = median_filter(deviation_m, 5, mode="nearest")
    else:
        later = np.clip(np.searchsorted(fixed_s, time_s), 1, len(fixes) - 1)
        to_taps_m = [np.hypot(xy[:, 0] - x_m[tap], xy[:, 1] - y_m[tap]) for tap in (later - 1, later)]
        deviation_m = np.hypot(deviation_m, PACE_ERROR * np.min(to_taps_m, axis=0))
        jitter_m = LEAST_JITTER_M
    return np.column_stack([time_s, xy, deviation_m, np.tile([jitter_m, by_gps], (len(time_s), 1))])


def _noise_m(time_s: Floats, xy: Floats) -> float:
    """The part of the error that is new in each fix, from how far each lies off its neighbours' line."""
    if len(time_s) < 3:
        return 0.0
    share = ((time_s[1:-1] - time_s[:-2]) / (time_s[2:] - time_s[:-2]))[:, None]
    off_line_m = xy[1:-1] - xy[:-2] * (1 - share) - xy[2:] * share
    return float(np.median(np.abs(off_line_m)) / MEDIAN_OF_A_NORMAL_SIZE / math.sqrt(1.5))


def _smoothed(xy: Floats, noise_m: float) -> tuple[Floats, float]:
    """And the jitter that is left. More smoothing cuts more off each corner, so only noise is worth it."""
    width_s = min(max(1.2 * noise_m, 0.3), 2.5)
    margin = math.ceil(4 * width_s)
    extended = np.pad(xy, [(margin, margin), (0, 0)], "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(extended, width_s, axis=0)[margin:-margin]
    left_m = noise_m / math.sqrt(max(2 * math.sqrt(math.pi) * width_s, 1))
    return smooth, math.hypot(left_m, LEAST_JITTER_M)
