"""A guess at the path and the poses, and what it leads a camera to expect of the walker."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import polar, steps_along, turn_deg
from controller.verification.walk.fitting.path import Path, between_rows
from controller.verification.walk.fitting.tracks import Pieces

LENS_ERROR_DEG = 1.0  # that averaging does not remove
NEAREST_M = 0.5
DRIFT_S = 12.0  # roughly, for the error of a fitted path to change by its own size


@dataclass(frozen=True, eq=False)
class Eye:
    """A camera's pose. A bearing of its own is `heading_deg + hand * bearing` from north."""

    xy: Floats
    heading_deg: float
    hand: int  # -1 for a camera whose bearings run anticlockwise
    variance_m2: float  # of its place along one axis, against the path near it
    heading_variance: float

    def from_north(self, own_deg: Floats) -> Floats:
        return (self.heading_deg + self.hand * own_deg) % 360


@dataclass(frozen=True, eq=False)
class Estimate:
    path: Path
    xy: Floats  # of the walker, at each row of the path
    covariance: Floats  # of that, 2 by 2 for each row, against the cameras near it
    eyes: dict[str, Eye] = field(default_factory=dict)

    @property
    def deviation_m(self) -> Floats:
        return np.asarray(np.sqrt(np.trace(self.covariance, axis1=1, axis2=2) / 2))


def as_the_phones_have_it(path: Path, scale: float) -> Estimate:
    """With `scale` times the error that they state."""
    return Estimate(path, path.xy, np.multiply.outer((scale * path.deviation_m) ** 2, np.eye(2)))


class Expected(NamedTuple):
    """For each piece: what it would be if it were of the walker, with bearings from north."""

    bearing_deg: Floats
    rate_deg_s: Floats
    distance_m: Floats
    bearing_variance: Floats
    rate_variance: Floats


def expected(pieces: Pieces, estimate: Estimate, place: ArrayLike, variance_m2: float) -> Expected:
    bearing_deg, distance_m = polar(place, between_rows(estimate.xy, pieces.row))
    before_deg, after_deg = (
        turn_deg(bearing_deg, polar(place, between_rows(estimate.xy, rows))[0])
        for rows in (pieces.first_row, pieces.last_row)
    )
    lasts_s = np.maximum(pieces.last_row - pieces.first_row, 1e-3)
    rate_deg_s = (after_deg - before_deg) / lasts_s

    rows = pieces.row.astype(np.intp)
    across = steps_along(bearing_deg + 90)
    path_m2 = np.einsum("pi,pij,pj->p", across, estimate.covariance[rows], across)
    jitter_m2 = estimate.path.jitter_m[rows] ** 2
    degrees_a_metre = np.degrees(1 / np.maximum(distance_m, NEAREST_M))

    # A wrong distance scales the rate, and the path's error drifts across the line of sight.
    stretching = (path_m2 + variance_m2) / np.maximum(distance_m, NEAREST_M) ** 2
    drift_m2_s2 = path_m2 / DRIFT_S / np.maximum(lasts_s, DRIFT_S) + 2 * jitter_m2 / lasts_s**2
    return Expected(
        bearing_deg=bearing_deg + (before_deg + after_deg) / 6,  # Simpson's rule for the mean
        rate_deg_s=rate_deg_s,
        distance_m=distance_m,
        bearing_variance=(
            pieces.bearing_variance
            + LENS_ERROR_DEG**2
            + (path_m2 + jitter_m2 + variance_m2) * degrees_a_metre**2
        ),
        rate_variance=pieces.rate_variance + stretching * rate_deg_s**2 + drift_m2_s2 * degrees_a_metre**2,
    )
