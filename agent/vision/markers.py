"""Printed ArUco markers."""

import cv2
import numpy as np
from cv2.typing import MatLike

from agent.errors import SetupError
from agent.vision.lens import Unwrapper, to_grey
from agent.vision.sighting import Sighting, apart_deg

WINDOW_PX = 13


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

    def __call__(self, frame: MatLike, unwrap: Unwrapper) -> list[Sighting]:
        grey = to_grey(frame)
        lens = unwrap.lens
        is_mirrored = lens.mount == "mirror"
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
