"""The ground of a new site that links reach without going through a building or a high wall."""

from collections.abc import Sequence

import shapely

from planner.model.scenery import NO_TRIPOD, NOT_WATCHED, ground_of
from planner.model.site import NOTHING, Site

NARROWEST_WAY_M = 4.0  # for a link and the tolerance of its ends
LOW_WALL_M = 2.0  # links pass over it
GATEWAY_CLEARANCE_M = (8.0, 3.0, 1.0, 0.1)  # the first that the site has room for


def enclosed_share(site: Site, gateways: Sequence[shapely.Point]) -> float:
    """Of the ground to watch, in yards that only narrow ways join to a gateway or to the largest stretch."""
    stretches = _stretches(site)
    reached = [each for each in stretches if each.intersects(shapely.MultiPoint(gateways))] or stretches[:1]
    enclosed = shapely.union_all(stretches).difference(shapely.union_all(reached)) if stretches else NOTHING

    ground = site.area.difference(site.solids).difference(ground_of(site.scenery, *NOT_WATCHED))
    return float(ground.intersection(enclosed).area / ground.area) if ground else 0.0


def open_centre(site: Site, is_outdoors: bool) -> shapely.Point | None:
    """A roomy spot near the middle, on the largest stretch of ground: not in a courtyard or a closed room."""
    off_limits = shapely.union_all([site.no_place, site.no_link, ground_of(site.scenery, *NO_TRIPOD)])
    ground = max(shapely.get_parts(site.area.difference(site.solids)), key=shapely.area, default=NOTHING)
    choices = [ground.intersection(each) for each in _stretches(site)[:1]] if is_outdoors else []

    for choice in (*choices, ground):
        for clearance_m in GATEWAY_CLEARANCE_M:
            if roomy := choice.difference(off_limits).buffer(-clearance_m):
                largest = max(shapely.get_parts(roomy), key=shapely.area)
                return shapely.get_point(shapely.shortest_line(largest, site.area.centroid), 0)
    return None


def _stretches(site: Site) -> list[shapely.Geometry]:
    """Pieces of the area that no wide way joins, the largest first."""
    high = [
        shape
        for shape, fabric in site.solids_with_fabrics
        if shape.area or fabric.height_m is None or fabric.height_m > LOW_WALL_M
    ]
    margins = shapely.union_all([NOTHING, *shapely.buffer(high, NARROWEST_WAY_M / 2, quad_segs=2)])
    cores = sorted(shapely.get_parts(site.area.difference(margins)), key=shapely.area, reverse=True)
    return [core.buffer(NARROWEST_WAY_M / 2, quad_segs=2) for core in cores if core]
