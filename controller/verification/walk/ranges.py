"""Each camera's range: the distance at which it finds a walker in half as many looks as close up.

    share of looks = close_up * Normal.cdf(log(range / distance) / width)

Cameras of one kind share `close_up` and `width`, and each has its own range, by maximum likelihood on a
grid. A trial is a few seconds of the walk. Any trial may find nothing for a reason that is not range.

Only stretches that the map has in plain sight, and that lie behind no miss, are trials. Coverage counts a
range less `AT_LEAST` standard errors. Ground is lost only beyond it plus `AT_MOST`, or beyond both the
planned range and the likeliest one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask
from controller.verification.walk.looks import Looks

TRIAL_S = 4
WORTH = 2.0  # independent looks in a trial, since misses come in bursts
BLOCKED = 0.05  # the chance that a trial finds nothing at any distance
RANGES = np.geomspace(0.1, 2.5, 240)  # of the planned one
WIDTHS = (0.04, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4)
USUAL_WIDTH = 0.14
CLOSE = 0.25  # the share of a kind's sightings, nearest first, that count as close up
LEAST_TRIALS = 3
AT_LEAST, AT_MOST = 1.0, 3.5  # deviations. Errors in the first average out over the cameras
BEYOND_SIGHTINGS = 1.1  # no range is taken as shown for longer than this times the farthest sighting


class RangeTrials(NamedTuple):
    distance_m: Floats
    found: Floats  # the share of looks
    worth: Floats  # in independent looks

    def without_glimpses(self) -> "RangeTrials":
        return RangeTrials._make(column[self.worth >= WORTH] for column in self)


@dataclass(frozen=True, eq=False)
class Range:
    best_m: float  # the likeliest; no more than `at_least_m` where the walk never left its range
    at_least_m: float
    at_most_m: float  # infinite where the walk never left its range
    close_up: float
    width: float
    trials: RangeTrials

    @property
    def ends(self) -> bool:
        return self.at_most_m < np.inf

    def to_json(self) -> dict[str, float | None]:
        """With no range but a least one, where the walk never left it."""
        return {
            "range_m": round(self.best_m, 1) if self.ends else None,
            "least_range_m": round(self.at_least_m, 1),
        }

    def share_at(self, distance_m: Floats) -> Floats:
        """Of the share close up."""
        return np.asarray(ndtr(np.log(self.best_m / np.maximum(distance_m, 1e-3)) / self.width))


def range_trials(looks: Looks, left_out: Mask | None = None) -> RangeTrials:
    usable = looks.tried & ~looks.unclear
    rows = np.flatnonzero(usable if left_out is None else usable & ~left_out)
    trial = np.unique(rows // TRIAL_S + looks.passing[rows], return_inverse=True)[1]
    seconds = np.bincount(trial)
    distance_m, found = (np.bincount(trial, each[rows]) / seconds for each in (looks.distance_m, looks.found))
    return RangeTrials(distance_m, np.minimum(found, 1), np.minimum(seconds, WORTH))


def fit_ranges(all_trials: Mapping[str, RangeTrials], planned_m: float) -> dict[str, Range]:
    """For cameras of one kind. One that was hardly tried, or never found the walker, gets none."""
    trials = {node: own.without_glimpses() for node, own in all_trials.items()}
    trials = {node: own for node, own in trials.items() if (own.found > 0).sum() >= LEAST_TRIALS}
    if not trials:
        return {}

    distance_m, found, _ = np.concatenate([np.array(own) for own in trials.values()], axis=1)
    is_close = (found > 0) & (distance_m <= np.quantile(distance_m[found > 0], CLOSE))
    close_up = min(float(found[is_close].mean()), 0.97)

    def fitness(width: float) -> float:
        best = (_likelihoods(own, planned_m * RANGES[::4], close_up, width).max() for own in trials.values())
        return float(sum(best) - 2 * np.log(width / USUAL_WIDTH) ** 2)

    width = max(WIDTHS, key=fitness)
    ranges_m = planned_m * RANGES
    return {
        node: _with_glimpses(_range(own, ranges_m, close_up, width), all_trials[node], ranges_m)
        for node, own in trials.items()
    }


def _with_glimpses(fitted: Range, trials: RangeTrials, ranges_m: Floats) -> Range:
    """Indoors a far walker shows only for a second, in a doorway.

    A tracker may hold back so short a track, so glimpses can show a range to be longer, but not that it ends.
    """
    if fitted.ends:
        return fitted
    at_least_m = max(fitted.at_least_m, _range(trials, ranges_m, fitted.close_up, fitted.width).at_least_m)
    return replace(fitted, best_m=at_least_m, at_least_m=at_least_m)


def _range(trials: RangeTrials, ranges_m: Floats, close_up: float, width: float) -> Range:
    likelihoods = _likelihoods(trials, ranges_m, close_up, width)
    deviations = np.sqrt(2 * (likelihoods.max() - likelihoods))
    farthest_m = float(trials.distance_m[trials.found > 0].max())
    at_least_m = min(float(ranges_m[deviations <= AT_LEAST].min()), BEYOND_SIGHTINGS * farthest_m)

    if deviations[-1] <= AT_MOST:
        return Range(at_least_m, at_least_m, np.inf, close_up, width, trials)
    at_most_m = float(ranges_m[deviations <= AT_MOST].max())
    return Range(float(ranges_m[likelihoods.argmax()]), at_least_m, at_most_m, close_up, width, trials)


def _likelihoods(trials: RangeTrials, ranges_m: Floats, close_up: float, width: float) -> Floats:
    """The logarithm, for each range."""
    chance = np.maximum(close_up * ndtr(np.log(ranges_m[:, None] / trials.distance_m) / width), 0.005)
    in_the_clear = (chance**trials.found * (1 - chance) ** (1 - trials.found)) ** trials.worth
    return np.asarray(np.log((1 - BLOCKED) * in_the_clear + BLOCKED * (trials.found == 0)).sum(axis=1))
