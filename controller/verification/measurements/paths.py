"""What stands in the way of a straight line between two heights, on a site with mounts."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from controller.verification.measurements.spans import Floats
from planner.model.scene import BOTTOM, TOP, X0, X1, Y0, Y1, Scene

STEPS_A_CELL = 2


def raised(scene: Scene, xy: ArrayLike, height_m: ArrayLike) -> Floats:
    """Rows of x, y and level, for points at these heights above the ground."""
    points = np.reshape(np.asarray(xy, float), (-1, 2))
    return np.column_stack([points, scene.lattice.value_at(scene.ground_m, points) + np.asarray(height_m)])


def faces_crossed(scene: Scene, starts: Floats, ends: Floats) -> Floats:
    """How many sides of buildings, walls and woods each line goes through, rather than over or under."""
    sides = scene.faces[:, [X0, Y0, X1, Y1]].reshape(-1, 2, 2)
    lines = shapely.linestrings(np.stack([starts[:, :2], ends[:, :2]], axis=1))
    line, face = shapely.STRtree(shapely.linestrings(sides)).query(lines, predicate="crosses")

    crossings = shapely.centroid(shapely.intersection(lines[line], shapely.linestrings(sides[face])))
    shares = shapely.line_locate_point(lines[line], crossings, normalized=True)
    levels_m = starts[line, 2] + shares * (ends - starts)[line, 2]
    is_hit = (scene.faces[face, BOTTOM] < levels_m) & (levels_m < scene.faces[face, TOP])
    return np.bincount(line[is_hit], minlength=len(starts)).astype(float)


def meets_the_surface(scene: Scene, starts: Floats, ends: Floats) -> NDArray[np.bool_]:
    """Whether each line goes into the ground, or into what a surface model has standing on it."""
    meets = np.zeros(len(starts), bool)
    if not len(starts) or scene.top_m.max() <= min(starts[:, 2].min(), ends[:, 2].min()):
        return meets

    longest_m = np.hypot(*(ends - starts)[:, :2].T).max()
    for share in np.linspace(0, 1, int(STEPS_A_CELL * longest_m / scene.lattice.cell_m) + 2)[1:-1]:
        points = starts + share * (ends - starts)
        meets |= points[:, 2] < scene.lattice.value_at(scene.top_m, points[:, :2])
    return meets
