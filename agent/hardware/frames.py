"""Where frames come from: a Pi's camera, a USB camera or a video file. All give BGR."""

import time
from collections.abc import Callable
from concurrent.futures import TimeoutError as CaptureTimeoutError
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import cv2
from cv2.typing import MatLike

from agent.errors import SetupError
from agent.settings import CameraSettings

CAPTURE_TIMEOUT_S = 5.0
SENSOR_FRAMES_PER_S = 10.0  # any slower, and the camera takes many seconds to start
RESEAT = "Switch off, and reseat the camera's cable at both ends."


class NoCameraError(SetupError):
    """There is none, as against one that has failed."""


class Picture(NamedTuple):
    frame: MatLike
    captured_s: float


class FrameSource(Protocol):
    def read(self, not_before_s: float) -> Picture:
        """A fresh frame, after waiting for that monotonic time. Raises SetupError."""

    def close(self) -> None: ...


class PiFrames:
    def __init__(self, height_px: int) -> None:
        try:
            from picamera2 import Picamera2
        except (ImportError, ValueError) as error:  # ValueError is how it fails under the wrong numpy
            raise NoCameraError(
                f"picamera2 cannot be imported ({error}). Install python3-picamera2 with apt, and use a venv "
                "with --system-site-packages and the system's numpy; or set [camera] source."
            ) from error

        if not Picamera2.global_camera_info():
            raise NoCameraError(f"No camera was found. {RESEAT}")

        self._camera: Any = Picamera2()
        try:
            self._start(height_px)
        except Exception:
            self._camera.close()
            raise

    def read(self, not_before_s: float) -> Picture:
        _sleep_until(not_before_s)
        try:
            request = self._camera.capture_request(wait=CAPTURE_TIMEOUT_S)
        except CaptureTimeoutError as error:
            self._camera.cancel_all_and_flush()  # or closing would wait behind the capture for ever
            raise SetupError(f"The camera stopped giving frames. {RESEAT}") from error

        try:
            return Picture(request.make_array("main"), request.get_metadata()["SensorTimestamp"] / 1e9)
        finally:
            request.release()

    def close(self) -> None:
        self._camera.close()

    def _start(self, height_px: int) -> None:
        width, height = self._camera.sensor_resolution
        height_px = min(height_px, height)
        binning = 2 if height_px <= height // 2 else 1
        configuration = self._camera.create_video_configuration(
            main={
                "size": (round(width * height_px / height / 32) * 32, height_px // 2 * 2),
                "format": "RGB888",
            },
            # Left to itself it picks a small mode that crops the sensor, and the image circle with it.
            raw={"size": (width // binning, height // binning)},
            buffer_count=3,
            queue=False,
            controls={"FrameRate": SENSOR_FRAMES_PER_S},
        )
        self._camera.configure(configuration)
        self._camera.start()


class UsbFrames:
    def __init__(self, device: int | str, height_px: int) -> None:
        self._height_px = height_px
        self._capture = cv2.VideoCapture(device)
        if not self._capture.isOpened():
            raise NoCameraError(
                f"Camera {device} cannot be opened. Plug it in, and close whatever is using it."
            )
        self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, height_px * 4 // 3)
        self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, height_px)

    def read(self, not_before_s: float) -> Picture:
        # Frames queue up in the driver, so waiting means throwing them away.
        while self._capture.grab():
            if (now_s := time.monotonic()) >= not_before_s:
                decoded, frame = self._capture.retrieve()
                if decoded:
                    return Picture(fit_height(self._in_rows(frame), self._height_px), now_s)
                break
        raise SetupError("The USB camera stopped giving frames. Check its cable and its power.")

    def close(self) -> None:
        self._capture.release()

    def _in_rows(self, frame: MatLike) -> MatLike:
        """OpenCV 4.11 gives one long row for a camera whose own format is BGR."""
        if len(frame) > 1:
            return frame
        return frame.reshape(round(self._capture.get(cv2.CAP_PROP_FRAME_HEIGHT)), -1, 3)


class Recording:
    """A video file's frames, each with its own time from the start. Not all keep to their stated rate."""

    def __init__(self, path: Path, height_px: int) -> None:
        if not path.is_file():
            raise SetupError(f"{path}: no such file; give a video, such as an MP4 or an AVI.")

        self._height_px = height_px
        self._capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_ANY, [cv2.CAP_PROP_N_THREADS, 1])
        is_text = self._capture.get(cv2.CAP_PROP_FOURCC) == cv2.VideoWriter.fourcc(*"ansi")
        if is_text or not (self._capture.grab() and self._capture.retrieve()[0]):
            self.close()
            raise SetupError(f"{path}: is not a video that OpenCV can read. Try MP4 or AVI.")

        self.frame_s = 1 / min(240.0, max(0.1, self._capture.get(cv2.CAP_PROP_FPS)))
        self.stated_s = self._capture.get(cv2.CAP_PROP_FRAME_COUNT) * self.frame_s
        self.time_s = 0.0
        self._start_s = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        self._is_fresh = True

    def first_from(self, time_s: float) -> Picture | None:
        """The next frame that is not earlier, or None after the last."""
        while True:
            if self._is_fresh and self.time_s >= time_s - 1e-6:
                self._is_fresh = False
                decoded, frame = self._capture.retrieve()
                if decoded:
                    return Picture(fit_height(frame, self._height_px), self.time_s)

            if not self._capture.grab():
                return None
            stamp_s = round(self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 - self._start_s, 3)
            self.time_s = stamp_s if stamp_s > self.time_s else round(self.time_s + self.frame_s, 3)
            self._is_fresh = True

    def close(self) -> None:
        self._capture.release()


class VideoFrames:
    """Plays a file at its own speed, over and over."""

    def __init__(self, path: Path, height_px: int) -> None:
        self._open = partial(Recording, path.resolve(), height_px)
        self._recording = self._open()
        self._started_s = time.monotonic()

    def read(self, not_before_s: float) -> Picture:
        due_s = max(not_before_s, time.monotonic())
        while not (picture := self._recording.first_from(due_s - self._started_s)):
            self._started_s += self._recording.time_s + self._recording.frame_s
            self._recording.close()
            self._recording = self._open()

        _sleep_until(self._started_s + picture.captured_s)
        return Picture(picture.frame, self._started_s + picture.captured_s)

    def close(self) -> None:
        self._recording.close()


def is_video(settings: CameraSettings) -> bool:
    source = str(settings.source)
    is_device = source.startswith("/dev/") and not Path(source).is_file()  # /dev/shm holds plain files
    return not (source in ("pi", "none") or source.isdecimal() or is_device)


def opener(settings: CameraSettings) -> Callable[[int], FrameSource]:
    """A function that opens the source at a height in pixels, at each wake and after each failure."""
    source = str(settings.source)
    if source == "pi":
        return PiFrames
    if is_video(settings):
        if not Path(source).is_file():  # or a misspelt "pi" would mark the site's record as simulated
            raise SetupError(
                f'[camera] source: no such video {source!r}; give "pi", "none", a number or a file.'
            )
        return partial(VideoFrames, Path(source))
    return partial(UsbFrames, int(source) if source.isdecimal() else source)


def fit_height(frame: MatLike, height_px: int) -> MatLike:
    scale = height_px / len(frame)
    return cv2.resize(frame, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) if scale < 1 else frame


def _sleep_until(monotonic_s: float) -> None:
    time.sleep(max(0.0, monotonic_s - time.monotonic()))
