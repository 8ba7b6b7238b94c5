import cv2
import numpy as np
import pytest

from agent.vision.circle import find_lens
from agent.vision.lens import Lens, Panorama
from tests.agent.vision.scenes import LENS, lunch_frames, noisy, room
from tests.support import shared


def circle_of(lens):
    return lens.centre_x, lens.centre_y, lens.radius_px


@pytest.mark.parametrize("lens", [LENS, Lens(290, 260, 170), Lens(320, 240, 290)])
def test_a_circle_is_found_off_centre_or_running_off_the_frame(lens):
    assert circle_of(find_lens(noisy(room(lens), 0))) == pytest.approx(circle_of(lens), abs=3)


def test_a_real_fisheyes_circle_fills_its_frame_despite_the_time_stamp():
    frame, _ = next(lunch_frames())
    assert circle_of(find_lens(frame)) == pytest.approx((384, 384, 384), abs=4)


def test_a_real_mirror_is_centred_on_the_cameras_own_reflection():
    frame = cv2.imread(str(shared("data/camera/omnidir/sample.jpg")))
    assert circle_of(find_lens(frame, "mirror")) == pytest.approx((315, 217, 264), abs=4)


def test_other_pictures_have_no_circle():
    assert find_lens(cv2.imread(str(shared("data/camera/aruco/singlemarkersoriginal.jpg")))) is None
    assert find_lens(np.zeros((480, 640), np.uint8)) is None
    assert find_lens(noisy(np.full((480, 640), 100), 0, sigma=40)) is None


@pytest.mark.parametrize(
    ("mount", "turn", "is_high"), [("down", 0.25, 1), ("mirror", 0.75, 1), ("up", 0.75, 0)]
)
def test_unwrapping_puts_a_spot_at_its_bearing_and_heads_up(mount, turn, is_high):
    frame = cv2.circle(np.zeros((480, 640), np.uint8), (530, 235), 3, 255, -1)
    panorama = Panorama(Lens(330, 235, 230, mount))(frame)

    rows, columns = np.nonzero(panorama)
    assert columns.mean() / panorama.shape[1] == pytest.approx(turn, abs=0.002)
    assert (rows.mean() < len(panorama) / 2) == is_high
