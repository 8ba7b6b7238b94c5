"""Putting floor plans on the globe by two points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.text import Warn
from planner.formats.features import MapFile, Rows, Scale
from planner.model.frame import LOCAL, WGS84, Frame
from planner.settings.map import Tie

WORTH_A_WARNING, TOO_FAR_OFF = 1.05, 1.25  # ratios of the two lengths between the ties


def tied_to_globe(maps: Sequence[MapFile], ties: Sequence[Tie], warn: Warn) -> list[MapFile]:
    """Maps in local metres are moved and turned. They keep their scale, which is surer than two GPS fixes."""
    local = [file for file in maps if file.crs == LOCAL]
    if not local:
        raise InputError(
            f'{maps[0].path}: [[map.tie]] needs a floor plan, or crs = "local" for a map in metres; '
            "add that, or remove the ties."
        )

    scale = next((file.scale for file in local if file.scale), Scale())
    frame = Frame((ties[0].longitude, ties[0].latitude))
    drawn = scale.to_metres(np.array([(tie.x, tie.y) for tie in ties])) @ (1, 1j)
    real = frame.to_metres([(tie.longitude, tie.latitude) for tie in ties]) @ (1, 1j)

    drawn_m, real_m = abs(drawn[1] - drawn[0]), abs(real[1] - real[0])
    apart = f"{local[0].path}: the ties are {drawn_m:,.1f} m apart in it, and {real_m:,.1f} m on the globe"
    if max(drawn_m, real_m) >= TOO_FAR_OFF * min(drawn_m, real_m):
        raise InputError(f"{apart}; check them, which are in the drawing's own units, and its scale.")
    if max(drawn_m, real_m) > WORTH_A_WARNING * min(drawn_m, real_m):
        warn(f"{apart}; its own scale was kept.")
    turn = (real[1] - real[0]) / (drawn[1] - drawn[0]) * drawn_m / real_m

    def to_degrees(xy: Rows) -> Rows:
        moved = (xy @ (1, 1j) - drawn.mean()) * turn + real.mean()
        return frame.from_metres(np.column_stack([moved.real, moved.imag]))

    def tied(file: MapFile) -> MapFile:
        shapes = shapely.transform(np.array([each.shape for each in file.features], object), to_degrees)
        features = [replace(each, shape=shape) for each, shape in zip(file.features, shapes, strict=True)]
        bounds = file.bounds and shapely.transform(file.bounds, to_degrees)
        return replace(file, features=features, bounds=bounds, crs=WGS84, scale=scale)

    return [tied(file) if file.crs == LOCAL else file for file in maps]
