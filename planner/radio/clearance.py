"""Fresnel zone clearance: line of sight over terrain and roofs, on an earth of 4/3 its radius.

The zone's round section is taken as the square about it, and widened by the tolerances of the ends. The
height grid is sampled under the link and under both sides of the zone. The edges of roofs and of level ground
are tested apart, since a grid would blur them. `Channel` calls `are_clear` under the terrain model.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner, kernel
from planner.model.site import Site
from planner.radio.edges import Nearby, as_seen_along, direction, gather, sector_bit
from planner.radio.relief import Relief, relief_of

EARTH_M = 4 / 3 * 6_371_000.0  # the radius that it seems to have, as air bends the signal
SAMPLES_PER_CELL = 2
SAMPLES_PER_EDGE = 8
GRAZE_M = 0.001


class _Beam(NamedTuple):
    length_m: float
    start_m: float  # height of the near antenna
    rise_m: float
    middle_m: float  # radius of the zone halfway along
    near_m: float  # tolerances
    far_m: float


def middle_radius_m(site: Site, length_m: Floats) -> Floats:
    """What must stay clear round the middle of each link."""
    radio = site.settings.radio
    if radio.fresnel_m is not None:
        return np.full(len(length_m), radio.fresnel_m)
    return radio.fresnel_clearance * np.sqrt(radio.wavelength_m * length_m) / 2


def are_clear(
    site: Site, xy: Floats, antenna_m: Floats, tolerance_m: Floats, pairs: Ints, length_m: Floats
) -> Bools:
    """`pairs` are sorted by their first end. `antenna_m` is each point's height above the datum."""
    relief = relief_of(site)
    middle_m = middle_radius_m(site, length_m)
    limits = (float(length_m.max()), float(middle_m.max() + tolerance_m.max()))
    points = np.column_stack([xy, antenna_m, tolerance_m])

    clear = np.zeros(len(pairs), bool)
    _mark_clear(
        relief, Nearby.room_for(relief.steps), points, pairs, middle_m, limits, relief.heights_m.max(), clear
    )
    return clear


@inlined
def _section(beam: _Beam, along_m: float) -> tuple[float, float]:
    """The height of the zone's underside, and half its width."""
    share = along_m / beam.length_m
    radius_m = 2 * beam.middle_m * math.sqrt(max(share * (1 - share), 0.0))
    sway_m = beam.near_m + share * (beam.far_m - beam.near_m)
    bulge_m = along_m * (beam.length_m - along_m) / (2 * EARTH_M)
    centre_m = beam.start_m + (share - math.copysign(sway_m / beam.length_m, beam.rise_m)) * beam.rise_m
    lowest_m = beam.start_m + min(beam.rise_m, 0.0)
    return max(centre_m, lowest_m) - radius_m - bulge_m + GRAZE_M, radius_m + sway_m - GRAZE_M


@inner
def _height_at(relief: Relief, x: float, y: float) -> float:
    rows, columns = relief.heights_m.shape
    across = min(max((x - relief.west_m) / relief.cell_m, 0.0), columns - 1.000001)
    up = min(max((y - relief.south_m) / relief.cell_m, 0.0), rows - 1.000001)
    column, row, grid = int(across), int(up), relief.heights_m
    below = grid[row, column] + (across - column) * (grid[row, column + 1] - grid[row, column])
    above = grid[row + 1, column] + (across - column) * (grid[row + 1, column + 1] - grid[row + 1, column])
    return float(below + (up - row) * (above - below))


@inner
def _clears_ground(relief: Relief, beam: _Beam, x: float, y: float, east: float, north: float) -> bool:
    samples = max(int(SAMPLES_PER_CELL * beam.length_m / relief.cell_m), 16)
    for sample in range(1, samples):
        along_m = beam.length_m * sample / samples
        underside_m, half_m = _section(beam, along_m)
        for side in range(-1, 2):
            left_m = side * half_m
            at_x, at_y = x + along_m * east - left_m * north, y + along_m * north + left_m * east
            if _height_at(relief, at_x, at_y) > underside_m:
                return False
    return True


@inner
def _clears_step(beam: _Beam, u0: float, v0: float, u1: float, v1: float, top_m: float) -> bool:
    """The edge is tried where it crosses the link, and at even steps along its part beside the link."""
    if max(u0, u1) < 0 or min(u0, u1) > beam.length_m:
        return True
    first, last = 0.0, 1.0
    if u0 != u1:
        at_start, at_end = -u0 / (u1 - u0), (beam.length_m - u0) / (u1 - u0)
        first, last = max(min(at_start, at_end), 0.0), min(max(at_start, at_end), 1.0)

    crossing = v0 / (v0 - v1) if v0 != v1 else first
    for sample in range(-1, SAMPLES_PER_EDGE + 1):
        share = first + (last - first) * sample / SAMPLES_PER_EDGE
        if sample < 0:  # the extra sample is the crossing
            share = min(max(crossing, first), last)
        underside_m, half_m = _section(beam, u0 + share * (u1 - u0))
        if abs(v0 + share * (v1 - v0)) <= max(half_m, 1e-9) and top_m > underside_m:
            return False
    return True


@kernel
def _mark_clear(
    relief: Relief,
    nearby: Nearby,
    points: Floats,
    pairs: Ints,
    middle_m: Floats,
    limits: tuple[float, float],
    highest_m: float,
    clear: Bools,
) -> None:
    """Rows of `points` are x, y, antenna height and tolerance. `limits` are `gather`'s reach and width."""
    count = 0
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        x, y, start_m = points[a, 0], points[a, 1], points[a, 2]
        if pair == 0 or a != pairs[pair - 1, 0]:
            count = gather(relief.steps, x, y, limits[0], limits[1], nearby)
        east, north, length_m = direction(points, a, b)
        beam = _Beam(length_m, start_m, points[b, 2] - start_m, middle_m[pair], points[a, 3], points[b, 3])

        bit, is_clear = sector_bit(east, north), True
        for at in range(count):
            if nearby.sectors[at] & bit:
                u0, v0, u1, v1 = as_seen_along(relief.steps, nearby.edge[at], x, y, east, north)
                is_clear = _clears_step(beam, u0, v0, u1, v1, relief.steps.value[nearby.edge[at]])
                if not is_clear:
                    break
        sag_m = beam.middle_m + length_m**2 / EARTH_M
        is_above_all = highest_m < min(start_m, points[b, 2]) - sag_m
        clear[pair] = is_clear and (is_above_all or _clears_ground(relief, beam, x, y, east, north))
