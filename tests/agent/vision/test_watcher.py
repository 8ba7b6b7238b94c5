import statistics

import cv2
import numpy as np
import pytest

from agent.vision.lens import Lens
from agent.vision.sighting import apart_deg
from agent.vision.watcher import Watcher
from tests.agent.vision.scenes import LENS, lunch_frames, noisy, room, score_lunch, watch, with_walker


def walking(frame, to_deg, **figure):
    return [frame, *(with_walker(frame, to_deg - 3 * back, **figure) for back in range(9, -1, -1))]


@pytest.mark.parametrize("clockwise_deg", [0, 12, 180, 359])
@pytest.mark.parametrize(("mount", "sign"), [("down", 1), ("up", -1)])
def test_a_walker_is_one_track_at_its_bearing_even_on_the_seam(clockwise_deg, mount, sign):
    sight = watch(walking(room(), clockwise_deg), Lens(330, 235, 230, mount))

    seen = sight.detections[-1]
    assert [each.track for each in sight.detections] == [1] * 10
    assert apart_deg(seen.bearing_deg, sign * clockwise_deg) < 0.5
    assert (seen.time_s, seen.label, seen.size_deg) == (2.5, "motion", pytest.approx(2.5, abs=1))
    assert seen.elevation_deg == pytest.approx(-sign * 90 * (1 - 0.775), abs=0.5)
    assert (sight.state, sight.watched) == ("ok", [(0, 2.5)])


def test_a_mirror_gives_no_elevation():
    detections = watch(walking(room(), 90), Lens(330, 235, 230, "mirror")).detections
    assert [each.elevation_deg for each in detections] == [None] * 10


def test_a_walker_one_pixel_wide_is_seen():
    assert len(watch(walking(room(), 90, width_px=1), LENS).detections) >= 9


@pytest.mark.parametrize("sigma", [2, 12])
def test_noise_and_changing_exposure_are_not_motion(sigma):
    sight = watch([room() * gain for gain in (1, 1, 1.1, 1.25, 0.8, 0.7)], LENS, sigma=sigma)
    assert (sight.detections, sight.watched) == ([], [(0, 1.25)])


def test_a_faint_walker_is_seen_in_daylight_after_a_dim_start():
    dawn = [room() * gain for gain in np.linspace(0.2, 1, 12)]
    faint = [np.where(frame == room(), room(), room() - 30.0) for frame in walking(room(), 90)]
    assert len(watch([*dawn, *faint], LENS, sigma=0.5).detections) == 10


def test_a_camera_that_is_knocked_round_did_not_watch_meanwhile():
    turned = cv2.warpAffine(room(), cv2.getRotationMatrix2D((330, 235), 30, 1), (640, 480))
    sight = watch([room(), room(), turned, turned], LENS)
    assert (sight.detections, sight.watched) == ([], [(0, 0.25), (0.5, 0.75)])


def test_a_gap_between_frames_is_not_watched():
    watcher = Watcher(LENS)
    for time_s in (0, 1, 10, 11):
        watcher.see(noisy(room(), time_s), time_s)
    assert watcher.collect().watched == [(0, 1), (10, 11)]


@pytest.mark.parametrize(
    ("state", "spoil"),
    [
        ("dark", lambda frame: frame * 0.05),
        ("covered", lambda frame: cv2.blur(cv2.blur(frame, (151, 151)), (151, 151))),
        ("covered", lambda frame: np.full_like(frame, 255)),
    ],
)
def test_a_real_view_that_is_dark_or_covered_is_not_watched(state, spoil):
    frame, lens = next(lunch_frames(480))[0], Lens(240, 240, 240)
    sight = watch([frame, frame, *[spoil(frame)] * 2], lens, sigma=4)
    assert (sight.state, sight.watched, sight.detections) == (state, [(0, 0.25)], [])


def test_bearings_agree_with_the_labelled_boxes():
    errors, strays, count = score_lunch()
    found = [error_deg for _, error_deg in errors if error_deg is not None]

    assert len(errors) == 35
    assert len(found) >= 25
    assert statistics.median(found) < 5
    assert len(strays) < count / 5
