"""What a detector finds in a frame."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from cv2.typing import MatLike

from agent.protocol import Detection
from agent.vision.lens import View


class Sighting(NamedTuple):
    """With a `height_deg` it is tracked, and reported only if it travels. Without one, it is reported."""

    bearing_deg: float
    size_deg: float  # the bearings that it spans
    score: float
    label: Literal["motion", "person", "marker"]
    marker: int | None = None
    elevation_deg: float = 0.0  # of its middle
    height_deg: float = 0.0
    contrast: float = 1.0  # how much it stands out over its whole box, on any scale
    is_moving: bool = True  # since the frame before

    @property
    def width_deg(self) -> float:
        """Bearings crowd together under the camera, so this is less than `size_deg` there."""
        return self.size_deg * math.cos(math.radians(self.elevation_deg))

    @property
    def extent_deg(self) -> float:
        return max(self.width_deg, self.height_deg)


class Detector(Protocol):
    def __call__(self, frame: MatLike, view: View) -> Sequence[Sighting]: ...


def detection_of(sighting: Sighting, time_s: float, track: int | None = None) -> Detection:
    return Detection(
        time_s=time_s,
        bearing_deg=round(sighting.bearing_deg, 1) % 360,
        size_deg=round(sighting.size_deg, 1),
        score=round(sighting.score, 2),
        label=sighting.label,
        marker=sighting.marker,
        track=track,
        elevation_deg=round(sighting.elevation_deg, 1) if sighting.height_deg else None,
    )


def turn_deg(from_deg: float, to_deg: float) -> float:
    """The shorter turn, positive clockwise."""
    return (to_deg - from_deg + 180) % 360 - 180


def apart_deg(first_deg: float, second_deg: float) -> float:
    return abs(turn_deg(first_deg, second_deg))


def box_of(sighting: Sighting, view: View) -> tuple[int, int, int, int]:
    """Left, top, right and bottom in the view. On a ring's seam it runs off one side."""
    bearing_deg, elevation_deg = sighting.bearing_deg, sighting.elevation_deg
    column, top = view.pixel(bearing_deg, elevation_deg + sighting.height_deg / 2)
    _, bottom = view.pixel(bearing_deg, elevation_deg - sighting.height_deg / 2)
    sides = (view.pixel(bearing_deg + side * sighting.size_deg / 2, elevation_deg)[0] for side in (-1, 1))
    half_px = min(abs(side - column) for side in sides)
    return round(column - half_px), round(top), round(column + half_px), round(bottom)
