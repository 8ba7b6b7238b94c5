"""The log-distance model with wall loss and shadowing, and its fit to links' levels.

    level = rssi_1m_dbm - 10 * exponent * log10(distance) - wall_db * walls + Normal(0, sigma_db)

The fit is a censored (Tobit) regression: a link that was never heard says only that its level is under a
limit. Priors keep a thin survey sane. L-BFGS-B finds the mode of the posterior, and the curvature there gives
the covariance (Laplace's approximation). `calibrate` calls `fit_path_loss`, and so do the controller's
calibration and verification.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import approx_fprime, minimize
from scipy.special import log_ndtr, ndtri, stdtrit

from planner.calibration.levels import Floats, Levels

# For the level at 1 m, the exponent and the loss of a wall.
PRIOR_MEAN = np.array([-40.0, 2.7, 4.0])
PRIOR_SPREAD = np.array([100.0, 0.8, 5.0])
LEAST_EXPONENT = 1.2  # a corridor guides waves, but none does better than this

PRIOR_SIGMA_DB = 6.0
PRIOR_LINKS = 3  # the prior on shadowing weighs as much as this many links
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class PathLoss:
    """A fitted model, with the uncertainty of the fit."""

    rssi_1m_dbm: float
    exponent: float
    wall_db: float
    sigma_db: float
    covariance: Floats  # of the first three
    degrees_of_freedom: float
    residuals: Floats  # in deviations, of the links strong enough for a deep shadow to show

    def mean_dbm(self, distance_m: ArrayLike, walls: ArrayLike = 0) -> Floats:
        return np.asarray(_terms(distance_m, walls) @ [self.rssi_1m_dbm, self.exponent, self.wall_db])

    def assured_dbm(self, distance_m: ArrayLike, confidence: float) -> Floats:
        """The level that a new link reaches with this probability, allowing for the fit's own error."""
        terms = _terms(distance_m, 0)
        variance = self.sigma_db**2 + _fit_variance(terms, self.covariance)
        margin_db: Floats = self._deviations(confidence) * np.sqrt(variance)
        return self.mean_dbm(distance_m) - margin_db

    def safe_range_m(self, min_rssi_dbm: float, confidence: float, longest_m: float) -> float:
        """The greatest distance, up to `longest_m`, at which `min_rssi_dbm` is assured; else 0."""
        distances_m = np.geomspace(longest_m / 10_000, longest_m, 5000)
        return float(distances_m[self.assured_dbm(distances_m, confidence) >= min_rssi_dbm].max(initial=0))

    def _deviations(self, confidence: float) -> float:
        """The margin for this confidence, in standard deviations: Student's t, or more.

        Real shadowing has more deep shadows than a normal law, so the residuals' own quantile counts if it is
        larger. Where they are too few to show it, the tail is taken as that of Rayleigh fading in decibels.
        """
        normal = float(stdtrit(self.degrees_of_freedom, confidence))
        links = len(self.residuals)
        tail = 1 - confidence - 0.5 * np.sqrt(confidence * (1 - confidence) / max(links, 1))
        seen = -float(np.quantile(self.residuals, max(tail, 0), method="weibull")) if links else 0.0
        if tail * (links + 1) >= 1:
            return max(normal, seen)

        rayleigh = -(np.log(-np.log(confidence)) + np.euler_gamma) * np.sqrt(6) / np.pi
        return max(normal + max(float(rayleigh - ndtri(confidence)), 0), seen)


def fit_path_loss(levels: Levels, walls: ArrayLike = 0) -> PathLoss:
    """Without `walls`, their loss goes into the exponent and the shadowing, as a disk model needs."""
    terms = _terms(levels.distance_m, walls)
    start = np.append(PRIOR_MEAN, np.log(PRIOR_SIGMA_DB))
    start[0] += np.mean((levels.rssi_dbm - terms @ PRIOR_MEAN)[levels.heard])

    bounds = [(None, None), (LEAST_EXPONENT, None), (0, None), (np.log(0.1), np.log(50))]
    best = minimize(
        _negative_log_posterior, start, (terms, levels), "L-BFGS-B", jac=True, bounds=bounds, tol=1e-12
    ).x
    curvature = approx_fprime(best, lambda point: _negative_log_posterior(point, terms, levels)[1], 1e-5)[
        :3, :3
    ]

    rssi_1m_dbm, exponent, wall_db = best[:3].tolist()
    degrees_of_freedom = max(int(levels.heard.sum()) - 2, 0) + PRIOR_LINKS
    sigma_db = float(np.exp(best[3]))
    covariance = np.linalg.inv(curvature)
    residuals = _residuals(levels, terms @ best[:3], sigma_db, _fit_variance(terms, covariance))
    return PathLoss(rssi_1m_dbm, exponent, wall_db, sigma_db, covariance, degrees_of_freedom, residuals)


def _fit_variance(terms: Floats, covariance: Floats) -> Floats:
    return np.asarray(((terms @ covariance) * terms).sum(axis=1))


def _residuals(levels: Levels, mean_dbm: Floats, sigma_db: float, fit_variance: Floats) -> Floats:
    """Standardised residuals: each is widened by its own pull on the fit, as if it had been left out."""
    silent = ~levels.heard
    clear = mean_dbm - 2.5 * sigma_db > levels.rssi_dbm[silent].max(initial=-np.inf)
    deviation_db = np.sqrt(np.maximum(sigma_db**2 - fit_variance, sigma_db**2 / 10))
    residuals = (levels.rssi_dbm - mean_dbm) / deviation_db
    silent_by_chance = silent & (levels.unlucky > 0.01)
    return np.asarray(residuals[clear & ~silent_by_chance])


def log_likelihood(levels: Levels, z: Floats) -> Floats:
    """Of each link, up to a constant, where its `rssi_dbm` lies `z` deviations above the model's mean."""
    silent = np.logaddexp(np.log(levels.unlucky + TINY), np.log(1 - levels.unlucky + TINY) + log_ndtr(z))
    return np.where(levels.heard, -0.5 * z**2, silent)


def _terms(distance_m: ArrayLike, walls: ArrayLike) -> Floats:
    decibels = 10 * np.log10(np.atleast_1d(np.asarray(distance_m, float)))
    return np.column_stack(np.broadcast_arrays(1.0, -decibels, -np.asarray(walls, float)))


def _negative_log_posterior(point: Floats, terms: Floats, levels: Levels) -> tuple[float, Floats]:
    """Its value and its gradient. `point` is the level at 1 m, the exponent, a wall's loss and log(sigma)."""
    weights, log_sigma = point[:3], point[3]
    sigma_db = np.exp(log_sigma)
    z = (levels.rssi_dbm - terms @ weights) / sigma_db
    likelihood = log_likelihood(levels, z)
    log_density = -0.5 * z**2 - 0.5 * np.log(2 * np.pi)
    slope = np.where(levels.heard, -z, (1 - levels.unlucky) * np.exp(log_density - likelihood))

    pull = (weights - PRIOR_MEAN) / PRIOR_SPREAD
    links = levels.heard.sum() - 2 + PRIOR_LINKS  # two are spent on the line itself
    prior_squares = PRIOR_LINKS * (PRIOR_SIGMA_DB / sigma_db) ** 2

    cost = -likelihood.sum() + links * log_sigma + (prior_squares + pull @ pull) / 2
    by_weights = terms.T @ slope / sigma_db + pull / PRIOR_SPREAD
    return float(cost), np.append(by_weights, slope @ z + links - prior_squares)
