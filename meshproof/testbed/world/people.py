"""Who is out on the site: the walkers, and passers-by."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from meshproof.testbed.world import fitted
from meshproof.testbed.world.ground import Floats, Ground, Point, directions
from meshproof.testbed.world.timeline import Timeline

HEIGHT_M = 1.75
WIDTH_M = 0.5

LONGEST_STROLL_M = 60.0
SLOWEST_M_S = 0.5

# A walker comes up to a checkpoint, and then moves about there, as the phone asks, round a small circle.
WALKING_M_S = 1.3
LAST_STEPS_S = 3.0
PACING_RADIUS_M = 0.9
PACING_DEG_S = 85.0
PACING_STEP_S = 0.25

REMEMBERED_S = 3600.0


class Course(NamedTuple):
    """Someone goes straight from each place to the next, and is nowhere before or after."""

    times_s: Floats
    places: Floats

    def at(self, times_s: Floats) -> Floats:
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.places.T])


class Whereabouts(NamedTuple):
    """A row for each person at each time, person by person."""

    moments: NDArray[np.intp]  # indices of the times
    places: Floats
    people: NDArray[np.intp]  # numbers, from 1


class Crowd:
    def __init__(self, ground: Ground, timeline: Timeline, rng: np.random.Generator, per_ha: float) -> None:
        self._ground = ground
        self._timeline = timeline
        self._rng = rng
        self._courses: dict[int, Course] = {}  # by person
        self._spans = np.empty((0, 3))  # each person's number, and first and last time
        self._numbers = itertools.count(1)

        # Strolls start all over the bounding box, and those off the site are dropped.
        self._present = per_ha * shapely.envelope(ground.area).area / 10_000

    def add(self, course: Course, person: int | None = None) -> int:
        """Returns the person's number. With one, they go on from where their last course ended."""
        is_forgotten = self._spans[:, 2] < self._timeline.now_s - REMEMBERED_S
        for each in self._spans[is_forgotten, 0].tolist():
            del self._courses[int(each)]

        person = person or next(self._numbers)
        if before := self._courses.get(person):
            course = Course(
                np.append(before.times_s, course.times_s), np.vstack([before.places, course.places])
            )
        self._courses[person] = course
        kept = self._spans[~is_forgotten & (self._spans[:, 0] != person)]
        self._spans = np.vstack([kept, [person, *course.times_s[[0, -1]]]])
        return person

    def let_passers_by_in(self, duration_s: float) -> None:
        """They arrive as a Poisson process, from now on."""
        arrivals = self._rng.poisson(self._present * duration_s * fitted.STROLL_M_S / LONGEST_STROLL_M)
        for wait_s in self._rng.uniform(0, duration_s, arrivals).tolist():
            self._timeline.at(self._timeline.now_s + wait_s, self._pass_by)

    def visit(self, point: Point, stay_s: float) -> None:
        """Have a walker come up to `point` for `LAST_STEPS_S` from now, and then move about there."""
        free_m = self._ground.free_to_walk_m(point, WALKING_M_S * LAST_STEPS_S, rays=16)
        radius_m = min(max(free_m.min() / 2, PACING_RADIUS_M / 2), PACING_RADIUS_M)
        ray = self._rng.choice(np.flatnonzero(free_m == free_m.max()))
        from_deg = ray * 360 / len(free_m)

        elapsed_s = np.linspace(0, stay_s, 1 + math.ceil(stay_s / PACING_STEP_S))
        offsets_m = radius_m * directions(from_deg + PACING_DEG_S * elapsed_s)
        offsets_m = np.vstack([0.9 * free_m[ray] * directions(np.array([from_deg])), offsets_m])
        self.add(Course(self._timeline.now_s + np.append(0, LAST_STEPS_S + elapsed_s), point + offsets_m))

    def positions(self, times_s: Floats) -> Whereabouts:
        """Where everyone was at these rising times."""
        firsts, ends = np.searchsorted(times_s, self._spans[:, 1:].T)
        moments, places, people = [np.empty(0, np.intp)], [np.empty((0, 2))], [np.empty(0, np.intp)]
        for row in np.flatnonzero(firsts < ends):
            person, present = int(self._spans[row, 0]), np.arange(firsts[row], ends[row])
            moments.append(present)
            places.append(self._courses[person].at(times_s[present]))
            people.append(np.full(len(present), person))
        return Whereabouts(np.concatenate(moments), np.concatenate(places), np.concatenate(people))

    def _pass_by(self) -> None:
        """Anyone who meets a wall turns, so that each stays for as long as the next."""
        rng, (west, south, east, north) = self._rng, self._ground.area.bounds
        place = rng.uniform(west, east), rng.uniform(south, north)
        if not (shapely.intersects_xy(self._ground.area, *place) and self._ground.is_open(place)):
            return

        places, walked_m = [place], [0.0]
        while (left_m := LONGEST_STROLL_M - walked_m[-1]) > 1:
            free_m = self._ground.free_to_walk_m(places[-1], left_m, rays=36)
            ray = rng.choice(len(free_m), p=free_m / math.fsum(free_m))
            stretch_m = free_m[ray] if free_m[ray] == left_m else 0.9 * free_m[ray]
            x_m, y_m = places[-1] + stretch_m * directions(np.array([ray * 360 / len(free_m)]))[0]
            places.append((x_m, y_m))
            walked_m.append(walked_m[-1] + max(stretch_m, 1.0))

        speed_m_s = max(rng.normal(fitted.STROLL_M_S, fitted.STROLL_SPREAD_M_S), SLOWEST_M_S)
        self.add(Course(self._timeline.now_s + np.array(walked_m) / speed_m_s, np.array(places)))
