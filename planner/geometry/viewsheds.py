"""Who sees which cell of a site with mounts: a bitmap round each eye, made by the kernels in `shadows.py`.

`Viewsheds` answers the same questions as the flat `Views`, so that placement needs to know only one of them.
"""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import scipy.sparse
from numba.cpython.unsafe.numbers import trailing_zeros

from planner.core.compiled import Bits, Bools, Floats, Ints, filled, inlined, inner, kernel
from planner.geometry import horizon as h
from planner.geometry.index import BoxIndex, find_near, index_boxes, index_segments, room_for
from planner.geometry.shadows import (
    MARGIN,
    Grid,
    Horizon,
    Stance,
    clear,
    is_set,
    shade_columns,
    shade_face,
    span,
)
from planner.model.measured import BlindSector
from planner.model.scene import BOTTOM, IS_RING, TOP, X0, X1, Y0, Y1, Scene

THREADS = 2
WORTH_THREADS = 1500  # eyes; a tile of the search has fewer, and a core to itself
BLOCK = 16  # cells a side, for which the lowest and highest points are kept
MOST_BYTES_KEPT = 30_000_000
CROSSED, MOST_COUNTED = 128, 127


@dataclass(frozen=True, eq=False)
class Viewsheds:
    scene: Scene
    xy: Floats
    corners: Ints  # the column and row of each bitmap's first cell
    bits: Bits  # by eye, row and word

    @cached_property
    def _extents(self) -> BoxIndex:
        return index_boxes(np.hstack([self.corners, self.corners + self.bits.shape[1] - 1]).astype(float))

    def only_of(self, open_eyes: Bools) -> "Viewsheds":
        """The other eyes keep their numbers, and see nothing."""
        return replace(self, bits=self.bits * open_eyes[:, None, None])

    def who_sees(self, points: Floats) -> scipy.sparse.csr_array:
        """A row for each point, which counts as the cell that it is in, and a column for each eye."""
        cells = np.floor(self.scene.lattice.to_cells(points)).astype(np.int64)
        start, near = np.empty(len(points) + 1, np.int32), room_for(self._extents)
        members = filled(
            lambda out: _list_viewers(self.corners, self.bits, self._extents, cells, near, start, out),
            len(points) * min(len(self.xy), 200),
            dtype=np.int32,
        )
        shape = len(points), len(self.xy)
        return scipy.sparse.csr_array((np.ones(len(members), np.bool_), members, start), shape=shape)

    def short_cells(self, wanted: Ints, k: int, min_angle_deg: float) -> Ints:
        """Those of the `wanted` cells, as flat indices, that lack k views or two that cross."""
        lattice = self.scene.lattice
        counts = np.zeros(lattice.shape, np.uint8)
        spread = np.empty((*(lattice.shape if min_angle_deg else (0, 0)), 4), np.float32)
        tangent = math.tan(math.radians(min_angle_deg)) * (1 + 1e-4)  # the sums are in single precision
        _tally(self.corners, self.bits, lattice.to_cells(self.xy), tangent, counts, spread)
        least = CROSSED + k if min_angle_deg else k
        return np.asarray(wanted[counts.ravel()[wanted] < least])


