"""Visibility polygons under position error: what a node sees from everywhere within its tolerance.

A view is the circle of the range less the tolerance, without the solids' shadows, what lies outside the field
of view, and the sectors that were measured as blind. The checks of coverage and of schedules call
`views_of`, and so do the pictures, the scheduler and the controller.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from planner.check.shadows import Blockers
from planner.model.node import Node
from planner.model.site import NOTHING, Site

SAGITTA_M = 0.005  # how far the polygon that stands for a circle may lie outside it
LONG_RANGE_M = 1000  # a view ends this far beyond the site, or a boundless range would need endless corners
THREADS = 2  # GEOS works without the GIL; with more, the Python between its calls is the limit

_blockers: WeakKeyDictionary[Site, Blockers] = WeakKeyDictionary()


def view_of(site: Site, node: Node) -> shapely.Geometry:
    """The points that the node sees from every position within its tolerance. Empty for a relay.

    Where that disk reaches into a solid, the positions inside the solid are left out, and all others count.
    On a site with mounts it is the cells that are seen in three dimensions.
    """
    if site.mounts:
        return views_of(site, [node])[0]

    device = site.devices[node.device]
    reach_m = (device.sense_m or 0.0) - node.tolerance_m
    if reach_m <= 0 or (device.fov_deg < 360 and node.heading_deg is None):
        return NOTHING

    if reach_m > LONG_RANGE_M:
        reach_m = min(reach_m, _farthest_m(site, node) + LONG_RANGE_M)

    hidden = list(_blind_sectors(site, node, reach_m))
    if device.line_of_sight:
        blockers = _blockers_of(site)
        eye = blockers.eye_at(node.xy)
        if eye is None:
            return NOTHING
        hidden.extend(blockers.shadows(eye, node.tolerance_m, reach_m + SAGITTA_M))

    view = _circle(node.xy, reach_m)
    return view.difference(shapely.union_all(hidden)) if hidden else view


def views_of(site: Site, nodes: Sequence[Node]) -> list[shapely.Geometry]:
    """`view_of` for each node, on two cores."""
    if site.mounts:
        from planner.check.viewshed import cells_seen  # slow to import

        return [seen.outline for seen in cells_seen(site, nodes)]

    _blockers_of(site)  # built once, before the threads share it
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda node: view_of(site, node), nodes))


def _blockers_of(site: Site) -> Blockers:
    if site not in _blockers:
        _blockers[site] = Blockers(site.solids)
    return _blockers[site]


def _farthest_m(site: Site, node: Node) -> float:
    bounds = shapely.total_bounds([site.area, *(target.shape for target in site.targets)])
    return math.hypot(*np.abs(bounds.reshape(2, 2) - node.xy).max(axis=0))


def _blind_sectors(site: Site, node: Node, reach_m: float) -> Iterator[shapely.Geometry]:
    """What lies outside the field of view from some position, and what was measured to be unseen."""
    far_m = 2 * (reach_m + node.tolerance_m + SAGITTA_M)
    fov_deg = site.devices[node.device].fov_deg
    if fov_deg < 360 and node.heading_deg is not None:
        behind = _sector(node.xy, node.heading_deg + fov_deg / 2, 360 - fov_deg, far_m)
        yield behind.buffer(node.tolerance_m, quad_segs=_sides(node.tolerance_m) // 2)

    if site.measured is None:
        return
    for blind in site.measured.blind.get(node.id, ()):
        sector = _sector(node.xy, blind.start_deg, blind.width_deg, far_m)
        yield sector.difference(_circle(node.xy, blind.beyond_m)) if blind.beyond_m > 0 else sector


def _sides(radius_m: float) -> int:
    """How many a polygon round this circle needs, to stay within `SAGITTA_M` of it."""
    return max(8, math.ceil(math.pi / math.acos(radius_m / (radius_m + SAGITTA_M))))


def _circle(centre: tuple[float, float], radius_m: float) -> shapely.Polygon:
    """A polygon round the circle, so that nothing in range is left out."""
    sides = _sides(radius_m)
    angles = np.arange(sides) * (2 * math.pi / sides)
    corner_m = radius_m / math.cos(math.pi / sides)
    return shapely.polygons(corner_m * np.column_stack([np.cos(angles), np.sin(angles)]) + centre)


def _sector(
    apex: tuple[float, float], start_deg: float, width_deg: float, radius_m: float
) -> shapely.Polygon:
    """Clockwise from north. Its arc is coarse, so the radius must lie well beyond what matters."""
    if width_deg >= 360:
        return _circle(apex, radius_m)
    bearings = np.radians(np.linspace(start_deg, start_deg + width_deg, 7))
    return shapely.Polygon([apex, *(radius_m * np.column_stack([np.sin(bearings), np.cos(bearings)]) + apex)])
