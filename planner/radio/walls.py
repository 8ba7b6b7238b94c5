"""The walls and obstacles that stand between two radios."""

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.model.site import Site


def walls_crossed(site: Site, ends: NDArray[np.float64]) -> NDArray[np.float64]:
    """For rows of two points. A line through a building crosses two walls."""
    outlines = shapely.get_parts([*site.walls, *(obstacle.boundary for obstacle in site.obstacles)])
    corners, owner = shapely.get_coordinates(outlines, return_index=True)
    pieces = np.stack([corners[:-1], corners[1:]], axis=1)[owner[:-1] == owner[1:]]
    if not len(pieces) or not len(ends):
        return np.zeros(len(ends))

    lines = shapely.linestrings(ends)
    crossing, _ = shapely.STRtree(shapely.linestrings(pieces)).query(lines, predicate="intersects")
    return np.bincount(crossing, minlength=len(ends)).astype(float)
