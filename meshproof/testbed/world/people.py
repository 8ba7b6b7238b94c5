"""Who is out on the site: the walkers at their checkpoints, and passers-by."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from meshproof.testbed.world.ground import Floats, Ground, Point, directions
from meshproof.testbed.world.timeline import Timeline

HEIGHT_M = 1.75
WIDTH_M = 0.5

WALKING_M_S = 1.3
LONGEST_STROLL_M = 60.0
PASSERS_BY_PER_HECTARE = 0.3  # at any one time, on average

# A walker at a checkpoint moves about, as the phone asks, round a small circle.
PACING_RADIUS_M = 0.7
PACING_DEG_S = 100.0

REMEMBERED_S = 3600.0

_X, _Y, _EAST_M_S, _NORTH_M_S, _RADIUS, _START, _END, _NUMBER = range(8)  # the columns of a track


class Whereabouts(NamedTuple):
    """A row for each person at each time."""

    moments: NDArray[np.intp]  # indices of the times
    places: Floats
    people: NDArray[np.intp]  # numbers, from 1
    is_at_checkpoint: NDArray[np.bool_]


class Crowd:
    def __init__(self, ground: Ground, timeline: Timeline, rng: np.random.Generator) -> None:
        self._ground = ground
        self._timeline = timeline
        self._rng = rng
        self._tracks = np.empty((0, 8))
        self._numbers = itertools.count(1)

        # Strolls start all over the bounding box, and those off the site are dropped.
        present = PASSERS_BY_PER_HECTARE * shapely.envelope(ground.area).area / 10_000
        self._mean_gap_s = LONGEST_STROLL_M / WALKING_M_S / present

    def let_passers_by_in(self, duration_s: float) -> None:
        """They arrive as a Poisson process, from now on."""
        end_s = self._timeline.now_s + duration_s
        time_s = self._timeline.now_s
        while (time_s := time_s + self._rng.exponential(self._mean_gap_s)) < end_s:
            self._timeline.at(time_s, self._pass_by)

    def pace(self, point: Point, duration_s: float) -> None:
        """Have a walker move about at `point`, from now on."""
        room_m = float(self._ground.horizon(point, 2 * PACING_RADIUS_M, rays=16).free_m.min())
        self._add(point, (0.0, 0.0), max(room_m / 2, PACING_RADIUS_M / 2), duration_s)

    def positions(self, times_s: Floats) -> Whereabouts:
        """Where everyone was at these rising past times."""
        tracks = self._tracks[(self._tracks[:, _END] > times_s[0]) & (self._tracks[:, _START] <= times_s[-1])]
        present = (tracks[:, _START] <= times_s[:, None]) & (times_s[:, None] < tracks[:, _END])
        moments, people = np.nonzero(present)

        tracks = tracks[people]
        elapsed_s = times_s[moments] - tracks[:, _START]
        walked_m = tracks[:, [_EAST_M_S, _NORTH_M_S]] * elapsed_s[:, None]
        paced_m = tracks[:, [_RADIUS]] * directions(PACING_DEG_S * elapsed_s)
        places = tracks[:, [_X, _Y]] + walked_m + paced_m
        return Whereabouts(moments, places, tracks[:, _NUMBER].astype(np.intp), tracks[:, _RADIUS] > 0)

    def _add(self, start: Point, velocity_m_s: Point, radius_m: float, duration_s: float) -> None:
        now_s = self._timeline.now_s
        track = [*start, *velocity_m_s, radius_m, now_s, now_s + duration_s, next(self._numbers)]
        self._tracks = np.vstack([self._tracks[self._tracks[:, _END] > now_s - REMEMBERED_S], track])

    def _pass_by(self) -> None:
        west, south, east, north = self._ground.area.bounds
        start = self._rng.uniform(west, east), self._rng.uniform(south, north)
        if not (shapely.intersects_xy(self._ground.area, *start) and self._ground.is_open(start)):
            return

        free_m = self._ground.horizon(start, LONGEST_STROLL_M, rays=36).free_m
        ray = self._rng.choice(len(free_m), p=free_m / math.fsum(free_m))
        velocity = WALKING_M_S * directions(np.array([ray * 360 / len(free_m)]))[0]
        self._add(start, (velocity[0], velocity[1]), 0.0, free_m[ray] / WALKING_M_S)
