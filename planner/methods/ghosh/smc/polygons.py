"""Real outlines as convex polygons, which are all that SMC's constraints can speak of.

The paper's obstacles and ground are whole cells. A building does not follow the grid, so here the ground of a
cell that it cuts is split into convex patches, and so is the building. Lengths are in cells, from the grid's
corner.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from planner.core.compiled import Bools, Floats, Ints
from planner.methods.ghosh.grid import Grid
from planner.placement.demand import CoverageDemand

ROUNDING = 1e-7  # a shape that overlaps another by no more only touches it

_MOST_CORNERS = 8  # since all polygons are padded to as many as any has
_LEAST_AREA = 1e-10
_NEARLY_ALL = 0.9  # of its bounding box: such a patch is asked for as the box, which has fewer corners

Corner = tuple[float, float]


def in_cells(shape: shapely.Geometry, grid: Grid) -> shapely.Geometry:
    """Rounding can make two outlines cross that only touched, so the result is mended."""
    return shapely.make_valid(shapely.transform(shape, lambda xy: (xy - grid.origin) / grid.cell_m))


def convex_parts(shape: shapely.Geometry) -> list[Floats]:
    """The corners, anticlockwise, of a few convex polygons that make up the shape.

    This is Hertel and Mehlhorn's method: triangulate, then rub out each diagonal that no corner needs.
    """
    polygons = shapely.simplify(_polygons_of(shape), ROUNDING / 10)
    return [part for polygon in polygons for part in _merged(_triangles_of(polygon))]


def _triangles_of(polygon: shapely.Geometry) -> list[list[Corner]]:
    try:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    except shapely.errors.GEOSException:  # it can fail where holes touch each other, and halves have fewer
        x0, y0, x1, y1 = polygon.bounds
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        half = shapely.box(x0, y0, x, y1) if x1 - x0 > y1 - y0 else shapely.box(x0, y0, x1, y)
        halves = _polygons_of([polygon.intersection(half), polygon.difference(half)])
        return [triangle for each in halves for triangle in _triangles_of(each)]

    corners = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
    return [[(x, y) for x, y in triangle] for triangle in corners.tolist()]


def _merged(triangles: list[list[Corner]]) -> list[Floats]:
    left_of: dict[tuple[Corner, Corner], list[Corner]] = {}  # for each edge, its polygon
    for ring in triangles:
        left_of |= dict.fromkeys(_edges(ring), ring)

    diagonals = [(a, b) for a, b in left_of if a < b and (b, a) in left_of]
    for a, b in sorted(diagonals, key=lambda ends: -np.hypot(*np.subtract(*ends))):
        ring = _from(b, left_of[a, b])[:-1] + _from(a, left_of[b, a])[:-1]
        turns = _turns(ring)
        if turns.min() > -(ROUNDING**2) and np.count_nonzero(turns > ROUNDING**2) <= _MOST_CORNERS:
            del left_of[a, b], left_of[b, a]
            left_of |= dict.fromkeys(_edges(ring), ring)

    rings = {id(ring): ring for ring in left_of.values()}.values()
    parts = (np.array(ring)[_turns(ring) > ROUNDING**2] for ring in rings)
    return [part for part in parts if len(part) >= 3]


def patches_of(
    demands: Sequence[CoverageDemand], grid: Grid, solids: shapely.Geometry
) -> tuple[list[Floats], Ints]:
    """Convex patches that hold all there is to see, each in one cell and clear of solids; and their k."""
    core = solids.buffer(-ROUNDING, join_style="mitre")
    shapely.prepare(core)
    corners = np.argwhere(grid.inside)
    squares = shapely.box(*corners.T, *(corners + 1).T)

    patches: list[Floats] = []
    k: list[int] = []
    for demand in demands:
        found = _ground_patches(in_cells(demand.region.shape, grid), squares, core)
        patches += found
        k += [demand.k] * len(found)
        for point_k in np.unique(demand.point_k[demand.point_k > 0]).tolist():
            found = _point_patches(demand.points[demand.point_k == point_k], grid, core)
            patches += found
            k += [point_k] * len(found)
    return patches, np.array(k, np.int64)


def stacked(polygons: Sequence[Floats]) -> Floats:
    """As one array of [polygon, corner, axis], in which those with fewer corners repeat their last."""
    most = max(map(len, polygons), default=1)
    rows = [polygon[np.minimum(np.arange(most), len(polygon) - 1)] for polygon in polygons]
    return np.array(rows, float).reshape(-1, most, 2)


def _ground_patches(ground: shapely.Geometry, squares: Floats, core: shapely.Geometry) -> list[Floats]:
    shapely.prepare(ground)
    is_whole = shapely.covers(ground, squares)
    is_cut = ~is_whole & shapely.intersects(ground, squares)
    parts = _polygons_of(shapely.intersection(squares[is_cut], ground))

    boxes, hulls = shapely.envelope(parts), shapely.simplify(shapely.convex_hull(parts), ROUNDING)
    as_box: Bools = (shapely.area(parts) > _NEARLY_ALL * shapely.area(boxes)) & ~shapely.intersects(
        core, boxes
    )
    as_hull = (
        ~as_box & ~shapely.intersects(core, hulls) & (shapely.get_num_coordinates(hulls) <= _MOST_CORNERS + 1)
    )

    convex = [*squares[is_whole], *boxes[as_box], *hulls[as_hull]]
    return [
        *(shapely.get_coordinates(each)[:-1] for each in convex),
        *convex_parts(parts[~as_box & ~as_hull]),
    ]


def _point_patches(points: Floats, grid: Grid, core: shapely.Geometry) -> list[Floats]:
    """The points of a cell as their hull, since a trail has very many. Where that will not do, each alone."""
    xy = (points - grid.origin) / grid.cell_m
    cell_of = np.ravel_multi_index(tuple(grid.cells_of(points).T), grid.shape)

    patches = []
    for cell in np.unique(cell_of):
        hull = shapely.multipoints(xy[cell_of == cell]).convex_hull
        corners = np.unique(shapely.get_coordinates(hull), axis=0)
        is_plain = len(corners) <= _MOST_CORNERS and not core.intersects(hull)
        patches += [corners] if is_plain else list(xy[cell_of == cell, None])
    return patches


def _polygons_of(shapes: shapely.Geometry) -> Floats:
    parts: Floats = shapely.get_parts(shapely.get_parts(shapes))
    return np.asarray(parts[shapely.area(parts) > _LEAST_AREA])


def _edges(ring: list[Corner]) -> list[tuple[Corner, Corner]]:
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


def _from(corner: Corner, ring: list[Corner]) -> list[Corner]:
    start = ring.index(corner)
    return ring[start:] + ring[:start]


def _turns(ring: list[Corner]) -> Floats:
    """The cross product at each corner, which is positive where the ring turns left."""
    neighbours = zip(ring[-1:] + ring[:-1], ring, ring[1:] + ring[:1], strict=True)
    return np.array([(x - ax) * (by - y) - (y - ay) * (bx - x) for (ax, ay), (x, y), (bx, by) in neighbours])
