"""Coverage holes, from the arrangement of the views: the parts of a region that fewer than k views contain.

The views' outlines cut the region into faces, and all of one face is in the same views, so one point decides
it. The region is first halved into tiles that few outlines cross, which keeps the time in step with the area.
A tile whose faces do not add up to it is done again by polygon overlay. The checks of coverage and of
schedules call `holes_in`.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.check.sight import THREADS

THINNEST_HOLE_M = 0.002
GRID_M = 1e-6
OUTLINES_IN_A_TILE = 48
SMALLEST_TILE_M = 0.5

Shapes = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class _Tile:
    ground: shapely.Geometry
    k: int  # the views still needed, after those that contain all of the ground
    views: Shapes
    outlines: Shapes


def holes_in(region: shapely.Geometry, views: Sequence[shapely.Geometry], k: int) -> list[shapely.Polygon]:
    """Every hole that a disk as wide as `THINNEST_HOLE_M` fits in, whole."""
    shapes = np.array([view for view in views if not view.is_empty], object)
    whole = _Tile(region, k, shapes, _outlines(shapes, region))
    with ThreadPoolExecutor(THREADS) as pool:
        pieces = [piece for found in pool.map(_short_faces, _tiles(whole)) for piece in found]

    holes = _polygons(shapely.union_all(pieces, grid_size=GRID_M))
    return list(holes[~shapely.is_empty(shapely.buffer(holes, -THINNEST_HOLE_M / 2, quad_segs=2))])


def _polygons(shape: shapely.Geometry) -> Shapes:
    parts = shapely.get_parts(shape)
    polygons: Shapes = parts[shapely.area(parts) > 0]
    return polygons


def _areas(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the stray lines and points that an overlay can leave."""
    return shapely.MultiPolygon(list(_polygons(shape)))


def _outlines(views: Shapes, region: shapely.Geometry) -> Shapes:
    """Each view's outline, less the stretches outside the region.

    Those run along walls, where many views share nearly the same line: slow to intersect, and of no use.
    """
    parts, part_view = shapely.get_parts(views, return_index=True)
    rings, ring_part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)

    region = shapely.from_wkb(region.wkb)  # a prepared shape must not be shared between threads
    shapely.prepare(region)
    inside = shapely.intersects_xy(region, *corners.T)
    joined = ring[:-1] == ring[1:]
    kept = joined & (inside[:-1] | inside[1:])
    unsure = np.flatnonzero(joined & ~kept)
    kept[unsure] = shapely.intersects(region, shapely.linestrings(corners[np.c_[unsure, unsure + 1]]))

    leaves, arrives = np.append(kept, False), np.append(False, kept)
    outlines = np.full(len(views), shapely.MultiLineString(), object)
    if kept.any():
        starts, used = leaves & ~arrives, leaves | arrives
        runs = shapely.linestrings(corners[used], indices=starts.cumsum()[used] - 1)
        shapely.multilinestrings(runs, indices=part_view[ring_part[ring[starts]]], out=outlines)
    return outlines


def _tiles(tile: _Tile) -> Iterator[_Tile]:
    """Halve the tile until few outlines cross each piece, leaving out pieces that are plainly covered."""
    if tile.ground.is_empty:
        return
    tile = _narrowed(tile)
    if tile.k <= 0:
        return

    west, south, east, north = tile.ground.bounds
    crossing = np.count_nonzero(~shapely.is_empty(tile.outlines))
    if crossing <= OUTLINES_IN_A_TILE or max(east - west, north - south) <= SMALLEST_TILE_M:
        yield tile
        return

    x, y = (west + east) / 2, (south + north) / 2
    if east - west > north - south:
        halves = [(west - 1, south - 1, x, north + 1), (x, south - 1, east + 1, north + 1)]
    else:
        halves = [(west - 1, south - 1, east + 1, y), (west - 1, y, east + 1, north + 1)]
    for half in halves:
        ground = _areas(tile.ground.intersection(shapely.box(*half)))
        yield from _tiles(_Tile(ground, tile.k, tile.views, tile.outlines))


def _narrowed(tile: _Tile) -> _Tile:
    """The same tile with only the views that matter to it."""
    bounds = np.array(tile.ground.bounds) + np.array([-1, -1, 1, 1]) * THINNEST_HOLE_M
    extents = shapely.bounds(tile.views).reshape(-1, 4)
    near = (extents[:, :2] <= bounds[2:]).all(axis=1) & (extents[:, 2:] >= bounds[:2]).all(axis=1)
    views, outlines = tile.views[near], shapely.clip_by_rect(tile.outlines[near], *bounds)

    containing = shapely.is_empty(outlines)
    containing[containing] = shapely.covers(views[containing], tile.ground)
    return _Tile(tile.ground, tile.k - int(containing.sum()), views[~containing], outlines[~containing])


def _short_faces(tile: _Tile) -> Shapes:
    if len(tile.views) < tile.k:
        return _polygons(tile.ground)

    lines = shapely.union_all(shapely.geometrycollections([tile.ground.boundary, *tile.outlines]))
    faces = _polygons(shapely.polygonize([lines]))
    spots = _inner_points(faces)
    hairlines_m2 = shapely.area(faces[shapely.is_empty(spots)]).sum()
    inside = shapely.STRtree(spots).query(tile.ground, predicate="intersects")
    faces, spots = faces[inside], spots[inside]
    if abs(shapely.area(faces).sum() - tile.ground.area) > hairlines_m2 + THINNEST_HOLE_M**2:
        return _short_by_overlay(tile)  # GEOS drops a face that rounding has tangled, without a word

    seen = shapely.STRtree(spots).query(tile.views, predicate="intersects")[1]
    short = faces[np.bincount(seen, minlength=len(faces)) < tile.k]
    return _polygons(shapely.union_all(short)) if len(short) else short


def _short_by_overlay(tile: _Tile) -> Shapes:
    """Slower, but on a fixed grid, where overlays cannot fail. `at_most[n]` is in no more than n views."""
    at_most = [tile.ground] * tile.k
    for view in tile.views:
        unseen = [_areas(shape.difference(view, grid_size=GRID_M)) for shape in at_most]
        at_most = unseen[:1] + list(shapely.union(unseen[1:], at_most[:-1], grid_size=GRID_M))
        at_most = [_areas(shape) for shape in at_most]
    return _polygons(at_most[-1])


def _inner_points(faces: Shapes) -> Shapes:
    """A point well inside each face, not in some hairline spike of it. Empty where it is all hairline."""
    spots: Shapes = shapely.point_on_surface(faces)
    unsure = shapely.distance(spots, shapely.boundary(faces)) <= GRID_M
    spots[unsure] = shapely.point_on_surface(shapely.buffer(faces[unsure], -GRID_M, join_style="mitre"))
    return spots
