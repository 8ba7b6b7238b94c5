"""Which of the cameras' detections were of the walker, as a verification once found.

Telling the walker from passers-by takes the passers-by's bearings too, and those of two cameras are a
position. So evidence that leaves the site has this in place of all detections. Rows are seconds of the walk.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class FittedPose:
    x_m: float
    y_m: float
    heading_deg: float
    hand: int
    variance_m2: float
    heading_variance: float
    heading_error_deg: float


@dataclass(frozen=True)
class Followed:
    """One camera during the walks."""

    sought_at: tuple[float, float]
    tracks: Mapping[str, Numbers]  # the walker's detections, as columns
    pieces: Mapping[str, Numbers]  # into which those were cut
    odds: Numbers  # for each piece
    look_s: float
    noise_deg: float
    detections: int  # how many it made of anyone
    unclear_rows: tuple[int, ...]  # at which it saw something that may have been the walker


@dataclass(frozen=True)
class VisitOutcome:
    checkpoint: str
    start_s: float
    outcome: Literal["seen", "missed", "unclear"]
    crowded: bool
    detections: int


@dataclass(frozen=True)
class Tried:
    """One camera during the visits."""

    heading_deg: float | None
    visits: tuple[VisitOutcome, ...]


@dataclass(frozen=True)
class Matches:
    path_xy: Numbers  # x and y for each row
    path_covariance: Numbers  # four for each row
    poses: Mapping[str, FittedPose]
    pose_covariance: Numbers
    followed: Mapping[str, Followed]
    tried: Mapping[str, Tried]
