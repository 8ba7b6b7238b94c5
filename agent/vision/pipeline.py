"""A `Watcher` as the settings ask for it, with its lens fitted to the frames. A Pi and `detect` run it."""

import math
from dataclasses import replace

from cv2.typing import MatLike

from agent.settings import CameraSettings
from agent.vision.circle import find_lens
from agent.vision.confirming import Confirmer
from agent.vision.lens import FlatLens, Lens, centred_lens
from agent.vision.markers import MarkerDetector
from agent.vision.model_file import find_model
from agent.vision.people import PersonModel
from agent.vision.watcher import Watcher

LOOK_FOR_CIRCLE_EVERY_S = 30.0
NO_FRAME_YET = FlatLens(1, 1, 60.0)


class Pipeline:
    """`settings` may be replaced between frames, with another lens."""

    def __init__(self, settings: CameraSettings) -> None:
        self.settings = settings
        self.has_lens = False  # rather than a guess at where the image circle is
        self._fitted_for: tuple[object, ...] = ()
        self._circle_due_s = -math.inf

        detectors = [] if settings.markers == "none" else [MarkerDetector(settings.markers)]
        self.watcher = Watcher(NO_FRAME_YET, detectors, _confirmer(settings))

    def see(self, frame: MatLike, time_s: float) -> None:
        settings = self.settings
        is_new = self._fitted_for != (frame.shape, settings)
        if is_new or (not self.has_lens and time_s >= self._circle_due_s):
            found = _lens_of(frame, settings)
            self.has_lens = found is not None
            self._fitted_for = frame.shape, settings
            self._circle_due_s = time_s + LOOK_FOR_CIRCLE_EVERY_S
            if found or is_new:
                # In the dark there is no circle to find, so the middle of the frame serves until there is.
                lens = found or centred_lens(frame, settings.mount)
                self.watcher.refit(replace(lens, fov_deg=settings.field_deg))
        self.watcher.see(frame, time_s)


def _lens_of(frame: MatLike, settings: CameraSettings) -> Lens | FlatLens | None:
    height, width = frame.shape[:2]
    if settings.is_flat:
        return FlatLens(width, height, settings.field_deg)
    if circle := settings.circle:
        return Lens(circle[0] * width, circle[1] * height, circle[2] * height, settings.mount)
    return find_lens(frame, settings.mount)


def _confirmer(settings: CameraSettings) -> Confirmer | None:
    if settings.person_model is None:
        return None
    path = find_model(str(settings.person_model), may_download=False)
    return Confirmer(PersonModel(path, settings.person_model_px), settings.person_score)
