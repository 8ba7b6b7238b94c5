"""Bundle adjustment: the phones' errors and the cameras' poses that best explain the walker's bearings.

It is Gauss-Newton least squares with Cauchy weights. The errors at the knots form a banded system, which
is eliminated first; the Schur complement that is left has three unknowns for each camera, and its inverse
is their covariance. Bearings cannot show a shift, turn or scale of the whole, so only fixes limit those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from controller.evidence import Position
from controller.verification.measurements.positions import RADIUS_95
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Rows, polar, steps_along, turn_deg
from controller.verification.walk.fitting.estimate import LENS_ERROR_DEG, NEAREST_M, Estimate, Eye
from controller.verification.walk.fitting.path import between_rows
from controller.verification.walk.fitting.phone_error import PhoneError

BAND = 3  # two unknowns a knot, each tied to those of the next
OUTLIER = 2.0  # in deviations: where Cauchy's weight has halved
LASTING_S = 3.0  # how long the lens's error and the phone's jitter stay the same
MISTAKEN_DEG, MISTAKEN_S = 3.2, 24.0  # likewise the error of a bearing that is really a neighbour's
LOOSE = (10.0, 10.0, 30.0)  # deviations of a pose from where it starts, for one with nothing else to go by
HELD = (0.5, 0.5, 1.0)
LEAST_FIX_M = 0.4  # as a deviation: a fix is of the installer, not of the lens
FIX_SHARE = 0.5**0.5  # half of the variance of an installer's GPS fix is shared with the others
LOCAL_VARIANCE = 4.0  # of a pose against the path near it, over that with the path taken as exact


class Bearings(NamedTuple):
    """Of the walker, by one camera."""

    rows: Floats  # of the path
    own_deg: Floats
    crowding: Floats  # the chance that someone else is on much the same bearing
    noise_deg: float
    look_s: float


@dataclass(frozen=True, eq=False)
class Adjusted:
    estimate: Estimate
    covariance: Floats  # of the x, y and heading of each eye in turn
    errors: Floats  # at each knot, in the phone's deviations
    shifts_m: Floats  # of all fixes by GPS; and of the installers' fixes besides, in their deviations


class _Rows(NamedTuple):
    """Of the least-squares problem, already weighted."""

    columns: Rows
    slopes: Floats
    residuals: Floats


def adjust(
    phone: PhoneError,
    eyes: Mapping[str, Eye],
    bearings: Mapping[str, Bearings],
    fixes: Mapping[str, Position],
    start: Adjusted | None,
    steps: int,
    leeway: Sequence[float] = LOOSE,
) -> Adjusted:
    """From the poses in `eyes`, and the path of `start`. `fixes` are the installers', by node."""
    problem = _Problem(phone, eyes, bearings, fixes, leeway)
    values = np.zeros(problem.size)
    values[problem.poses] = np.reshape([(*eye.xy, eye.heading_deg) for eye in eyes.values()], (-1, 3))
    if start:
        values[: problem.banded] = start.errors.ravel()
        values[problem.shifts] = start.shifts_m

    for step in range(steps):
        # A poor start has large residuals that are no outliers.
        outlier = OUTLIER * (1 if start else 2 ** (steps - 1 - step))
        normal, gradient = problem.normal_equations(values, outlier)
        change, covariance = _solve(normal, gradient, problem.banded)
        values += change

    local = normal.diagonal()[problem.poses]
    fitted = {
        node: replace(
            eye,
            xy=values[columns[:2]],
            heading_deg=float(values[columns[2]] % 360),
            variance_m2=float(LOCAL_VARIANCE / information[:2].mean()),
            heading_variance=float(LOCAL_VARIANCE / information[2]),
        )
        for (node, eye), columns, information in zip(eyes.items(), problem.poses, local, strict=True)
    }
    every_row = np.arange(len(phone.path), dtype=float)
    at_knots = _knot_covariances(normal[: problem.banded, : problem.banded])
    in_deviations = between_rows(at_knots, np.add(*phone.knots_round(every_row)))
    estimate = Estimate(
        phone.path,
        problem.walker_at(every_row, values),
        in_deviations * phone.deviation_m[:, None, None] ** 2,
        fitted,
    )
    of_poses = covariance[: problem.poses.size, : problem.poses.size]
    return Adjusted(estimate, of_poses, values[: problem.banded].reshape(-1, 2), values[problem.shifts])


