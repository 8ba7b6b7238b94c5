"""Beams of directional antennas: where one must point to reach another node.

A beam is ideal: full gain inside its horizontal and vertical widths, and no link outside them. The bearing
must stay inside however both ends move within their tolerances. `usable_links` drops links that are off a
beam, and the design stage aims antennas by `aims_of`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planner.core.compiled import Bools, Floats, Ints
from planner.model.node import Node
from planner.model.site import Site
from planner.radio.relief import ground_m

SLACK_DEG = 0.06  # tilts are written to a tenth of a degree


class Aims(NamedTuple):
    """From the first end of each pair to its second."""

    bearing_deg: Floats
    sway_deg: Floats  # how far the bearing may turn as both ends move within their tolerances
    elevation_deg: Floats

    def within(self, azimuth_deg: ArrayLike, beam_deg: ArrayLike) -> Bools:
        aside_deg = np.abs((self.bearing_deg - np.asarray(azimuth_deg) + 180) % 360 - 180)
        return np.asarray(np.minimum(aside_deg + self.sway_deg, 180) <= np.asarray(beam_deg) / 2 + SLACK_DEG)


def antenna_heights_m(site: Site, nodes: Sequence[Node]) -> Floats:
    masts_m = np.array([site.height_m(node) for node in nodes])
    return np.asarray(ground_m(site, [node.xy for node in nodes]) + masts_m)


def aims_of(site: Site, nodes: Sequence[Node], pairs: Ints) -> Aims:
    xy = np.array([node.xy for node in nodes], float).reshape(-1, 2)
    east, north = (xy[pairs[:, 1]] - xy[pairs[:, 0]]).T
    length_m = np.maximum(np.hypot(east, north), 1e-9)
    share = np.array([node.tolerance_m for node in nodes])[pairs].sum(axis=1) / length_m
    rise_m = np.diff(antenna_heights_m(site, nodes)[pairs], axis=1)[:, 0]
    return Aims(
        np.degrees(np.arctan2(east, north)) % 360,
        np.where(share < 1, np.degrees(np.arcsin(np.minimum(share, 1))), 180),
        np.degrees(np.arctan2(rise_m, length_m)),
    )


def serving_antennas(site: Site, nodes: Sequence[Node], pairs: Ints) -> list[int | None]:
    """For each pair, which antenna of its first end has the second in its beam, if any does."""
    aims = aims_of(site, nodes, pairs)
    served = np.full(len(pairs), -1)
    for number, node in enumerate(nodes):
        if part := site.devices[node.device].antenna:
            rows = np.flatnonzero(pairs[:, 0] == number)
            own = Aims(*(values[rows] for values in aims))
            for index, antenna in enumerate(node.antennas):
                level = np.abs(own.elevation_deg - antenna.tilt_deg) <= part.half_height_deg + SLACK_DEG
                served[rows[level & own.within(antenna.azimuth_deg, part.beam_deg)]] = index
    return [None if index < 0 else index for index in served.tolist()]


def within_beams(site: Site, nodes: Sequence[Node], pairs: Ints) -> Bools:
    """Whether each directional end has an antenna on the other."""
    ways = np.vstack([pairs, pairs[:, ::-1]])
    all_round = np.array([site.devices[node.device].antenna is None for node in nodes], bool)
    aimed = np.array([index is not None for index in serving_antennas(site, nodes, ways)], bool)
    return np.asarray((all_round[ways[:, 0]] | aimed).reshape(2, -1).all(axis=0))
