"""The chance of success against distance, from yes-or-no trials: links that deliver, or people detected.

    chance = (1 - lapse) * Normal.cdf(log(half_m / distance) / width)

This is Bayesian probit regression in log distance, with a lapse rate. The trials are binned by distance, and
the posterior is worked out on a grid of `half_m`, width and lapse. The curves are averaged over it, so trials
that all succeed still give a cautious answer. The controller's calibration and verification call `fit_reach`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, softmax

from planner.calibration.levels import Floats

WIDTHS = np.geomspace(0.03, 2.0, 20)
HALVES = 80
BINS = 60
WIDTH_PRIOR_SPREAD = 0.6  # of the width's logarithm
USUAL_LINK_WIDTH = 0.5  # 6 dB of shadowing, with an exponent of 2.7


@dataclass(frozen=True, eq=False)
class RangeFit:
    distance_m: Floats
    chance: Floats  # at each of those distances, lapses aside
    half_m: tuple[float, float]  # where the chance is a half: bounds that hold 99.9% each
    tried_m: Floats
    succeeded: Floats

    def chance_at(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self.distance_m, self.chance))

    def safe_range_m(self, confidence: float) -> float:
        """The greatest distance at which a new trial succeeds this often; never beyond the farthest tried."""
        return float(self.distance_m[self.chance >= confidence].max(initial=0))


def fit_reach(
    distance_m: ArrayLike, succeeded: ArrayLike, usual_width: float, lapses: Sequence[float] = (0.0,)
) -> RangeFit:
    """`lapses` are shares of trials that may fail at any distance, for reasons that are not range."""
    tried_m, outcome = np.asarray(distance_m, float), np.asarray(succeeded, float)
    log_m = np.log(tried_m)
    edges = np.linspace(log_m.min() - 0.01, log_m.max() + 0.01, BINS + 1)
    wins, losses = (np.histogram(log_m, edges, weights=each)[0] for each in (outcome, 1 - outcome))

    log_half = np.linspace(log_m.min() - 1, log_m.max() + 1.5, HALVES)
    curves = _curves(log_half, (edges[1:] + edges[:-1]) / 2)
    chances = np.clip(np.multiply.outer(1 - np.array(lapses), curves), 1e-9, 1 - 1e-9)
    prior = -0.5 * (np.log(WIDTHS / usual_width) / WIDTH_PRIOR_SPREAD) ** 2
    posterior = softmax(np.log(chances) @ wins + np.log1p(-chances) @ losses + prior).sum(axis=0)

    shown_m = np.geomspace(tried_m.min() / 3, tried_m.max(), 300)
    chance = np.einsum("hw,hwd->d", posterior, _curves(log_half, np.log(shown_m)))
    low, high = np.searchsorted(posterior.sum(axis=1).cumsum(), [0.001, 0.999])
    half_m = float(np.exp(log_half[max(low - 1, 0)])), float(np.exp(log_half[min(high + 1, HALVES - 1)]))
    return RangeFit(shown_m, chance, half_m, tried_m, outcome)


def _curves(log_half: Floats, log_m: Floats) -> Floats:
    """Indexed by half distance, width and distance."""
    curves: Floats = ndtr((log_half[:, None, None] - log_m) / WIDTHS[:, None])
    return curves
