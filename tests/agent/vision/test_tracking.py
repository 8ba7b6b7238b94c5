"""What is reported, and what is not: made-up people in perspective, and real leaves."""

import math

import cv2
import numpy as np
import pytest

from agent.hardware.frames import Recording
from agent.vision.lens import to_grey
from agent.vision.sighting import Sighting, turn_deg
from agent.vision.tracking import HOLD_S, Tracker
from tests.agent.vision.scenes import FLAT, watch, with_person, yard
from tests.support import shared

STRIDE_M = 1.3 / 4


def crossing(looks=16, ahead_m=15, start_m=-3):
    return [(start_m + STRIDE_M * look, ahead_m) for look in range(looks)]


def scene(places, ground=None):
    ground = yard() if ground is None else ground
    return [ground, *(with_person(ground, *place) if place else ground for place in places)]


def leaves():
    recording = Recording(shared("data/camera/wind/tree.avi"), 768)
    frames = [to_grey(recording.first_from(0).frame) for _ in range(50)]
    recording.close()
    return frames


def test_a_walker_is_one_track_from_the_first_look_at_the_true_bearing_and_elevation():
    detections = watch(scene(crossing())).detections

    assert [each.time_s for each in detections] == [look / 4 for look in range(1, 17)]
    assert {each.track for each in detections} == {1}
    for each, (right_m, ahead_m) in zip(detections, crossing(), strict=True):
        assert turn_deg(0, each.bearing_deg) == pytest.approx(math.degrees(right_m / ahead_m), abs=0.4)
        assert each.elevation_deg == pytest.approx(-8.1, abs=0.4)


@pytest.mark.parametrize(("from_m", "stride_m"), [(24, -STRIDE_M), (11, STRIDE_M)])
def test_someone_who_comes_straight_on_or_goes_straight_away_is_reported(from_m, stride_m):
    detections = watch(scene([(0, from_m + stride_m * look, 60) for look in range(40)])).detections
    assert len({each.time_s for each in detections}) >= 36


def test_someone_who_walks_up_and_stops_is_reported_for_a_while_and_not_after_leaving():
    places = crossing(12)
    times_s = [each.time_s for each in watch(scene(places + places[-1:] * 60 + [None] * 8)).detections]
    assert times_s == [look / 4 for look in range(1, 73)]


def test_a_walker_who_only_moves_about_at_a_checkpoint_is_reported():
    places = [(0.7 * math.sin(look / 3), 15 + 0.7 * math.cos(look / 3)) for look in range(32)]
    assert len(watch(scene(places)).detections) >= 28


def test_someone_who_stood_there_from_the_start_leaves_no_ghost():
    places = [*crossing(), *[None] * 20]
    detections = watch(scene(places)[1:]).detections
    assert max(each.time_s for each in detections) == 15 / 4
    assert {each.track for each in detections} == {1}


def test_two_who_pass_each_other_keep_their_tracks():
    pairs = zip(crossing(20), crossing(20, 18)[::-1], strict=True)
    detections = watch(
        [yard(), *(with_person(with_person(yard(), *far), *near) for near, far in pairs)]
    ).detections
    first, last = ({each.track: each.bearing_deg for each in some} for some in (detections[::-1], detections))

    assert sorted(round(turn_deg(first[track], last[track]) / 20) for track in last) == [-1, 1]


@pytest.mark.parametrize(
    "places",
    [
        [(0, 15)] * 24,
        [(0.35 * math.sin(look / 2), 15) for look in range(60)],
        [(right_m, 15) for right_m in np.random.default_rng(0).uniform(-1.5, 1.5, 60)],
    ],
    ids=["appears", "sways", "flickers about"],
)
def test_what_gets_nowhere_is_not_reported(places):
    sight = watch(scene(places))
    assert (sight.detections, sight.watched) == ([], [(0, len(places) / 4)])


def test_a_walker_is_followed_at_dusk():
    sight = watch([frame * 0.2 for frame in scene(crossing())], sigma=4)
    assert len(sight.detections) >= 14


def test_a_swaying_mast_neither_hides_a_walker_nor_makes_one_up():
    def swayed(frame, look):
        turn = cv2.getRotationMatrix2D((160, 120), 0.5 * math.sin(look), 1)
        turn[:, 2] += 4 * math.sin(1.3 * look), 2 * math.sin(0.9 * look)
        return cv2.warpAffine(frame, turn, frame.shape[::-1], borderMode=cv2.BORDER_REFLECT)

    sight = watch([swayed(frame, look) for look, frame in enumerate(scene([*[None] * 12, *crossing()]))])
    assert [each.time_s for each in sight.detections] == [look / 4 for look in range(13, 29)]
    assert sight.watched == [(0, 7)]


@pytest.mark.parametrize("change", [list, reversed, lambda frames: [each[::-1] for each in frames]])
def test_real_leaves_in_the_wind_are_watched_and_not_reported(change):
    sight = watch(change(leaves()), sigma=0)
    assert (sight.detections, sight.watched) == ([], [(0, 49 / 4)])


def test_a_walker_in_front_of_real_leaves_is_reported_alone():
    frames = leaves()
    frames[20:36] = [
        with_person(frame, *place) for frame, place in zip(frames[20:], crossing(), strict=False)
    ]
    detections = watch(frames, sigma=0).detections
    assert {each.time_s * 4 for each in detections} <= set(range(20, 36))  # the leaves do not take it over
    assert (len(detections) >= 14, len({each.track for each in detections})) == (True, 1)


def test_nothing_is_reported_in_a_mask_which_may_lie_across_zero():
    detections = watch(scene(crossing(40, start_m=-6.5)), masks=[(355, 5)]).detections
    bearings_deg = [turn_deg(0, each.bearing_deg) for each in detections]
    assert min(bearings_deg) < -20 < 20 < max(bearings_deg)
    assert min(map(abs, bearings_deg)) >= 5


def followed(tracker, start_s, looks, walking=12):
    """By a detector that knows no pixels."""
    detections = []
    for look in range(looks):
        seen = Sighting(min(look, walking) % 360, 1.5, 0.9, "person", height_deg=5, is_moving=look <= walking)
        detections += tracker.news(tracker.update([seen], start_s + look / 4))
    return detections


def test_any_detector_is_followed_and_what_never_moves_again_is_given_up():
    detections = followed(Tracker(), 0, 200)
    assert {each.label for each in detections} == {"person"}
    assert HOLD_S < detections[-1].time_s <= HOLD_S + 3


def test_someone_who_turns_back_between_two_slow_looks_keeps_their_track():
    tracker, detections = Tracker(), []
    for look, bearing_deg in enumerate([*range(0, 24, 3), 19, 18, 18]):
        detections += tracker.news(
            tracker.update([Sighting(bearing_deg, 1.5, 1, "motion", height_deg=5)], look / 2)
        )
    assert [each.track for each in detections] == [1] * 11


def test_no_number_is_used_again_after_a_sleep_or_a_restart_within_a_boot():
    tracker = Tracker()
    first = followed(tracker, 100, 12)
    tracker.reset()
    runs = first, followed(tracker, 104, 12), followed(Tracker(), 108, 12)
    assert len({run[0].track for run in runs}) == 3


def test_a_flat_lens_looks_along_zero():
    assert [FLAT.bearing_deg(x, 0) for x in (-0.5, 159.5, 319.5)] == pytest.approx([330, 0, 30])
