"""What a camera hands to the agent. It needs no OpenCV, so a relay never loads that."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from agent.protocol import CameraState, Detection, Interval


class Sight(NamedTuple):
    state: CameraState
    watched: Sequence[Interval] = ()
    detections: Sequence[Detection] = ()
    source: Literal["frames", "direct"] = "frames"
