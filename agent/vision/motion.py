"""Motion detection in a grey panorama, by running-average background subtraction and frame differencing.

A pixel is foreground where it differs from the running mean by more than that pixel usually does, so leaves
and screens raise their own thresholds. Each connected component of the foreground is a sighting. It counts
only while part of it is changing from frame to frame, which silences the ghost that someone leaves where they
stood. `Watcher` calls it on every frame that shows a view.
"""

import math

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.vision.sighting import Sighting

LEAST_CONTRAST = 12
NOISE_FACTOR = 8.0  # times the median difference, which makes over five standard deviations
DEVIATION_FACTOR = 4.0
MOST_NOISE = 6.0  # any more, and only the starkest figure would show
MEMORY_S = 10.0
LEAST_PIXELS = 6
LEAST_MOVING_PIXELS = 3
MOST_FOREGROUND = 0.4  # of the pixels; any more, and the whole view has changed
MOST_SIGHTINGS = 12
JOIN = np.ones((9, 3), np.uint8)  # tall, since the parts of one person share a bearing


class MotionDetector:
    def __init__(self) -> None:
        self._background: NDArray[np.float32] | None = None
        self._deviation: MatLike = np.empty(0)  # each pixel's running mean difference from the background
        self._previous: MatLike = np.empty(0)
        self._previous_s = 0.0

    def reset(self) -> None:
        self._background = None

    def __call__(self, panorama: MatLike, time_s: float) -> list[Sighting] | None:
        """None where it cannot tell: on its first frame, and when the whole view changes."""
        image = cv2.blur(panorama, (3, 3))
        if self._background is None:
            self._learn_afresh(image, time_s)
            return None

        # Only the running means are floats: a Pi has little memory, and bytes are quicker.
        gain = _exposure_gain(image, self._background)
        self._background *= np.float32(gain)
        previous = cv2.convertScaleAbs(self._previous, alpha=gain)
        difference = cv2.absdiff(image, cv2.convertScaleAbs(self._background))

        # By row, since unwrapping smooths the noise of the rim and spreads that of the centre.
        noise = np.median(difference[:, ::8], axis=1, keepdims=True)
        floor = np.clip(NOISE_FACTOR * noise, LEAST_CONTRAST, 255).astype(np.uint8)
        threshold = np.maximum(cv2.convertScaleAbs(self._deviation, alpha=DEVIATION_FACTOR), floor)
        foreground = difference > threshold
        if np.count_nonzero(foreground) > MOST_FOREGROUND * foreground.size or np.median(noise) > MOST_NOISE:
            self._learn_afresh(image, time_s)
            return None

        moving = foreground & (cv2.absdiff(image, previous) > threshold)
        rate = 1 - math.exp(-max(0.0, time_s - self._previous_s) / MEMORY_S)
        cv2.accumulateWeighted(image, self._background, rate)
        # Capped, so that someone who lingers does not become the noise.
        cv2.accumulateWeighted(np.minimum(difference, LEAST_CONTRAST // 2), self._deviation, rate)
        self._previous, self._previous_s = image, time_s
        return _patches(foreground, moving, difference) if moving.any() else []

    def _learn_afresh(self, image: MatLike, time_s: float) -> None:
        self._background = image.astype(np.float32)
        self._deviation = np.zeros(image.shape, np.float32)
        self._previous, self._previous_s = image, time_s


def _exposure_gain(image: MatLike, background: MatLike) -> float:
    now, before = image[::8, ::8], background[::8, ::8]
    lit = (now > 8) & (before > 8)
    return float(np.median(now[lit] / before[lit])) if lit.any() else 1.0


def _patches(foreground: MatLike, moving: MatLike, difference: MatLike) -> list[Sighting]:
    """The connected components that are large enough and partly moving, the strongest first."""
    width = foreground.shape[1]
    # Cut the ring where it is emptiest, so that nobody is split in two at bearing 0.
    busy = np.count_nonzero(foreground, axis=0)
    cut = int(np.argmin(np.roll(busy, 2) + np.roll(busy, 1) + busy + np.roll(busy, -1)))
    mask = np.roll(foreground, -cut, axis=1).view(np.uint8)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(mask, JOIN), ltype=cv2.CV_16U)

    rows, columns = np.divmod(np.flatnonzero(foreground), width)
    shifted = (columns - cut) % width
    patch = labels[rows, shifted]
    pixels = np.bincount(patch, minlength=count)
    moving_pixels = np.bincount(patch, moving[rows, columns], count)
    middle = np.bincount(patch, shifted, count) / np.maximum(pixels, 1)
    evidence = np.bincount(patch, difference[rows, columns], count) / LEAST_CONTRAST

    kept = np.flatnonzero((pixels >= LEAST_PIXELS) & (moving_pixels >= LEAST_MOVING_PIXELS))
    return [
        Sighting(
            bearing_deg=float(middle[index] + cut) * 360 / width % 360,
            size_deg=max(1, int(boxes[index, cv2.CC_STAT_WIDTH]) - 2) * 360 / width,
            score=float(evidence[index] / (evidence[index] + 2 * LEAST_PIXELS)),
            label="motion",
        )
        for index in sorted(kept, key=lambda index: -evidence[index])[:MOST_SIGHTINGS]
    ]
