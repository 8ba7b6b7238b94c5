"""Shapes as the pages take them: lists of [x, y] in the site's metres."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

Json = dict[str, Any]
Line = list[list[float]]

DETAIL_M = 0.02
LEAST_CELLS = 3


def polygons(shapes: Iterable[shapely.Geometry], detail_m: float = DETAIL_M) -> list[list[Line]]:
    """Each polygon as its closed rings, the outer one first."""
    parts = shapely.get_parts(shapely.simplify(np.array(list(shapes), object), detail_m))
    return [lines(shapely.get_rings(part)) for part in parts if part.area > 0]


def smoothed(cells: shapely.Geometry, cell_m: float) -> list[list[Line]]:
    """The same for a shape made of cells: through the middles of its steps, and without specks."""
    found = []
    for part in shapely.get_parts(cells):
        rings = shapely.get_rings(part)
        rings = rings[shapely.area(shapely.polygons(rings)) > (LEAST_CELLS - 0.5) * cell_m**2]
        corners = (shapely.get_coordinates(ring) for ring in shapely.segmentize(rings, cell_m * 1.01))
        if middles := [shapely.LinearRing((xy[:-1] + xy[1:]) / 2) for xy in corners]:
            found.append(lines(shapely.simplify(middles, cell_m / 2)))
    return found


def lines(shapes: Iterable[shapely.Geometry]) -> list[Line]:
    parts = shapely.get_parts(np.array(list(shapes), object))
    return [shapely.get_coordinates(part).round(2).tolist() for part in parts]
