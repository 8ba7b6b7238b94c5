import base64
import itertools
import tempfile
import threading
import time
from contextlib import closing
from unittest import mock

import cv2
import numpy as np
import pytest

from agent.errors import SetupError
from agent.hardware import camera as camera_module
from agent.hardware import optics
from agent.hardware.camera import LiveCamera
from agent.hardware.frames import Picture, UsbFrames, is_video, opener
from agent.protocol import Config, Optics
from agent.settings import CameraSettings
from agent.vision.lens import FlatLens
from tests.agent.vision.scenes import noisy, room, write_video
from tests.controller.serving import wait_for

QUICK = CameraSettings(frames_per_s=30, markers="none")
FRAMES = [noisy(room(), seed) for seed in range(2)]


class Source:
    """A camera whose trouble can be switched on and off."""

    def __init__(self):
        self.trouble, self.opened, self.closed = None, 0, 0
        self.released, self._frames = threading.Event(), itertools.cycle(FRAMES)

    def __call__(self, height_px):
        self.opened += 1
        self.height_px = height_px
        return self

    def read(self, not_before_s):
        time.sleep(max(0, not_before_s - time.monotonic()))
        if self.trouble == "error":
            raise RuntimeError("the driver broke")
        if self.trouble == "hang":
            self.released.wait()
        frame = {"frozen": FRAMES[0], "black": np.zeros_like(FRAMES[0])}.get(self.trouble)
        return Picture(next(self._frames) if frame is None else frame, time.monotonic())

    def close(self):
        self.closed += 1


@pytest.fixture
def source():
    return Source()


@pytest.fixture
def camera(source):
    with closing(LiveCamera(source, QUICK, patience_s=0.4)) as camera:
        yield camera
        source.released.set()


def test_it_is_on_only_while_frames_come_and_lets_go_when_asleep(camera, source):
    assert (camera.state, camera.is_on(), source.opened) == ("asleep", False, 0)
    camera.switch(True)
    wait_for(lambda: camera.collect().watched and camera.is_on())
    assert camera.watcher.lens.centre_x == pytest.approx(330, abs=3)

    camera.switch(False)
    wait_for(lambda: source.closed == source.opened and camera.state == "asleep")
    assert not camera.is_on()


@pytest.mark.parametrize("trouble", ["error", "frozen", "hang"])
def test_a_failing_camera_is_dead_until_it_recovers(camera, source, trouble):
    camera.switch(True)
    wait_for(camera.is_on)
    source.trouble = trouble
    wait_for(lambda: camera.state == "dead" and (camera.problem or trouble == "hang"))
    assert not camera.is_on()

    source.trouble = None
    source.released.set()
    wait_for(lambda: camera.collect().watched and camera.state == "ok" and not camera.problem)


def test_a_driver_that_never_returns_asks_for_a_restart(camera, source, monkeypatch):
    assert not camera.is_stuck
    monkeypatch.setattr(camera_module, "STUCK_S", 0.1)
    source.trouble = "hang"
    camera.switch(True)
    wait_for(lambda: camera.is_stuck)


def test_a_driver_that_fails_without_end_asks_for_a_restart(camera, source, monkeypatch):
    monkeypatch.setattr(camera_module, "MOST_DRIVER_ERRORS", 1)
    source.trouble = "error"
    camera.switch(True)
    wait_for(lambda: camera.is_stuck)


def test_a_camera_too_slow_to_watch_says_so(camera, monkeypatch):
    with monkeypatch.context() as slow:
        slow.setattr("agent.vision.watcher.LONGEST_GAP_S", 0)
        camera.switch(True)
        assert "cannot watch" in wait_for(lambda: camera.state == "ok" and camera.problem)
        assert not camera.collect().watched
    wait_for(lambda: not camera.problem)


def test_a_camera_that_starts_in_the_dark_finds_its_circle_later(camera, source, monkeypatch):
    monkeypatch.setattr("agent.vision.pipeline.LOOK_FOR_CIRCLE_EVERY_S", 0.1)
    source.trouble = "black"
    camera.switch(True)
    wait_for(lambda: camera.state == "dark" and "lens cap" in (camera.problem or ""))
    assert not camera.has_lens

    source.trouble = None
    wait_for(lambda: camera.has_lens and camera.watcher.lens.radius_px == pytest.approx(230, abs=3))


def config(**orders):
    return Config(id="survey", mode="survey", start_s=0, **orders)