class Tracer:
    """A scene in the form that the kernels read. It remembers recent bitmaps, since a search asks again."""

    def __init__(self, scene: Scene, longest_m: float) -> None:
        self.scene = scene
        lattice = scene.lattice
        self._radius = min(math.ceil(longest_m / lattice.cell_m), max(lattice.shape))
        self._faces = scene.faces.copy()
        for end in ([X0, Y0], [X1, Y1]):
            self._faces[:, end] = lattice.to_cells(scene.faces[:, end])
        self._index = index_segments(self._faces[:, :4])

        def by_blocks(extreme: np.ufunc, grid: Grid) -> Grid:
            strips = extreme.reduceat(grid, np.arange(0, lattice.rows, BLOCK), axis=0)
            return np.asarray(extreme.reduceat(strips, np.arange(0, lattice.columns, BLOCK), axis=1))

        extremes = (np.minimum, scene.ground_m), (np.maximum, scene.ground_m), (np.maximum, scene.top_m)
        self._known: dict[bytes, Bits] = {}
        self._blocks = np.dstack([by_blocks(*each) for each in extremes]).astype(float)

    def trace(self, eyes: Floats, heights: Floats, blind: Mapping[int, Sequence[BlindSector]]) -> Viewsheds:
        """`eyes` are as `eyes_at` makes them. `heights` has each one's own, its target's, and `along_deg`."""
        xy = eyes[:, [h.X, h.Y]]
        corners = np.floor(self.scene.lattice.to_cells(xy)).astype(np.int64) - self._radius
        keys = [row.tobytes() for row in np.hstack([eyes, heights])]
        is_new = np.array([key not in self._known for key in keys], bool)

        bits = np.zeros((len(eyes), 2 * self._radius + 1, 2 * self._radius // 64 + 1), np.uint64)
        for eye in np.flatnonzero(~is_new).tolist():
            bits[eye] = self._known[keys[eye]]
        if is_new.any():
            bits[is_new] = fresh = self._traced(eyes[is_new], heights[is_new], corners[is_new], bits[is_new])
            if (len(self._known) + len(fresh)) * fresh[0].nbytes > MOST_BYTES_KEPT:
                self._known.clear()
            if fresh.nbytes < MOST_BYTES_KEPT:
                self._known.update(zip(compress(keys, is_new), fresh, strict=True))

        for eye, sectors in blind.items():
            bits[eye] &= ~self._in_sectors(xy[eye], corners[eye], bits.shape[1:], sectors)
        return Viewsheds(self.scene, xy, corners, bits)

    def _traced(self, eyes: Floats, heights: Floats, corners: Ints, bits: Bits) -> Bits:
        lattice, xy, radius = self.scene.lattice, eyes[:, [h.X, h.Y]], self._radius
        height_m, target_m, along_deg = np.ascontiguousarray(heights.T)
        stances = self.scene.stances(xy, height_m, eyes[:, h.TOLERANCE], along_deg)
        own = eyes.copy()
        own[:, [h.X, h.Y]] = lattice.to_cells(xy)
        own[:, [h.REACH, h.TOLERANCE]] /= lattice.cell_m
        for side in ([h.LEFT_X, h.LEFT_Y], [h.RIGHT_X, h.RIGHT_Y]):
            own[:, side] = lattice.to_cells(eyes[:, side] * lattice.cell_m + lattice.origin)
        places = stances.copy()
        places[..., :2] = lattice.to_cells(stances[..., :2]).reshape(len(eyes), stances.shape[1], 2)
        is_inside = self.scene.is_in_a_solid(stances[:, 0, :2])

        def trace_some(some: slice) -> None:
            horizon = Horizon.room_for(2 * (radius + math.ceil(own[:, h.TOLERANCE].max(initial=0))) + 12)
            scenery = self._faces, self._index, self.scene.ground_m, self.scene.top_m, self._blocks
            work = room_for(self._index), horizon
            _trace(
                own[some],
                places[some],
                target_m[some],
                is_inside[some],
                corners[some],
                *scenery,
                *work,
                bits[some],
            )

        if len(eyes) < WORTH_THREADS:
            trace_some(slice(None))
        else:
            with ThreadPoolExecutor(THREADS) as pool:
                list(pool.map(trace_some, (slice(first, first + 200) for first in range(0, len(eyes), 200))))
        return bits

    def _in_sectors(
        self, xy: Floats, corner: Ints, shape: tuple[int, ...], sectors: Sequence[BlindSector]
    ) -> Bits:
        rows, columns = np.mgrid[: shape[0], : 64 * shape[1]].reshape(2, -1)
        east, north = (self.scene.lattice.to_metres(np.column_stack([columns, rows]) + corner + 0.5) - xy).T
        hidden = np.zeros(len(rows), bool)
        for sector in sectors:
            turn_deg = (np.degrees(np.arctan2(east, north)) - sector.start_deg + 1e-6) % 360
            hidden |= (turn_deg <= sector.width_deg + 2e-6) & (
                np.hypot(east, north) >= sector.beyond_m - 1e-6
            )
        return np.packbits(hidden, bitorder="little").view("<u8").reshape(shape)


@kernel
def _trace(
    eyes: Floats,
    stances: Floats,
    target_m: Floats,
    is_inside: Bools,
    corners: Ints,
    faces: Floats,
    index: BoxIndex,
    ground_m: Grid,
    top_m: Grid,
    blocks: Floats,
    near: Ints,
    horizon: Horizon,
    bits: Bits,
) -> None:
    for eye in range(len(eyes)):
        x, y, reach = eyes[eye, h.X], eyes[eye, h.Y], eyes[eye, h.REACH]
        if reach == 0:
            continue
        _fill_field(eyes, eye, corners[eye, 0], corners[eye, 1], ground_m, bits)
        if not eyes[eye, h.NEEDS_SIGHT]:
            continue

        far = reach + eyes[eye, h.TOLERANCE] + 2
        count = find_near(index, x - far, y - far, x + far, y + far, near)
        lowest_m, highest_m, tallest_m = _extremes(blocks, x, y, far)

        for stance in range(stances.shape[1]):
            from_x, from_y, eye_m = stances[eye, stance, 0], stances[eye, stance, 1], stances[eye, stance, 2]
            if stance and from_x == stances[eye, 0, 0] and from_y == stances[eye, 0, 1]:
                continue
            farthest = reach + math.hypot(from_x - x, from_y - y) + MARGIN
            at = Stance(from_x, from_y, eye_m, target_m[eye], farthest, eye, corners[eye, 0], corners[eye, 1])
            harmless_m = min(eye_m, lowest_m + at.target_m) - MARGIN

            for face in near[:count]:
                ax, ay = faces[face, X0] - from_x, faces[face, Y0] - from_y
                bx, by = faces[face, X1] - from_x, faces[face, Y1] - from_y
                bottom_m, roof_m = faces[face, BOTTOM], faces[face, TOP]
                is_opaque = bottom_m == -math.inf and roof_m >= max(eye_m, highest_m + at.target_m)
                turn = ax * by - ay * bx
                is_behind = turn > 0 and is_opaque and faces[face, IS_RING] and not is_inside[eye]
                if turn != 0 and roof_m > harmless_m and not is_behind:
                    ends = (ax, ay, bx, by) if turn > 0 else (bx, by, ax, ay)
                    shade_face(at, ends, bottom_m, roof_m, is_opaque, ground_m, bits)
            if tallest_m > harmless_m:
                shade_columns(at, ground_m, top_m, harmless_m, horizon, bits)


@inner
def _fill_field(eyes: Floats, eye: int, first_column: int, first_row: int, grid: Grid, bits: Bits) -> None:
    """The cells in range, and within the lens's angle."""
    x, y, size = eyes[eye, h.X], eyes[eye, h.Y], bits.shape[1]
    for row in range(max(-first_row, 0), min(size, grid.shape[0] - first_row)):
        dy = first_row + row + 0.5 - y
        squared = eyes[eye, h.REACH] ** 2 - dy * dy
        if squared < 0:
            continue
        first = max(math.ceil(x - math.sqrt(squared) - 0.5), first_column, 0) - first_column
        last = (
            min(math.floor(x + math.sqrt(squared) - 0.5), first_column + size - 1, grid.shape[1] - 1)
            - first_column
        )
        if first > last:
            continue
        for word in range(first >> 6, (last >> 6) + 1):
            bits[eye, row, word] = span(word, first, last)

        if eyes[eye, h.FIELD] == h.ALL_ROUND:
            continue
        for column in range(first, last + 1):
            dx = first_column + column + 0.5 - x
            left = dx * eyes[eye, h.LEFT_X] + dy * eyes[eye, h.LEFT_Y]
            right = dx * eyes[eye, h.RIGHT_X] + dy * eyes[eye, h.RIGHT_Y]
            inside = min(left, right) if eyes[eye, h.FIELD] == h.NARROW else max(left, right)
            if inside < eyes[eye, h.TOLERANCE] + MARGIN:
                clear(bits, eye, row, column)


@inner
def _extremes(blocks: Floats, x: float, y: float, far: float) -> tuple[float, float, float]:
    """The lowest ground, the highest ground and the highest surface round a place."""
    lowest_m, highest_m, tallest_m = math.inf, -math.inf, -math.inf
    for row in range(max(int(y - far) // BLOCK, 0), min(int(y + far) // BLOCK + 1, blocks.shape[0])):
        for column in range(max(int(x - far) // BLOCK, 0), min(int(x + far) // BLOCK + 1, blocks.shape[1])):
            lowest_m = min(lowest_m, blocks[row, column, 0])
            highest_m = max(highest_m, blocks[row, column, 1])
            tallest_m = max(tallest_m, blocks[row, column, 2])
    return lowest_m, highest_m, tallest_m


@kernel
def _list_viewers(
    corners: Ints, bits: Bits, extents: BoxIndex, cells: Ints, near: Ints, start: Ints, out: Ints
) -> int:
    total = 0
    for point in range(len(cells)):
        column, row = cells[point, 0], cells[point, 1]
        start[point] = total
        for eye in near[: find_near(extents, float(column), float(row), float(column), float(row), near)]:
            if total < len(out):
                out[total] = eye
            total += is_set(bits, eye, row - corners[eye, 1], column - corners[eye, 0])

    start[len(cells)] = total
    return total


@kernel
def _tally(corners: Ints, bits: Bits, eyes: Floats, tangent: float, counts: Ints, spread: Grid) -> None:
    """Count each cell's views, and add `CROSSED` once two of them cross at the angle of this tangent.

    `spread` keeps the first view's direction, and the tangents of the widest turns from it to either side.
    """
    for eye in range(len(bits)):
        for row in range(bits.shape[1]):
            at_row = corners[eye, 1] + row
            for word in range(bits.shape[2]):
                left = bits[eye, row, word]
                while left:
                    at_column = corners[eye, 0] + 64 * word + int(np.int64(trailing_zeros(left)))
                    left &= left - np.uint64(1)
                    before = counts[at_row, at_column]
                    counts[at_row, at_column] += (before & ~CROSSED) < MOST_COUNTED
                    if tangent == 0 or before >= CROSSED:
                        continue

                    dx, dy = at_column + 0.5 - eyes[eye, 0], at_row + 0.5 - eyes[eye, 1]
                    if _crosses(spread[at_row, at_column], before == 0, dx, dy, tangent):
                        counts[at_row, at_column] += CROSSED


@inlined
def _crosses(spread: Grid, is_first: bool, dx: float, dy: float, tangent: float) -> bool:
    if is_first:
        spread[0], spread[1], spread[2], spread[3] = dx, dy, 0.0, 0.0
        return False

    sideways, ahead = spread[0] * dy - spread[1] * dx, spread[0] * dx + spread[1] * dy
    if abs(sideways) > tangent * abs(ahead):
        return True
    turn = sideways / ahead if ahead != 0 else 0.0
    spread[2], spread[3] = min(spread[2], turn), max(spread[3], turn)
    return bool(spread[3] - spread[2] > tangent * (1 + spread[2] * spread[3]))
