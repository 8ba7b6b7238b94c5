"""Rendering grey frames from an equidistant fisheye lens that looks down from a mast.

The scenery is painted once from the camera's horizon, with a few patterns of sensor noise. Each frame is one
of those, with a dark patch for each person. `RenderingEye` shows the frames to the agent's own detector.
"""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from meshproof.testbed.world.ground import Floats
from meshproof.testbed.world.optics import View
from meshproof.testbed.world.people import HEIGHT_M, WIDTH_M

Frame = NDArray[np.uint8]

WALL_HEIGHT_M = 8.0
RIM_DEG = 95.0  # from straight down; a pixel's distance from the centre is in proportion to this angle

SCENERY_RADIUS_PX = 128  # it is painted coarsely, and enlarged

GROUND_GREY, WALL_GREY, SKY_GREY = 145.0, 175.0, 215.0
TEXTURE_GREY = 14.0
SENSOR_NOISE_GREY = 2.0
NOISE_PATTERNS = 5

# These two are set so that the detector's range is what it has on real video; a test holds them to that.
PERSON_GREYS = (90.0, 125.0)  # as the light falls on them from frame to frame
BLUR_PX = 1.2


def radius_px_for(px_per_rad: float) -> int:
    return round(px_per_rad * math.radians(RIM_DEG))


class Fisheye:
    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self.radius_px = radius_px_for(view.px_per_rad)
        self._rng = rng
        self._mast_m = view.height_m

        side_px = 2 * self.radius_px + 1
        scenery = cv2.resize(self._paint_scenery(view).astype(np.float32), (side_px, side_px))
        noise = SENSOR_NOISE_GREY * rng.standard_normal(scenery.shape, np.float32)
        self._empty_frames = [
            np.clip(scenery + np.roll(noise, 7 * shift, axis=0), 0, 255).astype(np.uint8)
            for shift in range(NOISE_PATTERNS)
        ]

    def render(self, distances_m: Floats, bearings_deg: Floats) -> Frame:
        """The view with a person at each of these places, the bearings being from the top of the frame."""
        frame: Frame = self._empty_frames[self._rng.integers(NOISE_PATTERNS)].copy()
        for distance_m, bearing_deg in sorted(zip(distances_m, bearings_deg, strict=True), reverse=True):
            self._draw_person(frame, float(distance_m), float(bearing_deg))
        return frame

    def _paint_scenery(self, view: View) -> Floats:
        across_px = np.linspace(-self.radius_px, self.radius_px, 2 * SCENERY_RADIUS_PX + 1)
        radii_px, bearings_deg = _polar(across_px, across_px)
        free_m, compass_deg = view.horizon.free_m, view.handedness * bearings_deg + view.heading_deg
        rays = np.rint(compass_deg * len(free_m) / 360).astype(int) % len(free_m)
        wall_m = np.where(free_m < view.horizon.limit_m, free_m, np.inf)[rays]

        on_ground = radii_px < self._radius_px_of(wall_m, 0.0)
        on_wall = radii_px < self._radius_px_of(wall_m, WALL_HEIGHT_M)
        grey = np.where(on_ground, GROUND_GREY, np.where(on_wall, WALL_GREY, SKY_GREY))

        texture = cv2.resize(self._rng.normal(0, TEXTURE_GREY, (32, 32)), grey.shape)
        return np.where(radii_px <= self.radius_px, grey + texture, 0.0)

    def _draw_person(self, frame: Frame, distance_m: float, bearing_deg: float) -> None:
        """Each pixel darkens by the share of it that the person fills, so a far one fades out."""
        feet_px, head_px = (float(self._radius_px_of(distance_m, height_m)) for height_m in (0.0, HEIGHT_M))
        middle_px = (feet_px + head_px) / 2
        tall_px = max(head_px - feet_px, 1.0)
        wide_rad = 2 * math.atan2(WIDTH_M / 2, distance_m)

        reach_px = math.hypot(tall_px, wide_rad * head_px) / 2 + 4 * BLUR_PX
        column = self.radius_px + middle_px * math.sin(math.radians(bearing_deg))
        row = self.radius_px - middle_px * math.cos(math.radians(bearing_deg))
        patch = tuple(slice(max(0, int(at - reach_px)), int(at + reach_px) + 1) for at in (row, column))

        pixels = np.arange(len(frame), dtype=float) - self.radius_px
        radii_px, bearings_deg = _polar(pixels[patch[0]], pixels[patch[1]])
        aside_px = np.radians((bearings_deg - bearing_deg + 180) % 360 - 180) * radii_px
        filled = _overlap(radii_px - middle_px, tall_px) * _overlap(aside_px, wide_rad * radii_px)
        blurred = cv2.GaussianBlur(filled, (0, 0), BLUR_PX)
        frame[patch] = frame[patch] + blurred * (self._rng.uniform(*PERSON_GREYS) - frame[patch])

    def _radius_px_of(self, distance_m: Floats | float, height_m: float) -> Floats:
        radius_px: Floats = (
            np.degrees(np.arctan2(distance_m, self._mast_m - height_m)) / RIM_DEG * self.radius_px
        )
        return radius_px


def _overlap(offset_px: Floats, width_px: Floats | float) -> Floats:
    """How much of a pixel lies within a band of this width, when their centres are this far apart."""
    return np.clip(width_px / 2 + 0.5 - np.abs(offset_px), 0, np.minimum(width_px, 1))


def _polar(rows_px: Floats, columns_px: Floats) -> tuple[Floats, Floats]:
    """For pixels that lie this far down and right of the centre."""
    down, right = rows_px[:, None], columns_px
    return np.hypot(down, right), np.degrees(np.arctan2(right, -down)) % 360
