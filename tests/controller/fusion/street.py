"""People on known courses, simulated cameras' bearings of them, and a score for the tracker."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from controller.fusion.cameras import Camera
from controller.fusion.rays import Bearing

GHOST_M = 3.0
LOOK_S = 0.5


class Course(NamedTuple):
    times_s: np.ndarray
    places: np.ndarray

    def at(self, times_s):
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.places.T])

    def holds(self, times_s):
        return (self.times_s[0] <= times_s) & (times_s <= self.times_s[-1])


def straight(start, end, start_s=0.0, speed_m_s=1.3):
    return Course(start_s + np.array([0, math.dist(start, end) / speed_m_s]), np.array([start, end], float))


def read_zara(path):
    rows = np.loadtxt(path)
    people = (rows[rows[:, 1] == person] for person in np.unique(rows[:, 1]))
    return [Course(own[:, 0] / 25, own[:, [2, 4]]) for own in people]


def town(rng, people=100, duration_s=60.0, side=15, spacing_m=46.0, range_m=70.0):
    """Cameras on a rough grid over open ground, and people who each cross some of it."""
    places = spacing_m * (np.indices((side, side)).reshape(2, -1).T + rng.uniform(0.2, 0.8, (side**2, 2)))
    cameras = [Camera(f"c{row}", tuple(xy), 0.0, range_m) for row, xy in enumerate(places.tolist())]
    starts, turns = rng.uniform(80, side * spacing_m - 80, (people, 2)), rng.uniform(0, 2 * np.pi, people)
    ends = starts + 1.3 * duration_s * np.column_stack([np.sin(turns), np.cos(turns)])
    return cameras, list(map(straight, starts, ends))


def so_many_at_a_time(courses, count, rng):
    """Each sets out, in a random order, as soon as another has left."""
    free_s, moved = [0.0] * count, []
    for course in (courses[row] for row in rng.permutation(len(courses))):
        lane = int(np.argmin(free_s))
        moved.append(Course(course.times_s - course.times_s[0] + free_s[lane], course.places))
        free_s[lane] = moved[-1].times_s[-1]
    return moved


def cameras_round(centre, radius_m, count=3, first_deg=0.0, range_m=45.0):
    angles = np.radians(first_deg + np.arange(count) * (360 / count if count > 2 else 90))
    places = centre + radius_m * np.column_stack([np.sin(angles), np.cos(angles)])
    exact = {"place_error_m": 0.0, "heading_error_deg": 0.0}
    return [Camera(f"c{row}", tuple(xy), 0.0, range_m, **exact) for row, xy in enumerate(places.tolist())]


def bearings_of(courses, cameras, rng, noise_deg=3.0, missed=0.2, tracks=True, widths=True, look_s=LOOK_S):
    """Each camera looks at moments of its own. A figure's width is 30% off."""
    start_s, end_s = min(each.times_s[0] for each in courses), max(each.times_s[-1] for each in courses)
    bearings = []
    for number, camera in enumerate(cameras):
        looks_s = np.arange(start_s + rng.uniform(0, look_s), end_s, look_s)
        for person, course in enumerate(courses):
            times_s = looks_s[course.holds(looks_s)]
            east_m, north_m = (course.at(times_s) - camera.xy).T
            distance_m = np.hypot(east_m, north_m)
            is_seen = (distance_m <= camera.range_m) & (rng.random(len(times_s)) >= missed)
            if not is_seen.any():
                continue
            seen_deg = np.degrees(np.arctan2(east_m, north_m)) + rng.normal(0, noise_deg, len(times_s))
            size_deg = np.degrees(2 * np.arctan2(0.25, distance_m)) * rng.lognormal(0, 0.3, len(times_s))
            bearings += [
                Bearing(
                    time_s, number, bearing_deg % 360, size if widths else None, person if tracks else None
                )
                for time_s, bearing_deg, size in np.column_stack([times_s, seen_deg, size_deg])[
                    is_seen
                ].tolist()
            ]
    return sorted(bearings, key=lambda each: each.time_s)


class Score(NamedTuple):
    median_m: float  # of all positions, ghosts too
    ghosts: float  # the share of positions with no walker of their own within `GHOST_M`
    off_by_2_m: float  # likewise, within 2 m
    found: float  # the share of the walkers' time in which they had a position
    in_ellipse: float
    tracks_a_walker: float


def score(frames, courses):
    frames = {frame.time_s: frame.people for frame in frames}
    times_s = np.arange(0, max(each.times_s[-1] for each in courses) + 5, LOOK_S)
    places = np.stack([course.at(times_s) for course in courses], axis=1)
    # A frame is of the half second before it, so one who has just left is no ghost.
    present = np.stack([course.holds(times_s) | course.holds(times_s - LOOK_S) for course in courses], axis=1)

    errors_m, inside, ghosts, numbers = [], [], 0, set()
    for time_s, everyone, here in zip(times_s.tolist(), places, present, strict=True):
        people, truth = frames.get(time_s, []), everyone[here]
        apart_m = cdist(np.reshape([(each.x_m, each.y_m) for each in people], (-1, 2)), truth)
        pairs = zip(*linear_sum_assignment(np.minimum(apart_m, GHOST_M)), strict=True)
        matched = {row: column for row, column in pairs if apart_m[row, column] < GHOST_M}
        ghosts += len(people) - len(matched)
        errors_m += [apart_m[row, matched[row]] if row in matched else math.inf for row in range(len(people))]
        inside += [is_in_ellipse(people[row], truth[column]) for row, column in matched.items()]
        numbers.update(each.number for each in people)

    found = (len(errors_m) - ghosts) / present.sum()
    shares = ghosts / len(errors_m), np.mean(np.array(errors_m) >= 2), found, np.mean(inside)
    return Score(np.median(errors_m), *shares, len(numbers) / len(courses))


def is_in_ellipse(person, xy):
    east_m, north_m, turn = xy[0] - person.x_m, xy[1] - person.y_m, math.radians(person.error.heading_deg)
    along_m = east_m * math.sin(turn) + north_m * math.cos(turn)
    across_m = east_m * math.cos(turn) - north_m * math.sin(turn)
    return math.hypot(along_m / person.error.major_m, across_m / person.error.minor_m) <= 1
