"""Where in a camera's view there is room for a walker, and how much of the view a walker can try."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from controller.verification.walk.bearings import Mask
from controller.verification.walk.samples import CoverageSamples, Sight
from controller.verification.walk.sweep import farthest_by_bin, is_near_a_clear_line
from planner.settings.verify import VerifySettings

LEAST_SPOTS = 3
NEAREST_M = 1.0  # a camera does not see straight down
AIMED = 0.8  # of the reach: what a route counts on, since a walker strays from it
OPEN_VIEW = 0.9  # of a camera's range: where walkers can go this far, its range is not inferred


class Margin(NamedTuple):
    """A walker who may have stood outside the view proves nothing by being missed, so walkers keep in."""

    share: float  # of the camera's range
    most_m: float

    def width_m(self, sight: Sight) -> float:
        return min(self.share * sight.sense_m, self.most_m)


DEEP = Margin(0.25, 12.0)
USUAL = Margin(0.15, 8.0)
NARROW = Margin(0.07, 4.0)
NARROWEST = Margin(0.03, 2.0)
LEAST_REACH = Margin(0.12, 5.0)


def inside(samples: CoverageSamples, sight: Sight, margin: Margin) -> Mask:
    """Which of its samples one can stand on, this far inside the view."""
    core = sight.outline.buffer(-margin.width_m(sight), quad_segs=2)
    shapely.prepare(core)
    return np.asarray(samples.can_stand[sight.rows] & shapely.intersects_xy(core, samples.xy[sight.rows]))


class Trying:
    """What a continuous walk can show of one camera. Masks run in step with the rows of its `Sight`."""

    def __init__(self, samples: CoverageSamples, sight: Sight, rules: VerifySettings) -> None:
        self._samples, self._sight = samples, sight

        # How far from a clear line of sight ground is inferred. Points and trails have no share to spare.
        area_m2 = min((each.requirement.area_m2 * each.is_area for each in samples.parts), default=0.0)
        by_gap_m = sight.sense_m * math.sin(math.radians(min(rules.max_gap_deg, 180) / 4))
        by_share_m = math.sqrt(rules.max_hidden * area_m2) / 2
        self.reach_m = max(min(by_gap_m, by_share_m), LEAST_REACH.width_m(sight))

    @cached_property
    def spots(self) -> Mask:
        """Where a route may try it."""
        away = self._sight.distance_m > NEAREST_M
        for margin in (NARROW, NARROWEST):
            if (spots := away & inside(self._samples, self._sight, margin)).sum() >= LEAST_SPOTS:
                return np.asarray(spots)
        return np.asarray(away & self._samples.can_stand[self._sight.rows])

    @cached_property
    def slivers(self) -> Mask:
        """The ground that no walker at those spots could speak for. It is inferred from the map."""
        sight = self._sight
        clear_m = farthest_by_bin(sight.bearing_deg[self.spots], sight.distance_m[self.spots])
        is_near = is_near_a_clear_line(sight.bearing_deg, sight.distance_m, clear_m, AIMED * self.reach_m)
        return sight.in_planned_range & ~is_near

    @cached_property
    def farthest_m(self) -> float:
        """The most range that a walker could show, where walls end the view. Else infinite."""
        sight = self._sight
        open_m = sight.distance_m[self._samples.can_stand[sight.rows]].max(initial=0)
        if open_m >= OPEN_VIEW * (sight.sense_m - sight.node.tolerance_m):
            return math.inf
        return float(OPEN_VIEW * sight.distance_m[self.spots].max(initial=0))
