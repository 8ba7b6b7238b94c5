"""What simulated cameras report of people who walk, by chance and through rendered frames."""

import numpy as np
import pytest

from meshproof.testbed.devices.eyes import DirectEye, InView, RenderingEye
from meshproof.testbed.world.ground import directions
from meshproof.testbed.world.optics import view_from
from meshproof.testbed.world.people import Course
from tests.meshproof.testbed.test_world import world_with

PX_PER_RAD = 80
RANGE_M = 1.75 * PX_PER_RAD / 5.9


def seen(eye_type, courses, duration_s, is_mirrored=False):
    """By a camera at the origin, whose zero looks north-east."""
    world = world_with(width_m=1)
    view = view_from(world.ground, (0, 0), world.site.devices["camera"], PX_PER_RAD, heading_deg=45)
    view = view.mirrored() if is_mirrored else view
    times_s = np.arange(0, duration_s, 0.5)
    for course in courses:
        world.crowd.add(Course(1000 + times_s, course(times_s)))
    people = InView.of(view, world.crowd.positions(1000 + times_s))
    return eye_type(view, world.random("eye")).detect(times_s, people)


def circling(radius_m, from_deg=0, speed_m_s=1.3):
    return lambda times_s: radius_m * directions(from_deg + np.degrees(speed_m_s * times_s / radius_m))


@pytest.mark.parametrize(("eye_type", "duration_s"), [(DirectEye, 300), (RenderingEye, 25)])
def test_a_cameras_range_is_where_it_finds_a_walker_half_as_often(eye_type, duration_s):
    def share_found(share_of_range):
        walkers = [circling(share_of_range * RANGE_M, from_deg) for from_deg in range(0, 360, 60)]
        return len(seen(eye_type, walkers, duration_s)) / (2 * duration_s * len(walkers))

    close, inside, outside, far = map(share_found, (0.4, 0.9, 1.1, 1.6))
    assert close > 0.8
    assert inside > close / 2 > outside
    assert far < 0.03


@pytest.mark.parametrize("eye_type", [DirectEye, RenderingEye])
@pytest.mark.parametrize(("is_mirrored", "sign"), [(False, 1), (True, -1)])
def test_readings_are_near_the_truth_and_never_exact(eye_type, is_mirrored, sign):
    detections = seen(eye_type, [circling(10)], 15, is_mirrored)
    times_s, bearings_deg, elevations_deg, sizes_deg = np.transpose(
        [(each.time_s, each.bearing_deg, each.elevation_deg, each.size_deg) for each in detections]
    )
    errors_deg = (bearings_deg - sign * (np.degrees(0.13 * times_s) - 45) + 180) % 360 - 180

    assert 0 < np.abs(errors_deg).max() < 4
    assert np.median(elevations_deg) == pytest.approx(-12, abs=3)
    assert 2 < np.median(sizes_deg) < 6
    assert min(elevations_deg.std(), sizes_deg.std()) > 0.05


def test_a_track_breaks_about_as_often_as_on_real_video_and_more_often_far_off():
    def track_s(share_of_range):
        detections = seen(DirectEye, [circling(share_of_range * RANGE_M)], 3000)
        return len(detections) / 2 / len({each.track for each in detections})

    assert 50 < track_s(0.4) < 110  # 75 s on PETS
    assert track_s(1) < 10


def test_someone_who_stands_still_is_not_reported_and_someone_behind_another_is_hidden():
    assert not seen(DirectEye, [circling(10, speed_m_s=0)], 60)

    in_line = seen(DirectEye, [circling(10, speed_m_s=1), circling(13, speed_m_s=1.3)], 60)
    assert 90 < len(in_line) == len({each.time_s for each in in_line})


def test_wind_makes_short_tracks_at_the_same_few_bearings():
    world = world_with()
    view = view_from(world.ground, (0, 0), world.site.devices["camera"], PX_PER_RAD, 0)
    gusts = DirectEye(view, world.random("eye")).false_tracks(np.arange(0, 3600, 0.5), per_hour=100)
    starts_deg = {each.track: each.bearing_deg for each in reversed(list(gusts))}

    assert len(starts_deg) == pytest.approx(100, abs=30)
    assert len({bearing_deg // 20 for bearing_deg in starts_deg.values()}) <= 4