class _Problem:
    """The unknowns are the errors at the knots, then the poses, then the two shifts."""

    def __init__(
        self,
        phone: PhoneError,
        eyes: Mapping[str, Eye],
        bearings: Mapping[str, Bearings],
        fixes: Mapping[str, Position],
        leeway: Sequence[float],
    ) -> None:
        self._phone, self._eyes, self._fixes, self._leeway = phone, eyes, fixes, leeway
        self.banded = 2 * len(phone.knots)
        self.poses = self.banded + np.arange(3 * len(eyes)).reshape(-1, 3)
        self.shifts = self.banded + self.poses.size + np.arange(4).reshape(2, 2)
        self.size = self.banded + self.poses.size + self.shifts.size

        each = [bearings[node] for node in eyes]
        self._camera = np.repeat(np.arange(len(eyes)), [len(own.rows) for own in each])
        self._rows = np.concatenate([np.empty(0), *(own.rows for own in each)])
        turned = (eye.hand * own.own_deg for eye, own in zip(eyes.values(), each, strict=True))
        self._clockwise_deg = np.concatenate([np.empty(0), *turned])
        self._noise_deg = np.array([own.noise_deg for own in each])[self._camera]
        self._crowding = np.concatenate([np.empty(0), *(own.crowding for own in each)])
        look_s = np.array([own.look_s for own in each])[self._camera]
        self._alike = np.maximum((LASTING_S + self._crowding * MISTAKEN_S) / look_s, 1)

    def walker_at(self, rows: Floats, values: Floats) -> Floats:
        phone, path = self._phone, self._phone.path
        errors = between_rows(values[: self.banded].reshape(-1, 2), np.add(*phone.knots_round(rows)))
        shift_m = np.outer(path.by_gps[rows.astype(np.intp)], values[self.shifts[0]])
        return between_rows(path.xy, rows) + errors * between_rows(phone.deviation_m, rows)[:, None] + shift_m

    def normal_equations(self, values: Floats, outlier: float) -> tuple[sparse.csr_array, Floats]:
        blocks = [
            self._bearing_rows(values, outlier),
            self._drift_rows(values),
            *self._prior_rows(values),
            *self._fix_rows(values, outlier),
        ]
        jacobian = _stacked(blocks, self.size)
        residuals = np.concatenate([block.residuals for block in blocks])
        return (jacobian.T @ jacobian).tocsr(), jacobian.T @ residuals

    def _bearing_rows(self, values: Floats, outlier: float) -> _Rows:
        phone, rows = self._phone, self._rows
        poses = values[self.poses][self._camera]
        bearing_deg, distance_m = polar(poses[:, :2], self.walker_at(rows, values))
        degrees_a_metre = np.degrees(1 / np.maximum(distance_m, NEAREST_M))
        slope = steps_along(bearing_deg + 90, degrees_a_metre)  # of the bearing, as the walker moves
        residual = turn_deg(bearing_deg, poses[:, 2] + self._clockwise_deg)

        # Looks that share an error are worth less than their number.
        lasting = LENS_ERROR_DEG**2 + (phone.path.jitter_m[rows.astype(np.intp)] * degrees_a_metre) ** 2
        lasting += self._crowding * MISTAKEN_DEG**2
        weight = _cauchy(residual**2 / (self._noise_deg**2 + lasting), outlier)
        weight /= np.sqrt(self._noise_deg**2 + self._alike * lasting)

        before, share = phone.knots_round(rows)
        by_error = slope * between_rows(phone.deviation_m, rows)[:, None]
        by_shift = slope * phone.path.by_gps[rows.astype(np.intp), None]
        slopes = [by_error * (1 - share[:, None]), by_error * share[:, None], -slope, -np.ones(len(rows))]
        columns = [2 * before[:, None] + np.arange(4), self.poses[self._camera]]
        return _Rows(
            np.column_stack([*columns, np.tile(self.shifts[0], (len(rows), 1))]),
            np.column_stack([*slopes, by_shift]) * weight[:, None],
            residual * weight,
        )

    def _drift_rows(self, values: Floats) -> _Rows:
        """Each knot's error follows from the one before. A jump, as from a reflection, is an outlier."""
        errors, kept = values[: self.banded].reshape(-1, 2), self._phone.correlations
        news = errors - kept[:, None] * np.roll(errors, 1, axis=0)
        weight = _cauchy((news**2).mean(axis=1) / (1 - kept**2), OUTLIER) / np.sqrt(1 - kept**2)

        columns = np.arange(self.banded)
        slopes = np.column_stack([-kept * weight, weight]).repeat(2, axis=0)
        return _Rows(
            np.column_stack([np.maximum(columns - 2, 0), columns]), slopes, -(news * weight[:, None]).ravel()
        )

    def _prior_rows(self, values: Floats) -> list[_Rows]:
        start = np.reshape([(*eye.xy, eye.heading_deg) for eye in self._eyes.values()], (-1, 3))
        columns = np.append(self.poses, self.shifts)
        means = np.append(start, np.zeros(4))
        leeway = np.tile(self._leeway, len(self._eyes))
        weight = 1 / np.append(leeway, np.repeat([self._phone.shared_m, 1.0], 2))
        return [_Rows(columns[:, None], weight[:, None], (means - values[columns]) * weight)]

    def _fix_rows(self, values: Floats, outlier: float) -> list[_Rows]:
        """An installer's word counts, unless the bearings tell plainly against it."""
        scale = float(np.median(self._phone.scale))
        blocks = []
        for node, columns in zip(self._eyes, self.poses, strict=True):
            if (fix := self._fixes.get(node)) is None:
                continue
            deviation_m = max(fix.accuracy_m / RADIUS_95, LEAST_FIX_M)
            slopes = np.array([1.0, 0.0, 0.0])
            if fix.source == "gps":
                deviation_m *= scale * FIX_SHARE
                slopes = np.array([1.0, -1.0, -deviation_m])

            both = np.column_stack([columns[:2], *self.shifts])
            residual = (np.array([fix.x_m, fix.y_m]) - values[both] @ slopes) / deviation_m
            weight = float(_cauchy(residual @ residual, outlier) ** 2)
            blocks.append(_Rows(both, np.tile(slopes * weight / deviation_m, (2, 1)), residual * weight))
        return blocks


