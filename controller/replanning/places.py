"""Which nodes cannot keep their places, since the map has changed or an installer has found one unfit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import shapely

from controller.replanning.changes import site_for
from controller.replanning.keep_out import unmountable
from controller.replanning.nearby import nearest_place
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import found_at, offset_of_m
from planner.check.places import place_problems
from planner.core.wording import listed
from planner.model.node import Node
from planner.model.site import Site

SAME_PLACE_M = 0.05


def barred(deployment: Deployment) -> set[str]:
    """The plan's new nodes that must go elsewhere. One that stands is held only to an installer's word."""
    new = [node for node in deployment.plan.nodes if not node.given]
    as_checked = [replace(node, installed=node.id in deployment.installations) for node in new]
    against_the_map = {
        name for problem in place_problems(deployment.site, as_checked) for name in problem.nodes
    }
    return (against_the_map - deployment.installations.keys()) | (
        _unfit(deployment) & {node.id for node in new}
    )


def with_own_nodes_placed(deployment: Deployment) -> tuple[Site, dict[str, str]]:
    """The site with each of its own nodes on a place that is fit; and why any must be carried there."""
    site, plan, unfit = deployment.site, deployment.plan, _unfit(deployment)
    nodes, reasons = [], {}
    for node in site.nodes:
        planned = plan.by_id.get(node.id)
        if planned and is_elsewhere(node, planned):
            if not _stands_there_already(deployment, node, planned):
                reasons[node.id] = "The map has it here now."
        elif planned and node.id in unfit:
            node = nearest_place(site, plan, planned, deployment.evidence.blocked)
            reasons[node.id] = "It cannot be mounted where the map had it."
        nodes.append(node)
    return site_for(site, nodes), reasons


def is_elsewhere(node: Node, planned: Node) -> bool:
    return math.dist(node.xy, planned.xy) > SAME_PLACE_M or node.device != planned.device


def standing_where_none_may(deployment: Deployment) -> Iterator[str]:
    """A note for the installed nodes over which a zone or an obstacle has been drawn."""
    site = deployment.site
    up = [node for node in deployment.plan.nodes if node.id in deployment.installations and not node.given]
    for what, shape in (("an obstacle or wall", site.solids), ("a no-place zone", site.no_place)):
        if inside := [node.id for node in up if shapely.contains_xy(shape, *node.xy)]:
            yield f"Installed inside {what}: {listed(inside)}. Move or retire what may not stay there."


def _unfit(deployment: Deployment) -> set[str]:
    ground = unmountable(deployment.evidence)
    waiting = (node for node in deployment.plan.nodes if node.id not in deployment.installations)
    on_that_ground = {
        node.id for node in waiting if not node.given and shapely.intersects_xy(ground, *node.xy)
    }
    return on_that_ground | deployment.evidence.blocked_nodes


def _stands_there_already(deployment: Deployment, node: Node, planned: Node) -> bool:
    """The map was corrected to where it was really put."""
    fix = found_at(deployment, planned)
    if fix is None or node.device != planned.device:
        return False
    offset_m = offset_of_m(node, fix)
    return offset_m < offset_of_m(planned, fix) and offset_m <= max(node.tolerance_m, fix.accuracy_m)
