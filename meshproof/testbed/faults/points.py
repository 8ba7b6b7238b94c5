"""Faults that show at the test points of `[localization]`, and at the targets of `unique`."""

import math
from collections.abc import Iterable
from itertools import combinations

from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.devices.tag import is_anchor, tag_at
from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Point
from planner.model.node import Node
from planner.model.plan import Plan
from planner.radio.prediction import points_to_locate

PLAIN_OF_RANGE = 0.6  # a walker this near is found in nearly every look that can find one


def dead_spot(world: World) -> Point | None:
    """One of the test points, by the seed."""
    points = points_to_locate(world.site) if world.site.settings.localization else ()
    if not len(points):
        return None
    x_m, y_m = points[world.random("dead-spot").integers(len(points))].tolist()
    return x_m, y_m


def anchors_to_shut_out(world: World, plan: Plan, too_few: float) -> list[Node]:
    """All but the nearest, of which so many too few are left."""
    wanted, point = world.site.settings.localization, dead_spot(world)
    if wanted is None or point is None:
        return []
    anchors = (node for node in plan.nodes if is_anchor(world.site, node))
    in_turn = sorted(anchors, key=lambda node: math.dist(node.xy, point))
    return in_turn[max(wanted.anchors - math.ceil(too_few), 0) :]


def shut_out(world: World, anchor: MountedPi) -> None:
    if point := dead_spot(world):
        world.air.cut(anchor.radio.antenna, tag_at(world, point))


def closest_targets(world: World) -> tuple[Point, ...]:
    """The two that are nearest each other, of those that must be told apart."""
    tables = (each.points[each.point_k > 0] for each in world.site.requirements if each.unique)
    pairs = (pair for points in tables for pair in combinations(map(tuple, points.tolist()), 2))
    return min(pairs, key=lambda pair: math.dist(*pair), default=())


def let_it_see_all_of(pi: MountedPi, targets: Iterable[Point]) -> None:
    """Through every wall and all round. If it might make out one of the targets, it sees each plainly."""
    if pi.camera is None:
        return
    view, distances_m = pi.camera.view, [math.dist(pi.place, target) for target in targets]
    pi.pi.defects.sees_through = True
    if min(distances_m) < view.farthest_m:
        pi.pi.defects.sharpness *= max(1.0, max(distances_m) / (PLAIN_OF_RANGE * view.range_m))
