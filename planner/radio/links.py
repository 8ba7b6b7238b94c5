"""Which links exist. The solvers and the check all take them from here.

A k-d tree finds the pairs in range, which is all that the disk model asks. Any other model then judges those
pairs through a `Channel`. Last, links that may cross `no_link` ground are dropped.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from planner.model.node import Node
from planner.model.site import Site
from planner.radio.budget import Radios, radios_on

SLACK_M = 0.001  # on a range, and into `no_link`: rounding must not break a link that just fits
PAIRS_AT_ONCE = 200_000
RANGE_TIER = 1.25

Pairs = NDArray[np.int64]
Floats = NDArray[np.float64]


def usable_links(site: Site, nodes: Sequence[Node], *, aimed: bool = True) -> Pairs:
    """Index pairs (i < j) of nodes that hear each other. What was measured overrides the model.

    With `aimed` false, directional antennas are yet to be chosen, and could point anywhere.
    """
    links = links_between(
        site,
        [node.xy for node in nodes],
        [site.radio_m(node) for node in nodes],
        [node.tolerance_m for node in nodes],
        radios_on(site, nodes),
        site.along_deg(nodes),
    )
    if aimed and len(links) and any(device.antenna for device in site.settings.devices):
        from planner.radio.beams import within_beams  # slow to import

        links = links[within_beams(site, nodes, links)]
    if site.measured is None:
        return links

    good, bad = named_links(nodes, site.measured.good_links), named_links(nodes, site.measured.bad_links)
    pairs = ({(a, b) for a, b in links.tolist()} | good) - bad
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def named_links(nodes: Sequence[Node], names: Sequence[tuple[str, str]]) -> set[tuple[int, int]]:
    """Pairs of ids as index pairs (i < j), leaving out any with an end that is not among the nodes."""
    index = {node.id: number for number, node in enumerate(nodes)}
    known = [(index[a], index[b]) for a, b in names if a in index and b in index and a != b]
    return {(min(pair), max(pair)) for pair in known}


def links_between(
    site: Site,
    xy: ArrayLike,
    radio_m: ArrayLike,
    tolerance_m: ArrayLike,
    radios: Radios | None = None,
    along_deg: Floats | None = None,
) -> Pairs:
    """Index pairs (i < j) of points that are linked wherever each stands within its tolerance.

    `radio_m` and `tolerance_m` are one number for all the points, or one for each. Every model but the
    disk needs `radios`, one for each point. `along_deg` is the bearing of the wall along which
    a point's tolerance lies, and NaN where it is all round.
    """
    points = np.asarray(xy, float).reshape(-1, 2)
    ranges = np.broadcast_to(np.asarray(radio_m, float), len(points))
    tolerances = np.broadcast_to(np.asarray(tolerance_m, float), len(points))
    barrier = None if site.no_link.is_empty else _Barrier(site.no_link, points, tolerances)
    modelled = _model_test(site, points, ranges, tolerances, radios, along_deg)

    found = [np.empty((0, 2), np.int64)]
    for pairs in _nearby_pairs(points, ranges):
        a, b = pairs.T
        length = np.hypot(*(points[a] - points[b]).T)
        heard = _within_disk(length + tolerances[a] + tolerances[b], ranges[a], ranges[b])
        if modelled:
            heard[heard] = modelled(pairs[heard])
        found.append(barrier.passing(pairs[heard], length[heard]) if barrier else pairs[heard])
    return np.concatenate(found)


def past_no_link(site: Site, xy: Floats, tolerance_m: Floats, pairs: Pairs) -> Pairs:
    """Those of `pairs` that cross no `no_link` ground, wherever their ends stand within their tolerances."""
    if site.no_link.is_empty:
        return pairs
    length = np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
    return _Barrier(site.no_link, xy, tolerance_m).passing(pairs, length)


def _model_test(
    site: Site,
    points: Floats,
    ranges: Floats,
    tolerances: Floats,
    radios: Radios | None,
    along_deg: Floats | None,
) -> Callable[[Pairs], NDArray[np.bool_]] | None:
    """What the radio model asks of a pair that is in range."""
    if site.settings.radio.model == "disk":
        return None
    if radios is None:
        raise ValueError(f"the {site.settings.radio.model} model needs each point's radio")

    from planner.radio.channel import Channel  # slow to import

    channel = Channel(site, points, tolerances, radios, along_deg)
    return lambda pairs: channel.carries(pairs) & _within_disk(channel.farthest_m(pairs), *ranges[pairs].T)


def _within_disk(farthest_m: Floats, range_a_m: Floats, range_b_m: Floats) -> NDArray[np.bool_]:
    """In every model, a link needs the shorter of the two ranges."""
    return farthest_m <= np.minimum(range_a_m, range_b_m) + SLACK_M


def _nearby_pairs(points: Floats, ranges: Floats) -> Iterator[Pairs]:
    """Each pair that may be in range, once. Tiers keep one long radio from widening everyone's search."""
    tiers = np.floor(np.log(ranges) / np.log(RANGE_TIER))
    for tier in np.unique(tiers):
        members = np.flatnonzero(tiers >= tier)
        reach = ranges[tiers == tier].max() + 2 * SLACK_M
        pairs = KDTree(points[members]).query_pairs(reach, output_type="ndarray")
        for start in range(0, len(pairs), PAIRS_AT_ONCE):
            batch = members[pairs[start : start + PAIRS_AT_ONCE]]
            yield batch[np.minimum(tiers[batch[:, 0]], tiers[batch[:, 1]]) == tier]


class _Barrier:
    """The `no_link` ground, as seen from a set of points."""

    def __init__(self, no_link: shapely.Geometry, points: Floats, tolerances: Floats) -> None:
        self.core = no_link.buffer(-SLACK_M, join_style="mitre")
        shapely.prepare(self.core)
        self.points, self.tolerances = points, tolerances
        self.distances = shapely.distance(self.core, shapely.points(points))

    def passing(self, pairs: Pairs, length: Floats) -> Pairs:
        a, b = pairs.T
        widest = np.maximum(self.tolerances[a], self.tolerances[b])
        # Most links are too short to reach the barrier from both ends, and need no geometry.
        near = np.flatnonzero(self.distances[a] + self.distances[b] <= length + 2 * widest + SLACK_M)
        near = near[shapely.dwithin(self.core, shapely.linestrings(self.points[pairs[near]]), widest[near])]

        blocked = np.zeros(len(pairs), bool)
        blocked[near] = True
        tapered = near[self.tolerances[a[near]] != self.tolerances[b[near]]]
        blocked[tapered] = self._meets_taper(pairs[tapered], length[tapered])
        return pairs[~blocked]

    def _meets_taper(self, pairs: Pairs, length: Floats) -> NDArray[np.bool_]:
        """A link between unequal disks sweeps those disks, and the band between their outer tangents."""
        ends, radii = self.points[pairs], self.tolerances[pairs]
        step = ends[:, 1] - ends[:, 0]
        heading = np.arctan2(step[:, 1], step[:, 0])
        turn = np.arccos(np.clip((radii[:, 0] - radii[:, 1]) / np.maximum(length, 1e-12), -1, 1))
        sides = [
            ends + radii[:, :, None] * np.column_stack([np.cos(angle), np.sin(angle)])[:, None]
            for angle in (heading + turn, heading - turn)
        ]
        band = shapely.convex_hull(shapely.linestrings(np.concatenate(sides, axis=1)))
        met: NDArray[np.bool_] = shapely.intersects(self.core, band)
        met |= (self.distances[pairs] <= radii).any(axis=1)
        return met
