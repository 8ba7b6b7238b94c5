"""Whether a frame could show anyone at all."""

from typing import Literal

import cv2
import numpy as np
from cv2.typing import MatLike

DARK_LEVEL = 20
LEAST_DETAIL = 2.0  # grey levels
CELLS = (72, 6)
SAMPLED_ROWS = 100


def view_state(grey_panorama: MatLike) -> Literal["ok", "dark", "covered"]:
    """A cap or a bag leaves a glow without edges. Averaging into cells keeps noise from passing as detail."""
    rim = len(grey_panorama) // 8  # the lens's own edge is no sign of a view
    step = max(1, len(grey_panorama) // SAMPLED_ROWS)
    sampled = grey_panorama[rim : len(grey_panorama) - rim : step, ::step].astype(np.float32)
    cells = cv2.resize(sampled, CELLS, interpolation=cv2.INTER_AREA)
    if np.mean(cells >= DARK_LEVEL) < 0.1:
        return "dark"

    # Only along the rows: lens shading changes with radius, and so down the columns.
    detail = np.abs(cells - (np.roll(cells, 1, axis=1) + np.roll(cells, -1, axis=1)) / 2)
    return "ok" if np.mean(detail >= LEAST_DETAIL) >= 0.05 else "covered"
