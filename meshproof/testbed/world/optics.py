"""What a camera can make out from where it stands."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from meshproof.testbed.world.ground import Floats, Ground, Horizon, Point, bearing_deg
from meshproof.testbed.world.relief import Relief
from planner.settings.site import Device

# A person at the safe range is noticed in nine looks of ten, and at 1.3 times that range in half of them.
BEST_CHANCE = 0.95
HALF_CHANCE_OF_RANGE = 1.3
FALL_OF_RANGE = 0.1
FARTHEST_OF_RANGE = 1.7

USUAL_HEIGHT_M = 3.0  # of every camera on a site with no mounts
SHOULDERS_M = 1.4  # a person who shows from here up can be noticed


@dataclass(frozen=True, eq=False)
class View:
    horizon: Horizon
    safe_range_m: float
    heading_deg: float  # of the camera's own zero, which is the middle of its field
    fov_deg: float
    height_m: float = USUAL_HEIGHT_M
    relief: Relief | None = None  # where sight goes by heights, and the horizon is only scenery

    def sightings(self, points: Floats, above_m: float = SHOULDERS_M) -> tuple[Floats, Floats]:
        """The distance of each point, infinite where it is out of view, and its bearing from the zero."""
        offsets = points - self.horizon.origin
        distances_m, bearings = np.hypot(offsets[:, 0], offsets[:, 1]), bearing_deg(offsets)
        own_bearings = (bearings - self.heading_deg) % 360

        in_field = np.minimum(own_bearings, 360 - own_bearings) <= self.fov_deg / 2
        if self.relief is None:
            in_view = in_field & self.horizon.in_sight(distances_m, bearings)
        elif (in_view := in_field & (distances_m < self.horizon.limit_m)).any():
            eye = self.relief.raised(np.array([self.horizon.origin]), self.height_m)[0]
            in_view[in_view] = self.relief.in_sight(eye, self.relief.raised(points[in_view], above_m))
        return np.where(in_view, distances_m, np.inf), own_bearings

    def chance(self, distances_m: Floats) -> Floats:
        """That one look notices a moving person at each distance."""
        shortfall = HALF_CHANCE_OF_RANGE - distances_m / self.safe_range_m
        chances: Floats = BEST_CHANCE * expit(shortfall / FALL_OF_RANGE)
        return chances


def view_from(
    ground: Ground, point: Point, device: Device, heading_deg: float, height_m: float = USUAL_HEIGHT_M
) -> View | None:
    """None for a device that senses nothing."""
    if device.sense_m is None:
        return None

    limit_m = FARTHEST_OF_RANGE * device.sense_m
    unhindered = Horizon(point, np.array([limit_m]), limit_m)
    horizon = ground.horizon(point, limit_m) if device.line_of_sight else unhindered
    view = View(horizon, device.sense_m, heading_deg, device.fov_deg)
    return (
        replace(view, height_m=height_m, relief=ground.relief)
        if ground.relief and device.line_of_sight
        else view
    )
