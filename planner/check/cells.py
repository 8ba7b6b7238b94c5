"""Coverage cell by cell: all of it on a site with mounts, and on any site whether views cross."""

from collections.abc import Sequence

import numpy as np
import shapely

from planner.check.viewshed import Seen
from planner.core.compiled import Bools, Floats, Ints
from planner.model.lattice import Lattice
from planner.model.node import Node


def seen_in(lattice: Lattice, view: shapely.Geometry) -> Seen:
    """The cells of a flat view."""
    part, window = lattice.part((0, 0, 0, 0) if view.is_empty else view.bounds)
    shapely.prepare(view)
    return Seen(part, window, shapely.intersects_xy(view, *part.middles().T).reshape(part.shape))


def view_counts(lattice: Lattice, views: Sequence[Seen]) -> Ints:
    counts = np.zeros(lattice.shape, np.int32)
    for view in views:
        counts[view.window] += view.cells
    return counts


def crossed_cells(lattice: Lattice, nodes: Sequence[Node], views: Sequence[Seen], angle_deg: float) -> Bools:
    """Those at which some two views cross at this angle or more."""
    first_deg = np.full(lattice.shape, np.nan)
    low_deg, high_deg = np.zeros(lattice.shape), np.zeros(lattice.shape)

    for node, view in zip(nodes, views, strict=True):
        bearings_deg = _bearings_deg(view.lattice.middles(view.cells), node)
        earlier_deg = first_deg[view.window][view.cells]
        earlier_deg = np.where(np.isnan(earlier_deg), bearings_deg, earlier_deg)
        turns_deg = _between_lines_deg(bearings_deg - earlier_deg)

        first_deg[view.window][view.cells] = earlier_deg
        for grid, extreme in ((low_deg, np.minimum), (high_deg, np.maximum)):
            grid[view.window][view.cells] = extreme(grid[view.window][view.cells], turns_deg)

    # Up to 60°, lines that spread over the angle include two that cross at it.
    return high_deg - low_deg >= angle_deg


def _bearings_deg(points: Floats, node: Node) -> Floats:
    return np.asarray(np.degrees(np.arctan2(*(points - node.xy).T)))


def _between_lines_deg(turns_deg: Floats) -> Floats:
    return turns_deg - 180 * np.round(turns_deg / 180)
