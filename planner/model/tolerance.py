"""How far off its mark a new node may stand."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.model.cost import candidate_at
from planner.model.site import Site


def allowed_tolerance_m(site: Site, xy: ArrayLike) -> NDArray[np.float64]:
    """The tolerance of a new node at each point, which is nearly always the site's.

    One of the map's candidates is a known spot, such as a pole or a bracket on a wall. There the
    tolerance shrinks to the room that there is, up to the nearest solid or `no_place`.
    """
    points = np.asarray(xy, float).reshape(-1, 2)
    tolerances = np.full(len(points), float(site.settings.placement.tolerance_m))

    fixed = candidate_at(site, points) >= 0
    for shape in (site.solids, site.no_place):
        tolerances[fixed] = np.minimum(tolerances[fixed], distances_to(shape, points[fixed]))
    return tolerances


def distances_to(shape: shapely.Geometry, xy: NDArray[np.float64]) -> NDArray[np.float64]:
    distances = np.full(len(xy), np.inf)
    tree = shapely.STRtree(shapely.get_parts(shape))
    (found, _), nearest = tree.query_nearest(shapely.points(xy), return_distance=True, all_matches=False)
    distances[found] = nearest
    return distances