def test_a_picture_leaves_once_for_each_request_and_waits_for_a_sleeping_camera(camera, monkeypatch):
    monkeypatch.setattr(camera_module, "SETTLING_S", 0)
    camera.direct(config())
    camera.direct(config(picture="first"))
    assert (camera.collect().pictures, camera.state) == ([], "asleep")

    camera.switch(True)
    (picture,) = wait_for(lambda: camera.collect().pictures)
    jpeg = np.frombuffer(base64.b64decode(picture.jpeg_base64), np.uint8)
    height, width = cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE).shape
    assert (picture.request, width > 3 * height, len(jpeg) <= 45_000) == ("first", True, True)

    camera.direct(config(picture="first", masks=[(10, 20)]))
    assert (camera.collect().pictures, camera.watcher.masks) == ([], [(10, 20)])


def test_a_request_from_before_a_restart_or_to_a_dead_camera_gets_a_reason_and_no_picture(camera, source):
    source.trouble = "error"
    camera.switch(True)
    wait_for(lambda: camera.problem)
    camera.direct(config(picture="stored"))
    camera.direct(config(picture="new"))

    stored, new = camera.collect().pictures
    assert (stored.jpeg_base64, new.jpeg_base64) == (None, None)
    assert ("restarted" in stored.problem, "the driver broke" in new.problem) == (True, True)


def test_the_plans_lens_and_pixels_are_taken_up_and_a_camera_with_too_few_says_so(camera, source):
    camera.switch(True)
    wait_for(camera.is_on)
    camera.direct(config(optics=Optics(lens="flat", fov_deg=70, pixels=1600)))

    assert "has 640 pixels" in wait_for(
        lambda: camera.watcher.lens == FlatLens(640, 480, 70) and camera.problem
    )
    wait_for(lambda: source.height_px == 1200)


def test_the_card_goes_before_the_plan_and_the_plan_before_the_board(tmp_path, monkeypatch):
    monkeypatch.setattr(optics, "BOARD", tmp_path / "model")
    planned = Optics(lens="flat", fov_deg=70, pixels=1200)

    def chosen(board, planned=None, **card):
        optics.BOARD.write_text(f"Raspberry Pi {board} Rev 1.0\0")
        settings = optics.for_this_board(optics.with_optics(CameraSettings(**card), planned))
        return settings.is_flat, settings.height_px

    assert [chosen("Zero 2 W"), chosen("4 Model B")] == [(False, 768), (False, 1232)]
    assert chosen("5 Model B", planned) == (True, 900)
    assert chosen("5 Model B", planned, lens="fisheye", height_px=480) == (False, 480)


def test_a_video_gives_motion_and_markers(tmp_path):
    settings = CameraSettings(source=str(write_video(tmp_path / "walk.avi", 20)), frames_per_s=10)
    bearings = {}
    with closing(LiveCamera(opener(settings), settings)) as camera:
        camera.switch(True)

        def has_seen_both():
            bearings.update({each.label: each.bearing_deg for each in camera.collect().detections})
            return len(bearings) == 2

        wait_for(has_seen_both)
    assert bearings == {"motion": pytest.approx(120, abs=22), "marker": pytest.approx(270, abs=1)}


def test_opencvs_capture_is_scaled_and_its_end_is_an_error(tmp_path):
    with closing(UsbFrames(str(write_video(tmp_path / "walk.avi", 2)), 240)) as frames:
        assert frames.read(0).frame.shape == (240, 320, 3)
        with pytest.raises(SetupError, match="stopped giving frames"):
            frames.read(time.monotonic() + 60)


def test_a_frame_that_opencv_gives_as_one_row_gets_its_shape_back(tmp_path, monkeypatch):
    video = str(write_video(tmp_path / "walk.avi", 1))
    with closing(UsbFrames(video, 480)) as frames:
        sound = frames.read(0).frame

    capture = mock.Mock(wraps=cv2.VideoCapture(video))
    capture.retrieve.return_value = True, sound.reshape(1, -1)
    monkeypatch.setattr(cv2, "VideoCapture", lambda device: capture)
    with closing(UsbFrames(video, 480)) as frames:
        assert np.array_equal(frames.read(0).frame, sound)


@pytest.mark.parametrize(
    ("name", "state", "advice"),
    [
        ("Pi", "absent", "python3-picamera2"),
        (__file__, "dead", "MP4"),
    ],
)
def test_a_missing_camera_says_what_to_do(name, state, advice):
    settings = CameraSettings(source=name)
    with closing(LiveCamera(opener(settings), settings)) as camera:
        camera.switch(True)
        assert advice in wait_for(lambda: camera.problem)
        assert camera.state == state


def test_a_misspelt_source_is_not_taken_for_a_video():
    with pytest.raises(SetupError, match="no such video 'picam'"):
        opener(CameraSettings(source="picam"))


def test_a_recording_under_dev_is_still_a_recording():
    with tempfile.NamedTemporaryFile(dir="/dev/shm") as recording:
        assert is_video(CameraSettings(source=recording.name))
    assert not is_video(CameraSettings(source="/dev/video9"))
