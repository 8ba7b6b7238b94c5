"""What a camera hands to the agent. It needs no OpenCV, so a relay never loads that."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from agent.protocol import CameraState, Config, Detection, Interval, Picture


class Sight(NamedTuple):
    state: CameraState
    watched: Sequence[Interval] = ()
    detections: Sequence[Detection] = ()
    source: Literal["frames", "direct"] = "frames"
    pictures: Sequence[Picture] = ()


@runtime_checkable
class Directed(Protocol):
    """A camera that follows the masks and the request for a picture in a config."""

    def direct(self, config: Config) -> None:
        """Called with the latest config at the start, and again with each new one as it arrives."""
