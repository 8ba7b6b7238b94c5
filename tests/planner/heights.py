"""Small sites with mounts, for tests of sight in three dimensions."""

import numpy as np
import shapely

from planner.model.lattice import Lattice
from planner.model.terrain import Fabric, Heights
from tests.support import CAMERA, small_site

TRIPOD = {"name": "tripod", "on": "ground", "height_m": 2.5}
MAST = {"name": "mast", "on": "ground", "height_m": 8, "cost": 0.3}
WALL = {"name": "wall", "on": "wall", "height_m": 3}
LAMP = {"name": "lamp", "on": "pole", "height_m": 4}


def mounted_site(*mounts, size_m=(100, 60), device=None, solids=(), settings=None, **features):
    """`solids` are pairs of a shape and its height. Cells are a metre wide unless the range is changed."""
    for field, is_polygon in (("obstacle", True), ("wall", False)):
        own = [(shape, height_m) for shape, height_m in solids if (shape.area > 0) == is_polygon]
        features[f"{field}s"] = tuple(shape for shape, _ in own)
        features[f"{field}_fabrics"] = tuple(Fabric(None, height_m) for _, height_m in own)
    tables = {"mount": list(mounts), "device": [{**CAMERA, "sense_m": 45, "radio_m": 90, **(device or {})}]}
    return small_site(*size_m, settings={**tables, **(settings or {})}, **features)


def heights_of(ground, rise=lambda x, y: 0 * x, size_m=(100, 60), turn_rad=0.0):
    """From functions of x and y."""
    lattice = Lattice.over(shapely.box(-3, -3, size_m[0] + 3, size_m[1] + 3), 1.0, turn_rad=turn_rad)
    x, y = lattice.middles().T.reshape(2, *lattice.shape)
    return Heights(lattice, ground(x, y).astype(np.float32), (ground(x, y) + rise(x, y)).astype(np.float32))
