"""How far off its mark a new node may stand."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.model.cost import candidate_at
from planner.model.site import Site


def allowed_tolerance_m(site: Site, xy: ArrayLike, mounts: Sequence[str | None] = ()) -> NDArray[np.float64]:
    """The tolerance of a new node at each point, which is nearly always the site's.

    One of the map's candidates is a known spot, such as a pole or a bracket on a wall. There the
    tolerance shrinks to the room that there is, up to the nearest solid or `no_place`. `mounts` names the
    mount at each point: a pole has no tolerance, and a wall as much as it is long.
    """
    points = np.asarray(xy, float).reshape(-1, 2)
    tolerances = np.full(len(points), float(site.settings.placement.tolerance_m))

    fixed = candidate_at(site, points) >= 0
    for shape in (site.solids, site.no_place):
        tolerances[fixed] = np.minimum(tolerances[fixed], distances_to(shape, points[fixed]))

    for mount in site.mounts.values():
        on_it = np.flatnonzero([name == mount.name for name in mounts])
        tolerances[on_it] = np.minimum(tolerances[on_it], site.supports.fit(mount, points[on_it]).tolerance_m)
        if mount.on == "ground" and len(known := on_it[fixed[on_it]]):
            tolerances[known] = np.minimum(
                tolerances[known], distances_to(site.supports.off_limits, points[known])
            )
    return tolerances


def distances_to(shape: shapely.Geometry, xy: NDArray[np.float64]) -> NDArray[np.float64]:
    distances = np.full(len(xy), np.inf)
    tree = shapely.STRtree(shapely.get_parts(shape))
    (found, _), nearest = tree.query_nearest(shapely.points(xy), return_distance=True, all_matches=False)
    distances[found] = nearest
    return distances
