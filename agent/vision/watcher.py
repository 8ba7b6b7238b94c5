"""Runs the detectors and the tracker on each frame, and records the detections and when a camera looked."""

import threading
from collections.abc import Sequence

from cv2.typing import MatLike

from agent.protocol import CameraState, Detection, Interval, is_masked
from agent.vision.confirming import Confirmer
from agent.vision.health import view_state
from agent.vision.lens import FlatLens, Lens, to_grey, view_through
from agent.vision.motion import MotionDetector
from agent.vision.sight import Sight
from agent.vision.sighting import Detector, Sighting, detection_of
from agent.vision.tracking import Tracker

LONGEST_GAP_S = 1.5  # between frames; over a longer one the tracker loses a walker


class Watcher:
    """Looks for motion, and for whatever else `detectors` find. One thread may see while another collects."""

    def __init__(
        self, lens: Lens | FlatLens, detectors: Sequence[Detector] = (), confirm: Confirmer | None = None
    ) -> None:
        self.masks: Sequence[Interval] = ()
        self._detectors = detectors
        self._confirm = confirm
        self._tracker = Tracker()
        self._lock = threading.Lock()
        self._watched: list[Interval] = []
        self._detections: list[Detection] = []
        self.refit(lens)

    @property
    def followed(self) -> list[Sighting]:
        """Where each person who is being reported was last seen."""
        return [track.last.sighting for track in self._tracker.tracks if track.is_reported]

    def refit(self, lens: Lens | FlatLens) -> None:
        self.lens = lens
        self.view = view_through(lens)
        self._motion = MotionDetector(self.view)
        self.reset()

    def reset(self) -> None:
        """Forget the background and the tracks, as after a sleep."""
        self._motion.reset()
        self._tracker.reset()
        self._last_good_s: float | None = None
        self.unwatched_frames = 0  # in a row, though each showed a view
        self.state: CameraState = "starting"

    def see(self, frame: MatLike, time_s: float) -> None:
        """`frame` is 8-bit, grey or BGR."""
        upright = self.view(to_grey(frame))
        state = view_state(upright)
        if state != "ok":
            self.reset()
            self.state = state
            return

        moving = self._motion(upright, time_s, self.followed)
        others = [sighting for detect in self._detectors for sighting in detect(frame, self.view)]
        sightings = [
            each for each in (*(moving or ()), *others) if not is_masked(each.bearing_deg, self.masks)
        ]
        detections = [detection_of(each, time_s) for each in sightings if not each.height_deg]
        detections += self._tracked([each for each in sightings if each.height_deg], frame, time_s)

        self.unwatched_frames += 1
        with self._lock:
            self._detections += detections
            if moving is not None:
                self._extend_watch(time_s)
        self._last_good_s = time_s
        self.state = "ok"

    def collect(self) -> Sight:
        with self._lock:
            watched, detections = self._watched, self._detections
            self._watched, self._detections = [], []
        return Sight(self.state, watched, sorted(detections, key=lambda each: each.time_s))

    def _tracked(self, sightings: Sequence[Sighting], frame: MatLike, time_s: float) -> list[Detection]:
        tracks = self._tracker.update(sightings, time_s)
        if self._confirm:
            self._confirm(tracks, frame, self.view, time_s)

        news = [each for each in self._tracker.news(tracks) if not is_masked(each.bearing_deg, self.masks)]
        if self.view.knows_elevation:
            return news
        return [each.model_copy(update={"elevation_deg": None}) for each in news]

    def _extend_watch(self, time_s: float) -> None:
        start_s = self._last_good_s
        if start_s is None or not 0 < time_s - start_s <= LONGEST_GAP_S:
            return

        if self._watched and self._watched[-1][1] == start_s:
            start_s = self._watched.pop()[0]
        self._watched.append((start_s, time_s))
        self.unwatched_frames = 0
