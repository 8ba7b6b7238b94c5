"""Map overlay: cutting the ground into fields along the outlines of the sensors' views.

The ground is halved into tiles that few views reach. In each tile the outlines form a planar arrangement, and
one point in each face tells who sees that face. On a site with mounts the faces are simply its cells. Faces
with the same viewers are then merged. `Roster` is the caller.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from planner.check.holes import THINNEST_HOLE_M
from planner.check.sight import THREADS, views_of
from planner.core.compiled import Floats
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.requirement import Requirement
from planner.model.site import Site
from planner.model.watch import watched, weighted_ground
from planner.schedule.fields import Fields

Shapes = NDArray[Any]

VIEWS_IN_A_TILE = 100
MOST_VIEWS_KEPT = 0.8  # a half with a larger share of its tile's views is not halved again
HAIRLINE_M = 1e-5  # rounding leaves faces this thin, wherever outlines nearly coincide
ON_THE_EDGE_M = 1e-6


def fields_of(site: Site, nodes: Sequence[Node]) -> Fields:
    views = np.array(views_of(site, nodes), object)
    groups = []
    for requirement in watched(site):
        counts = [site.devices[node.device].counts_for(requirement.sensor) for node in nodes]
        own = np.where(counts, views, shapely.Polygon())
        if requirement.regions:
            groups.append((_cell_fields if site.mounts else _area_fields)(site, requirement, own))
        if len(requirement.points):
            groups.append(_point_fields(site, requirement, nodes, own))

    if not groups:
        raise InputError(f"{site.path}: there is no open ground or target to watch; remove [schedule].")
    return Fields.joined(groups)


def _point_fields(site: Site, requirement: Requirement, nodes: Sequence[Node], views: Shapes) -> Fields:
    tree = shapely.STRtree(shapely.points(requirement.points))
    viewer, point = tree.query(views, "dwithin", distance=ON_THE_EDGE_M)

    # A view's polygon lies a little outside its circle. For points the circle itself can be used.
    reach_m = np.array([(site.devices[node.device].sense_m or 0) - node.tolerance_m for node in nodes])
    distance_m = np.hypot(*(np.array([node.xy for node in nodes])[viewer] - requirement.points[point]).T)
    within = distance_m <= reach_m[viewer] + THINNEST_HOLE_M / 2

    count = len(requirement.points)
    seen_by = _ones(point[within], viewer[within], (count, len(nodes)))
    return _group(
        requirement,
        seen_by,
        requirement.points,
        np.ones(count),
        requirement.point_weight,
        requirement.point_k,
    )


def _area_fields(site: Site, requirement: Requirement, views: Shapes) -> Fields:
    tree = shapely.STRtree(views)
    pieces = weighted_ground(site, requirement)
    tiles = [(tile, k, weight) for shape, k, weight in pieces for tile in _tiles(shape, tree)]
    with ThreadPoolExecutor(THREADS) as pool:
        seen_by, xy, area_m2 = zip(*pool.map(lambda tile: _faces(tile[0], tile[1], tree), tiles), strict=True)

    counts = [len(areas) for areas in area_m2]
    need = np.repeat([k for _, k, _ in tiles], counts)
    weights = np.repeat([weight for _, _, weight in tiles], counts)
    return _group(
        requirement, sparse.vstack(seen_by, "csr"), np.vstack(xy), np.concatenate(area_m2), weights, need
    )


def _cell_fields(site: Site, requirement: Requirement, views: Shapes) -> Fields:
    lattice = site.lattice
    pieces = weighted_ground(site, requirement)
    middles = [lattice.middles(lattice.within(shape)) for shape, _, _ in pieces]
    counts, xy = [len(each) for each in middles], np.vstack(middles)

    row_of = np.full(lattice.shape, -1)
    row_of[tuple(np.floor(lattice.to_cells(xy)).astype(int).T[::-1])] = np.arange(len(xy))
    seen = []
    for view in views:
        rows = np.empty(0, int)
        if not view.is_empty:
            part, window = lattice.part(view.bounds)
            rows = row_of[window][part.within(view)]
        seen.append(rows[rows >= 0])

    viewers = np.repeat(np.arange(len(views)), [len(rows) for rows in seen])
    seen_by = _ones(np.concatenate(seen), viewers, (len(xy), len(views)))
    need = np.repeat([k for _, k, _ in pieces], counts)
    weights = np.repeat([weight for _, _, weight in pieces], counts)
    return _group(requirement, seen_by, xy, np.full(len(xy), lattice.cell_m**2), weights, need)


def _group(
    requirement: Requirement,
    seen_by: sparse.csr_array,
    xy: Floats,
    size: Floats,
    weight: Floats,
    need: Shapes,
) -> Fields:
    return Fields(
        seen_by=seen_by,
        weight=size * weight / (size @ weight or 1),
        share=size / size.sum(),
        need=need.astype(np.int64),
        group=np.zeros(len(size), np.int64),
        xy=xy,
        slack=np.array([1 - requirement.fraction]),
    )


def _tiles(
    ground: shapely.Geometry, views: shapely.STRtree, views_before: float = np.inf
) -> Iterator[shapely.Geometry]:
    """Halving keeps the time in step with the area. It stops where it no longer thins out the views."""
    if ground.area == 0:
        return
    count = len(views.query(ground))
    if count <= VIEWS_IN_A_TILE or count > MOST_VIEWS_KEPT * views_before:
        yield ground
        return

    west, south, east, north = ground.bounds
    x, y = (west + east) / 2, (south + north) / 2
    if east - west > north - south:
        half = shapely.box(west - 1, south - 1, x, north + 1)
    else:
        half = shapely.box(west - 1, south - 1, east + 1, y)
    for part in (ground.intersection(half), ground.difference(half)):
        yield from _tiles(part.buffer(0), views, count)


def _faces(
    ground: shapely.Geometry, k: int, tree: shapely.STRtree
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Who sees each face of the tile, a point in it, and its area."""
    near = tree.query(ground)
    views = shapely.from_wkb(shapely.to_wkb(tree.geometries[near]))  # threads must not share prepared shapes
    outlines = shapely.clip_by_rect(shapely.boundary(views), *np.add(ground.bounds, [-1, -1, 1, 1]))
    noded = shapely.union_all(shapely.geometrycollections([ground.boundary, *outlines]))
    faces = shapely.get_parts(shapely.polygonize([noded]))

    area_m2 = shapely.area(faces)
    width_m = 2 * area_m2 / shapely.length(faces)
    xy = shapely.get_coordinates(shapely.point_on_surface(faces))
    shapely.prepare(ground)
    real = (width_m > HAIRLINE_M) & shapely.contains_xy(ground, *xy.T)
    xy, area_m2, width_m = xy[real], area_m2[real], width_m[real]

    viewer, face = shapely.STRtree(shapely.points(xy)).query(views)
    shapely.prepare(views)
    inside = shapely.contains_xy(views[viewer], *xy[face].T)
    seen_by = _ones(face[inside], near[viewer[inside]], (len(xy), len(tree.geometries)))

    # The check forgives a crack this thin, so a plan may well have some that nobody can close.
    kept = (width_m > THINNEST_HOLE_M) | (np.diff(seen_by.indptr) >= k)
    return seen_by[kept], xy[kept], area_m2[kept]


def _ones(rows: Shapes, columns: Shapes, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), np.int64), (rows, columns)), shape=shape)
