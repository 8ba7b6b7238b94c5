"""Faults of the ground: a node put up in the wrong place, and a screen that the map does not have."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from meshproof.testbed.truth import samples_of
from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Floats, Point, bearing_deg, directions
from meshproof.testbed.world.optics import View, view_from
from meshproof.testbed.world.positioning import Fix
from planner.model.node import Node
from planner.model.plan import Plan

SCREEN_RADIUS_M = 1.5
TRIED_DIRECTIONS = 36


def misplace(world: World, fix: Fix, distance_m: float, rng: np.random.Generator) -> Fix | None:
    """The same honest fix, taken this far away on the site. None where there is no such place."""
    for offset_m in distance_m * directions(rng.uniform(0, 360, TRIED_DIRECTIONS)):
        true, measured = (tuple((point + offset_m).tolist()) for point in (fix.true, fix.measured))
        if world.ground.is_open(true) and shapely.intersects_xy(world.ground.area, *true):
            return replace(fix, true=true, measured=measured)
    return None


def needed_bearings(world: World, plan: Plan) -> dict[str, Floats]:
    """For each sensor, the bearings of the sample points that would be short of sensors without it."""
    site, devices = world.site, world.site.devices
    views = {node.id: view for node in plan.nodes if (view := _planned_view(world, node))}
    needed = {node: [np.empty(0)] for node in views}

    for requirement in world.site.requirements:
        own = [node for node in views if devices[plan.by_id[node].device].counts_for(requirement.sensor)]
        for sample in samples_of(requirement):
            sees = {}
            for node in own:
                device = devices[plan.by_id[node].device]
                distances_m, _ = views[node].sightings(sample.points, site.target_height_m(device))
                sees[node] = distances_m <= (device.sense_m or 0)
            none_to_spare = sum(sees.values()) <= sample.k
            for node in own:
                needed[node].append(
                    bearing_deg(sample.points[sees[node] & none_to_spare] - plan.by_id[node].xy)
                )
    return {node: np.concatenate(parts) for node, parts in needed.items()}


def _planned_view(world: World, node: Node) -> View | None:
    device = world.site.devices[node.device]
    if not device.line_of_sight:
        return None
    px_per_rad, height_m = world.conditions.px_per_rad(device), world.site.height_m(node)
    return view_from(world.ground, node.xy, device, px_per_rad, node.heading_deg or 0.0, height_m)


def screen_off(
    world: World, place: Point, width_deg: float, needed_deg: Floats, fixes: Mapping[str, Fix]
) -> None:
    """Put up a curved screen close to the camera at `place`, across the way that it is needed most."""
    starts_deg = np.arange(0.0, 360.0, 10.0)
    hidden = ((needed_deg - starts_deg[:, None]) % 360 <= width_deg).sum(axis=1)
    arc_deg = starts_deg[hidden.argmax()] + np.linspace(0, width_deg, 25)

    gaps_m = [math.dist(place, fix.true) for fix in fixes.values() if fix.true != place]
    radius_m = min(SCREEN_RADIUS_M, min(gaps_m, default=math.inf) / 2)
    world.ground.put_up(shapely.LineString(place + radius_m * directions(arc_deg)))
