"""Motion detection in a grey view, by running-average background subtraction.

A pixel is foreground where it differs from the running mean by more than that pixel usually does, so leaves
and screens raise their own thresholds. `blobs.py` makes sightings of the foreground. The background does not
learn where the tracker holds someone, so they can stand still. `Watcher` calls it on every frame that shows a
view.
"""

import math
from collections.abc import Iterable

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.vision.blobs import Changes, blobs_in
from agent.vision.lens import View
from agent.vision.sighting import Sighting, box_of
from agent.vision.sway import steadied

LEAST_CONTRAST = 12  # grey levels, in daylight
LEAST_DIM_CONTRAST = 5
DAYLIGHT_LEVEL = 90
NOISE_FACTOR = 6.0  # times the median difference, which makes four standard deviations
DEVIATION_FACTOR = 4.0
MOST_NOISE = 3  # in the quietest quarter of the view; any more, and only the starkest figure would show
MEMORY_S = 10.0
LEARN_EVERY_S = 0.35
MOST_FOREGROUND = 0.4  # of the pixels; any more, and the whole view has changed
HELD_MARGIN_PX = 3


class MotionDetector:
    def __init__(self, view: View) -> None:
        self._view = view
        self._background: NDArray[np.float32] = np.empty(0, np.float32)
        self._deviation: MatLike = np.empty(0)  # each pixel's running mean difference from the background
        self._previous: MatLike = np.empty(0)
        self._learnt_s = 0.0

    def reset(self) -> None:
        self._background = np.empty(0, np.float32)

    def __call__(
        self, upright: MatLike, time_s: float, held: Iterable[Sighting] = ()
    ) -> list[Sighting] | None:
        """None where it cannot tell: on its first frame, and when the whole view changes."""
        image = cv2.blur(upright, (3, 3))
        if not self._background.size:
            self._learn_afresh(image, time_s)
            return None

        # Only the running means are floats: a Pi has little memory, and bytes are quicker.
        gain = _exposure_gain(image, self._background)
        self._background *= np.float32(gain)
        background = cv2.convertScaleAbs(self._background)
        image = steadied(image, background, self._view.is_ring)
        difference = cv2.absdiff(image, background)

        threshold = self._threshold(difference, background)
        foreground = cv2.compare(difference, threshold, cv2.CMP_GT)
        if cv2.countNonZero(foreground) > MOST_FOREGROUND * image.size or _is_too_noisy(difference):
            self._learn_afresh(image, time_s)
            return None

        previous = cv2.convertScaleAbs(self._previous, alpha=gain)
        changes = Changes(image, background, previous, threshold, foreground)
        sightings, ghosts = blobs_in(changes, self._view)

        if time_s - self._learnt_s >= LEARN_EVERY_S:
            self._learn(changes, time_s, self._all_but(held, image.shape))
        self._background.flat[ghosts] = image.flat[ghosts]
        self._previous = image
        return sightings

    def _threshold(self, difference: MatLike, background: MatLike) -> MatLike:
        """Noise goes by row, since unwrapping smooths that of the rim and spreads that of the centre."""
        sampled = np.sort(
            difference[:, ::8], axis=1, kind="stable"
        )  # a radix sort, and quicker than a median
        noise = sampled[:, sampled.shape[1] // 2, None]
        floor = np.clip(NOISE_FACTOR * noise, _least_contrast(background), 255).astype(np.uint8)
        usual = cv2.convertScaleAbs(self._deviation, alpha=DEVIATION_FACTOR)
        return cv2.max(usual, np.ascontiguousarray(np.broadcast_to(floor, usual.shape)))

    def _learn(self, changes: Changes, time_s: float, where: MatLike) -> None:
        """Each step is capped, so that someone who lingers becomes neither the background nor the noise."""
        image, background = changes.image, changes.background
        rate = 1 - math.exp((self._learnt_s - time_s) / MEMORY_S)
        cap = np.full_like(image, _least_contrast(background))
        cv2.accumulateWeighted(cv2.min(cv2.absdiff(image, background), cap), self._deviation, rate, where)

        cap = cv2.add(cap, cap)
        towards = cv2.min(cv2.max(image, cv2.subtract(background, cap)), cv2.add(background, cap))
        cv2.accumulateWeighted(towards, self._background, rate, where)
        self._learnt_s = time_s

    def _learn_afresh(self, image: MatLike, time_s: float) -> None:
        self._background = image.astype(np.float32)
        self._deviation = np.zeros(image.shape, np.float32)
        self._previous, self._learnt_s = image, time_s

    def _all_but(self, held: Iterable[Sighting], shape: tuple[int, ...]) -> MatLike:
        mask = np.full(shape, 255, np.uint8)
        for sighting in held:
            left, top, right, bottom = box_of(sighting, self._view)
            for turn_px in (-shape[1], 0, shape[1]) if self._view.is_ring else (0,):
                first = left + turn_px - HELD_MARGIN_PX, top - HELD_MARGIN_PX
                last = right + turn_px + HELD_MARGIN_PX, bottom + HELD_MARGIN_PX
                cv2.rectangle(mask, first, last, (0,), cv2.FILLED)
        return mask


def _exposure_gain(image: MatLike, background: MatLike) -> float:
    now, before = image[::8, ::8], background[::8, ::8]
    lit = (now > 8) & (before > 8)
    return float(np.median(now[lit] / before[lit])) if lit.any() else 1.0


def _is_too_noisy(difference: MatLike) -> bool:
    """A sensor's noise is everywhere, which leaves are not."""
    return bool(np.mean(difference[::8, ::8] <= MOST_NOISE) < 0.25)


def _least_contrast(background: MatLike) -> int:
    """At dusk a person differs from the ground by less."""
    level = float(background[::8, ::8].mean())
    return round(min(max(LEAST_CONTRAST * level / DAYLIGHT_LEVEL, LEAST_DIM_CONTRAST), LEAST_CONTRAST))
