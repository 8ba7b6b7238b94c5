"""Faults of the ground: a node put up in the wrong place, and a screen that the map does not have."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Point, directions
from meshproof.testbed.world.positioning import Fix

SCREEN_RADIUS_M = 1.5
TRIED_DIRECTIONS = 36


def misplace(world: World, fix: Fix, distance_m: float, rng: np.random.Generator) -> Fix | None:
    """The same honest fix, taken this far away on the site. None where there is no such place."""
    for offset_m in distance_m * directions(rng.uniform(0, 360, TRIED_DIRECTIONS)):
        true, measured = (tuple((point + offset_m).tolist()) for point in (fix.true, fix.measured))
        if world.ground.is_open(true) and shapely.intersects_xy(world.ground.area, *true):
            return replace(fix, true=true, measured=measured)
    return None


def screen_off(
    world: World, place: Point, start_deg: float, width_deg: float, fixes: Mapping[str, Fix]
) -> None:
    """Put up a curved screen close to the camera at `place`."""
    arc_deg = start_deg + np.linspace(0, width_deg, 25)
    gaps_m = [math.dist(place, fix.true) for fix in fixes.values() if fix.true != place]
    radius_m = min(SCREEN_RADIUS_M, min(gaps_m, default=math.inf) / 2)
    world.ground.put_up(shapely.LineString(place + radius_m * directions(arc_deg)))
