"""A real camera on a thread of its own, opened again whenever it fails."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from agent.errors import SetupError
from agent.hardware import Sight
from agent.hardware.background import Worker
from agent.hardware.frames import FrameSource, NoCameraError, Picture
from agent.protocol import CameraState
from agent.settings import CameraSettings
from agent.vision.circle import find_lens
from agent.vision.lens import Lens, centred_lens
from agent.vision.markers import MarkerDetector
from agent.vision.people import PersonDetector
from agent.vision.sighting import Detector
from agent.vision.watcher import LONGEST_GAP_S, Watcher

LOOK_FOR_CIRCLE_EVERY_S = 30.0
STUCK_S = 120.0
ADVICE = {
    "dark": "The camera's view is dark. Take the lens cap off, or light the scene.",
    "covered": "The camera's view has no detail. Uncover the lens, wipe it, and check its focus.",
}
MOST_UNWATCHED_FRAMES = 10
NOT_WATCHING = (
    f"The camera works, but cannot watch: its frames take over {LONGEST_GAP_S} s each, or are too noisy or "
    "shaky. Use a smaller [camera] person_model or height_px, add light, or steady its mast."
)
MOST_DRIVER_ERRORS = 100  # picamera2 leaks a file descriptor each time that it fails to open


def chosen_detectors(settings: CameraSettings) -> list[Detector]:
    """Besides motion, which is always looked for."""
    detectors: list[Detector] = []
    if settings.markers != "none":
        detectors.append(MarkerDetector(settings.markers))
    if settings.person_model:
        detectors.append(
            PersonDetector(settings.person_model, settings.person_model_px, settings.person_score)
        )
    return detectors


class LiveCamera:
    """`patience_s` is how long it may give no new frame before it counts as dead."""

    def __init__(
        self, open_source: Callable[[], FrameSource], settings: CameraSettings, *, patience_s: float = 10.0
    ) -> None:
        self._open_source = open_source
        self._settings = settings
        self._patience_s = patience_s
        self._detectors = chosen_detectors(settings)
        self._wanted = self._is_streaming = False
        self._failure: SetupError | None = None
        self._driver_errors = 0
        self._busy_since_s: float | None = None  # when the thread last came back from the driver
        self._circle_due_s = -math.inf
        self.watcher: Watcher | None = None
        self.latest: Picture | None = None
        self.has_circle = False
        self._worker = Worker("camera", self._run)
        self._worker.start()

    def switch(self, on: bool) -> None:
        self._wanted = on
        self._worker.nudge()

    def is_on(self) -> bool:
        return self._is_streaming and self._silent_s <= self._patience_s

    def collect(self) -> Sight:
        sight = self.watcher.collect() if self.watcher else Sight("starting")
        return sight._replace(state=self.state)

    @property
    def state(self) -> CameraState:
        if self._failure:  # asleep, a camera is no better than it was
            return "absent" if isinstance(self._failure, NoCameraError) else "dead"
        if self._silent_s > self._patience_s:
            return "dead"
        if not self._wanted:
            return "asleep"
        return self.watcher.state if self.watcher and self._is_streaming else "starting"

    @property
    def problem(self) -> str | None:
        if self._failure:
            return str(self._failure)
        if self.state == "ok" and self.watcher and self.watcher.unwatched_frames > MOST_UNWATCHED_FRAMES:
            return NOT_WATCHING
        return ADVICE.get(self.state)

    @property
    def is_stuck(self) -> bool:
        """The driver has kept the thread or fails without end, and only a new process can free the camera."""
        return self._silent_s > STUCK_S or self._driver_errors > MOST_DRIVER_ERRORS

    def close(self) -> None:
        self._worker.stop()

    @property
    def _silent_s(self) -> float:
        since_s = self._busy_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def _run(self) -> float:
        if not self._wanted:
            return STUCK_S

        if sys.platform == "linux":  # where it applies to this thread alone: slots come before frames
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
        self._busy_since_s = time.monotonic()
        try:
            with closing(self._open_source()) as source:
                self._stream(source)
        except SetupError as error:
            self._failure = error
        except Exception as error:  # drivers raise all sorts
            self._driver_errors += 1
            self._failure = SetupError(f"The camera failed ({error}). Is another program using it?")
        finally:
            self._is_streaming = False
            self._busy_since_s = None
        return self._patience_s / 2 if self._failure else 0.0

    def _stream(self, source: FrameSource) -> None:
        if self.watcher:
            self.watcher.reset()

        due_s = changed_s = time.monotonic()
        while self._wanted and not self._worker.is_stopping:
            picture = source.read(due_s)
            self._busy_since_s = now_s = time.monotonic()
            due_s = max(due_s + 1 / self._settings.frames_per_s, now_s)

            if not self._is_frozen(picture):
                self._see(picture)
                changed_s = now_s
            elif now_s - changed_s > self._patience_s:
                raise SetupError("The camera gives the same frame over and over. Check its cable.")

    def _is_frozen(self, picture: Picture) -> bool:
        """A real sensor's noise makes every frame new, unless it is all black or all white."""
        frame = picture.frame[::4, ::4]
        return bool(self.latest and np.array_equal(frame, self.latest.frame[::4, ::4]) and np.ptp(frame) > 8)

    def _see(self, picture: Picture) -> None:
        is_new_size = self.latest is None or self.latest.frame.shape != picture.frame.shape
        if is_new_size or (not self.has_circle and picture.captured_s >= self._circle_due_s):
            self._fit_lens(picture, is_new_size=is_new_size)

        assert self.watcher
        self.watcher.see(picture.frame, picture.captured_s)
        self.latest = picture
        self._failure = None
        self._is_streaming = True

    def _fit_lens(self, picture: Picture, *, is_new_size: bool) -> None:
        """In the dark there is no circle to find, so the middle of the frame serves until there is."""
        height, width = picture.frame.shape[:2]
        mount, circle = self._settings.mount, self._settings.circle
        given = Lens(circle[0] * width, circle[1] * height, circle[2] * height, mount) if circle else None
        found = given or find_lens(picture.frame, mount)
        self.has_circle = found is not None
        self._circle_due_s = picture.captured_s + LOOK_FOR_CIRCLE_EVERY_S

        lens = found or centred_lens(picture.frame, mount)
        if self.watcher is None:
            self.watcher = Watcher(lens, self._detectors)
        elif found or is_new_size:
            self.watcher.refit(lens)
