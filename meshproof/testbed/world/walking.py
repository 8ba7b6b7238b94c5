"""Someone follows a path that their phone shows: where they really go, and the fixes that the phone takes.

Under the sky they steer by GPS, and so stray by its error, as far as the walls leave room. On a floor plan
they go by eye, and tap each corner as they pass it. `crew/legs.py` sends the fixes.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshproof.testbed.world.conditions import RADIUS_95_IN_SIGMAS
from meshproof.testbed.world.ground import Floats, Ground
from meshproof.testbed.world.people import Course, Crowd
from meshproof.testbed.world.positioning import Drift, Locator, Source

STEP_M = 1.3
ELBOW_ROOM_M = 0.3
STEERING = 0.15  # the share of a new error that a step takes up
SKY_SETTLING = 0.3  # likewise, of the change in the sky that the phone sees
PACE_SPREAD, PACE_LASTS_S = 0.06, 20.0

EYE_LASTS_S = 10.0
TAP_SIGMA_S = 0.2

SETTING_OFF_S = 1.0  # from the end of one path, where the next starts there
LEAST_BREAK_S = 15.0  # and where it starts elsewhere


class Stretch(NamedTuple):
    """A path in steps."""

    places: Floats
    is_corner: NDArray[np.bool_]


class Walked(NamedTuple):
    course: Course  # the truth
    fixes: Floats  # rows of time, x, y and accuracy
    source: Source


def stretches_of(ground: Ground, path: Floats) -> Iterator[Stretch]:
    """There is more than one only where the path leads through a wall."""
    sides = [
        np.linspace(start, end, math.ceil(math.dist(start, end) / STEP_M), endpoint=False)
        for start, end in pairwise(path)
    ]
    places = np.vstack([*sides, path[-1]])
    is_corner = np.zeros(len(places), bool)
    is_corner[np.cumsum([0, *map(len, sides)])] = True

    for steps in np.split(np.arange(len(places)), 1 + np.flatnonzero(ground.blocks_steps(places))):
        if len(steps) > 1 and ground.is_open(tuple(places[steps[1]])):
            is_corner[steps[[0, -1]]] = True
            yield Stretch(places[steps], is_corner[steps])


class Walker:
    """From the end of one path to a start elsewhere, nobody sees them and their phone records nothing."""

    def __init__(self, locator: Locator, crowd: Crowd, speed_m_s: float) -> None:
        self.free_s = -math.inf  # when they end what they were last given
        self._locator = locator
        self._crowd = crowd
        self._speed_m_s = speed_m_s
        self._pace = Drift(locator.rng, PACE_LASTS_S)
        self._eye = Drift(locator.rng, EYE_LASTS_S)
        self._person: int | None = None
        self._end: tuple[Floats, Floats] | None = None  # on the path, and in truth

    def follow(self, path: Floats, now_s: float) -> list[Walked]:
        """They join the crowd at once, for all the time that it will take."""
        return [self._walk(stretch, now_s) for stretch in stretches_of(self._locator.ground, path)]

    def _walk(self, stretch: Stretch, now_s: float) -> Walked:
        locator, places = self._locator, stretch.places
        start_s, first_offset_m = self._set_off(places[0], now_s)
        due_s = start_s + np.append(0, np.cumsum(_steps_m(places))) / self._speed_m_s
        speeds_m_s = self._speed_m_s * np.exp([PACE_SPREAD * self._pace.at(each)[0] for each in due_s[1:]])

        def course_with(offsets_m: Floats) -> Course:
            true = _strayed(locator.ground, places, _smoothed(offsets_m, STEERING, first_offset_m))
            return Course(start_s + np.append(0, np.cumsum(_steps_m(true) / speeds_m_s)), true)

        if locator.has_sky:
            factors = _smoothed(np.array([[locator.wall_factor(place)] for place in places]), SKY_SETTLING)
            errors_m = factors * np.array([*map(locator.slow_error_m, due_s)])
            course = course_with(-errors_m)
            walked = Walked(course, _gps_fixes(locator, course, errors_m, factors[:, 0]), "gps")
        else:
            accuracies_m = locator.eye_accuracy_m(places)
            sigmas_m = accuracies_m[:, None] / RADIUS_95_IN_SIGMAS
            course = course_with(sigmas_m * np.array([*map(self._eye.at, due_s)]))
            walked = Walked(course, _taps(course, stretch, accuracies_m, locator.rng), "tap")

        self._person = self._crowd.add(course, self._person)
        self.free_s, self._end = float(course.times_s[-1]), (places[-1], course.places[-1])
        return walked

    def _set_off(self, place: Floats, now_s: float) -> tuple[float, Floats | None]:
        """When, and how far off the path they are if they go straight on."""
        if self._end is None:
            return now_s, None

        on_path, true = self._end
        apart_m = math.dist(on_path, place)
        if apart_m < ELBOW_ROOM_M and now_s <= self.free_s + SETTING_OFF_S:
            return self.free_s + SETTING_OFF_S, true - place
        self._person = None
        return max(now_s, self.free_s + max(apart_m / self._speed_m_s, LEAST_BREAK_S)), None


def _gps_fixes(locator: Locator, course: Course, errors_m: Floats, factors: Floats) -> Floats:
    times_s = np.arange(course.times_s[0], course.times_s[-1], 1.0)
    factors = np.interp(times_s, course.times_s, factors)[:, None]
    read = Course(course.times_s, course.places + errors_m).at(times_s)
    read += factors * locator.quick_errors_m(len(times_s))
    return np.column_stack([times_s, read, factors * locator.stated_accuracy_m])


def _taps(course: Course, stretch: Stretch, accuracies_m: Floats, rng: np.random.Generator) -> Floats:
    passed_s = course.times_s[stretch.is_corner]
    times_s = np.sort(np.clip(rng.normal(passed_s, TAP_SIGMA_S), *passed_s[[0, -1]]))
    return np.column_stack([times_s, stretch.places[stretch.is_corner], accuracies_m[stretch.is_corner]])


def _strayed(ground: Ground, path: Floats, offsets_m: Floats) -> Floats:
    """Near a wall the walker goes by the wall, and not by the phone."""
    room_m = np.maximum(ground.room_m(path) - ELBOW_ROOM_M, 0)
    shares = np.minimum(room_m / np.maximum(np.hypot(*offsets_m.T), 1e-9), 1)
    places: Floats = path + shares[:, None] * offsets_m

    while len(steps := np.flatnonzero(ground.blocks_steps(places))):
        places[steps], places[steps + 1] = path[steps], path[steps + 1]
    return places


def _smoothed(rows: Floats, share: float, first: Floats | None = None) -> Floats:
    """Each row moves this share of the way from the one before."""
    first = rows[0] if first is None else first
    return np.array(
        [*accumulate(rows[1:], lambda before, row: before + share * (row - before), initial=first)]
    )


def _steps_m(places: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(places, axis=0).T))
