"""The phones' slow error: a Gauss-Markov process along each walker's path, with knots every two seconds.

A phone may understate its error, and the time for which an error lasts differs from phone to phone. So
both are measured, where the cameras have shown where the walker really was.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Rows
from controller.verification.walk.fitting.estimate import Estimate
from controller.verification.walk.fitting.path import Path

KNOT_S = 2
FIRST_SCALE = 1.6  # until it is measured, allow for a phone that understates
FIRST_LASTS_S = 50.0
LASTS_S = (10.0, 200.0)  # the least and the most; a Pixel 4's error lasted 94 s
TAP_LASTS_S = 6.0
SHARED = 0.3  # of a phone's deviation: the error that no length of walk averages out
LAG_S = 20
LEAST_PAIRS = 40
WELL_SEEN = 0.6  # of the phone's deviation: how well the cameras must have placed the walker


@dataclass(frozen=True, eq=False)
class PhoneError:
    """The arrays have a value for each row of the path."""

    path: Path
    scale: Floats  # the true error, over that stated
    lasts_s: Floats

    @classmethod
    def at_first(cls, path: Path) -> "PhoneError":
        return cls(path, np.full(len(path), FIRST_SCALE), np.where(path.by_gps, FIRST_LASTS_S, TAP_LASTS_S))

    @cached_property
    def deviation_m(self) -> Floats:
        return self.scale * self.path.deviation_m

    @property
    def shared_m(self) -> float:
        """The deviation of a shift in all fixes by GPS, as from the sky that day or the map's datum."""
        by_gps = self.deviation_m[self.path.by_gps]
        return SHARED * float(np.quantile(by_gps, 0.25)) if len(by_gps) else SHARED

    @cached_property
    def knots(self) -> Rows:
        """Rows of the path. Each stretch has one at either end."""
        parts = [[*range(rows.start, rows.stop - 1, KNOT_S), rows.stop - 1] for rows in self.path.stretches]
        return np.concatenate(parts).astype(np.intp)

    def knots_round(self, rows: Floats) -> tuple[Rows, Floats]:
        """The knot before each of these rows, and the share that the knot after has in its error."""
        before = np.clip(np.searchsorted(self.knots, rows, side="right") - 1, 0, len(self.knots) - 2)
        return before, (rows - self.knots[before]) / (self.knots[before + 1] - self.knots[before])

    @cached_property
    def correlations(self) -> Floats:
        """Of each knot's error with that of the knot before. A sudden change of accuracy is a new error."""
        path, knots = self.path, self.knots
        is_same = (np.diff(path.walker[knots]) == 0) & (path.by_gps[knots[:-1]] == path.by_gps[knots[1:]])
        decay = np.abs(np.diff(path.time_s[knots])) / self.lasts_s[knots[1:]]
        change = np.diff(np.log(path.deviation_m[knots])) ** 2
        return np.append(0.0, np.where(is_same, np.exp(-np.maximum(decay, 1e-3) - change), 0))

    def as_measured(self, fitted: Estimate) -> "PhoneError":
        """For each walker who was seen for long enough. No phone is trusted further than it claims."""
        path = self.path
        errors = (fitted.xy - path.xy) / path.deviation_m[:, None]
        unknown = (fitted.deviation_m / path.deviation_m) ** 2
        is_known = fitted.deviation_m <= WELL_SEEN * self.deviation_m
        scale, lasts_s = self.scale.copy(), self.lasts_s.copy()

        for walker in np.unique(path.walker):
            own = (path.walker == walker) & path.by_gps
            rows = np.flatnonzero((own & is_known)[:-LAG_S])
            rows = rows[is_known[rows + LAG_S] & (path.stretch[rows] == path.stretch[rows + LAG_S])]
            if len(rows) < LEAST_PAIRS:
                continue

            # The fit takes some of a slow error for a shift of the cameras, the more so in a short walk.
            absorbed = min(2 * float(lasts_s[own][0]) / len(rows), 0.5)
            variance = max(float(np.mean(errors[rows] ** 2)) / (1 - absorbed) + unknown[rows].mean() / 2, 1.0)
            variogram = float(np.mean((errors[rows + LAG_S] - errors[rows]) ** 2) + unknown[rows].mean()) / 2
            scale[own] = math.sqrt(variance)
            lasts_s[own] = np.clip(-LAG_S / math.log(max(1 - variogram / variance, 0.01)), *LASTS_S)
        return replace(self, scale=scale, lasts_s=lasts_s)
