"""What a sleep schedule must cover, and the weight of each part in its average coverage."""

from dataclasses import replace

import shapely

from planner.model.requirement import Requirement
from planner.model.site import Site
from planner.settings.coverage import CoverageSettings


def watched(site: Site) -> tuple[Requirement, ...]:
    """The site's requirements. With no `[coverage]`, its targets or open ground, each seen once."""
    return site.requirements or tuple(replace(site, zones=()).requirements_of(CoverageSettings()))


def weighted_ground(site: Site, requirement: Requirement) -> list[tuple[shapely.Geometry, int, float]]:
    """The requirement's regions as (shape, k, weight). Where targets overlap, the heaviest counts."""
    features = [
        feature
        for feature in (*site.targets, *site.zones)
        if feature.weight != 1 and feature.shape.area > 0 and feature.sensor in (None, requirement.sensor)
    ]
    pieces = []
    for region in requirement.regions:
        rest = region.shape
        for weight in sorted({feature.weight for feature in features}, reverse=True):
            outline = shapely.union_all([feature.shape for feature in features if feature.weight == weight])
            inside, rest = _split(site, rest, outline)
            pieces.append((inside, region.k, weight))
        pieces.append((rest, region.k, 1.0))
    return [piece for piece in pieces if piece[0].area > 0]


def _split(
    site: Site, ground: shapely.Geometry, outline: shapely.Geometry
) -> tuple[shapely.Geometry, shapely.Geometry]:
    """What is inside the outline, and the rest. On a site with mounts no cell is cut."""
    if not site.mounts:
        return ground.intersection(outline).buffer(0), ground.difference(outline)
    cells, inside = site.lattice.within(ground), site.lattice.within(outline)
    return site.lattice.outline(cells & inside), site.lattice.outline(cells & ~inside)
