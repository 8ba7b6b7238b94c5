"""A sub-area as convex pieces: discs for range, and half-planes for sight lines and placement.

Lengths are in cells, from the sub-area's corner. A half-plane (a, b, c) is a·x + b·y ≤ c, with (a, b) a
unit vector.
"""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.methods.ghosh.grid import Grid

Triple = tuple[float, float, float]

SLACK = 1e-5  # the convex solver's answers are no more exact than this
_NOWHERE = (0.0, 0.0, -1.0)
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class Convex(NamedTuple):
    """The positions that lie in all of some discs (x, y, radius) and half-planes."""

    discs: tuple[Triple, ...] = ()
    planes: tuple[Triple, ...] = ()


class Scene:
    """The `wanted` cells of a grid, with the obstacles that may hide them and the places to keep out of."""

    def __init__(self, grid: Grid, wanted: Bools, reach: float, margin: float, needs_sight: bool) -> None:
        """A sensor must keep `margin` inside each half-plane: its tolerance, and a little."""
        self.low, self.high = np.full(2, margin), np.array(grid.shape) - margin
        self.reach = reach
        self.cells = np.argwhere(wanted)
        self._outsides = _faces(rectangles(~grid.usable)) - (0, 0, margin)

        corners = (self.cells[:, None] + _CORNERS).reshape(-1, 2)
        self._corners, index = np.unique(corners, axis=0, return_inverse=True)
        self._corners_of = index.reshape(-1, 4)

        obstacles = rectangles(grid.occupied if needs_sight else np.zeros(grid.shape, bool))
        gaps = np.maximum(
            obstacles[:, :2] - self._corners[:, None], self._corners[:, None] - obstacles[:, 2:]
        )
        near = np.linalg.norm(np.maximum(gaps, 0), axis=2) < reach + 2 * margin
        self._corner, self._obstacle = np.nonzero(near)
        self._lines = _sight_lines(self._corners[self._corner], obstacles[self._obstacle], margin)
        self.obstacle_count = len(obstacles)

    def in_range_of(self, cell: int) -> Convex:
        return Convex(
            discs=tuple((x, y, self.reach) for x, y in self._corners[self._corners_of[cell]].tolist())
        )

    def seen_from(self, point: Floats) -> Bools:
        """The cells whose four corners are all in range and in sight."""
        seen = np.hypot(*(self._corners - point).T) <= self.reach + SLACK
        seen[self._corner[~_in_any(self._lines, point)]] = False
        whole: Bools = seen[self._corners_of].all(axis=1)
        return whole

    def ways_to_see(self, cell: int, point: Floats) -> list[list[Convex]]:
        """For each obstacle that hides a corner of the cell, the half-planes from which it would not."""
        pairs = np.flatnonzero((self._corner[:, None] == self._corners_of[cell]).any(axis=1))
        pairs = pairs[~_in_any(self._lines[pairs], point)]
        first = np.unique(self._obstacle[pairs], return_index=True)[1]
        return [_alternatives(planes) for planes in self._lines[pairs[first]]]

    def ways_out(self, point: Floats) -> list[list[Convex]]:
        """For each rectangle that the point may not be in and is, the half-planes outside it (eq. 15)."""
        return [_alternatives(planes) for planes in self._outsides[~_in_any(self._outsides, point)]]

    def allows(self, points: Floats) -> Bools:
        in_box = ((points >= self.low - SLACK) & (points <= self.high + SLACK)).all(axis=1)
        outside = self._outsides @ np.vstack([points.T, -np.ones(len(points))]) <= SLACK
        return np.asarray(in_box & outside.any(axis=1).all(axis=0))


def rectangles(cells: Bools) -> Ints:
    """(x0, y0, x1, y1) of a few rectangles that make up the cells. Fewer obstacles make fewer clauses."""
    left = cells.copy()
    found = []
    for x0, y0 in np.argwhere(cells):
        if left[x0, y0]:
            y1 = y0 + np.append(cells[x0, y0:], False).argmin()
            x1 = x0 + np.append(cells[x0:, y0:y1].all(axis=1), False).argmin()
            left[x0:x1, y0:y1] = False
            found.append((x0, y0, x1, y1))
    return np.array(found, np.int64).reshape(-1, 4)


def _faces(boxes: Ints) -> Floats:
    """The half-planes west, south, east and north of each rectangle."""
    normals = np.broadcast_to([(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)], (len(boxes), 4, 2))
    return np.dstack([normals, boxes * (1, 1, -1, -1)])


def _sight_lines(points: Ints, boxes: Ints, margin: float) -> Floats:
    """For each point and rectangle, half-planes that between them hold every place that sees the point.

    They are the outsides of the faces that the point is outside of too (eq. 12), and the far sides of the
    two lines from the point that graze the rectangle (eq. 11).
    """
    faces = _faces(boxes)
    shares_face = (faces[..., :2] * points[:, None]).sum(axis=2) <= faces[..., 2]

    # Vectors are complex here, x + iy. Dividing by the mean ray measures each corner's angle from it, so the
    # least and the greatest graze the rectangle. Multiplying by ±i turns those into normals that face it.
    rays = boxes[:, [(0, 1), (2, 1), (0, 3), (2, 3)]] @ (1, 1j) - (points @ (1, 1j))[:, None]
    angles = np.angle(rays / rays.mean(axis=1, keepdims=True))
    grazing = np.take_along_axis(rays, np.column_stack([angles.argmin(axis=1), angles.argmax(axis=1)]), 1)
    inward = grazing / np.maximum(np.abs(grazing), 1e-9) * (1j, -1j)
    offsets = inward.real * points[:, :1] + inward.imag * points[:, 1:]
    is_outside = ((points < boxes[:, :2]) | (points > boxes[:, 2:])).any(axis=1)

    planes = np.hstack([faces, np.dstack([inward.real, inward.imag, offsets])]) - (0, 0, margin)
    planes[~np.column_stack([shares_face, is_outside, is_outside])] = _NOWHERE
    return np.asarray(np.round(planes, 9))


def _in_any(planes: Floats, point: Floats) -> Bools:
    excess = planes.reshape(-1, 3) @ (point[0], point[1], -1.0)
    return np.asarray((excess.reshape(planes.shape[:2]) <= SLACK).any(axis=1))


def _alternatives(planes: Floats) -> list[Convex]:
    distinct = dict.fromkeys((a, b, c) for a, b, c in planes.tolist())
    return [Convex(planes=(plane,)) for plane in distinct if plane != _NOWHERE]
