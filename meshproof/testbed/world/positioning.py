"""How well an installer knows where they stand: by a phone's GPS, or by tape.

GPS error is a first-order Gauss–Markov process plus white noise, and grows with the walls nearby. A tape's
error is normal. `Crew` has a `Locator` for each installer.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshproof.testbed.world.ground import Floats, Ground, Point
from meshproof.testbed.world.timeline import Timeline

RADIUS_95_IN_SIGMAS = math.sqrt(-2 * math.log(0.05))

# GPS error along each axis has a slow part, which a short average does not remove, and a quick part.
SLOW_SIGMA_M = 0.9
SLOW_TIME_S = 300.0
QUICK_SIGMA_M = 2.0
AVERAGED_FIXES = 20
SKY_RADIUS_M = 12.0  # walls nearer than this hide satellites and reflect the rest
WALLED_IN_FACTOR = 5.0

TAPE_ACCURACY_M = 0.3


@dataclass(frozen=True)
class Fix:
    """Someone stands at `true`, and believes that they are at `measured`."""

    true: Point
    measured: Point
    accuracy_m: float  # holds the truth 95% of the time
    source: Literal["gps", "tape"]
    height_m: float | None = None  # at which they put a Pi up, on a site with mounts


class Locator:
    """One installer's phone and tape."""

    def __init__(self, ground: Ground, timeline: Timeline, rng: np.random.Generator, has_sky: bool) -> None:
        self._ground = ground
        self._timeline = timeline
        self._rng = rng
        self._has_sky = has_sky
        self._slow_m: Floats = rng.normal(0, SLOW_SIGMA_M, 2)
        self._slow_at_s = timeline.now_s

    def go_to(self, goal: Point, within_m: float, leeway: Floats | None = None) -> Fix:
        """Walk until the reading says `goal`: by GPS where that is good to `within_m`, and else by tape.

        Where even a tape is too coarse, the place is found from the walls, and only the reading is off.
        `leeway` is the one way in which they can be off: a unit step along a wall, or none at a pole.
        """
        error_m, accuracy_m = self._gps_error_m(goal)
        source: Literal["gps", "tape"] = "gps"
        if accuracy_m > within_m:
            source, accuracy_m = "tape", TAPE_ACCURACY_M
            error_m = self._rng.normal(0, TAPE_ACCURACY_M / RADIUS_95_IN_SIGMAS, 2)

        # Whoever meets a wall first stops short of it, and their reading then differs from the goal.
        offset_m = -error_m * min(1.0, within_m / accuracy_m)
        if leeway is not None:
            offset_m = leeway * np.clip(offset_m @ leeway, -within_m, within_m)
        for share in (1.0, 0.5, 0.25, 0.0):
            true = _moved(goal, share * offset_m)
            if self._ground.can_step(goal, true):
                break
        return Fix(true, _moved(true, error_m), accuracy_m, source)

    def _gps_error_m(self, point: Point) -> tuple[Floats, float]:
        """The error of an averaged fix, and the accuracy that the phone states for it."""
        if not self._has_sky:
            return np.zeros(2), math.inf

        kept = math.exp((self._slow_at_s - self._timeline.now_s) / SLOW_TIME_S)
        self._slow_m = kept * self._slow_m + self._rng.normal(0, SLOW_SIGMA_M * math.sqrt(1 - kept**2), 2)
        self._slow_at_s = self._timeline.now_s

        walled_in = np.mean(self._ground.horizon(point, SKY_RADIUS_M, rays=24).free_m < SKY_RADIUS_M)
        scale = 1 + (WALLED_IN_FACTOR - 1) * float(walled_in) ** 2
        quick_sigma_m = QUICK_SIGMA_M / math.sqrt(AVERAGED_FIXES)
        error_m = scale * (self._slow_m + self._rng.normal(0, quick_sigma_m, 2))
        return error_m, scale * math.hypot(SLOW_SIGMA_M, quick_sigma_m) * RADIUS_95_IN_SIGMAS


def _moved(point: Point, offset_m: Floats) -> Point:
    return point[0] + float(offset_m[0]), point[1] + float(offset_m[1])
