"""Each camera's tracks, smoothed by a Kalman filter into rays: a bearing and its rate of turn, as of now.

Cameras look at moments of their own, and their reports come late. The filter brings them all to one time.
Bearings that come with no track, as the first release's do, are first joined into some.
"""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from controller.fusion.cameras import Cameras
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Rows

STALE_S = 4.0  # an older bearing says too little of where someone is now
LOST_AFTER_S = 1.6  # besides the time from one of the camera's reports to the next
SLOWEST_CADENCE_S = 2.0

WALKING_M_S = 1.0  # the deviation of a walker's velocity along each axis
ACCELERATION_M2_S3 = 0.06  # the density of the white noise that changes it
UNKNOWN_SPEED_M_S = 1.8  # of a new track: wider, since a group of them has the above as its prior too
RECEDING_ERROR_M_S = 0.3
SWERVE = 3.0  # in deviations: a bearing this far off is of a sharp turn, or of someone else
BODY_M = 0.15  # the deviation of a figure's middle from where the person stands
WIDTH_M = 0.55
NARROWEST_DEG = 0.01
NEAREST_M = 1.5

USUAL_NOISE_DEG = 3.0  # until a camera's tracks have shown its own
LEAST_NOISE_DEG = 0.8
NOISE_MEMORY = 40  # bearings
JOINING_COST = 14.0  # the most, as twice a negative log-likelihood
SAME_LOOK_S = 0.02


class Bearing(NamedTuple):
    """One detection, by the controller's clock and from north."""

    time_s: float
    camera: int
    bearing_deg: float
    size_deg: float | None = None
    track: Hashable = None  # the same for one person's bearings by this camera


@dataclass(frozen=True, eq=False)
class Rays:
    """A row for each track that is alive, in order of camera."""

    track: Rows  # never used twice
    camera: Rows
    looks: Rows  # how many bearings it has had
    overdue_s: Floats  # since its next bearing was due; 0 for a fresh one
    bearing_deg: Floats
    rate_deg_s: Floats
    likely_m: Floats  # the distance, going by the figure's width; NaN where unknown
    covariance: Floats  # of the bearing and the rate

    def __len__(self) -> int:
        return len(self.track)


@dataclass(eq=False)
class _Track:
    number: int
    distance_m: float
    time_s: float
    bearing_deg: float
    covariance: tuple[float, float, float]  # of the bearing, of both, and of the rate
    rate_deg_s: float = 0.0
    receding_m_s: float | None = None  # known once it has been crossed
    heard_s: float = -math.inf  # the step in which its last bearing came
    looks: int = 1
    log_sizes: deque[float] = field(default_factory=lambda: deque(maxlen=6))
    recent: list[Bearing] = field(default_factory=list)  # the last two

    @property
    def likely_m(self) -> float:
        if not self.log_sizes:
            return math.nan
        return WIDTH_M / math.radians(math.exp(sum(self.log_sizes) / len(self.log_sizes)))

    def at(self, time_s: float) -> tuple[float, float, float, float, float]:
        """The bearing and the rate, and their covariance."""
        lapse_s, (own, both, rate) = time_s - self.time_s, self.covariance

        # Even on a straight course the rate changes, as the walker draws near or away.
        bend = 2 * self.rate_deg_s / self.distance_m
        rate_change = -bend * (self.receding_m_s or 0.0) * min(lapse_s, 1.0)
        unknown_m_s = WALKING_M_S if self.receding_m_s is None else RECEDING_ERROR_M_S
        density = ACCELERATION_M2_S3 * math.degrees(1 / self.distance_m) ** 2 + (bend * unknown_m_s) ** 2
        noise = density * abs(lapse_s)
        return (
            self.bearing_deg + (self.rate_deg_s + rate_change / 2) * lapse_s,
            self.rate_deg_s + rate_change,
            own + 2 * both * lapse_s + (rate + noise / 3) * lapse_s**2,
            both + (rate + noise / 2) * lapse_s,
            rate + noise,
        )

    def extend(self, bearing: Bearing, noise_variance: float) -> None:
        expected_deg, rate_deg_s, own, both, rate = self.at(bearing.time_s)
        residual_deg = _turn_deg(expected_deg, bearing.bearing_deg)
        surprise = max(residual_deg**2 / (own + noise_variance) / SWERVE**2, 1.0) ** 2
        own, both, rate = own * surprise, both * surprise, rate * surprise

        gain, rate_gain = own / (own + noise_variance), both / (own + noise_variance)
        self.time_s, self.bearing_deg = bearing.time_s, (expected_deg + gain * residual_deg) % 360
        self.rate_deg_s = rate_deg_s + rate_gain * residual_deg
        self.covariance = own * (1 - gain), both * (1 - gain), rate - rate_gain * both
        self.looks += 1


