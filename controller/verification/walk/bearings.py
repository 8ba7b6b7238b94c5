"""Bearings, in degrees clockwise from north."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.verification.measurements.spans import Floats

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]


def polar(eye: ArrayLike, xy: ArrayLike) -> tuple[Floats, Floats]:
    """The bearing and the distance of each place."""
    east, north = (np.asarray(xy, float).reshape(-1, 2) - np.asarray(eye, float)).T
    return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)


def steps_along(bearing_deg: ArrayLike, distance_m: ArrayLike = 1.0) -> Floats:
    """Rows of metres east and north."""
    angles = np.radians(np.asarray(bearing_deg, float))
    lengths_m = np.asarray(distance_m, float).reshape(-1, 1)
    return np.asarray(np.column_stack([np.sin(angles), np.cos(angles)]) * lengths_m)


def turn_deg(from_deg: ArrayLike, to_deg: ArrayLike) -> Floats:
    """The shorter turn, positive clockwise."""
    turn: Floats = (np.subtract(to_deg, from_deg) + 180.0) % 360 - 180
    return turn


def distance_to_rays_m(bearing_deg: Floats, distance_m: Floats, ray_deg: Floats, ray_m: Floats) -> Floats:
    """From each place, by row, to each line of sight that starts at the eye and ends after `ray_m`."""
    along_m = steps_along(bearing_deg, distance_m) @ steps_along(ray_deg).T
    nearest_m = np.clip(along_m, 0, ray_m)
    squared = distance_m[:, None] ** 2 - nearest_m * (2 * along_m - nearest_m)
    return np.asarray(np.sqrt(np.maximum(squared, 0)))


def runs_of(mask: Mask, labels: Rows | None = None) -> list[slice]:
    """Each stretch of true values. One also ends where its label changes."""
    joined = mask[:-1] & mask[1:]
    if labels is not None:
        joined &= labels[:-1] == labels[1:]
    starts = np.flatnonzero(mask & ~np.append(False, joined))
    ends = np.flatnonzero(mask & ~np.append(joined, False)) + 1
    return [slice(start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
