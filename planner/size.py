"""Estimating the memory that a plan would take, so that a site far too large is refused before any search.

Memory goes to lattices of points, and to pairs of points that are in range of each other. Each function below
counts one such thing from areas and ranges, as the solvers would draw it. Obstacles count only by their area.
The estimate is low rather than high, by up to three times. Time is not limited.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.design.scope import needs_design
from planner.model.node import Node
from planner.model.requirement import Requirement, requirement_for
from planner.model.site import Site
from planner.settings.site import Device

MAX_GB = 8

# How densely the solvers draw their points.
SAMPLES_PER_REACH, CANDIDATES_PER_REACH, RELAYS_PER_RANGE = 7.0, 3.0, 3.5
MOST_HEADINGS, MOST_RELAY_PLACES, DESIGN_PLACES = 8, 150_000, 400

# Bytes for each, fitted to the peak memory of whole runs.
_LATTICE_POINT = 40  # in a shape's bounding box, whether or not in the shape
_SAMPLE_POINT = 160
_CANDIDATE, _CANDIDATE_WITH_BOUND = 150, 600
_NODE = 25_000
_SIGHT_LINE = 10
_CLASH = 50
_PAIR_IN_RANGE = 30
_RELAY_LINK, _DESIGN_LINK, _PLAN_LINK = 45, 280, 300
_PROGRAM_ENTRY = 100  # in an integer program

_MOST_POINTS_COMPARED = 1000
_SHORTEST_M, _LONGEST_M = 1e-6, 1e8  # keeps the squares of absurd ranges finite


@dataclass(frozen=True)
class Load:
    """One use of memory. `what` names the keys that make it so large."""

    size_bytes: float
    what: str
    fix: str


@dataclass(frozen=True)
class _Places:
    """Points that are given, or else spread evenly over an area."""

    count: float
    area_m2: float
    xy: Sequence[tuple[float, float]] = ()

    def pairs_within(self, distance_m: float) -> float:
        if len(self.xy) < 2:
            return self.count**2 / 2 * _share_within(distance_m, self.area_m2)

        share = np.searchsorted(self._distances_m, distance_m, side="right") / len(self._distances_m)
        return self.count**2 / 2 * float(share)

    def links(self, ranges_m: Sequence[float]) -> float:
        """With a radio of each range at each place. A link needs the shorter of its two ranges."""
        longest_first = sorted(ranges_m, reverse=True)
        return sum((2 * longer + 1) * self.pairs_within(each) for longer, each in enumerate(longest_first))

    @cached_property
    def _distances_m(self) -> NDArray[np.float64]:
        """Among a sample of the points, in order."""
        some = np.random.default_rng(0).permutation(self.xy)[:_MOST_POINTS_COMPARED]
        first, second = np.triu_indices(len(some), 1)
        return np.sort(np.linalg.norm(some[first] - some[second], axis=1))


@contextmanager
def within_memory(site: Site, loads: Sequence[Load]) -> Iterator[None]:
    """Raise an `InputError` at once if the site is over the limit, and later if memory runs out anyway."""
    if problem := size_problem(site, loads):
        raise InputError(problem)

    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"{site.path}: too large to plan in this machine's memory. {_largest_part(loads)}".strip()
        ) from error


def size_problem(site: Site, loads: Sequence[Load]) -> str | None:
    """Why the site is too large to plan, if it is."""
    total_gb = sum(load.size_bytes for load in loads) / 1e9
    if total_gb <= MAX_GB:
        return None
    return (
        f"{site.path}: too large to plan. It would take about {_about(math.ceil(total_gb))} GB of memory, "
        f"and the limit is {MAX_GB} GB. {_largest_part(loads)}"
    )


def _largest_part(loads: Sequence[Load]) -> str:
    largest = max(loads, key=lambda load: load.size_bytes, default=None)
    return f"The largest part is {largest.what}; {largest.fix}." if largest else ""


def loads_of(site: Site, method: str = "auto", installed: Sequence[Node] = ()) -> list[Load]:
    """All that planning the site would hold in memory."""
    free = site.area.difference(site.solids)  # `open_ground` takes seconds on a city map
    estimate = _Estimate(site, method, free.difference(site.no_place))
    is_designed = needs_design(site, method, is_replan=bool(installed))

    loads = [*loads_of_nodes(site, [*site.nodes, *installed]), *estimate.anchors()]
    for coverage in site.settings.coverage:
        loads += estimate.coverage(requirement_for(coverage, free, site.targets, site.zones))
    if site.settings.coverage or not is_designed:
        loads += estimate.relays()
    if is_designed:
        loads += estimate.design()
    return loads


def loads_of_nodes(site: Site, nodes: Sequence[Node]) -> list[Load]:
    """Of nodes that are chosen already, which is all that a schedule has."""
    if len(nodes) < 2:
        return []

    range_m = float(np.median([site.radio_m(node) for node in nodes]))
    links = _Places(len(nodes), site.area.area, [node.xy for node in nodes]).pairs_within(range_m)
    what = f"{_about(links)} links within radio_m = {range_m:g} among {len(nodes):,} nodes in place"
    return [Load(_link_bytes(site, links, _PLAN_LINK), what, "lower radio_m, or split the site")]


class _Estimate:
    def __init__(self, site: Site, method: str, placeable: shapely.Geometry) -> None:
        self.site = site
        self.method = method
        self.area_m2 = max(placeable.area, _SHORTEST_M)
        self.box_m2 = placeable.envelope.area
        self.for_sale = [device for device in site.devices.values() if device.stock != 0]
        self.poles = _Places(len(site.candidates), self.area_m2, [(at.x_m, at.y_m) for at in site.candidates])

    def coverage(self, wanted: Requirement) -> Iterator[Load]:
        devices = [device for device in self.site.devices.values() if device.counts_for(wanted.sensor)]
        sensors = [device for device in devices if device.stock != 0]
        shortest = min(devices, key=_sense_m)
        spacing_m = _sense_m(shortest) / SAMPLES_PER_REACH
        samples = wanted.area_m2 / spacing_m**2 + len(wanted.points)
        in_boxes = sum(region.shape.envelope.area for region in wanted.regions) / spacing_m**2

        offered = self._offered(sensors, wanted.area_m2)
        viewers = sum(
            count * _share_within(_sense_m(sensor), self.area_m2) * sensor.fov_deg / 360
            for sensor, count in zip(sensors, offered, strict=True)
        )
        yield Load(
            in_boxes * _LATTICE_POINT + samples * (_SAMPLE_POINT + viewers * _SIGHT_LINE),
            f"{_about(samples)} sample points and their sight lines, from "
            f"{_sense_key(shortest)} over an area of {_area(wanted.area_m2 or self.area_m2)}",
            "raise sense_m, plan a smaller area, or offer fewer devices, levels or candidates",
        )

        if sensors:
            yield from self._sensors(wanted, max(sensors, key=_sense_m))
            yield from self._cells(shortest)
        if sensors and not self.site.candidates:
            yield from self._candidates(sensors, sum(offered), wanted.area_m2)

    def _lattice(self, sensor: Device) -> float:
        """The candidates for one device, at all its power levels and headings."""
        headings = 1 if sensor.fov_deg == 360 else math.ceil(min(720 / sensor.fov_deg, MOST_HEADINGS))
        places = self.poles.count or self.area_m2 / (_sense_m(sensor) / CANDIDATES_PER_REACH) ** 2
        return places * headings * len(_ranges_m([sensor]))

    def _offered(self, sensors: Sequence[Device], to_see_m2: float) -> list[float]:
        """To the lattices, the first layout adds up to as many fresh candidates, of all devices alike."""
        lattices = [self._lattice(sensor) for sensor in sensors]
        if self.site.candidates or self.site.settings.placement.budget or not (sensors and to_see_m2):
            return lattices
        most_fresh = 4 * self.area_m2 / (max(map(_sense_m, sensors)) / 20) ** 2
        return [lattice + min(sum(lattices), most_fresh) / len(sensors) for lattice in lattices]

    def _candidates(self, sensors: Sequence[Device], offered: float, to_see_m2: float) -> Iterator[Load]:
        densest = max(sensors, key=self._lattice)
        count = sum(map(self._lattice, sensors))
        cause = f"{_sense_key(densest)} over an area of {_area(self.area_m2)}"
        each = _CANDIDATE if self.method == "greedy" else _CANDIDATE_WITH_BOUND
        yield Load(
            count * each + self._lattice(densest) * self.box_m2 / self.area_m2 * _LATTICE_POINT,
            f"{_about(count)} candidates, from {cause}",
            'raise sense_m, plan a smaller area, or draw points with role "candidate"',
        )

        separation_m = self.site.settings.placement.min_separation_m
        near_the_ground = _Places(offered * min(to_see_m2 / self.area_m2, 1), to_see_m2)
        clashes = near_the_ground.pairs_within(separation_m)
        yield Load(
            clashes * _CLASH,
            f"{_about(clashes)} pairs of candidates within min_separation_m = {separation_m:g}, from {cause}",
            "raise sense_m, plan a smaller area, or lower min_separation_m",
        )

    def _sensors(self, wanted: Requirement, longest: Device) -> Iterator[Load]:
        """Those of the first layout, in which views overlap by about one more than k."""
        placement = self.site.settings.placement
        reach_m = max(_sense_m(longest) - placement.tolerance_m, _SHORTEST_M)
        view_m2 = max(math.pi * reach_m**2 * longest.fov_deg / 360, _SHORTEST_M**2)
        count = wanted.fraction * sum((each.k + 1) * each.shape.area for each in wanted.regions) / view_m2
        count = min(count, self.poles.count or math.inf)
        if placement.budget:
            count = min(count, placement.budget / max(longest.cost, _SHORTEST_M))
        if count * _clamped(placement.min_separation_m) ** 2 > self.area_m2:
            return  # there is no room for them, and the search gives up long before

        keys = [_sense_key(longest), f"k = {max((each.k for each in wanted.regions), default=0)}"]
        if longest.fov_deg < 360:
            keys.append(f"fov_deg = {longest.fov_deg:g}")
        if placement.tolerance_m:
            keys.append(f"tolerance_m = {placement.tolerance_m:g}")
        sensors = f"{_about(count)} sensors, from {', '.join(keys)} and an area of {_area(wanted.area_m2)}"
        yield Load(count * _NODE, sensors, "raise sense_m, lower k, or plan a smaller area")

        links = _Places(count, wanted.area_m2).pairs_within(longest.radio_m)
        yield Load(
            _link_bytes(self.site, links, _PLAN_LINK),
            f"{_about(links)} links within radio_m = {longest.radio_m:g} among {sensors}",
            "raise sense_m, lower radio_m, or plan a smaller area",
        )

    def _cells(self, shortest: Device) -> Iterator[Load]:
        """The published methods keep their own lattices small, unless `cell_m` is set."""
        methods = self.site.settings.methods
        if not methods.cell_m or self.site.candidates:
            return

        cell_m2 = _clamped(methods.cell_m) ** 2
        cells = _Places(self.area_m2 / cell_m2, self.area_m2)
        if self.method in ("exact", "spectral"):
            pairs = cells.links(_ranges_m(self.for_sale))
        elif self.method in ("milp", "ghosh") and (methods.hierarchy is False or methods.sub_area_cells):
            at_once = cells.count
            if methods.hierarchy is not False and methods.sub_area_cells:
                at_once = min(at_once, methods.sub_area_cells**2)
            pairs = _Places(at_once, at_once * cell_m2).pairs_within(_sense_m(shortest))
        else:
            return
        yield Load(
            pairs * _PROGRAM_ENTRY,
            f"{_about(pairs)} pairs of cells in range, from [methods] cell_m = {methods.cell_m:g}",
            "raise cell_m, or use --method auto",
        )

    def relays(self) -> Iterator[Load]:
        """The placement search leaves out a radio that another beats on price and range."""
        offers = [
            (device.cost + level.cost, -level.radio_m)
            for device in self.for_sale
            for level in (device.power_level(None), *device.levels)
        ]
        ranges_m: list[float] = []
        for _, negated_m in sorted(offers):
            if not ranges_m or -negated_m > ranges_m[-1]:
                ranges_m.append(-negated_m)
        if not ranges_m:
            return

        spacing_m = _clamped(ranges_m[-1]) / RELAYS_PER_RANGE
        lattice = _Places(min(self.area_m2 / spacing_m**2, MOST_RELAY_PLACES), self.area_m2)
        yield self._choices(lattice, ranges_m, _RELAY_LINK)

    def design(self) -> Iterator[Load]:
        forwarders = [device for device in self.for_sale if device.forwards]
        relays = [device for device in forwarders if device.sense_m is None]
        if forwarders:
            lattice = _Places(DESIGN_PLACES, self.area_m2)
            yield self._choices(lattice, _ranges_m(relays or forwarders), _DESIGN_LINK)

    def _choices(self, lattice: _Places, ranges_m: Sequence[float], each: int) -> Load:
        places = self.poles if self.site.candidates else lattice
        links = places.links(ranges_m)
        return Load(
            _link_bytes(self.site, links, each),
            f"{_about(links)} links among {_about(places.count * len(ranges_m))} choices of device, level "
            f"and candidate, with radio_m up to {max(ranges_m):g}",
            "lower radio_m, or offer fewer candidates, devices or levels",
        )

    def anchors(self) -> Iterator[Load]:
        wanted = self.site.settings.localization
        if wanted is None:
            return

        points: float = len(self.site.test_points)
        if wanted.spacing_m:
            points += self.area_m2 / _clamped(wanted.spacing_m) ** 2
        places = self.poles.count or DESIGN_PLACES
        anchors = [each for each in self.for_sale if each.name in (wanted.anchor_devices or [each.name])]
        heard = points * places * sum(_share_within(each, self.area_m2) for each in _ranges_m(anchors))
        yield Load(
            points * places * len(_ranges_m(anchors))
            + _link_bytes(self.site, heard, _PROGRAM_ENTRY, if_few=0),
            f"{_about(points)} test points of [localization], each against {_about(places)} candidates",
            "raise spacing_m, or offer fewer test points, candidates, devices or levels",
        )


def _link_bytes(site: Site, pairs: float, each: int, if_few: int = _PAIR_IN_RANGE) -> float:
    """`if_few` is the cost of a pair where walls or hills may leave few of those in range linked."""
    is_open = site.settings.radio.model in ("disk", "log-distance") and site.no_link.is_empty
    return pairs * (each if is_open else if_few)


def _clamped(length_m: float) -> float:
    return min(max(length_m, _SHORTEST_M), _LONGEST_M)


def _sense_m(device: Device) -> float:
    return _clamped(device.sense_m or 0.0)


def _ranges_m(devices: Sequence[Device]) -> list[float]:
    return [level.radio_m for device in devices for level in (device.power_level(None), *device.levels)]


def _share_within(distance_m: float, area_m2: float) -> float:
    """Of an area, from a point in it. The form allows for the disk reaching over the edge."""
    disk_m2 = math.pi * _clamped(distance_m) ** 2
    return disk_m2 / (disk_m2 + area_m2)


def _sense_key(device: Device) -> str:
    return f"sense_m = {device.sense_m:g} of {shown(device.name)}"


def _about(number: float) -> str:
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if rounded < 1e15 else f"{rounded:g}"


def _area(area_m2: float) -> str:
    return f"{area_m2:,.0f} m²" if area_m2 < 1e6 else f"{area_m2 / 1e6:,.4g} km²"
