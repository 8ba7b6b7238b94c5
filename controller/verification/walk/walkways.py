"""Walking distances and paths round obstacles: Dijkstra's algorithm on a sparse visibility graph.

The vertices are the places and the obstacles' corners. Only nearest neighbours, Delaunay edges and outlines
are tried as edges, so a path may be a little longer than the shortest. A path to be drawn is pulled taut by
skipping the corners that it can. `rounds.py` builds one graph for each round.
"""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree, distance

CLEARANCE_M = 0.2  # small enough to leave a door open
NEIGHBOURS = 12
NEAR_PLACES = 40
ROWS_AT_ONCE = 200
USUAL_DETOUR = 1.3
WALLED_OFF_DETOUR = 3.0  # the map may lack a door


class Walkways:
    def __init__(self, solids: shapely.Geometry, places: ArrayLike) -> None:
        self._solids = solids
        self._places = np.asarray(places, float).reshape(-1, 2)
        corners, outlines = _corners(solids)
        self._points = np.vstack([self._places, corners])

        pairs = [_near_pairs(self._points), _near_pairs(self._places), outlines + len(self._places)]
        edges = np.unique(np.sort(np.vstack(pairs), axis=1), axis=0)
        lines = shapely.linestrings(self._points[edges])
        blocked = shapely.STRtree(lines).query(shapely.get_parts(solids), "intersects")[1]
        first, second = np.delete(edges, blocked, axis=0).T

        lengths_m = np.hypot(*(self._points[first] - self._points[second]).T) + 1e-6
        one_way = csr_matrix((lengths_m, (first, second)), (len(self._points),) * 2)
        self._graph = one_way + one_way.T

    def distances_m(self) -> NDArray[np.float64]:
        """Between every two places. Far pairs, which no good order joins, are only estimated."""
        count = len(self._places)
        straight_m = distance.cdist(self._places, self._places)
        limit_m = np.inf
        if count > 5 * NEAR_PLACES:
            limit_m = 2 * np.quantile(np.partition(straight_m, NEAR_PLACES)[:, NEAR_PLACES], 0.9)

        batches = np.array_split(np.arange(count), count // ROWS_AT_ONCE + 1)
        walked_m = np.vstack(
            [dijkstra(self._graph, indices=rows, limit=limit_m)[:, :count] for rows in batches]
        )
        guess_m = straight_m * np.where(straight_m * USUAL_DETOUR < limit_m, WALLED_OFF_DETOUR, USUAL_DETOUR)
        found_m = np.where(np.isfinite(walked_m), walked_m, guess_m)
        return np.asarray(np.minimum(found_m, found_m.T))

    def path(self, start: int, end: int) -> list[list[float]]:
        """The turning points from one place to another. Empty where the map shows no way."""
        _, previous = dijkstra(self._graph, indices=end, return_predecessors=True)
        steps = [start]
        while steps[-1] != end:
            if previous[steps[-1]] < 0:
                return []
            steps.append(previous[steps[-1]])

        points = self._points[steps].round(2).tolist()
        taut = points[:1]
        for here, ahead in zip(points[1:], [*points[2:], None], strict=False):
            if ahead is None or self._solids.intersects(shapely.LineString([taut[-1], ahead])):
                taut.append(here)
        return list(taut)


def _corners(solids: shapely.Geometry) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Points just outside the solids, and the pairs of them that follow an outline."""
    grown = solids.buffer(CLEARANCE_M, join_style="mitre", mitre_limit=2).simplify(CLEARANCE_M / 2)
    corners, rings = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(grown)), return_index=True)
    starts = np.flatnonzero(rings[:-1] == rings[1:])
    return corners, np.column_stack([starts, starts + 1])


def _near_pairs(points: NDArray[np.float64]) -> NDArray[np.int64]:
    """Each point with its nearest. Delaunay's edges add the bridges between clusters."""
    count = len(points)
    if count <= NEIGHBOURS + 1:
        return np.column_stack(np.triu_indices(count, 1))

    nearest = KDTree(points).query(points, NEIGHBOURS + 1)[1]
    triangles = Delaunay(points, qhull_options="QJ").simplices
    own = np.column_stack([np.repeat(np.arange(count), NEIGHBOURS + 1), nearest.ravel()])
    return np.vstack([own, triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])
