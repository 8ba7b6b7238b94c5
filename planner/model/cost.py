"""What nodes cost: the device, its power level, its mount, and the place."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from planner.model.node import Node
from planner.model.site import Site

ON_CANDIDATE_M = 0.05
ON_ZONE_EDGE_M = 5e-5  # so that rounding in a plan file cannot move a node out of a zone


def node_cost(site: Site, node: Node) -> float:
    return total_cost(site, [node])


def total_cost(site: Site, nodes: Sequence[Node]) -> float:
    """The map's own nodes are free but for their antennas. Installed ones count at their price."""
    bought = [node for node in nodes if not node.given]
    devices = [site.devices[node.device] for node in bought]
    parts = sum(
        device.cost + device.power_level(node.level).cost
        for node, device in zip(bought, devices, strict=True)
    )
    antennas = sum(len(node.antennas) * antenna_cost(site, node) for node in nodes if node.antennas)
    mounts = sum(site.mounts[node.mount].cost for node in bought if node.mount in site.mounts)
    return float(parts + antennas + mounts + place_costs(site, [node.xy for node in bought]).sum())


def antenna_cost(site: Site, node: Node) -> float:
    antenna = site.devices[node.device].antenna
    return antenna.cost if antenna else 0.0


def place_costs(site: Site, xy: ArrayLike) -> NDArray[np.float64]:
    """What standing at each point adds: every cost zone that it is in, and its candidate's own cost."""
    points = np.asarray(xy, float).reshape(-1, 2)
    prices = np.array([*(candidate.cost for candidate in site.candidates), 0.0])  # the last is for index -1
    costs: NDArray[np.float64] = prices[candidate_at(site, points)]

    if site.cost_zones:
        tree = shapely.STRtree(shapely.points(points))
        for zone in site.cost_zones:
            costs[tree.query(zone.shape, predicate="dwithin", distance=ON_ZONE_EDGE_M)] += zone.cost
    return costs


def candidate_at(site: Site, xy: ArrayLike) -> NDArray[np.int64]:
    """For each point, the index of the map's candidate that it stands on, or -1."""
    points = np.asarray(xy, float).reshape(-1, 2)
    if not site.candidates:
        return np.full(len(points), -1)

    distance, index = KDTree([(candidate.x_m, candidate.y_m) for candidate in site.candidates]).query(points)
    return np.where(distance <= ON_CANDIDATE_M, index, -1)
