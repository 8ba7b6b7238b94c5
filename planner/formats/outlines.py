"""Polygons from lines, as people draw or walk a boundary and as some formats list their rings."""

from collections.abc import Sequence

import numpy as np
import shapely

from planner.formats.crossings import crossing_problem

WIDEST_GAP = 0.1  # between a path's ends, as a share of its length


def enclosed_by(lines: shapely.Geometry, may_have_gap: bool) -> shapely.Geometry | None:
    """What the lines go round, if they do. The result may cross itself."""
    parts = shapely.get_parts(lines)
    if all(line.is_closed and shapely.get_num_coordinates(line) >= 4 for line in parts):
        return shapely.MultiPolygon([shapely.Polygon(shapely.get_coordinates(line)) for line in parts])
    if not may_have_gap or shapely.get_num_coordinates(lines) < 4:
        return None

    # A receiver starts a new segment whenever it loses its fix.
    path = shapely.get_coordinates(lines)
    ring = shapely.LinearRing(path) if np.isfinite(path).all() else None
    if ring is None or ring.length - lines.length > WIDEST_GAP * lines.length:
        return None
    return shapely.Polygon(ring)


def nested_polygons(runs: Sequence[Sequence[Sequence[float]]]) -> shapely.Geometry | ValueError:
    """Nesting decides what is a courtyard, because many programs get the rings' directions wrong."""
    rings = [shapely.LinearRing(run) for run in runs if len(run) >= 3]
    if len(rings) <= 1:
        return shapely.Polygon(*rings)
    if problem := crossing_problem(rings):
        return ValueError(problem)
    return shapely.build_area(shapely.union_all(rings))
