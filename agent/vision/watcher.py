"""Runs the detectors on each frame, and records their detections and when a working camera looked."""

import threading
from collections.abc import Sequence

from cv2.typing import MatLike

from agent.protocol import CameraState, Detection, Interval
from agent.vision.health import view_state
from agent.vision.lens import Lens, Unwrapper, to_grey
from agent.vision.motion import MotionDetector
from agent.vision.sight import Sight
from agent.vision.sighting import Detector, Sighting

LONGEST_GAP_S = 2.5  # between frames; someone could cross the view in a longer one


class Watcher:
    """Looks for motion, and for whatever else `detectors` find. One thread may see while another collects."""

    def __init__(self, lens: Lens, detectors: Sequence[Detector] = ()) -> None:
        self.lens = lens
        self.state: CameraState = "starting"
        self.unwatched_frames = 0  # in a row, though each showed a view
        self._unwrap = Unwrapper(lens)
        self._motion = MotionDetector()
        self._detectors = detectors
        self._lock = threading.Lock()
        self._watched: list[Interval] = []
        self._detections: list[Detection] = []
        self._last_good_s: float | None = None

    def refit(self, lens: Lens) -> None:
        self.lens, self._unwrap = lens, Unwrapper(lens)
        self.reset()

    def reset(self) -> None:
        """Forget the background, as after a sleep."""
        self._motion.reset()
        self._last_good_s = None
        self.unwatched_frames = 0
        self.state = "starting"

    def see(self, frame: MatLike, time_s: float) -> None:
        """`frame` is 8-bit, grey or BGR."""
        panorama = self._unwrap(to_grey(frame))
        state = view_state(panorama)
        if state != "ok":
            self.reset()
            self.state = state
            return

        moving = self._motion(panorama, time_s)
        others = [sighting for detect in self._detectors for sighting in detect(frame, self._unwrap)]
        self.unwatched_frames += 1
        with self._lock:
            self._detections += [_detection(sighting, time_s) for sighting in [*(moving or ()), *others]]
            if moving is not None:
                self._extend_watch(time_s)
        self._last_good_s = time_s
        self.state = "ok"

    def collect(self) -> Sight:
        with self._lock:
            sight = Sight(self.state, self._watched, self._detections)
            self._watched, self._detections = [], []
        return sight

    def _extend_watch(self, time_s: float) -> None:
        start_s = self._last_good_s
        if start_s is None or not 0 < time_s - start_s <= LONGEST_GAP_S:
            return

        if self._watched and self._watched[-1][1] == start_s:
            start_s = self._watched.pop()[0]
        self._watched.append((start_s, time_s))
        self.unwatched_frames = 0


def _detection(sighting: Sighting, time_s: float) -> Detection:
    return Detection(
        time_s=time_s,
        bearing_deg=round(sighting.bearing_deg, 1) % 360,
        size_deg=round(sighting.size_deg, 1),
        score=round(sighting.score, 2),
        label=sighting.label,
        marker=sighting.marker,
    )
