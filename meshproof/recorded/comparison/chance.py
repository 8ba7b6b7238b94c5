"""Which differences between two runs are beyond chance.

Losses come in bursts and signals drift, so single probes are no independent trials. Each run is cut into
batches of time, and a figure's error is taken from its scatter between them (the method of batch means). A
few batches may agree by luck, so that error is never taken as less than is usual on the site, nor, for a
share, than the binomial one. The risk of a false change is divided among all subjects, by Holm's method.
"""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import stdtr

from controller.verification.measurements.spans import Floats

Subject = TypeVar("Subject", bound=Hashable)

OWN_RISK = 0.01  # a change must also show in its own batches alone, this surely
MOST_FREEDOM = 40  # since subjects differ, the site's usual error is never known exactly
NO_ERROR = 1e-12


class Measure(NamedTuple):
    name: str
    topic: str
    words: str
    pattern: str
    least: float  # a smaller change is of no interest, however sure
    assumed_scatter: float  # of a run too short to show its own. For a share, in binomial deviations
    is_share: bool = False


class Sample(NamedTuple):
    """A figure is the ratio of two sums, as of probes heard to probes sent. These are each batch's."""

    amounts: Floats
    counts: Floats
    inflation: float = 1.0  # of the variance, where neighbouring batches are not independent

    @property
    def value(self) -> float | None:
        return float(self.amounts.sum() / self.counts.sum()) if self.counts.any() else None

    @property
    def batches(self) -> int:
        return int(np.count_nonzero(self.counts))

    @property
    def variance(self) -> float:
        """Of `value`."""
        residuals = self.amounts - (self.value or 0) * self.counts
        unbiased = self.batches / max(self.batches - 1, 1)
        return float(residuals @ residuals / self.counts.sum() ** 2 * unbiased * self.inflation)


class _Difference(NamedTuple):
    size: float
    variance: float  # by its own batches
    unit: float  # the variance to which the site's usual one is in proportion
    freedom: int


def beyond_chance(
    pairs: Mapping[Subject, tuple[Sample, Sample]], risk: float, measure: Measure
) -> dict[Subject, float]:
    """The p-value of each subject that has changed."""
    differences = {
        subject: _difference(a, b, measure.is_share)
        for subject, (a, b) in pairs.items()
        if a.batches and b.batches
    }
    scattered = [each for each in differences.values() if each.freedom and each.unit]
    usual = sum(each.variance for each in scattered) / (sum(each.unit for each in scattered) or 1)
    freedom = min(sum(each.freedom for each in scattered), MOST_FREEDOM)

    chances = {}
    for subject, each in differences.items():
        if each.size < measure.least:
            continue
        if not each.freedom:
            variance = max(usual, measure.assumed_scatter**2) * each.unit
            chances[subject] = _chance(each.size, variance, MOST_FREEDOM)
        elif _chance(each.size, each.variance, each.freedom) <= OWN_RISK:
            variance = max(each.variance, max(usual, measure.is_share) * each.unit)
            chances[subject] = _chance(each.size, variance, freedom or MOST_FREEDOM)

    changed = {}
    for rank, subject in enumerate(sorted(chances, key=chances.__getitem__)):
        if chances[subject] > risk / (len(differences) - rank):
            break
        changed[subject] = chances[subject]
    return changed


def _difference(a: Sample, b: Sample, is_share: bool) -> _Difference:
    unit = 1 / a.batches + 1 / b.batches
    if is_share:
        share = (a.amounts.sum() + b.amounts.sum()) / (a.counts.sum() + b.counts.sum())
        unit = share * (1 - share) * (1 / a.counts.sum() + 1 / b.counts.sum())
    size = abs((a.value or 0) - (b.value or 0))
    return _Difference(size, a.variance + b.variance, float(unit), a.batches + b.batches - 2)


def _chance(size: float, variance: float, freedom: int) -> float:
    return float(2 * stdtr(freedom, -size / max(math.sqrt(variance), NO_ERROR)))
