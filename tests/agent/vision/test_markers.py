import cv2
import pytest

from agent.errors import SetupError
from agent.vision.lens import Lens, Panorama, centred_lens
from agent.vision.markers import MarkerDetector
from tests.agent.vision.scenes import LENS, room, with_marker
from tests.support import shared


def test_the_markers_of_a_real_photograph():
    frame = cv2.imread(str(shared("data/camera/aruco/singlemarkersoriginal.jpg")))
    found = MarkerDetector("6x6_250")(frame, Panorama(centred_lens(frame)))
    assert sorted(each.marker for each in found) == [23, 40, 62, 98, 124, 203]


def test_a_marker_has_a_bearing_and_a_size_and_a_bare_room_has_none():
    (found,) = MarkerDetector("6X6_250")(with_marker(room(), 7, 480, 235), Panorama(LENS))

    assert (found.marker, found.bearing_deg) == (7, pytest.approx(90, abs=0.5))
    assert found.size_deg == pytest.approx(21, abs=1)
    assert MarkerDetector("6X6_250")(room(), Panorama(LENS)) == []


def test_a_marker_in_a_mirror_is_read_the_right_way_round():
    reflected = cv2.flip(with_marker(room(), 7, 480, 235), 1)
    (found,) = MarkerDetector("6X6_250")(reflected, Panorama(Lens(309, 235, 230, "mirror")))
    assert (found.marker, found.bearing_deg) == (7, pytest.approx(90, abs=0.5))


def test_an_unknown_dictionary_is_explained():
    with pytest.raises(SetupError, match="no ArUco dictionary"):
        MarkerDetector("9X9")