def _cauchy(squared: Floats, outlier: float) -> Floats:
    """The root of the weight of a residual, from its square in deviations."""
    return np.asarray(1 / np.sqrt(1 + squared / outlier**2))


def _stacked(blocks: Sequence[_Rows], size: int) -> sparse.csr_array:
    widths = np.concatenate([np.full(len(each.columns), each.columns.shape[1]) for each in blocks])
    slopes = np.concatenate([each.slopes.ravel() for each in blocks])
    columns = np.concatenate([each.columns.ravel() for each in blocks])
    return sparse.csr_array((slopes, columns, np.append(0, widths.cumsum())), shape=(len(widths), size))


def _solve(normal: sparse.csr_array, gradient: Floats, banded: int) -> tuple[Floats, Floats]:
    """The step, and the covariance of the unknowns after the banded ones."""
    factor = cholesky_banded(_bands(normal[:banded, :banded]), lower=True, check_finite=False)
    coupling = normal[banded:, :banded]
    right = np.vstack([coupling.toarray(), gradient[:banded]]).T
    solved = cho_solve_banded((factor, True), right, overwrite_b=True, check_finite=False)

    reduced = coupling @ solved
    covariance = np.linalg.inv(normal[banded:, banded:].toarray() - reduced[:, :-1])
    rest = covariance @ (gradient[banded:] - reduced[:, -1])
    return np.append(solved[:, -1] - solved[:, :-1] @ rest, rest), covariance


def _bands(matrix: sparse.csr_array) -> Floats:
    return np.array([np.append(matrix.diagonal(below), np.zeros(below)) for below in range(BAND + 1)])


def _knot_covariances(matrix: sparse.csr_array) -> Floats:
    """The 2 by 2 blocks on the diagonal of the inverse.

    What is known of a knot is what the knots before it say, and those after it, with its own part counted
    once. Cholesky's factors of the matrix, taken forwards and backwards, hold the first two.
    """
    bands = _bands(matrix)
    backwards = np.array([np.roll(band[::-1], -below) for below, band in enumerate(bands)])
    own = np.array([[bands[0, ::2], bands[1, ::2]], [bands[1, ::2], bands[0, 1::2]]]).transpose(2, 0, 1)
    known = _pivots(bands) + _pivots(backwards)[::-1, ::-1, ::-1] - own
    return np.asarray(np.linalg.inv(known), float)


def _pivots(bands: Floats) -> Floats:
    factor = cholesky_banded(bands, lower=True, check_finite=False)
    blocks = np.zeros((bands.shape[1] // 2, 2, 2))
    blocks[:, 0, 0], blocks[:, 1, 0], blocks[:, 1, 1] = factor[0, ::2], factor[1, ::2], factor[0, 1::2]
    return np.asarray(blocks @ blocks.transpose(0, 2, 1))
