"""The nearest spot to which a node can shift with the whole plan still holding.

It tries the site's mounts or candidates, or else points on rings round the node, nearest first. A quick
coverage test filters them, and the first few that pass get the full `check`.
"""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from controller.evidence import Position
from controller.replanning.changes import with_nodes
from controller.replanning.mounts import mounted_near
from planner.check.coverage import check_coverage
from planner.check.places import place_problems
from planner.check.sight import view_of
from planner.core.errors import CannotBeMetError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.model.tolerance import allowed_tolerance_m

RINGS = 12
DIRECTIONS = 24
REACH_SHARE = 0.5  # of the device's shortest range; farther off it is another node's work
MOUNT_REACHES = 2  # poles and walls are few, so they are sought this many times as far
LEAST_SHIFT_M = 1.0
FULL_CHECKS = 12
SEARCH_S = 40


def shifted_plan(site: Site, plan: Plan, node: Node, away_m: float, blocked: Sequence[Position] = ()) -> Plan:
    """The plan with `node` at least `away_m` off, and clear of all that is `blocked`.

    It passes `check`; but mounts can be few, so where none will do it has the one that loses least.
    """
    site = site.with_measured(plan.measured)
    deadline = time.monotonic() + SEARCH_S
    loss = _Loss(site, plan, node)

    def with_it_at(spot: Node) -> Plan:
        return with_nodes(site, plan, [spot if each.id == node.id else each for each in plan.nodes])

    spots = _allowed_spots(site, plan, node, away_m, blocked)
    in_time = itertools.takewhile(lambda _: time.monotonic() <= deadline, spots)
    promising = (spot for spot in in_time if loss.is_bearable(spot) and _may_stand(site, spot))
    for spot in itertools.islice(promising, FULL_CHECKS):
        if not (draft := with_it_at(spot)).partial:
            return draft
    if site.mounts and loss.tried_m2:
        return with_it_at(min(loss.tried_m2, key=loss.tried_m2.__getitem__))
    raise CannotBeMetError("No spot nearby keeps the plan valid.")


def nearest_place(site: Site, plan: Plan, node: Node, blocked: Sequence[Position]) -> Node:
    """Clear of all that is `blocked`: where the plan holds if it can, and else wherever a node may stand."""
    with suppress(CannotBeMetError):
        return shifted_plan(site, plan, node, LEAST_SHIFT_M, blocked).by_id[node.id]
    for spot in _allowed_spots(site, plan, node, LEAST_SHIFT_M, blocked):
        if _may_stand(site, spot):
            return spot
    raise CannotBeMetError(f"{node.id} cannot be mounted, and no place near it is free. Move it on the map.")


def _may_stand(site: Site, node: Node) -> bool:
    """Even one of the map's own nodes is held to the rules, once it is we who choose its place."""
    return not any(place_problems(site, [replace(node, given=False)]))


def _allowed_spots(
    site: Site, plan: Plan, node: Node, away_m: float, blocked: Sequence[Position]
) -> Iterator[Node]:
    """Nearest first."""
    device = site.devices[node.device]
    covering_m = [
        each.accuracy_m for each in blocked if math.dist(node.xy, (each.x_m, each.y_m)) < each.accuracy_m
    ]
    reach_m = max(
        2 * max([away_m, *covering_m]), REACH_SHARE * min(device.radio_m, device.sense_m or math.inf)
    )
    angles = np.arange(DIRECTIONS) * math.tau / DIRECTIONS
    rings = np.multiply.outer(
        np.geomspace(away_m * 1.01, reach_m, RINGS), np.c_[np.sin(angles), np.cos(angles)]
    )
    tries = rings.reshape(-1, 2) + node.xy
    if site.mounts:
        others = [other for other in plan.nodes if other.id != node.id]
        spots = mounted_near(site, others, node, node.xy, MOUNT_REACHES * reach_m, tries)
    else:
        spots = _unmounted(site, node, reach_m * 1.01, tries.tolist())

    for spot in sorted(spots, key=lambda spot: math.dist(spot.xy, node.xy)):
        clear = all(math.dist(spot.xy, (each.x_m, each.y_m)) >= each.accuracy_m for each in blocked)
        if clear and math.dist(spot.xy, node.xy) >= away_m:
            yield spot


def _unmounted(site: Site, node: Node, reach_m: float, tries: Sequence[Sequence[float]]) -> Iterator[Node]:
    for x_m, y_m in [(each.x_m, each.y_m) for each in site.candidates] or tries:
        if math.dist((x_m, y_m), node.xy) <= reach_m:
            tolerance_m = node.tolerance_m
            if site.candidates:
                tolerance_m = float(allowed_tolerance_m(site, (x_m, y_m))[0])
            yield replace(node, x_m=x_m, y_m=y_m, tolerance_m=tolerance_m, installed=False)


class _Loss:
    """How much is left unseen with the node at another spot, beside what the site may leave unseen."""

    def __init__(self, site: Site, plan: Plan, node: Node) -> None:
        self._site = site
        others = [other for other in plan.nodes if other.id != node.id]
        crews = [others]
        if plan.schedule and holds_in_every_slot(site):
            slots = filter(node.senses_in, range(plan.schedule.slots))
            crews = [[other for other in others if other.senses_in(slot)] for slot in slots]
        self._holes = [
            shapely.STRtree([part.shape for part in check_coverage(site, crew).uncovered]) for crew in crews
        ]
        self.tried_m2: dict[Node, float] = {}

        shares = [each for each in site.requirements if not each.trails]  # a trail is to lose nothing
        spare_m2 = sum((1 - each.fraction) * (each.area_m2 + len(each.points)) for each in shares)
        self._allowed_m2 = max(self._unseen_m2(node), spare_m2) + 0.01

    def is_bearable(self, spot: Node) -> bool:
        self.tried_m2[spot] = self._unseen_m2(spot)
        return self.tried_m2[spot] <= self._allowed_m2

    def _unseen_m2(self, spot: Node) -> float:
        """In the worst of the slots that must be covered."""
        view = view_of(self._site, spot)

        def left_m2(holes: shapely.STRtree) -> float:
            seen = shapely.intersection(holes.geometries[holes.query(view)], view)
            return float(shapely.area(holes.geometries).sum() - shapely.area(seen).sum())

        return round(max(map(left_m2, self._holes), default=0.0), 3)
