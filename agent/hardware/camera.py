"""A real camera on a thread of its own, opened again whenever it fails.

If its driver hangs or keeps failing, the agent exits, so that systemd starts it afresh.
"""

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
from agent.hardware.optics import for_this_board, lack_of_pixels, with_optics
from agent.protocol import CameraState, Config, Optics
from agent.settings import CameraSettings
from agent.vision.drawing import drawn
from agent.vision.pictures import PictureRequests
from agent.vision.pipeline import Pipeline
from agent.vision.watcher import LONGEST_GAP_S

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
SETTLING_S = 1.5  # for the exposure, before a picture is taken


class LiveCamera:
    """`patience_s` is how long it may give no new frame before it counts as dead."""

    def __init__(
        self, open_source: Callable[[int], FrameSource], settings: CameraSettings, *, patience_s: float = 10.0
    ) -> None:
        self._open_source = open_source
        self._own_settings = settings
        self._patience_s = patience_s
        self._pipeline = Pipeline(for_this_board(settings))
        self._optics: Optics | None = None
        self._wanted = self._is_streaming = False
        self._failure: SetupError | None = None
        self._driver_errors = 0
        self._busy_since_s: float | None = None  # when the thread last came back from the driver
        self._streaming_since_s = 0.0
        self._requests = PictureRequests()
        self.watcher = self._pipeline.watcher
        self.latest: Picture | None = None
        self._worker = Worker("camera", self._run)
        self._worker.start()

    @property
    def has_lens(self) -> bool:
        return self._pipeline.has_lens

    def direct(self, config: Config) -> None:
        self._optics = config.optics
        self._pipeline.settings = for_this_board(with_optics(self._own_settings, config.optics))
        self.watcher.masks = config.masks
        self._requests.note(config.picture)

    def switch(self, on: bool) -> None:
        self._wanted = on
        self._worker.nudge()

    def is_on(self) -> bool:
        return self._is_streaming and self._silent_s <= self._patience_s

    def collect(self) -> Sight:
        if self._requests.is_open:
            self._take_picture()
        return self.watcher.collect()._replace(state=self.state, pictures=self._requests.collect())

    @property
    def state(self) -> CameraState:
        if self._failure:  # asleep, a camera is no better than it was
            return "absent" if isinstance(self._failure, NoCameraError) else "dead"
        if self._silent_s > self._patience_s:
            return "dead"
        if not self._wanted:
            return "asleep"
        return self.watcher.state if self._is_streaming else "starting"

    @property
    def problem(self) -> str | None:
        if self._failure:
            return str(self._failure)
        if self.state == "ok" and self.watcher.unwatched_frames > MOST_UNWATCHED_FRAMES:
            return NOT_WATCHING
        if self.state == "ok" and self.has_lens:
            return lack_of_pixels(self.watcher.lens, self._optics)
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

    def _take_picture(self) -> None:
        """A camera that sleeps is not woken for it, since that would break the schedule."""
        latest, watcher = self.latest, self.watcher
        if self.state in ("dead", "absent"):
            self._requests.refuse(self.problem or "The camera gives no frames.")
        elif latest and self._is_streaming and latest.captured_s >= self._streaming_since_s + SETTLING_S:
            self._requests.answer(drawn(latest.frame, watcher.view, watcher.followed, masks=watcher.masks))

    def _run(self) -> float:
        if not self._wanted:
            return STUCK_S

        if sys.platform == "linux":  # where it applies to this thread alone: slots come before frames
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
        self._busy_since_s = time.monotonic()
        try:
            height_px = self._pipeline.settings.height_px
            with closing(self._open_source(height_px)) as source:
                self._stream(source, height_px)
        except SetupError as error:
            self._failure = error
        except Exception as error:  # drivers raise all sorts
            self._driver_errors += 1
            self._failure = SetupError(f"The camera failed ({error}). Is another program using it?")
        finally:
            self._is_streaming = False
            self._busy_since_s = None
        return self._patience_s / 2 if self._failure else 0.0

    def _stream(self, source: FrameSource, height_px: int) -> None:
        self.watcher.reset()
        self._streaming_since_s = due_s = changed_s = time.monotonic()
        while (
            self._wanted and not self._worker.is_stopping and self._pipeline.settings.height_px == height_px
        ):
            picture = source.read(due_s)
            self._busy_since_s = now_s = time.monotonic()
            due_s = max(due_s + 1 / self._own_settings.frames_per_s, now_s)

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
        self._pipeline.see(*picture)
        self.latest = picture
        self._failure = None
        self._is_streaming = True
