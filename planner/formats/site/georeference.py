"""Georeferencing: putting floor plans on the globe by two control points.

The transform is rigid. It rotates the line between the drawn points onto the line between the real ones, and
brings their midpoints together. The drawing keeps its own scale, which is surer than two GPS fixes.
`reproject` calls it where the site file has `[[map.tie]]` tables.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.text import Warn
from planner.formats.features import MapFile, Rows, Scale
from planner.model.frame import LOCAL, WGS84, Frame
from planner.settings.map import ControlPoint

# Ratios between the control points' distance in the drawing and on the globe.
WORTH_A_WARNING = 1.05
TOO_FAR_OFF = 1.25


def georeference(maps: Sequence[MapFile], points: Sequence[ControlPoint], warn: Warn) -> list[MapFile]:
    """The maps, with those in local metres brought to longitude and latitude."""
    local = [file for file in maps if file.crs == LOCAL]
    if not local:
        raise InputError(
            f'{maps[0].path}: [[map.tie]] needs a floor plan, or crs = "local" for a map in metres; '
            "add that, or remove the ties."
        )

    scale = next((file.scale for file in local if file.scale), Scale())
    frame = Frame((points[0].longitude, points[0].latitude))
    # Places are complex numbers, x + iy, so that one product rotates them.
    drawn = scale.to_metres(np.array([(point.x, point.y) for point in points])) @ (1, 1j)
    real = frame.to_metres([(point.longitude, point.latitude) for point in points]) @ (1, 1j)

    drawn_m, real_m = abs(drawn[1] - drawn[0]), abs(real[1] - real[0])
    apart = f"{local[0].path}: the ties are {drawn_m:,.1f} m apart in it, and {real_m:,.1f} m on the globe"
    if max(drawn_m, real_m) >= TOO_FAR_OFF * min(drawn_m, real_m):
        raise InputError(f"{apart}; check them, which are in the drawing's own units, and its scale.")
    if max(drawn_m, real_m) > WORTH_A_WARNING * min(drawn_m, real_m):
        warn(f"{apart}; its own scale was kept.")
    rotation = (real[1] - real[0]) / (drawn[1] - drawn[0]) * drawn_m / real_m

    def to_degrees(xy: Rows) -> Rows:
        moved = (xy @ (1, 1j) - drawn.mean()) * rotation + real.mean()
        return frame.from_metres(np.column_stack([moved.real, moved.imag]))

    def on_globe(file: MapFile) -> MapFile:
        shapes = shapely.transform(np.array([each.shape for each in file.features], object), to_degrees)
        features = [replace(each, shape=shape) for each, shape in zip(file.features, shapes, strict=True)]
        bounds = shapely.transform(file.bounds, to_degrees) if file.bounds else file.bounds
        return replace(file, features=features, bounds=bounds, crs=WGS84, scale=scale)

    return [on_globe(file) if file.crs == LOCAL else file for file in maps]
