"""Warnings about a site that has just been started."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from meshproof.starter.template import OUTDOORS
from meshproof.starter.whereabouts import likelier_if_swapped
from planner.core.shell import typed
from planner.model.frame import WGS84
from planner.model.site import Site

MANY_SENSORS = 100
SUGGESTED_SIDE_RANGES = 8  # a square this many sensing ranges across takes some dozens of nodes
TYPED_SUFFIXES = (".geojson", ".json", ".csv", ".tsv", ".txt")  # formats that people and their scripts write


def place_warnings(site: Site, maps: Sequence[Path]) -> Iterator[str]:
    settings = site.settings.map
    if (
        site.frame.origin is None
        or settings.latitude_first is not None
        or settings.control_points
        or not maps
    ):
        return
    is_typed = site.crs == WGS84 and all(path.suffix.lower() in TYPED_SUFFIXES for path in maps)
    if is_typed and (landmark := likelier_if_swapped(*site.frame.origin)):
        options = " ".join(f"--latitude-first {typed(path.name)}" for path in maps)
        yield (
            f"Check the place above. With latitude and longitude swapped it would be {landmark}; "
            f"if that is right, start again in a new folder with {options}."
        )


def share_warnings(site: Site) -> Iterator[str]:
    fraction = min((coverage.fraction for coverage in site.settings.coverage), default=1.0)
    if fraction < OUTDOORS.fraction:
        yield (
            "Some ground is walled in, and no link reaches it, so the site file asks for only "
            f"{fraction:.0%}. To cover a courtyard, give it a gateway of its own and raise fraction."
        )


def size_warnings(site: Site) -> Iterator[str]:
    """No plan can have fewer sensors than this, as each sees at most a disk."""
    settings = site.settings
    if site.targets or site.zones or not settings.coverage:
        return
    reach_m = max(device.sense_m or 0 for device in settings.devices) - settings.placement.tolerance_m
    views = max(coverage.k * coverage.fraction for coverage in settings.coverage)
    fewest = views * site.area.difference(site.solids).area / (math.pi * reach_m**2)
    if fewest < MANY_SENSORS:
        return

    rounded = float(f"{fewest:.2g}")
    corners = _middle_square(site, SUGGESTED_SIDE_RANGES * reach_m)
    yield (
        f"At these ranges the site takes about {rounded:,.0f} sensors at the very least, and several times "
        "that among dense buildings. To cover only a part, start again in a new folder with that part's "
        f"boundary as a map, or with its corners, such as --area {corners}."
    )


def _middle_square(site: Site, side_m: float) -> str:
    middle = np.array(site.area.point_on_surface().coords[0])
    corners = site.frame.from_metres([middle - side_m / 2, middle + side_m / 2])
    if site.frame.is_local:
        return ",".join(f"{number:.0f}" for number in corners.ravel())
    return ",".join(f"{number:.4f}" for number in corners[:, ::-1].ravel())
