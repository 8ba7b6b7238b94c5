"""The cameras whose bearings are crossed: where each stands, how it is turned, and what it can see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, steps_along, turn_deg

BEYOND = 1.5  # times its planned range: as far as a camera may really see someone
DIRECTIONS, RINGS = 90, 15  # of the polar grid on which its sight is kept
USUAL_HEADING_ERROR_DEG = 1.0
USUAL_PLACE_ERROR_M = 0.3


@dataclass(frozen=True)
class Camera:
    """Errors are standard deviations."""

    node: str
    xy: tuple[float, float]
    heading_deg: float
    range_m: float
    mirrored: bool = False  # its bearings run anticlockwise
    fov_deg: float = 360.0
    place_error_m: float = USUAL_PLACE_ERROR_M
    heading_error_deg: float = USUAL_HEADING_ERROR_DEG
    # Whether the map has nothing between it and each of these places. None is open ground.
    has_sight_of: Callable[[Floats], Mask] | None = field(default=None, compare=False)

    def from_north(self, own_deg: float) -> float:
        return (self.heading_deg + (-own_deg if self.mirrored else own_deg)) % 360


class Cameras:
    """As arrays. A camera's sight is worked out when it is first needed, since that takes milliseconds."""

    def __init__(self, cameras: Sequence[Camera]) -> None:
        self.each = tuple(cameras)
        self.xy = np.reshape([camera.xy for camera in cameras], (-1, 2)).astype(float)
        self.range_m = np.array([camera.range_m for camera in cameras], float)
        self.reach_m = BEYOND * self.range_m
        self.place_error_m = np.array([camera.place_error_m for camera in cameras], float)
        self.heading_error_deg = np.array([camera.heading_error_deg for camera in cameras], float)

        self._is_known = np.zeros(len(cameras), bool)
        self._may_see, self._should_see = np.zeros((2, len(cameras), DIRECTIONS, RINGS + 1), bool)

    def __len__(self) -> int:
        return len(self.each)

    def may_see(self, cameras: Rows, bearings_deg: Floats, distances_m: Floats) -> Mask:
        """Generous, since the map and the positions both have errors."""
        return np.asarray(self._may_see[self._cells(cameras, bearings_deg, distances_m)])

    def should_see(self, cameras: Rows, bearings_deg: Floats, distances_m: Floats) -> Mask:
        """Cautious: a miss here tells against someone's being there."""
        return np.asarray(self._should_see[self._cells(cameras, bearings_deg, distances_m)])

    def farthest_m(self, camera: int, bearing_deg: float) -> float:
        """How far it may see along a bearing."""
        _, direction, _ = self._cells(np.array([camera]), np.array([bearing_deg]), np.zeros(1))
        rings = np.flatnonzero(self._may_see[camera, direction[0]]).max(initial=0) + 1
        return float(self.reach_m[camera] * rings / RINGS)

    def _cells(self, cameras: Rows, bearings_deg: Floats, distances_m: Floats) -> tuple[Rows, Rows, Rows]:
        for camera in np.unique(cameras[~self._is_known[cameras]]).tolist():
            self._work_out_sight(camera)
        directions = np.rint(bearings_deg * DIRECTIONS / 360).astype(np.intp) % DIRECTIONS
        rings = np.minimum(distances_m * RINGS / self.reach_m[cameras], RINGS).astype(np.intp)
        return cameras, directions, rings

    def _work_out_sight(self, number: int) -> None:
        """The last ring is all that lies beyond its reach."""
        camera = self.each[number]
        bearings_deg = np.arange(DIRECTIONS) * 360 / DIRECTIONS
        distances_m = (np.arange(RINGS) + 0.5) * self.reach_m[number] / RINGS
        clear = np.ones((DIRECTIONS, RINGS), bool)
        if camera.has_sight_of:
            places = camera.xy + steps_along(bearings_deg)[:, None] * distances_m[:, None]
            clear = camera.has_sight_of(places.reshape(-1, 2)).reshape(clear.shape)

        in_field = np.abs(turn_deg(camera.heading_deg, bearings_deg)) <= camera.fov_deg / 2
        planned = clear & in_field[:, None] & (distances_m <= camera.range_m)
        self._may_see[number, :, :RINGS] = maximum_filter(clear, 3, mode=("wrap", "nearest"))
        self._may_see[number, :, 0] = True
        self._should_see[number, :, :RINGS] = minimum_filter(planned, 3, mode=("wrap", "nearest"))
        self._is_known[number] = True
