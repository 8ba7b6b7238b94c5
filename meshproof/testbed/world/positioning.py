"""How well an installer knows where they stand: by a phone's GPS, by tape, or by pacing it out.

GPS error is a first-order Gauss–Markov process plus white noise, and grows with the walls nearby. The other
errors are normal. `Crew` has a `Locator` for each installer.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from meshproof.testbed.world import fitted
from meshproof.testbed.world.conditions import RADIUS_95_IN_SIGMAS, Conditions
from meshproof.testbed.world.ground import Floats, Ground, Point
from meshproof.testbed.world.timeline import Timeline

SKY_RADIUS_M = 12.0  # walls nearer than this hide satellites and reflect the rest
WALL_FACTOR = 2.7  # of the error against a long wall, which hides half the sky

TAPE_M = 30.0
TAPE_ACCURACY_M = 0.3
PACED_ACCURACY = 0.05  # of the distance from the nearest wall

Source = Literal["gps", "tape", "tap"]


@dataclass(frozen=True)
class Fix:
    """Someone stands at `true`, and believes that they are at `measured`."""

    true: Point
    measured: Point
    accuracy_m: float  # is said to hold the truth 95% of the time
    source: Source
    height_m: float | None = None  # at which they put a Pi up, on a site with mounts


class Drift:
    """An error that changes slowly, with a deviation of 1 along each axis."""

    def __init__(self, rng: np.random.Generator, lasts_s: float) -> None:
        self._rng = rng
        self._lasts_s = lasts_s
        self._value = np.zeros(2)
        self._at_s = -math.inf

    def at(self, time_s: float) -> Floats:
        kept = math.exp(min(self._at_s - time_s, 0) / self._lasts_s)
        self._value = kept * self._value + self._rng.normal(0, math.sqrt(1 - kept**2), 2)
        self._at_s = time_s
        return self._value


class Locator:
    """One installer's phone and tape."""

    def __init__(
        self,
        ground: Ground,
        timeline: Timeline,
        rng: np.random.Generator,
        conditions: Conditions,
        has_sky: bool,
    ) -> None:
        self.ground = ground
        self.rng = rng
        self.has_sky = has_sky
        self._timeline = timeline
        self._conditions = conditions
        self._drift = Drift(rng, fitted.GPS_SLOW_S)

    def go_to(self, goal: Point, within_m: float, leeway: Floats | None = None) -> Fix:
        """Walk until the reading says `goal`. A tape serves where GPS is rougher than `within_m`, if it can.

        Where even a tape is too coarse, the place is found from the walls, and only the reading is off.
        `leeway` is the one way in which they can be off: a unit step along a wall, or none at a pole.
        """
        source, error_m, accuracy_m = self._reading(goal, within_m)
        offset_m = -error_m * (min(1.0, within_m / accuracy_m) if source == "tape" else 1.0)
        if leeway is not None:
            offset_m = leeway * np.clip(offset_m @ leeway, -within_m, within_m)

        # Whoever meets a wall first stops short of it, and their reading then differs from the goal.
        for share in (1.0, 0.5, 0.25, 0.0):
            true = _moved(goal, share * offset_m)
            if self.ground.can_step(goal, true):
                break
        return Fix(true, _moved(true, error_m), accuracy_m, source)

    def wall_factor(self, point: Point) -> float:
        """How many times worse GPS is here than in the open."""
        walled_in = np.mean(self.ground.free_to_walk_m(point, SKY_RADIUS_M, rays=24) < SKY_RADIUS_M)
        return 1 + 2 * (WALL_FACTOR - 1) * float(walled_in)

    def slow_error_m(self, time_s: float) -> Floats:
        """In the open. Times must rise."""
        return self._conditions.gps_m / RADIUS_95_IN_SIGMAS * self._drift.at(time_s)

    def quick_errors_m(self, count: int) -> Floats:
        sigma_m = self._conditions.gps_m / RADIUS_95_IN_SIGMAS * fitted.GPS_QUICK_M / fitted.GPS_SLOW_M
        return self.rng.normal(0, sigma_m, (count, 2))

    @property
    def stated_accuracy_m(self) -> float:
        """In the open."""
        return self._conditions.gps_claim * self._conditions.gps_m

    def _reading(self, point: Point, within_m: float) -> tuple[Source, Floats, float]:
        """Its error and stated accuracy. Standing still averages the quick part of GPS error away."""
        wall_m = float(self.ground.room_m(np.array([point]))[0])
        if self.has_sky:
            factor = self.wall_factor(point)
            if factor * self.stated_accuracy_m <= within_m or wall_m > TAPE_M:
                error_m = factor * self.slow_error_m(self._timeline.now_s)
                return "gps", error_m, factor * self.stated_accuracy_m
        else:  # the edge of a floor plan is a wall
            wall_m = min(wall_m, self.ground.area.boundary.distance(shapely.Point(point)))

        accuracy_m = TAPE_ACCURACY_M if wall_m <= TAPE_M else PACED_ACCURACY * wall_m
        error_m = self.rng.normal(0, accuracy_m / RADIUS_95_IN_SIGMAS, 2)
        return "tape" if wall_m <= TAPE_M else "tap", error_m, accuracy_m


def _moved(point: Point, offset_m: Floats) -> Point:
    return point[0] + float(offset_m[0]), point[1] + float(offset_m[1])
