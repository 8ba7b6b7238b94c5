"""Unique coverage: whether each target is seen by a set of sensors of its own.

Within their tolerances, some sensors surely see a target and others only may. Two targets are told apart if a
sensor surely sees one and cannot see the other. `check_coverage` calls this for a table with `unique = true`.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from planner.check.result import Problem
from planner.check.shadows import Blockers
from planner.core.wording import listed
from planner.model.node import Node
from planner.model.site import Site
from planner.model.unique import farthest_sense_m

NEAR_MISS_M = 0.01  # a target this near to being seen may be seen


def confusion_problems(
    site: Site, points: NDArray[np.float64], nodes: Sequence[Node], surely: sparse.csr_array
) -> Iterator[Problem]:
    """`surely` has a row for each point and a column for each node. Unseen points are another problem."""
    sure_viewers = [set(row.tolist()) for row in np.split(surely.indices, surely.indptr[1:-1])]
    blockers = Blockers(site.solids)
    maybe = [
        sure | _may_see(site, blockers, nodes, point)
        for sure, point in zip(sure_viewers, points, strict=False)
    ]

    may_be_seen_by: dict[int, list[int]] = {}
    for target, viewers in enumerate(maybe):
        for node in viewers:
            may_be_seen_by.setdefault(node, []).append(target)

    pairs = []
    for a, sure in enumerate(sure_viewers):
        if not sure:
            continue
        # Each of a's sure viewers may see a target that is confused with it, so any one gives the suspects.
        for b in may_be_seen_by[min(sure)]:
            if a < b and sure_viewers[b] and sure <= maybe[b] and sure_viewers[b] <= maybe[a]:
                pairs.append((a, b))

    if pairs:
        names = [" from ".join(site.frame.describe(*points[target]) for target in pair) for pair in pairs]
        yield Problem(
            "coverage",
            f"Each target must have its own set of sensors, and none surely tells {listed(names)}.",
            tuple(dict.fromkeys(nodes[node].id for a, _ in pairs for node in sorted(sure_viewers[a]))),
        )


def _may_see(site: Site, blockers: Blockers, nodes: Sequence[Node], point: NDArray[np.float64]) -> set[int]:
    """The nodes that see the point from some position. Sight is mutual, so the point casts shadows."""
    facing = {index for index, node in enumerate(nodes) if _faces(site, node, point)}
    blockable = [index for index in facing if site.devices[nodes[index].device].line_of_sight]
    if not blockable or (eye := blockers.eye_at((point[0], point[1]))) is None:
        return facing

    reach_m = max(math.dist(point, nodes[index].xy) + nodes[index].tolerance_m for index in blockable) + 1
    in_sight = shapely.box(*(eye - reach_m), *(eye + reach_m))
    in_sight = in_sight.difference(shapely.union_all(blockers.shadows(eye, 0.0, reach_m)))
    return facing - {
        index
        for index in blockable
        if not shapely.dwithin(
            in_sight, shapely.Point(nodes[index].xy), nodes[index].tolerance_m + NEAR_MISS_M
        )
    }


def _faces(site: Site, node: Node, point: NDArray[np.float64]) -> bool:
    """Whether the point is in range and in the field of view from some position."""
    distance_m = math.dist(point, node.xy)
    play_m = node.tolerance_m + NEAR_MISS_M
    if distance_m > farthest_sense_m(site, node.device) + play_m:
        return False
    if node.heading_deg is None or distance_m <= play_m:
        return True

    bearing_deg = math.degrees(math.atan2(point[0] - node.x_m, point[1] - node.y_m))
    aside_deg = abs((bearing_deg - node.heading_deg + 180) % 360 - 180)
    return aside_deg <= site.devices[node.device].fov_deg / 2 + math.degrees(math.asin(play_m / distance_m))
