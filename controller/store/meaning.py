"""Whether two sites, or two plans, mean the same, however their files were saved.

A GIS reorders features, rounds coordinates and drops the plan's `meshproof` member. None of that, nor a
comment, a note or the site's name, is a decision.
"""

import json
import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from planner.formats.site.snapshot import Item, layers_of
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.scenery import ONLY_DRAWN
from planner.model.site import Site
from planner.model.terrain import Heights, Terrain
from planner.radio.measurements import measurements_text

SAME_PLACE_M = 0.05  # seven decimals of a degree, as RFC 7946 writers round to, are a centimetre
SAME_FIGURE = 1e-3  # for a tolerance, a bearing or a height, in its own unit

# These say how the files are read or the plan is searched for. What they lead to is compared instead.
_SETTINGS_OF_NO_MEANING: dict[str, Any] = {
    "name": True,
    "map": True,
    "parts": True,
    "methods": True,
    "record": True,
    "report": True,
    "bill": True,
    "radio": {"measurements"},
}
_SCHEDULE_REMARKS = {"notes", "method", "optimal", "longest_unseen_s"}


def same_site(one: Site, other: Site) -> bool:
    """Whether they ask the same of the same ground."""
    if one.frame.is_local != other.frame.is_local or _requirements(one) != _requirements(other):
        return False
    if not (_same_terrain(one.terrain, other.terrain) and _same_heights(one.heights, other.heights)):
        return False

    ours, theirs = _shapes_by_kind(one, one.frame), _shapes_by_kind(other, one.frame)
    return ours.keys() == theirs.keys() and all(_same_shapes(ours[kind], theirs[kind]) for kind in ours)


def same_features(one: Plan, other: Plan) -> bool:
    """Whether they have the same nodes, links and routes: all that a GIS keeps of a plan."""
    return (
        one.by_id.keys() == other.by_id.keys()
        and all(_same_node(node, other.by_id[node.id]) for node in one.nodes)
        and set(map(frozenset, one.links)) == set(map(frozenset, other.links))
        and sorted(one.routes) == sorted(other.routes)
    )


def same_plan(one: Plan, other: Plan) -> bool:
    """Whether they give the Pis and the crew the same orders, and promise the same."""
    return same_features(one, other) and _orders(one) == _orders(other)


def _requirements(site: Site) -> tuple[object, ...]:
    settings = site.settings.model_dump(exclude=_SETTINGS_OF_NO_MEANING)
    # With max_unseen_m, a fraction counts only where it is stated, even if at its default.
    stated = [
        bool(each.max_unseen_m and "fraction" in each.model_fields_set) for each in site.settings.coverage
    ]
    return settings, stated, site.settings.map.min_gap_m, (measurements_text(site) or "").split()


def _orders(plan: Plan) -> tuple[object, ...]:
    schedule = plan.schedule.model_dump(exclude=_SCHEDULE_REMARKS) if plan.schedule else None
    return schedule, plan.tdma, plan.measured, plan.work_order, plan.partial


def _same_node(one: Node, other: Node) -> bool:
    figures = [(one.tolerance_m, other.tolerance_m), (one.heading_deg or 0, other.heading_deg or 0)]
    rest = replace(
        one, x_m=other.x_m, y_m=other.y_m, tolerance_m=other.tolerance_m, heading_deg=other.heading_deg
    )
    return (
        rest == other
        and math.dist(one.xy, other.xy) <= SAME_PLACE_M
        and all(abs(ours - theirs) <= SAME_FIGURE for ours, theirs in figures)
    )


def _same_terrain(one: Terrain | None, other: Terrain | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.heights_m.shape == other.heights_m.shape and np.allclose(
        one.heights_m, other.heights_m, rtol=0, atol=SAME_PLACE_M
    )


def _same_heights(one: Heights | None, other: Heights | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.top_m.shape == other.top_m.shape and np.allclose(
        one.top_m, other.top_m, rtol=0, atol=SAME_PLACE_M
    )


def _has_meaning(site: Site, role: str, item: Item) -> bool:
    """Scenery is only drawn, unless there are mounts to put on it or keep off it."""
    return role != "scenery" or (bool(site.mounts) and item.properties["role"] not in ONLY_DRAWN)


def _shapes_by_kind(site: Site, frame: Frame) -> dict[str, list[shapely.Geometry]]:
    """In the metres of `frame`. Shapes are of one kind if they have the same role and properties."""
    kinds = defaultdict(list)
    for role, items in layers_of(site).items():
        for item in items:
            if not item.shape.is_empty and _has_meaning(site, role, item):
                kinds[_kind_of(role, item)].append(item.shape)

    if site.frame == frame:
        return kinds
    return {
        kind: list(frame.shape_to_metres(site.frame.shape_from_metres(np.array(shapes))))
        for kind, shapes in kinds.items()
    }


def _kind_of(role: str, item: Item) -> str:
    properties = {key: value for key, value in item.properties.items() if key != "name"}
    if "tolerance_m" in properties:  # a given node's follows from its distance to the nearest wall
        properties["tolerance_m"] = round(properties["tolerance_m"] / (2 * SAME_PLACE_M))
    return json.dumps([role, properties], sort_keys=True)


def _same_shapes(ours: list[shapely.Geometry], theirs: list[shapely.Geometry]) -> bool:
    """In any order."""
    if len(ours) != len(theirs):
        return False
    if shapely.equals_exact(ours, theirs, SAME_FIGURE).all():
        return True
    return _each_is_among(ours, theirs) and _each_is_among(theirs, ours)


def _each_is_among(shapes: list[shapely.Geometry], others: list[shapely.Geometry]) -> bool:
    alike = KDTree(shapely.bounds(others)).query_ball_point(shapely.bounds(shapes), SAME_PLACE_M, p=np.inf)
    return all(
        any(_coincide(shape, others[at]) for at in near) for shape, near in zip(shapes, alike, strict=True)
    )


def _coincide(one: shapely.Geometry, other: shapely.Geometry) -> bool:
    return bool(one.buffer(SAME_PLACE_M).covers(other) and other.buffer(SAME_PLACE_M).covers(one))
