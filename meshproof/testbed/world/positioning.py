"""How well an installer knows where they stand: by a phone's GPS, by tape, or by eye.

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

# Each is the least error, or a share of the distance from the nearest wall: the right angle is made by eye.
TAPE_ACCURACY_M, TAPE_SHARE = 0.3, 0.03
EYE_ACCURACY_M, EYE_SHARE = 0.75, 0.08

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

    def skip(self, duration_s: float) -> None:
        self._at_s -= duration_s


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

        `leeway` is the one way in which they can be off: a unit step along a wall, or none at a pole.
        """
        source, error_m, accuracy_m = self._reading(goal, within_m)
        offset_m = -error_m if leeway is None else leeway * (-error_m @ leeway)

        # Whoever meets a wall first stops short of it, and their reading then differs from the goal.
        for share in (1.0, 0.5, 0.25, 0.0):
            true = _moved(goal, share * offset_m)
            if self.ground.can_step(goal, true):
                break
        return Fix(true, _moved(true, error_m), accuracy_m, source)

    def spend(self, duration_s: float) -> None:
        """The phone's error moves on, though the simulation's time does not."""
        self._drift.skip(duration_s)

    def eye_accuracy_m(self, places: Floats) -> Floats:
        """Far out in the open, a place is no worse than two GPS readings: there, and at a known point."""
        roughest_m = math.sqrt(2) * self._conditions.gps_m
        return np.maximum(EYE_ACCURACY_M, np.minimum(EYE_SHARE * self._wall_m(places), roughest_m))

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
        place = np.array([point])
        wall_m = float(self._wall_m(place)[0])
        can_tape = wall_m < self._conditions.tape_m
        if self.has_sky:
            factor = self.wall_factor(point)
            if factor * self.stated_accuracy_m <= within_m or not can_tape:
                error_m = factor * self.slow_error_m(self._timeline.now_s)
                return "gps", error_m, factor * self.stated_accuracy_m

        accuracy_m = max(TAPE_ACCURACY_M, TAPE_SHARE * wall_m) if can_tape else self.eye_accuracy_m(place)[0]
        error_m = self.rng.normal(0, accuracy_m / RADIUS_95_IN_SIGMAS, 2)
        return "tape" if can_tape else "tap", error_m, float(accuracy_m)

    def _wall_m(self, places: Floats) -> Floats:
        """The edge of a floor plan is a wall."""
        wall_m = self.ground.room_m(places)
        if self.has_sky:
            return wall_m
        return np.asarray(np.minimum(wall_m, self.ground.area.boundary.distance(shapely.points(places))))


def _moved(point: Point, offset_m: Floats) -> Point:
    return point[0] + float(offset_m[0]), point[1] + float(offset_m[1])
