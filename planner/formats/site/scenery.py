"""From a map's roads, woods, poles and names to the site's scenery."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from planner.formats.crossings import crossing_problem
from planner.formats.features import Feature
from planner.formats.maps.attributes import HEIGHT_KEYS, STOREY_KEYS, figure_in
from planner.formats.maps.osm_scenery import road_width_m
from planner.formats.maps.osm_tags import HEADROOM_M
from planner.formats.site.heights import STOREY_M
from planner.model.scenery import Scenery

SURROUNDINGS_M = 50.0
HEDGE_WIDTH_M = 1.0


def scenery_of(
    features: Sequence[Feature], buildings: Sequence[Feature], area: shapely.Geometry
) -> tuple[Scenery, ...]:
    """What lies on or near the area. A broken shape is mended if that is quick, and else passed over."""
    surroundings = area.envelope.buffer(SURROUNDINGS_M, join_style="mitre")
    shapes = np.array([each.shape for each in features], object)
    near = shapely.intersects(shapely.envelope(shapes), surroundings)

    scenery = [
        Scenery(shape, feature.role, feature.name or None, *_heights_m(feature))
        for feature, is_near in zip(features, near, strict=True)
        if is_near
        for shape in _shapes(feature, surroundings)
    ]
    named = (each for each in buildings if each.name and each.shape.intersects(area))
    return (*scenery, *(Scenery(each.shape.point_on_surface(), "label", each.name) for each in named))


def _heights_m(feature: Feature) -> tuple[float | None, float | None]:
    stated = feature.properties
    top_m = max(figure_in(stated, HEIGHT_KEYS) or STOREY_M * (figure_in(stated, STOREY_KEYS) or 0), 0)
    if feature.role != "overhead":
        return top_m or None, None
    base_m = figure_in(stated, ["min_height"]) or STOREY_M * (figure_in(stated, ["building:min_level"]) or 0)
    return top_m or None, max(base_m, HEADROOM_M)


def _shapes(feature: Feature, surroundings: shapely.Geometry) -> Iterator[shapely.Geometry]:
    shape, role = feature.shape, feature.role
    if role == "pole":
        points = shapely.centroid(shapely.get_parts(shape))
        yield from points[shapely.intersects(points, surroundings)]
        return
    if not shape.length or crossing_problem([shape]):
        return

    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if role in ("fence", "path"):
        shape = shape.boundary if shape.geom_type.endswith("Polygon") else shape
    elif not shape.area:
        width_m = road_width_m(feature.properties) if role == "road" else HEDGE_WIDTH_M
        shape = shape.intersection(surroundings).buffer(width_m / 2, quad_segs=2)

    parts = shapely.get_parts(shapely.get_parts(shape.intersection(surroundings)))
    yield from parts[(shapely.length(parts) if role in ("fence", "path") else shapely.area(parts)) > 0]
