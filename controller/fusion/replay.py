"""The tracker over a stretch of the past, in which every bearing has its turn however late it came."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

from controller.fusion.cameras import Cameras
from controller.fusion.frames import Frame
from controller.fusion.rays import Bearing
from controller.fusion.tracker import STEP_S, Tracker

WARM_UP_S = 8.0  # of bearings from before a stretch, for the people who are there at its start


def replay(cameras: Cameras, bearings: Iterable[Bearing]) -> Iterator[Frame]:
    """`bearings` are in order of time. Times at which nobody was about have no frame."""
    tracker, done = Tracker(cameras), 0
    for step, own in groupby(bearings, lambda bearing: math.ceil(bearing.time_s / STEP_S)):
        yield from _fading(tracker, done, step)
        yield tracker.step(step * STEP_S, own)
        done = step
    yield from _fading(tracker, done, math.inf)


def _fading(tracker: Tracker, done: int, next_step: float) -> Iterator[Frame]:
    while not tracker.is_idle and (done := done + 1) < next_step:
        yield tracker.step(done * STEP_S, ())
