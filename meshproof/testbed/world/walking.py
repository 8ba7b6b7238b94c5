"""Someone follows a path that their phone shows: where they really go, and the fixes that the phone takes.

Under the sky they steer by GPS, and so stray by its error, as far as the walls leave room. On a floor plan
they go by eye, and tap each corner as they pass it. `crew/walkers.py` sends the fixes.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshproof.testbed.world.conditions import RADIUS_95_IN_SIGMAS
from meshproof.testbed.world.ground import Floats, Ground
from meshproof.testbed.world.people import Course
from meshproof.testbed.world.positioning import Drift, Locator, Source

STEP_M = 1.3
ELBOW_ROOM_M = 0.3
STEERING = 0.15  # the share of a new error that a step takes up
SKY_SETTLING = 0.3  # likewise, of the change in the sky that the phone sees
PACE_SPREAD, PACE_LASTS_S = 0.06, 20.0

TAP_ACCURACY_M = 0.75  # of going by eye
EYE_LASTS_S = 10.0
TAP_SIGMA_S = 0.2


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


def walk(locator: Locator, stretch: Stretch, start_s: float, speed_m_s: float) -> Walked:
    due_s = start_s + np.append(0, np.cumsum(_steps_m(stretch.places))) / speed_m_s
    pace = Drift(locator.rng, PACE_LASTS_S)
    speeds_m_s = speed_m_s * np.exp([PACE_SPREAD * pace.at(time_s)[0] for time_s in due_s[1:]])

    def course_with(offsets_m: Floats) -> Course:
        places = _strayed(locator.ground, stretch.places, _smoothed(offsets_m, STEERING))
        return Course(start_s + np.append(0, np.cumsum(_steps_m(places) / speeds_m_s)), places)

    if not locator.has_sky:
        eye = Drift(locator.rng, EYE_LASTS_S)
        course = course_with(TAP_ACCURACY_M / RADIUS_95_IN_SIGMAS * np.array([*map(eye.at, due_s)]))
        return Walked(course, _taps(course, stretch, locator.rng), "tap")

    factors = _smoothed(np.array([[locator.wall_factor(place)] for place in stretch.places]), SKY_SETTLING)
    errors_m = factors * np.array([*map(locator.slow_error_m, due_s)])
    course = course_with(-errors_m)

    times_s = np.arange(start_s, course.times_s[-1], 1.0)
    factors = np.interp(times_s, course.times_s, factors[:, 0])[:, None]
    read = Course(course.times_s, course.places + errors_m).at(times_s)
    read += factors * locator.quick_errors_m(len(times_s))
    return Walked(course, np.column_stack([times_s, read, factors * locator.stated_accuracy_m]), "gps")


def _taps(course: Course, stretch: Stretch, rng: np.random.Generator) -> Floats:
    passed_s = course.times_s[stretch.is_corner]
    times_s = np.sort(np.clip(rng.normal(passed_s, TAP_SIGMA_S), *passed_s[[0, -1]]))
    return np.column_stack(
        [times_s, stretch.places[stretch.is_corner], np.full(len(times_s), TAP_ACCURACY_M)]
    )


def _strayed(ground: Ground, path: Floats, offsets_m: Floats) -> Floats:
    """Near a wall the walker goes by the wall, and not by the phone."""
    room_m = np.maximum(ground.room_m(path) - ELBOW_ROOM_M, 0)
    shares = np.minimum(room_m / np.maximum(np.hypot(*offsets_m.T), 1e-9), 1)
    places: Floats = path + shares[:, None] * offsets_m

    while len(steps := np.flatnonzero(ground.blocks_steps(places))):
        places[steps], places[steps + 1] = path[steps], path[steps + 1]
    return places


def _smoothed(rows: Floats, share: float) -> Floats:
    """Each row moves this share of the way from the one before."""
    return np.array(list(accumulate(rows, lambda before, row: before + share * (row - before))))


def _steps_m(places: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(places, axis=0).T))
