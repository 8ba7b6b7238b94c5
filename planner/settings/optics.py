"""`[device.optics]`: how far a camera reaches, from the pixels that a person covers."""

import math
from typing import Literal

from pydantic import Field

from planner.settings.section import Section

WIDEST_FLAT_DEG = 170
MOST_PIXELS = 4000
PERSON_M = 1.7
LEAST_PERSON_PX = 12  # from this height on, nine in ten walkers are found: `benchmarks/detection.py`


class OpticsSettings(Section):
    """A camera's lens. Its range ends where a person of `PERSON_M` m is `LEAST_PERSON_PX` pixels tall."""

    lens: Literal["fisheye", "flat"] = "fisheye"
    """A flat lens needs the device's `fov_deg`."""
    pixels: int = Field(768, ge=120, le=MOST_PIXELS)
    """The width of the image circle, or of a flat frame."""
    fisheye_deg: float = Field(180.0, ge=100, le=280)
    """The angle across the image circle."""

    def range_m(self, fov_deg: float) -> float:
        """In the middle of a flat frame, where it has the fewest pixels to a degree."""
        if self.lens == "flat":
            px_per_rad = self.pixels / 2 / math.tan(math.radians(fov_deg / 2))
        else:
            px_per_rad = self.pixels / math.radians(self.fisheye_deg)
        return round(PERSON_M * px_per_rad / LEAST_PERSON_PX, 1)

    def pixels_for(self, range_m: float, fov_deg: float) -> int:
        """What such a lens would need to reach that far."""
        return math.ceil(self.pixels * range_m / (self.range_m(fov_deg) - 0.05))
