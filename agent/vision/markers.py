"""Printed ArUco markers."""

import itertools

import cv2
import numpy as np
from cv2.typing import MatLike

from agent.errors import SetupError
from agent.vision.lens import Lens, View, to_grey
from agent.vision.sighting import Sighting, apart_deg

WINDOW_PX = 13
EVERY_FRAMES = 2  # a marker is held up for seconds, and reading one costs half as much as all the rest


class MarkerDetector:
    """Looks in the frame itself, which has no seam and has lost no sharpness to unwrapping."""

    def __init__(self, dictionary: str) -> None:
        code = getattr(cv2.aruco, f"DICT_{dictionary.upper()}", None)
        if code is None:
            raise SetupError(
                f'[camera] markers: {dictionary!r} is no ArUco dictionary; try "6X6_250" or "none".'
            )

        # One threshold window, of OpenCV's three: the smallest only traces noise, at most of the cost.
        parameters = cv2.aruco.DetectorParameters()
        parameters.adaptiveThreshWinSizeMin = parameters.adaptiveThreshWinSizeMax = WINDOW_PX
        self._detector = cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(code), parameters)
        self._is_due = itertools.cycle([True] + [False] * (EVERY_FRAMES - 1))

    def __call__(self, frame: MatLike, view: View) -> list[Sighting]:
        if not next(self._is_due):
            return []

        grey = to_grey(frame)
        lens = view.lens
        is_mirrored = isinstance(lens, Lens) and lens.mount == "mirror"
        outlines, ids, _ = self._detector.detectMarkers(cv2.flip(grey, 1) if is_mirrored else grey)
        if not len(outlines):
            return []

        sightings = []
        for outline, marker in zip(outlines, np.ravel(ids), strict=True):
            corners = np.reshape(outline, (4, 2)).astype(float)
            if is_mirrored:
                corners[:, 0] = grey.shape[1] - 1 - corners[:, 0]
            bearings = [lens.bearing_deg(x, y) for x, y in corners]
            size_deg = max(apart_deg(first, second) for first in bearings for second in bearings)
            sightings.append(
                Sighting(lens.bearing_deg(*corners.mean(axis=0)), size_deg, 1.0, "marker", int(marker))
            )
        return sightings
