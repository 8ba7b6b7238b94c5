"""Warnings about things in a valid site that its author probably did not mean."""

from collections.abc import Iterator, Sequence

import shapely

from planner.core.wording import counted, some_of
from planner.model.site import Site

ON_THE_EDGE_M = 0.05
TOUCHING_M = 0.001


def site_warnings(site: Site) -> Iterator[str]:
    if not site.settings.coverage and (site.targets or site.zones):
        yield "The map has targets or zones, but with no [coverage] table nothing needs to see them."
    elif not (site.settings.coverage or site.settings.localization or site.nodes):
        yield "There is nothing to plan: add a [coverage] table, or nodes in the map to connect."

    points = [target.shape for target in site.targets if target.shape.geom_type == "Point"]
    yield from _misplaced(site, "target", points)
    yield from _misplaced(site, "candidate", [shapely.Point(spot.x_m, spot.y_m) for spot in site.candidates])
    yield from _misplaced(site, "given node", [shapely.Point(node.xy) for node in site.nodes])

    polygons = [item.shape for item in (*site.targets, *site.zones) if item.shape.geom_type != "Point"]
    if outside := sum(not site.area.intersects(polygon) for polygon in polygons):
        yield f"Outside the area, and so not covered: {counted(outside, 'target or zone polygon')}."
    if blocked := [shape for shape in targets_off_open_ground(site) if site.area.intersects(shape)]:
        place = site.frame.describe(*blocked[0].point_on_surface().coords[0])
        yield (
            f"Inside an obstacle or narrower than min_gap_m, and so not covered: "
            f"{counted(len(blocked), 'target polygon')}, the first at {place}."
        )


def targets_off_open_ground(site: Site) -> list[shapely.Geometry]:
    """The target polygons of which no part needs coverage."""
    polygons = [target.shape for target in site.targets if target.shape.geom_type != "Point"]
    if not polygons:
        return []
    insides = shapely.STRtree(shapely.buffer(polygons, -TOUCHING_M))
    on_ground = set(insides.query(site.open_ground, predicate="intersects").tolist())
    return [polygon for number, polygon in enumerate(polygons) if number not in on_ground]


def _misplaced(site: Site, noun: str, points: Sequence[shapely.Geometry]) -> Iterator[str]:
    if not points:
        return

    inside = set(shapely.STRtree(site.obstacles).query(points, predicate="within")[0])
    outside = (~shapely.dwithin(site.area, points, ON_THE_EDGE_M)).nonzero()[0]
    for where, indices in (("Inside an obstacle", sorted(inside)), ("Outside the area", outside.tolist())):
        if indices:
            places = [f"at {site.frame.describe(points[index].x, points[index].y)}" for index in indices]
            yield f"{where}: {counted(len(indices), noun)}, {some_of(places, 1)}."
