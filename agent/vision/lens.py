"""The image circle of a 360° frame, and its polar unwrapping into an upright panorama.

Each column of the panorama is a bearing, and each row a distance from the circle's centre. The map is built
once for a lens, and each frame is resampled through it bilinearly. Radial distortion is not corrected, since
only bearings are reported. `Watcher` unwraps every frame, and hands its `Unwrapper` to the detectors.
"""

import math
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from cv2.typing import MatLike

Mount = Literal["down", "up", "mirror"]

INNER_FRACTION = 0.1  # nearer the centre than this, a bearing means little
FULL_SCALE_FRACTION = 0.75  # of the radius: where a pixel of the panorama is about one of the frame
WIDEST_PANORAMA = 1440


@dataclass(frozen=True)
class Lens:
    """The image circle in pixels. `mount` is a fisheye facing down or up, or a camera under a mirror."""

    centre_x: float
    centre_y: float
    radius_px: float
    mount: Mount = "down"

    @property
    def handedness(self) -> int:
        """A camera that faces up sees clockwise as anticlockwise."""
        return 1 if self.mount == "down" else -1

    def bearing_deg(self, x: float, y: float) -> float:
        """Clockwise, seen from above, from the top of the frame."""
        return self.handedness * math.degrees(math.atan2(x - self.centre_x, self.centre_y - y)) % 360


class Unwrapper:
    """Column 0 looks along bearing 0 and bearings rise to the right. Heads are up."""

    def __init__(self, lens: Lens) -> None:
        self.lens = lens
        width = min(WIDEST_PANORAMA, 8 * math.ceil(2 * math.pi * lens.radius_px * FULL_SCALE_FRACTION / 8))
        height = max(16, round(width / (2 * math.pi * FULL_SCALE_FRACTION) * (1 - INNER_FRACTION)))
        radii = np.linspace(0.99, INNER_FRACTION, height, dtype=np.float32)[:, None] * float(lens.radius_px)
        if lens.mount == "up":
            radii = radii[::-1]

        angles = lens.handedness * np.linspace(0, 2 * math.pi, width, endpoint=False, dtype=np.float32)
        x = float(lens.centre_x) + radii * np.sin(angles)
        y = float(lens.centre_y) - radii * np.cos(angles)
        self._pixels, self._fractions = cv2.convertMaps(x, y, cv2.CV_16SC2)

    def __call__(self, frame: MatLike) -> MatLike:
        return cv2.remap(frame, self._pixels, self._fractions, cv2.INTER_LINEAR)


def to_grey(image: MatLike) -> MatLike:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def centred_lens(frame: MatLike, mount: Mount = "down") -> Lens:
    height, width = frame.shape[:2]
    return Lens((width - 1) / 2, (height - 1) / 2, min(width, height) / 2, mount)
