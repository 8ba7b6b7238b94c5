"""What a camera can make out from where it stands. That goes by the pixels that a person covers."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from meshproof.testbed.world import fitted
from meshproof.testbed.world.ground import Floats, Ground, Horizon, Point, bearing_deg
from meshproof.testbed.world.people import HEIGHT_M
from meshproof.testbed.world.relief import Relief
from planner.settings.site import Device

LEAST_PERSON_PX = 3.5  # under this, a walker would be found in under one look in fifty
USUAL_HEIGHT_M = 3.0  # of every camera on a site with no mounts
SHOULDERS_M = 1.4  # a person who shows from here up can be noticed


@dataclass(frozen=True, eq=False)
class View:
    horizon: Horizon
    px_per_rad: float
    heading_deg: float  # of the camera's own zero, which is the middle of its field
    fov_deg: float
    height_m: float = USUAL_HEIGHT_M
    relief: Relief | None = None  # where sight goes by heights, and the horizon is only scenery
    handedness: int = 1  # -1 where its bearings run anticlockwise

    @property
    def range_m(self) -> float:
        """Where it finds a walker in half as many looks as close up."""
        return HEIGHT_M * self.px_per_rad / fitted.HALF_RECALL_PX

    @property
    def farthest_m(self) -> float:
        """Beyond this it finds nobody."""
        return _farthest_m(self.px_per_rad)

    def unhindered(self) -> "View":
        """All round, and through whatever stands in the way."""
        horizon = Horizon(self.horizon.origin, np.array([self.farthest_m]), self.farthest_m)
        return replace(self, horizon=horizon, fov_deg=360.0, relief=None)

    def blurred(self, sharpness: float) -> "View":
        """A lens that is dirty or out of focus resolves only a share of its pixels."""
        return self if sharpness == 1 else replace(self, px_per_rad=sharpness * self.px_per_rad)

    def mirrored(self) -> "View":
        return replace(self, handedness=-self.handedness)

    def sightings(self, points: Floats, above_m: float = SHOULDERS_M) -> tuple[Floats, Floats]:
        """The distance of each point, infinite where it is out of view, and its bearing from the zero."""
        offsets = points - self.horizon.origin
        distances_m, bearings = np.hypot(offsets[:, 0], offsets[:, 1]), bearing_deg(offsets)
        own_bearings = self.handedness * (bearings - self.heading_deg) % 360

        in_field = np.minimum(own_bearings, 360 - own_bearings) <= self.fov_deg / 2
        in_view = in_field & (distances_m < self.farthest_m)
        if self.relief is None:
            in_view &= self.horizon.in_sight(distances_m, bearings)
        elif in_view.any():
            eye = self.relief.raised(np.array([self.horizon.origin]), self.height_m)[0]
            in_view[in_view] = self.relief.in_sight(eye, self.relief.raised(points[in_view], above_m))
        return np.where(in_view, distances_m, np.inf), own_bearings

    def chance(self, distances_m: Floats) -> Floats:
        """That one look finds a walker at each distance."""
        with np.errstate(divide="ignore"):
            nearness = np.log(self.range_m / distances_m)
        chances: Floats = fitted.BEST_RECALL * expit(fitted.RECALL_STEEPNESS * nearness)
        return chances


def view_from(
    ground: Ground,
    point: Point,
    device: Device,
    px_per_rad: float,
    heading_deg: float,
    height_m: float = USUAL_HEIGHT_M,
) -> View | None:
    """None for a device that senses nothing."""
    if device.sense_m is None:
        return None

    limit_m = _farthest_m(px_per_rad)
    unhindered = Horizon(point, np.array([limit_m]), limit_m)
    horizon = ground.horizon(point, limit_m) if device.line_of_sight else unhindered
    view = View(horizon, px_per_rad, heading_deg, device.fov_deg)
    return (
        replace(view, height_m=height_m, relief=ground.relief)
        if ground.relief and device.line_of_sight
        else view
    )


def _farthest_m(px_per_rad: float) -> float:
    return HEIGHT_M * px_per_rad / LEAST_PERSON_PX
