"""Sight in three dimensions, by following one line to each cell. The solver's sweep shares no code with it.

It is slow and plain on purpose: each line is tested against every face near the node, and walked from cell to
cell over the surface. `planner.model.scene` says what counts as seen.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.core.compiled import Bools, Floats, inner, kernel
from planner.model.lattice import Lattice
from planner.model.node import Node
from planner.model.scene import BOTTOM, TOP, X0, X1, Y0, Y1
from planner.model.site import Site

THREADS = 2
GRAZE = 1e-7  # in cells or metres: a line that only touches something passes it


class Seen(NamedTuple):
    """The cells that one node sees, within a window of the site's lattice."""

    lattice: Lattice
    window: tuple[slice, slice]
    cells: Bools

    @property
    def outline(self) -> shapely.Geometry:
        return self.lattice.outline(self.cells)


def cells_seen(site: Site, nodes: Sequence[Node]) -> list[Seen]:
    xy = np.array([node.xy for node in nodes], float).reshape(-1, 2)
    heights_m, tolerances_m = [site.height_m(node) for node in nodes], [node.tolerance_m for node in nodes]
    stances = site.scene.stances(xy, heights_m, tolerances_m, site.along_deg(nodes))
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(lambda node, own: _seen_from(site, node, own), nodes, stances))


def _seen_from(site: Site, node: Node, stances: Floats) -> Seen:
    scene, device = site.scene, site.devices[node.device]
    reach_m = (device.sense_m or 0.0) - node.tolerance_m
    far_m = reach_m + node.tolerance_m + 1 if reach_m > 0 else 0.0
    lattice, window = scene.lattice.part(
        (node.x_m - far_m, node.y_m - far_m, node.x_m + far_m, node.y_m + far_m)
    )

    offsets = lattice.middles() - node.xy
    cells = (np.hypot(*offsets.T) <= reach_m + GRAZE) & (reach_m > 0) & _in_the_field(site, node, offsets)
    cells = cells.reshape(lattice.shape)
    if not (device.line_of_sight and cells.any()):
        return Seen(lattice, window, cells)

    faces = scene.faces[_distances_m(scene.faces, node) <= far_m]
    faces[:, [X0, Y0]], faces[:, [X1, Y1]] = (lattice.to_cells(faces[:, end]) for end in ([X0, Y0], [X1, Y1]))
    aims_m = scene.ground_m[window].astype(float) + site.target_height_m(device)
    top_m = scene.top_m[window].astype(float)

    for x_m, y_m, eye_m in np.unique(stances, axis=0).tolist():
        column, row = lattice.to_cells((x_m, y_m))[0].tolist()
        may_block = top_m.max() > min(eye_m, aims_m.min())
        _hide(column, row, eye_m, aims_m, top_m, bool(may_block), faces, cells)
    return Seen(lattice, window, cells)


def _in_the_field(site: Site, node: Node, offsets: Floats) -> Bools:
    """Within the lens's angle from every place in the tolerance, and in no sector that was found blind."""
    distances_m = np.hypot(*offsets.T)
    bearings_deg = np.degrees(np.arctan2(*offsets.T))
    inside = np.ones(len(offsets), bool)

    fov_deg = site.devices[node.device].fov_deg
    if fov_deg < 360 and node.heading_deg is None:
        return ~inside
    if fov_deg < 360 and node.heading_deg is not None:
        to_edge_deg = fov_deg / 2 - np.abs((bearings_deg - node.heading_deg + 180) % 360 - 180)
        to_edge_m = distances_m * np.sin(np.radians(np.clip(to_edge_deg, -90, 90)))
        inside &= to_edge_m >= node.tolerance_m - GRAZE

    for blind in site.measured.blind.get(node.id, ()) if site.measured else ():
        inside &= ((bearings_deg - blind.start_deg) % 360 > blind.width_deg) | (distances_m < blind.beyond_m)
    return inside


def _distances_m(faces: Floats, node: Node) -> Floats:
    starts, steps = faces[:, [X0, Y0]] - node.xy, faces[:, [X1, Y1]] - faces[:, [X0, Y0]]
    shares = np.clip(-(starts * steps).sum(axis=1) / (steps * steps).sum(axis=1), 0, 1)
    return np.asarray(np.hypot(*(starts + shares[:, None] * steps).T))


@inner
def _meets_a_face(
    x: float, y: float, eye_m: float, dx: float, dy: float, rise_m: float, faces: Floats
) -> bool:
    for face in range(len(faces)):
        ax, ay = faces[face, X0] - x, faces[face, Y0] - y
        ex, ey = faces[face, X1] - faces[face, X0], faces[face, Y1] - faces[face, Y0]
        skew = dx * ey - dy * ex
        along_line, along_face = ax * ey - ay * ex, ax * dy - ay * dx
        if skew < 0:
            skew, along_line, along_face = -skew, -along_line, -along_face
        if 0 <= along_face <= skew and 0 < along_line < skew * (1 - GRAZE):
            level_m = eye_m + rise_m * along_line / skew
            if faces[face, BOTTOM] < level_m < faces[face, TOP] - GRAZE:
                return True
    return False


@inner
def _meets_a_column(
    x: float, y: float, eye_m: float, dx: float, dy: float, rise_m: float, top_m: Floats
) -> bool:
    """Amanatides and Woo's walk. The cells of the eye and of the target never block."""
    column, row = math.floor(x), math.floor(y)
    steps = abs(math.floor(x + dx) - column) + abs(math.floor(y + dy) - row)
    next_x = (column + (dx > 0) - x) / dx if dx != 0 else math.inf
    next_y = (row + (dy > 0) - y) / dy if dy != 0 else math.inf

    for _ in range(steps - 1):
        entered = min(next_x, next_y)
        if next_x < next_y:
            column += 1 if dx > 0 else -1
            next_x += 1 / abs(dx)
        else:
            row += 1 if dy > 0 else -1
            next_y += 1 / abs(dy)

        left = min(next_x, next_y)
        is_on_the_grid = 0 <= row < top_m.shape[0] and 0 <= column < top_m.shape[1]
        lowest_m = eye_m + min(rise_m * entered, rise_m * left)
        if is_on_the_grid and left - entered > GRAZE and lowest_m < top_m[row, column] - GRAZE:
            return True
    return False


@kernel
def _hide(
    x: float,
    y: float,
    eye_m: float,
    aims_m: Floats,
    top_m: Floats,
    may_block: bool,
    faces: Floats,
    cells: NDArray[np.bool_],
) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            dx, dy, rise_m = column + 0.5 - x, row + 0.5 - y, aims_m[row, column] - eye_m
            if _meets_a_face(x, y, eye_m, dx, dy, rise_m, faces) or (
                may_block and _meets_a_column(x, y, eye_m, dx, dy, rise_m, top_m)
            ):
                cells[row, column] = False
