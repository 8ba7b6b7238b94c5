"""The nearest spot to which a node can shift with the whole plan still holding.

It tries the site's candidates, or else points on rings round the node, nearest first. A quick coverage test
filters them, and the first few that pass get the full `check`.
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
from planner.check.coverage import check_coverage
from planner.check.places import place_problems
from planner.check.sight import view_of
from planner.core.errors import CannotBeMetError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.tolerance import allowed_tolerance_m

RINGS = 12
DIRECTIONS = 24
REACH_SHARE = 0.5  # of the device's shortest range; farther off it is another node's work
LEAST_SHIFT_M = 1.0
FULL_CHECKS = 12
SEARCH_S = 40


def shifted_plan(site: Site, plan: Plan, node: Node, away_m: float, blocked: Sequence[Position] = ()) -> Plan:
    """The plan with `node` at least `away_m` off, and clear of all that is `blocked`. It passes `check`."""
    site = site.with_measured(plan.measured)
    deadline = time.monotonic() + SEARCH_S
    promising = _that_see_enough(site, plan, node, _allowed_spots(site, node, away_m, blocked), deadline)
    for moved in itertools.islice(promising, FULL_CHECKS):
        draft = with_nodes(site, plan, [moved if each.id == node.id else each for each in plan.nodes])
        if not draft.partial:
            return draft
    raise CannotBeMetError("No spot nearby keeps the plan valid.")


def nearest_place(site: Site, plan: Plan, node: Node, blocked: Sequence[Position]) -> Node:
    """Clear of all that is `blocked`: where the plan holds if it can, and else wherever a node may stand."""
    with suppress(CannotBeMetError):
        return shifted_plan(site, plan, node, LEAST_SHIFT_M, blocked).by_id[node.id]
    for spot in _allowed_spots(site, node, LEAST_SHIFT_M, blocked):
        if _may_stand(site, spot):
            return spot
    raise CannotBeMetError(f"{node.id} cannot be mounted, and no place near it is free. Move it on the map.")


def _may_stand(site: Site, node: Node) -> bool:
    """Even one of the map's own nodes is held to the rules, once it is we who choose its place."""
    return not any(place_problems(site, [replace(node, given=False)]))


def _allowed_spots(site: Site, node: Node, away_m: float, blocked: Sequence[Position]) -> Iterator[Node]:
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
    places = [(each.x_m, each.y_m) for each in site.candidates] or (rings.reshape(-1, 2) + node.xy).tolist()

    for x_m, y_m in sorted(places, key=lambda place: math.dist(place, node.xy)):
        clear = all(math.dist((x_m, y_m), (each.x_m, each.y_m)) >= each.accuracy_m for each in blocked)
        if clear and away_m <= math.dist((x_m, y_m), node.xy) <= reach_m * 1.01:
            tolerance_m = node.tolerance_m
            if site.candidates:
                tolerance_m = float(allowed_tolerance_m(site, (x_m, y_m))[0])
            yield replace(node, x_m=x_m, y_m=y_m, tolerance_m=tolerance_m, installed=False)


def _that_see_enough(
    site: Site, plan: Plan, node: Node, spots: Iterator[Node], deadline: float
) -> Iterator[Node]:
    """The spots that still see what only this node sees, except as much as the site may leave unseen."""
    others = [other for other in plan.nodes if other.id != node.id]
    holes = np.array([part.shape for part in check_coverage(site, others).uncovered], object)

    def unseen_m2(placed: Node) -> float:
        return float(shapely.area(shapely.difference(holes, view_of(site, placed))).sum())

    spare_m2 = sum((1 - each.fraction) * (each.area_m2 + len(each.points)) for each in site.requirements)
    allowed_m2 = max(unseen_m2(node), spare_m2) + 0.01
    for spot in spots:
        if time.monotonic() > deadline:
            return
        if unseen_m2(spot) <= allowed_m2 and _may_stand(site, spot):
            yield spot
