"""From a map's roads, woods, poles and names to the site's scenery."""

from collections.abc import Sequence

import numpy as np
import shapely

from planner.formats.crossings import crossing_problem
from planner.formats.features import Feature
from planner.formats.maps.attributes import HEIGHT_KEYS, STOREY_KEYS, figure_in, name_in
from planner.formats.maps.osm_scenery import fills_its_outline, road_width_m
from planner.formats.maps.osm_tags import HEADROOM_M
from planner.formats.outlines import enclosed_by
from planner.formats.site.heights import STOREY_M
from planner.model.scenery import Scenery
from planner.settings.roles import LINE, POINT, POLYGON

SURROUNDINGS_M = 50.0
HEDGE_WIDTH_M = 1.0
KEPT_AS = {"pole": POINT, "path": LINE, "fence": LINE}  # and all others as polygons


def scenery_of(
    features: Sequence[Feature], buildings: Sequence[Feature], area: shapely.Geometry
) -> tuple[Scenery, ...]:
    """What lies on or near the area. A broken shape is mended if that is quick, and else passed over."""
    surroundings = area.envelope.buffer(SURROUNDINGS_M, join_style="mitre")
    shapes = np.array([each.shape for each in features], object)
    near = shapely.intersects(shapely.envelope(shapes), surroundings)

    scenery = [
        Scenery(shape, feature.role, name_in(feature.properties) or None, *_heights_m(feature))
        for feature, is_near in zip(features, near, strict=True)
        if is_near
        for shape in _shapes(feature, surroundings)
    ]
    labels = [
        Scenery(building.shape.point_on_surface(), "label", name)
        for building in buildings
        if (name := name_in(building.properties)) and building.shape.intersects(area)
    ]
    return (*scenery, *labels)


def _heights_m(feature: Feature) -> tuple[float | None, float | None]:
    """Of its top, and of its underside."""
    stated = feature.properties
    top_m = max(figure_in(stated, HEIGHT_KEYS) or STOREY_M * (figure_in(stated, STOREY_KEYS) or 0), 0)
    if feature.role != "overhead":
        return top_m or None, None
    base_m = figure_in(stated, ["min_height"]) or STOREY_M * (figure_in(stated, ["building:min_level"]) or 0)
    base_m = max(base_m, HEADROOM_M)
    return top_m if top_m > base_m else None, base_m


def _shapes(feature: Feature, surroundings: shapely.Geometry) -> list[shapely.Geometry]:
    is_mixed = feature.shape.geom_type == "GeometryCollection"
    pieces = shapely.get_parts(feature.shape) if is_mixed else [feature.shape]
    fitted = [_fitted(piece, feature, surroundings) for piece in pieces if not crossing_problem([piece])]

    parts = shapely.get_parts(shapely.get_parts(shapely.intersection(np.array(fitted, object), surroundings)))
    is_wanted = shapely.get_dimensions(parts) == KEPT_AS.get(feature.role, POLYGON)
    return list(parts[is_wanted & ~shapely.is_empty(parts)])


def _fitted(shape: shapely.Geometry, feature: Feature, surroundings: shapely.Geometry) -> shapely.Geometry:
    """Converters differ in which closed ways they make polygons of, so the tags decide again."""
    role = feature.role
    is_area = fills_its_outline(role, feature.properties)
    if is_area is False and shape.geom_type.endswith("Polygon"):
        shape = shape.boundary
    elif is_area and shape.geom_type.endswith("LineString"):
        shape = enclosed_by(shape, may_have_gap=True) or shape

    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if role in ("road", "wood") and shapely.get_dimensions(shape) == LINE:
        width_m = road_width_m(feature.properties) if role == "road" else HEDGE_WIDTH_M
        return shape.intersection(surroundings).buffer(width_m / 2, quad_segs=2)
    return shape