class RayFilter:
    def __init__(self, cameras: Cameras) -> None:
        self._cameras = cameras
        self._tracks: dict[int, dict[Hashable, _Track]] = defaultdict(dict)  # by camera
        self._numbers = itertools.count(1)
        self._noise_variances = [USUAL_NOISE_DEG**2] * len(cameras)
        self._steps_s: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=6))  # in which it reported
        self._in_rows: list[_Track] = []

    @property
    def is_idle(self) -> bool:
        return not self._tracks

    def rays_at(self, now_s: float, bearings: Iterable[Bearing]) -> Rays:
        by_camera = defaultdict(list)
        for bearing in sorted(bearings, key=lambda each: each.time_s):
            by_camera[bearing.camera].append(bearing)
        for camera, own in by_camera.items():
            self._steps_s[camera].append(now_s)
            self._take(camera, own, now_s)

        self._in_rows, rows = [], []
        for camera in sorted(self._tracks):
            cadence_s = self._cadence_s(camera)
            self._drop_lost(camera, now_s, cadence_s)
            for track in self._tracks.get(camera, {}).values():
                overdue_s = max(now_s - track.heard_s - cadence_s / 2 - 0.1, 0.0)
                own_facts = track.number, camera, track.looks, overdue_s, track.likely_m
                rows.append((*own_facts, self._bias_variance(camera, track), *track.at(now_s)))
                self._in_rows.append(track)

        table = np.array(rows).reshape(-1, 11).T
        number, camera_of, looks = table[:3].astype(np.intp)
        overdue, likely_m, bias, bearing_deg, rate_deg_s, own_variance, both, rate = table[3:]
        covariance = np.array([[own_variance + bias, both], [both, rate]]).transpose(2, 0, 1)
        return Rays(number, camera_of, looks, overdue, bearing_deg % 360, rate_deg_s, likely_m, covariance)

    def note_crossed(self, rows: Rows, distances_m: Floats, receding_m_s: Floats) -> None:
        """Of the last rays. How a bearing can turn depends on how far off the person is."""
        receding_m_s = np.clip(receding_m_s, -2 * WALKING_M_S, 2 * WALKING_M_S)
        for row, distance_m, speed_m_s in zip(rows, distances_m.tolist(), receding_m_s.tolist(), strict=True):
            track = self._in_rows[row]
            track.distance_m = max(distance_m, NEAREST_M)
            track.receding_m_s = speed_m_s if distance_m > 3 * NEAREST_M else None

    def _take(self, camera: int, bearings: Sequence[Bearing], now_s: float) -> None:
        keyed = ((each.track, each) for each in bearings if each.track is not None)
        loose = [each for each in bearings if each.track is None]
        for key, bearing in itertools.chain(keyed, self._joined(camera, loose)):
            track = self._tracks[camera].get(key)
            if track is None or abs(bearing.time_s - track.time_s) > STALE_S:
                track = self._tracks[camera][key] = self._new_track(bearing)
            elif bearing.time_s > track.time_s:
                self._note_bend(track.recent, bearing)
                track.extend(bearing, self._noise_variance(camera))
            track.heard_s, track.recent = now_s, [*track.recent[-1:], bearing]
            if bearing.size_deg and bearing.size_deg > 0:
                track.log_sizes.append(math.log(min(max(bearing.size_deg, NARROWEST_DEG), 360)))

    def _joined(self, camera: int, bearings: Sequence[Bearing]) -> Iterable[tuple[Hashable, Bearing]]:
        """Look by look, by the assignment that fits the tracks best."""
        for _, look in itertools.groupby(bearings, lambda each: each.time_s // SAME_LOOK_S):
            own, tracks = list(look), list(self._tracks[camera].items())
            costs = np.reshape(
                [[self._joining_cost(track, each) for _, track in tracks] for each in own], (len(own), -1)
            )
            pairs = zip(*linear_sum_assignment(np.minimum(costs, JOINING_COST)), strict=True)
            keys = {row: tracks[column][0] for row, column in pairs if costs[row, column] < JOINING_COST}
            yield from ((keys.get(row, object()), each) for row, each in enumerate(own))

    def _joining_cost(self, track: _Track, bearing: Bearing) -> float:
        expected_deg, _, variance, *_ = track.at(bearing.time_s)
        noise_variance = self._noise_variance(bearing.camera)
        misfit = _turn_deg(expected_deg, bearing.bearing_deg) ** 2 / (variance + noise_variance)
        return misfit + math.log1p(variance / noise_variance)

    def _new_track(self, bearing: Bearing) -> _Track:
        range_m = self._cameras.each[bearing.camera].range_m
        by_width_m = WIDTH_M / math.radians(max(bearing.size_deg or 0.0, NARROWEST_DEG))
        distance_m = max(min(by_width_m, range_m / 3), NEAREST_M)
        covariance = (
            self._noise_variance(bearing.camera),
            0.0,
            math.degrees(UNKNOWN_SPEED_M_S / distance_m) ** 2,
        )
        return _Track(next(self._numbers), distance_m, bearing.time_s, bearing.bearing_deg, covariance)

    def _noise_variance(self, camera: int) -> float:
        return max(self._noise_variances[camera], LEAST_NOISE_DEG**2)

    def _note_bend(self, before: Sequence[Bearing], last: Bearing) -> None:
        """A camera's noise shows in its tracks' second differences, which have six times its variance."""
        if len(before) < 2 or last.track is None:
            return
        first, middle = before
        if abs(first.time_s - 2 * middle.time_s + last.time_s) < 0.1 * (last.time_s - first.time_s):
            bend_deg = _turn_deg(2 * middle.bearing_deg, first.bearing_deg + last.bearing_deg)
            known = self._noise_variance(last.camera)
            self._noise_variances[last.camera] = (
                known + (min(bend_deg**2 / 6, 7 * known) - known) / NOISE_MEMORY
            )

    def _bias_variance(self, number: int, track: _Track) -> float:
        camera = self._cameras.each[number]
        across_deg = math.degrees(math.hypot(camera.place_error_m, BODY_M) / track.distance_m)
        # Bearings that were joined here are often of two people in turn, which averaging does not mend.
        mixed = self._noise_variance(number) if track.recent[-1].track is None else 0.0
        return camera.heading_error_deg**2 + across_deg**2 + mixed

    def _cadence_s(self, camera: int) -> float:
        """The time from one of its reports to the next, which a slow camera or a TDMA frame lengthens."""
        gaps_s = [later - earlier for earlier, later in itertools.pairwise(self._steps_s[camera])]
        return min([*gaps_s, SLOWEST_CADENCE_S]) if gaps_s else 0.0

    def _drop_lost(self, camera: int, now_s: float, cadence_s: float) -> None:
        alive = {
            key: track
            for key, track in self._tracks.pop(camera).items()
            if now_s - track.heard_s <= cadence_s + LOST_AFTER_S and abs(now_s - track.time_s) <= STALE_S
        }
        if alive:
            self._tracks[camera] = alive


def _turn_deg(from_deg: float, to_deg: float) -> float:
    return (to_deg - from_deg + 180) % 360 - 180
