"""Small sites for placement tests."""

import numpy as np
import shapely
from shapely import affinity

from planner import planning
from planner.model.node import Node
from tests.support import CAMERA

HOUSE = shapely.box(40, 20, 60, 40)
RELAY = {"name": "relay", "radio_m": 45, "cost": 0.2}


def quick_plan(site, **options):
    return planning.plan(site, **{"effort": 1, "jobs": 1, **options})


def camera(**changes):
    return {**CAMERA, **changes}


def gateway(x_m, y_m, device="camera"):
    return Node("base", x_m, y_m, device, gateway=True, given=True)


def random_buildings(seed, count=4, width_m=100, height_m=60):
    rng = np.random.default_rng(seed)
    corners, sizes = rng.uniform(0, (width_m - 10, height_m - 10), (count, 2)), rng.uniform(4, 18, (count, 2))
    boxes = [shapely.box(*corner, *(corner + size)) for corner, size in zip(corners, sizes, strict=True)]
    return tuple(affinity.rotate(box, rng.uniform(0, 90)) for box in boxes)


def seen_by(site, nodes, points, moved_by=None):
    """How many of the nodes see each point, by drawing every sight line."""
    core, counts = site.solids.buffer(-1e-3), np.zeros(len(points), int)
    shapely.prepare(core)
    for index, node in enumerate(nodes):
        device = site.devices[node.device]
        eye = np.array(node.xy) + (0 if moved_by is None else moved_by[index])
        east, north = (points - eye).T
        sees = np.hypot(east, north) <= (device.sense_m or 0) + 1e-3
        aside_deg = (np.degrees(np.arctan2(east, north)) - (node.heading_deg or 0) + 180) % 360 - 180
        sees &= np.abs(aside_deg) <= device.fov_deg / 2 + 1e-3
        if device.line_of_sight:
            sees &= ~shapely.intersects(core, shapely.linestrings([[eye, point] for point in points]))
        counts += sees
    return counts


def points_in(shape, count=1500, seed=0):
    x0, y0, x1, y1 = shape.bounds
    points = np.random.default_rng(seed).uniform((x0, y0), (x1, y1), (count, 2))
    return points[shapely.contains_xy(shape, *points.T)]


def to_the_rim(nodes, seed):
    """A step for each node to somewhere on the edge of its tolerance."""
    angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(nodes))
    return np.column_stack([np.cos(angles), np.sin(angles)]) * [[node.tolerance_m] for node in nodes]
