"""Lenses, and the upright view through each: a panorama for a 360° lens, and the frame itself for a flat one.

Each column of a view is a bearing. A panorama's rows are distances from the image circle's centre, which a
fisheye makes proportional to the angle from its axis. The map is built once for a lens, and each frame is
resampled through it bilinearly. `Watcher` makes the view of every frame, and hands it to the detectors.
"""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import cv2
import numpy as np
from cv2.typing import MatLike

Mount = Literal["down", "up", "mirror"]

INNER_FRACTION = 0.1  # nearer the centre than this, a bearing means little
OUTER_FRACTION = 0.99
COLUMNS_PER_RADIUS = (
    3.75  # which makes a panorama's pixels about square at the horizon, where range is decided
)


@dataclass(frozen=True)
class Lens:
    """The image circle in pixels. `mount` is a fisheye facing down or up, or a camera under a mirror."""

    centre_x: float
    centre_y: float
    radius_px: float
    mount: Mount = "down"
    fov_deg: float = 180.0  # across the circle

    @property
    def handedness(self) -> int:
        """A camera that faces up sees clockwise as anticlockwise."""
        return 1 if self.mount == "down" else -1

    def bearing_deg(self, x: float, y: float) -> float:
        """Clockwise, seen from above, from the top of the frame."""
        return self.handedness * math.degrees(math.atan2(x - self.centre_x, self.centre_y - y)) % 360


@dataclass(frozen=True)
class FlatLens:
    """An ordinary lens, which keeps straight lines straight. `fov_deg` is across the frame's width."""

    width_px: int
    height_px: int
    fov_deg: float

    @property
    def focal_px(self) -> float:
        return self.width_px / 2 / math.tan(math.radians(self.fov_deg / 2))

    def bearing_deg(self, x: float, y: float) -> float:
        """Clockwise, seen from above, from the middle of the frame."""
        return math.degrees(math.atan2(x - (self.width_px - 1) / 2, self.focal_px)) % 360


class View(Protocol):
    """Bearings rise to the right, and heads are up."""

    is_ring: bool  # its last column is beside its first
    knows_elevation: bool  # a mirror's depends on its shape, so there the angles only serve to follow people

    @property
    def lens(self) -> Lens | FlatLens: ...

    def __call__(self, frame: MatLike) -> MatLike: ...

    def direction_deg(self, column: float, row: float) -> tuple[float, float]:
        """The bearing and the elevation."""

    def pixel(self, bearing_deg: float, elevation_deg: float) -> tuple[float, float]:
        """The column and the row."""

    def crop(
        self, frame: MatLike, towards_deg: tuple[float, float], span_deg: float, side_px: int
    ) -> MatLike:
        """An upright square round a bearing and an elevation, with all the sharpness of the frame."""


