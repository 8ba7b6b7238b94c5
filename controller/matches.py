"""Which of the cameras' detections were of the walker, as a verification once found.

Telling the walker from passers-by takes the passers-by's bearings too, and those of two cameras are a
position. So evidence that leaves the site has this in place of all detections. Rows are seconds of the walk.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Numbers = tuple[float, ...]
State = Literal["reports", "silent", "unclear", "unwatched"]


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


class Answer(NamedTuple):
    """One sensor during the visits to one target of `unique`."""

    state: State = "unwatched"
    is_confirmed: bool = False  # by a second visit, or on the user's word
    sector: tuple[float, float] | None = (
        None  # the camera's own bearings in which it has someone at the target
    )
    is_by_user: bool = False
    own_deg: float | None = None  # its own bearing of the target itself
    watched_s: float = 0.0  # in one visit


@dataclass(frozen=True)
class Matches:
    path_xy: Numbers  # x and y for each row
    path_covariance: Numbers  # four for each row
    poses: Mapping[str, FittedPose]
    pose_covariance: Numbers
    followed: Mapping[str, Followed]
    tried: Mapping[str, Tried]
    answers: Mapping[str, tuple[Answer, ...]] = field(default_factory=dict)  # for each target in turn
