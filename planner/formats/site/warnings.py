"""Warnings about things in a valid site that its author probably did not mean."""

from collections.abc import Iterator, Sequence

import shapely

from planner.core.wording import counted, listed, shown, some_of
from planner.model.scenery import ground_of
from planner.model.site import Site
from planner.model.supports import ONE_STOREY_M
from planner.model.terrain import Fabric
from planner.settings.roles import LINE, POINT, POLYGON

ON_THE_EDGE_M = 0.05
MOSTLY_WOODED = 0.4
TOUCHING_M = 0.001


def site_warnings(site: Site) -> Iterator[str]:
    if not site.settings.coverage and (site.targets or site.zones):
        yield "The map has targets or zones, but with no [coverage] table nothing needs to see them."
    elif not (site.settings.coverage or site.settings.localization or site.nodes):
        yield "There is nothing to plan: add a [coverage] table, or nodes in the map to connect."

    yield from _beyond_optics(site)
    if site.mounts:
        if site.settings.coverage:
            yield from _unknown_heights(site)
        yield from _idle_mounts(site)

    points = [target.shape for target in site.targets if target.shape.geom_type == "Point"]
    yield from _misplaced(site, "target", points)
    yield from _misplaced(site, "candidate", [shapely.Point(spot.x_m, spot.y_m) for spot in site.candidates])
    yield from _misplaced(site, "given node", [shapely.Point(node.xy) for node in site.nodes])

    polygons = [item.shape for item in (*site.targets, *site.zones) if item.dimension == POLYGON]
    if outside := sum(not site.area.intersects(polygon) for polygon in polygons):
        yield f"Outside the area, and so not covered: {counted(outside, 'target or zone polygon')}."
    lines = [target.shape for target in site.targets if target.dimension == LINE]
    if (outside_m := shapely.length(shapely.difference(lines, site.area)).sum()) > 1:
        yield f"Outside the area, and so not covered: {outside_m:,.0f} m of the target lines."
    if blocked := [shape for shape in targets_off_open_ground(site) if site.area.intersects(shape)]:
        noun = "target polygon" if blocked[0].area else "target line"
        place = site.frame.describe(*blocked[0].point_on_surface().coords[0])
        yield (
            f"Inside an obstacle or narrower than min_gap_m, and so not covered: "
            f"{counted(len(blocked), noun)}, the first at {place}."
        )


def _beyond_optics(site: Site) -> Iterator[str]:
    for device in site.settings.devices:
        optics, sense_m = device.optics, device.sense_m or 0.0
        if optics and sense_m > (range_m := optics.range_m(device.fov_deg)):
            yield (
                f"sense_m = {sense_m:g} of {shown(device.name)} is beyond the {range_m:g} m at which its "
                "optics find a person. Lower it, or use a camera of "
                f"{optics.pixels_for(sense_m, device.fov_deg)} pixels."
            )


def _unknown_heights(site: Site) -> Iterator[str]:
    def unknown(fabrics: Sequence[Fabric]) -> int:
        return sum(fabric.height_m is None for fabric in fabrics)

    counts = {
        "obstacle": unknown(site.obstacle_fabrics),
        "wall": unknown(site.wall_fabrics),
        "wood or hedge": sum(each.role == "wood" and each.height_m is None for each in site.scenery),
    }
    if told := [
        counted(count, noun).replace("wood or hedges", "woods or hedges")
        for noun, count in counts.items()
        if count
    ]:
        yield (
            f"The map gives no height for {listed(told)}, so each blocks every view. Such a building carries "
            "a "
            f'wall mount of up to {ONE_STOREY_M:g} m. A "height" property says otherwise.'
        )

    wooded = ground_of(site.scenery, "wood").intersection(site.area).area / site.area.area
    if wooded > MOSTLY_WOODED:
        yield (
            f"Woods fill {wooded:.0%} of the area, and are not watched. To plan among the trees as if they "
            "were not "
            'there, give their tag the role "ignore" under [map.roles], as in "natural=wood" = "ignore".'
        )


def _idle_mounts(site: Site) -> Iterator[str]:
    for mount in site.mounts.values():
        has_no_pole = mount.on == "pole" and len(site.supports.poles_for(mount)) == 0
        has_no_wall = mount.on == "wall" and all(
            height_m < mount.height_m for _, height_m in site.supports.walls
        )
        if has_no_pole or has_no_wall:
            yield (
                f"The mount {mount.name} cannot be used: the map has no {mount.on} that is known to be "
                f"{mount.height_m:g} m high."
            )


def targets_off_open_ground(site: Site) -> list[shapely.Geometry]:
    """The target polygons and lines of which no part needs coverage."""
    shapes = [target.shape for target in site.targets if target.dimension != POINT]
    if not shapes:
        return []
    insides = shapely.STRtree([shape.buffer(-TOUCHING_M) if shape.area else shape for shape in shapes])
    on_ground = set(insides.query(site.open_ground, predicate="intersects").tolist())
    return [shape for number, shape in enumerate(shapes) if number not in on_ground]


def _misplaced(site: Site, noun: str, points: Sequence[shapely.Geometry]) -> Iterator[str]:
    if not points:
        return

    inside = set(shapely.STRtree(site.obstacles).query(points, predicate="within")[0])
    outside = (~shapely.dwithin(site.area, points, ON_THE_EDGE_M)).nonzero()[0]
    for where, indices in (("Inside an obstacle", sorted(inside)), ("Outside the area", outside.tolist())):
        if indices:
            places = [f"at {site.frame.describe(points[index].x, points[index].y)}" for index in indices]
            yield f"{where}: {counted(len(indices), noun)}, {some_of(places, 1)}."