class Panorama:
    """Column 0 looks along bearing 0."""

    is_ring = True

    def __init__(self, lens: Lens) -> None:
        self.lens = lens
        self.knows_elevation = lens.mount != "mirror"
        self._width = 8 * math.ceil(COLUMNS_PER_RADIUS * lens.radius_px / 8)
        self._px_per_deg = lens.radius_px / (lens.fov_deg / 2)

        self._outward = 1 if lens.mount == "up" else -1  # how the radius changes down the rows
        self._top_px = lens.radius_px * (INNER_FRACTION if lens.mount == "up" else OUTER_FRACTION)
        rows = np.arange(max(16, round(lens.radius_px * (OUTER_FRACTION - INNER_FRACTION))), dtype=np.float32)
        radii = float(self._top_px) + self._outward * rows[:, None]

        angles = lens.handedness * np.linspace(0, 2 * math.pi, self._width, endpoint=False, dtype=np.float32)
        self._x = float(lens.centre_x) + radii * np.sin(angles)
        self._y = float(lens.centre_y) - radii * np.cos(angles)

    def __call__(self, frame: MatLike) -> MatLike:
        return cv2.remap(frame, self._x, self._y, cv2.INTER_LINEAR)

    def direction_deg(self, column: float, row: float) -> tuple[float, float]:
        off_axis_deg = (self._top_px + self._outward * row) / self._px_per_deg
        return column * 360 / self._width % 360, self._outward * (90 - off_axis_deg)

    def pixel(self, bearing_deg: float, elevation_deg: float) -> tuple[float, float]:
        row = self._outward * (self._radius_px(elevation_deg) - self._top_px)
        return bearing_deg % 360 * self._width / 360, row

    def crop(
        self, frame: MatLike, towards_deg: tuple[float, float], span_deg: float, side_px: int
    ) -> MatLike:
        bearing_deg, elevation_deg = towards_deg
        lens, radius_px = self.lens, self._radius_px(elevation_deg)
        angle = lens.handedness * math.radians(bearing_deg)
        outward = np.array([math.sin(angle), -math.cos(angle)])
        rightward = lens.handedness * np.array([math.cos(angle), math.sin(angle)])

        # Towards its rim a fisheye makes people fat, which a model does not expect.
        off_axis = max(radius_px / self._px_per_deg, 1.0) * math.pi / 180
        fatness = off_axis / math.sin(min(off_axis, math.pi / 2))
        step = span_deg * self._px_per_deg / side_px
        middle = np.array([lens.centre_x, lens.centre_y]) + radius_px * outward
        return _square(frame, middle, step * fatness * rightward, step * self._outward * outward, side_px)

    def _radius_px(self, elevation_deg: float) -> float:
        return (90 - self._outward * elevation_deg) * self._px_per_deg


class FlatView:
    """Elevations are from the middle of the frame, and so are true only of a camera that is level."""

    is_ring = False
    knows_elevation = True

    def __init__(self, lens: FlatLens) -> None:
        self.lens = lens
        self._focal_px = lens.focal_px
        self._middle_x, self._middle_y = (lens.width_px - 1) / 2, (lens.height_px - 1) / 2

    def __call__(self, frame: MatLike) -> MatLike:
        return frame

    def direction_deg(self, column: float, row: float) -> tuple[float, float]:
        level_px = math.hypot(column - self._middle_x, self._focal_px)
        return self.lens.bearing_deg(column, row), math.degrees(math.atan2(self._middle_y - row, level_px))

    def pixel(self, bearing_deg: float, elevation_deg: float) -> tuple[float, float]:
        right_px = self._focal_px * math.tan(math.radians(bearing_deg))
        up_px = math.hypot(right_px, self._focal_px) * math.tan(math.radians(elevation_deg))
        return self._middle_x + right_px, self._middle_y - up_px

    def crop(
        self, frame: MatLike, towards_deg: tuple[float, float], span_deg: float, side_px: int
    ) -> MatLike:
        column, row = self.pixel(*towards_deg)
        step = math.hypot(column - self._middle_x, self._focal_px) * math.radians(span_deg) / side_px
        return _square(frame, np.array([column, row]), np.array([step, 0]), np.array([0, step]), side_px)


def view_through(lens: Lens | FlatLens) -> View:
    return FlatView(lens) if isinstance(lens, FlatLens) else Panorama(lens)


def to_grey(image: MatLike) -> MatLike:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def to_colour(image: MatLike) -> MatLike:
    return image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)


def centred_lens(frame: MatLike, mount: Mount = "down") -> Lens:
    height, width = frame.shape[:2]
    return Lens((width - 1) / 2, (height - 1) / 2, min(width, height) / 2, mount)


def _square(frame: MatLike, middle: MatLike, right: MatLike, down: MatLike, side_px: int) -> MatLike:
    """`right` and `down` are the steps in the frame for one pixel of the square."""
    corner = middle - (side_px - 1) / 2 * (right + down)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(frame, np.column_stack([right, down, corner]), (side_px, side_px), flags=flags)
