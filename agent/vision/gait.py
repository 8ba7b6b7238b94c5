"""Whether a track has travelled as a person does, by straight lines fitted to its latest steps.

Leaves, flags and tape move about, and get nowhere. A person crosses the view by more than their own height,
or comes straight on and grows, and does either steadily.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.vision.sighting import Sighting, turn_deg

LEAST_STEPS = 6
LEAST_SEEN = 0.85  # of the looks
LEAST_S = 0.9
WINDOW_GROWTH = 1.5

LEAST_TRAVEL = 1.2  # body heights, which is two metres
LEAST_UPRIGHT_TRAVEL = 0.7  # of a plain standing figure, such as a walker who moves about at a checkpoint
SLIM = 0.6
STEADY_HEIGHT_SCATTER = 0.08
FURTHER_PER_RIVAL = 0.5
MOST_SCATTER = 0.14  # of the travel
MOST_WIDTH_SCATTER = 0.4  # of its log, as legs open and close
MOST_HEIGHT_SCATTER = 0.25
MOST_GROWTH = 0.5  # of the log of its height, for each body height that it travels
WIDEST = 1.5  # width over height, as of people abreast

LEAST_LOOMING_STEPS = 12
LEAST_LOOMING_S = 3.0
LEAST_GROWTH = math.log(1.35)
MOST_LOOMING_SCATTER = 0.15  # of the growth
MOST_LOOMING_JITTER = 0.08  # body heights
WIDEST_LOOMING = 0.75
MOST_FADING = 0.6
MOST_CONTRAST_SCATTER = 0.2

LEAST_ADVANCING_STEPS = 4
LEAST_ADVANCE = 0.25  # body heights
STRAIGHTNESS = 0.85

Floats = NDArray[np.float64]


class Step(NamedTuple):
    time_s: float
    sighting: Sighting
    look: int  # counts the frames, so that gaps show


class Line(NamedTuple):
    rise: float  # over the whole window
    scatter: float  # the RMS distance from it


class Course(NamedTuple):
    path: Line  # in body heights; the others are of logarithms
    width: Line
    height: Line
    contrast: Line


def has_travelled(steps: Sequence[Step], rivals: float) -> bool:
    """Over any of several windows that end at the last step, since people turn and stop.

    `rivals` is how many other things of its size are usually round it, to string a path from.
    """
    if len(steps) < LEAST_STEPS:
        return False

    rows = np.array([(step.time_s, *_figures(step.sighting), step.look) for step in steps])
    rows[:, 1] = np.unwrap(rows[:, 1], period=360) * math.cos(math.radians(rows[-1, 2]))
    count = LEAST_STEPS
    while not _travels(rows[-count:], 1 + FURTHER_PER_RIVAL * rivals):
        if count >= len(rows):
            return False
        count = math.ceil(count * WINDOW_GROWTH)
    return True


def is_advancing(steps: Sequence[Step]) -> bool:
    """A first and cheap sign: its last few steps went one way."""
    latest = [steps[index].sighting for index in range(-min(len(steps), LEAST_STEPS), 0)]
    if len(latest) < LEAST_ADVANCING_STEPS:
        return False
    net_deg = _apart_deg(latest[0], latest[-1])
    if net_deg < LEAST_ADVANCE * latest[-1].extent_deg:
        return False
    return net_deg >= STRAIGHTNESS * sum(_apart_deg(*pair) for pair in pairwise(latest))


def _figures(at: Sighting) -> tuple[float, ...]:
    return at.bearing_deg, at.elevation_deg, at.width_deg, at.height_deg, at.contrast


def _apart_deg(one: Sighting, other: Sighting) -> float:
    across_deg = turn_deg(one.bearing_deg, other.bearing_deg) * math.cos(math.radians(one.elevation_deg))
    return math.hypot(across_deg, other.elevation_deg - one.elevation_deg)


def _travels(rows: Floats, caution: float) -> bool:
    times_s, across_deg, up_deg, widths_deg, heights_deg, contrasts, looks = rows.T
    slimness = float(widths_deg.sum() / heights_deg.sum())
    is_seen_enough = len(rows) >= LEAST_SEEN * (looks[-1] - looks[0] + 1)
    if times_s[-1] - times_s[0] < LEAST_S or slimness > WIDEST or not is_seen_enough:
        return False

    place = np.array([across_deg, up_deg]) / np.maximum(widths_deg, heights_deg).mean()
    across, up, *looks_like = _lines(
        times_s, np.vstack([place, np.log([widths_deg, heights_deg, contrasts])])
    )
    path = Line(math.hypot(across.rise, up.rise), math.hypot(across.scatter, up.scatter))
    course = Course(path, *looks_like)
    if course.width.scatter > MOST_WIDTH_SCATTER or course.height.scatter > MOST_HEIGHT_SCATTER:
        return False

    is_long = len(rows) >= LEAST_LOOMING_STEPS and times_s[-1] - times_s[0] >= LEAST_LOOMING_S
    return _crosses(course, slimness, caution) or (is_long and _looms(course, slimness, caution))


def _crosses(course: Course, slimness: float, caution: float) -> bool:
    travel = course.path.rise
    is_plainly_upright = slimness <= SLIM and course.height.scatter <= STEADY_HEIGHT_SCATTER
    is_far = travel >= caution * (LEAST_UPRIGHT_TRAVEL if is_plainly_upright else LEAST_TRAVEL)
    return (
        is_far
        and course.path.scatter <= MOST_SCATTER * travel
        and abs(course.height.rise) <= MOST_GROWTH * travel
    )


def _looms(course: Course, slimness: float, caution: float) -> bool:
    """A patch that the background is slowly taking in shrinks too, but it fades as it does."""
    path, width, height, contrast = course
    is_steady = (
        height.scatter <= MOST_LOOMING_SCATTER * abs(height.rise) and path.scatter <= MOST_LOOMING_JITTER
    )
    keeps_shape = slimness <= WIDEST_LOOMING and width.rise * height.rise >= height.rise**2 / 3
    keeps_contrast = abs(contrast.rise) <= MOST_FADING and contrast.scatter <= MOST_CONTRAST_SCATTER
    return is_steady and keeps_shape and keeps_contrast and abs(height.rise) >= caution * LEAST_GROWTH


def _lines(times_s: Floats, courses: Floats) -> list[Line]:
    """The least-squares line of each row."""
    centred_s = times_s - times_s.mean()
    centred = courses - courses.mean(axis=1, keepdims=True)
    slopes = centred @ centred_s / (centred_s @ centred_s)
    scatters = np.sqrt(((centred - slopes[:, None] * centred_s) ** 2).mean(axis=1))
    return list(map(Line, (slopes * (times_s[-1] - times_s[0])).tolist(), scatters.tolist()))
