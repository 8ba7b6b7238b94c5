"""Noticing a map that has latitude where longitude belongs.

It is refused if it meets the site's other maps only when swapped, or if its buildings' corners are clearly
squarer when swapped. One near a pole gets a warning. `reproject` checks each map whose order is not sure.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.text import Warn
from planner.core.wording import shown
from planner.formats.features import MapFile, Rows
from planner.model.frame import are_degrees
from planner.settings.map import ReadingSettings, how_to_set

NEAR_DEG = 1.0
FEWEST_CORNERS = 8
SQUARE_COSINE = 0.035  # within two degrees of a right angle
CLEARLY_SQUARER = 0.4  # a difference in the share of square corners
POLAR_LATITUDES = (-60, 80)


class Neighbour(NamedTuple):
    """Another map of the same site."""

    middle: Rows
    is_sure: bool  # whether its format leaves no doubt about the order


def how_to_swap(file: MapFile) -> str:
    return how_to_set("latitude_first", f"[{shown(file.path.name)}]")


def swapped_as_told(file: MapFile, settings: ReadingSettings) -> MapFile:
    """With its axes swapped, if `[map] latitude_first` names it."""
    if file.path.name.lower() not in [name.lower() for name in settings.latitude_first or ()]:
        return file
    features = [replace(each, shape=shapely.transform(each.shape, np.fliplr)) for each in file.features]
    bounds = shapely.transform(file.bounds, np.fliplr) if file.bounds else file.bounds
    return replace(file, features=features, bounds=bounds)


def check_axis_order(file: MapFile, others: Sequence[Neighbour], warn: Warn) -> None:
    """Refuse a file in degrees that seems swapped, or warn of it. Two that agree may both be swapped."""
    degrees = shapely.get_coordinates(file.telling_shapes)
    if (
        not len(degrees)
        or not are_degrees(degrees[:, ::-1]).all()
        or np.ptp(degrees, axis=0).max() > NEAR_DEG
    ):
        return

    middle = np.median(degrees, axis=0)
    fix = f"{how_to_swap(file)}, or latitude_first = [] (--latitude-first none) if it is right"
    near = [each for each in others if abs(each.middle - middle).max() < NEAR_DEG]
    near_swapped = [each for each in others if abs(each.middle - middle[::-1]).max() < NEAR_DEG]
    if any(each.is_sure for each in near):
        return
    if near_swapped and not near:
        raise InputError(
            f"{file.path}: it meets the other maps only with latitude and longitude swapped; "
            f"if this is the one with latitude first, {how_to_swap(file)}."
        )
    if _is_squarer_swapped(file, middle):
        raise InputError(
            f"{file.path}: its buildings are square only with latitude and longitude swapped; {fix}."
        )
    is_echo = bool(near) and len(degrees) == 1  # the gateway of a map that gets the warning itself
    if not is_echo and not POLAR_LATITUDES[0] < middle[1] < POLAR_LATITUDES[1]:
        warn(f"{file.path}: it lies near a pole, at latitude {middle[1]:.1f}. If latitude came first, {fix}.")


def _is_squarer_swapped(file: MapFile, middle: Rows) -> bool:
    """A degree of longitude shrinks with latitude, so the wrong order shears every corner."""
    solids = [feature.shape for feature in file.features if feature.role in ("obstacle", "wall")]
    points, owners = shapely.get_coordinates(solids, return_index=True)
    sides = np.diff(points, axis=0)
    is_corner = (owners[:-2] == owners[2:]) & sides[:-1].any(axis=1) & sides[1:].any(axis=1)
    if is_corner.sum() < FEWEST_CORNERS:
        return False

    def square_share(stretch: tuple[float, float]) -> float:
        before, after = sides[:-1][is_corner] * stretch, sides[1:][is_corner] * stretch
        lengths = np.hypot(*before.T) * np.hypot(*after.T)
        return float(np.mean(np.abs((before * after).sum(axis=1)) < SQUARE_COSINE * lengths))

    shrink = np.cos(np.radians(middle))
    return square_share((1, shrink[0])) > square_share((shrink[1], 1)) + CLEARLY_SQUARER
