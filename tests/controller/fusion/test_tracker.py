"""From bearings to positions, on simulated cameras."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.fusion.cameras import Camera, Cameras
from controller.fusion.frames import ellipse_of
from controller.fusion.rays import Bearing
from controller.fusion.replay import replay
from controller.fusion.tracker import Tracker
from tests.controller.fusion import street
from tests.support import shared

CORNERS = [Camera("a", (0, 0), 0, 45), Camera("b", (30, 0), 0, 45), Camera("c", (15, 35), 0, 45)]


def frames_of(courses, cameras=CORNERS, seed=0, **options):
    bearings = street.bearings_of(courses, cameras, np.random.default_rng(seed), **options)
    return list(replay(Cameras(cameras), bearings))


def test_recorded_walkers_four_at_a_time_are_located_with_few_ghosts():
    everyone = street.read_zara(shared("data/people/ucy_zara01.txt"))
    courses = street.so_many_at_a_time(everyone, 4, np.random.default_rng(1))[:50]
    found = street.score(frames_of(courses, street.cameras_round((0, 13), 13)), courses)

    assert found.median_m < 1.0
    assert found.ghosts < 0.03
    assert found.found > 0.8
    assert 0.88 < found.in_ellipse < 0.99


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cameras", [CORNERS, CORNERS[:2]], ids=["three", "two"])
def test_two_people_do_not_make_four(cameras, seed):
    courses = [street.straight((6, 10), (9, 25)), street.straight((22, 24), (25, 9))]
    frames = frames_of(courses, cameras, seed, noise_deg=1.5)
    found = street.score(frames, courses)

    assert max(len(frame.people) for frame in frames) == 2
    assert (found.ghosts, found.tracks_a_walker) == (0, 1)
    assert found.found > 0.6
    assert frames[-2].wedges == frames[-3].wedges == frames[-4].wedges == []


@pytest.mark.parametrize("options", [{"tracks": False, "widths": False}, {"look_s": 1.0}, {"look_s": 0.2}])
def test_bearings_with_no_tracks_or_at_another_pace_locate_one_walker_once(options):
    course = street.straight((3, 12), (27, 18))
    found = street.score(frames_of([course], noise_deg=1.5, missed=0.1, **options), [course])

    assert (found.ghosts, found.tracks_a_walker) == (0, 1)
    assert found.median_m < 0.7
    assert found.found > 0.7


def test_many_cameras_make_one_person_of_each_walker():
    rng = np.random.default_rng(0)
    cameras, courses = street.town(rng, people=12, duration_s=12, side=6)
    found = street.score(frames_of(courses, cameras, noise_deg=1.5), courses)

    assert found.ghosts < 0.05
    assert found.found > 0.75


def test_one_cameras_sighting_is_a_wedge_and_no_position():
    frames = frames_of([street.straight((10, 10), (20, 20))], CORNERS[:1], noise_deg=0.5, missed=0)
    (wedge,) = frames[10].wedges

    assert not any(frame.people for frame in frames)
    assert (wedge.node, wedge.alone_s) == ("a", 5.0)
    assert wedge.bearing_deg == pytest.approx(45, abs=2)
    assert frames[-1].wedges == []


def test_bearings_that_cross_behind_a_wall_make_no_one():
    course = street.straight((14, 20), (16, 28))
    walled = [replace(CORNERS[0], has_sight_of=lambda xy: xy[:, 1] < 6), CORNERS[1]]

    assert any(frame.people for frame in frames_of([course], CORNERS[:2]))
    assert not any(frame.people for frame in frames_of([course], walled))


def test_bearings_that_come_two_seconds_late_still_give_the_place_of_now():
    course = street.straight((2, 15), (28, 15))
    bearings = street.bearings_of([course], CORNERS, np.random.default_rng(0), noise_deg=0.5, missed=0)
    tracker = Tracker(Cameras(CORNERS))
    for now_s in np.arange(2.5, 15, 0.5).tolist():
        frame = tracker.step(now_s, [each for each in bearings if now_s - 2.5 < each.time_s <= now_s - 2])

    (person,) = frame.people
    assert math.dist((person.x_m, person.y_m), course.at(np.array([now_s]))[0]) < 1.2


def test_hours_with_nobody_take_no_steps_and_odd_bearings_do_no_harm():
    odd = [(0.0, 0.0), (-5.0, 720.0), (1e9, -30.0), (1e-30, 90.0)]
    bearings = [
        Bearing(start_s + step / 2, camera, bearing_deg, size_deg, track)
        for start_s in (0, 36_000)
        for step in range(6)
        for camera in range(2)
        for track, (size_deg, bearing_deg) in enumerate(odd)
    ]
    together = [Camera("a", (0, 0), 0, 45), Camera("b", (0, 0), 0, 45)]

    assert len(list(replay(Cameras(CORNERS), bearings))) < 30
    assert not any(frame.people for frame in replay(Cameras(together), bearings))


def test_an_ellipse_lies_along_the_larger_error():
    along = np.array([math.sin(math.radians(30)), math.cos(math.radians(30))])
    assert ellipse_of(np.eye(2) + 3 * np.outer(along, along)) == pytest.approx((4.895, 2.448, 30), abs=0.01)
