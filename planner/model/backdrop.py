"""A scanned drawing to show under the map."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MOST_PIXELS_ACROSS = 2400


@dataclass(frozen=True, eq=False)
class Backdrop:
    grey: NDArray[np.uint8]
    corners: NDArray[np.float64]  # the image's top left, top right and bottom left, in site metres

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        four = np.vstack([self.corners, self.corners[1] + self.corners[2] - self.corners[0]])
        (west, south), (east, north) = four.min(axis=0), four.max(axis=0)
        return float(west), float(south), float(east), float(north)

    def north_up(self) -> NDArray[np.uint8]:
        """The drawing turned to fill `bounds`, on white."""
        import cv2  # slow to import, and few sites have a drawing

        west, south, east, north = self.bounds
        pixel_m = max(east - west, north - south) / MOST_PIXELS_ACROSS
        size = math.ceil((east - west) / pixel_m), math.ceil((north - south) / pixel_m)

        shrink = min(1.0, MOST_PIXELS_ACROSS / max(self.grey.shape))
        small_size = [max(1, round(side * shrink)) for side in self.grey.shape[::-1]]
        small = cv2.resize(self.grey, small_size, interpolation=cv2.INTER_AREA)

        source = np.array([(0, 0), (small.shape[1], 0), (0, small.shape[0])]) - 0.5
        target = (self.corners - (west, north)) / (pixel_m, -pixel_m) - 0.5
        turn = cv2.getAffineTransform(source.astype(np.float32), target.astype(np.float32))
        return np.asarray(cv2.warpAffine(small, turn, size, borderValue=(255,)), np.uint8)
