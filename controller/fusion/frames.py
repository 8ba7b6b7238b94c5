"""What the tracker makes of one moment."""

import math
from typing import NamedTuple

import numpy as np

from controller.verification.measurements.positions import RADIUS_95
from controller.verification.measurements.spans import Floats


class Ellipse(NamedTuple):
    """It holds the true place 95% of the time."""

    major_m: float  # half of its length
    minor_m: float
    heading_deg: float  # of its length, from north


class Person(NamedTuple):
    number: int  # the same for as long as they are followed
    x_m: float
    y_m: float
    error: Ellipse
    speed_m_s: float
    cameras: tuple[str, ...]


class Wedge(NamedTuple):
    """Someone whom one camera sees, somewhere along a bearing."""

    node: str
    x_m: float  # the camera's
    y_m: float
    bearing_deg: float
    width_deg: float
    reach_m: float
    likely_m: float | None  # the distance, going by the figure's width
    track: int  # the same for as long as that camera follows them
    alone_s: float  # for how long that track has not been located


class Frame(NamedTuple):
    time_s: float
    people: list[Person]
    wedges: list[Wedge]


def ellipse_of(covariance: Floats) -> Ellipse:
    (xx, xy), (_, yy) = np.asarray(covariance).tolist()
    mean, half_gap = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    major_m, minor_m = (RADIUS_95 * math.sqrt(max(mean + side * half_gap, 0.0)) for side in (1, -1))
    return Ellipse(major_m, minor_m, math.degrees(math.atan2(2 * xy, yy - xx) / 2) % 180)
