"""What a camera can make out from where it stands."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from meshproof.testbed.world.ground import Floats, Ground, Horizon, Point, bearing_deg
from planner.settings.site import Device

# A person at the safe range is noticed in nine looks of ten, and at 1.3 times that range in half of them.
BEST_CHANCE = 0.95
HALF_CHANCE_OF_RANGE = 1.3
FALL_OF_RANGE = 0.1
FARTHEST_OF_RANGE = 1.7


@dataclass(frozen=True, eq=False)
class View:
    horizon: Horizon
    safe_range_m: float
    heading_deg: float  # of the camera's own zero, which is the middle of its field
    fov_deg: float

    def sightings(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance of each point, infinite where it is out of view, and its bearing from the zero."""
        offsets = points - self.horizon.origin
        distances_m, bearings = np.hypot(offsets[:, 0], offsets[:, 1]), bearing_deg(offsets)
        own_bearings = (bearings - self.heading_deg) % 360

        in_field = np.minimum(own_bearings, 360 - own_bearings) <= self.fov_deg / 2
        in_view = in_field & self.horizon.in_sight(distances_m, bearings)
        return np.where(in_view, distances_m, np.inf), own_bearings

    def chance(self, distances_m: Floats) -> Floats:
        """That one look notices a moving person at each distance."""
        shortfall = HALF_CHANCE_OF_RANGE - distances_m / self.safe_range_m
        chances: Floats = BEST_CHANCE * expit(shortfall / FALL_OF_RANGE)
        return chances


def view_from(ground: Ground, point: Point, device: Device, heading_deg: float) -> View | None:
    """None for a device that senses nothing."""
    if device.sense_m is None:
        return None

    limit_m = FARTHEST_OF_RANGE * device.sense_m
    unhindered = Horizon(point, np.array([limit_m]), limit_m)
    horizon = ground.horizon(point, limit_m) if device.line_of_sight else unhindered
    return View(horizon, device.sense_m, heading_deg, device.fov_deg)
