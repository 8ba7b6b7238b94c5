"""The design problem as arrays: a vertex for each part at each place, and an arc for each way of a link."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.design.candidate_parts import CandidateParts
from planner.radio.beams import Aims, aims_of
from planner.radio.budget import expected_transmissions
from planner.radio.links import usable_links
from planner.radio.prediction import rssi_dbm


class Vertices(NamedTuple):
    price: Floats  # in the objective; 0 for a fixed one
    fixed: Bools
    forwards: Bools
    spare_ma: Floats  # what its traffic may draw; infinite on mains
    route_ma: Floats  # the least that one route through it draws
    antenna_price: Floats
    most_antennas: Ints  # 0 where it needs none
    first_arc: Ints  # of those that leave it, with one entry more at the end


class PartArcs(NamedTuple):
    tail: Ints
    head: Ints
    link: Ints  # the same for all arcs between two places
    price: Floats  # for each route that takes it
    send_ma: Floats
    hear_ma: Floats
    tail_aims: Ints  # a bit for each orientation that would serve; 0 where it needs no antenna
    head_aims: Ints


@dataclass(frozen=True, eq=False)
class PartGraph:
    parts: CandidateParts
    vertices: Vertices
    arcs: PartArcs
    base: float  # what the fixed nodes add to the objective
    has_all_links: bool  # False where some were too steep for a level antenna, and left out

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def capacity_kbps(self) -> float:
        return self.parts.site.settings.network.capacity_kbps or math.inf

    @cached_property
    def orientations(self) -> int:
        return int(self.arcs.tail_aims.max(initial=0)).bit_length()

    def arcs_between(self, tails: Ints, heads: Ints) -> Ints:
        """The number of the arc from each tail to its head, or -1 where there is none."""
        keys, order = self._arcs_by_ends
        wanted = tails * len(self) + heads
        at = np.searchsorted(keys, wanted)
        return np.where(keys[at] == wanted, order[at], -1)

    @cached_property
    def _arcs_by_ends(self) -> tuple[Ints, Ints]:
        """Sorted keys and their arcs, with a last key that is beyond any."""
        keys = np.append(self.arcs.tail * len(self) + self.arcs.head, len(self) ** 2)
        order = np.argsort(keys)
        return keys[order], order


@dataclass(frozen=True, eq=False)
class Design:
    routes: list[list[list[int]]]  # for each commodity, the arcs of each replica that it has
    aimed: Ints  # for each vertex, a bit for each orientation that has an antenna
    serving: tuple[int, ...] = ()  # the new sensors and anchors, where the design chooses those too

    def chosen(self, graph: PartGraph) -> Bools:
        chosen = graph.vertices.fixed.copy()
        chosen[graph.arcs.head[self.arcs_taken]] = True
        chosen[list(self.serving)] = True
        return chosen

    @cached_property
    def arcs_taken(self) -> Ints:
        return np.array([arc for routes in self.routes for route in routes for arc in route], np.int64)

    def value(self, graph: PartGraph) -> float:
        """The objective."""
        antennas = graph.vertices.antenna_price @ np.bitwise_count(self.aimed)
        nodes = graph.vertices.price[self.chosen(graph)].sum()
        return float(graph.base + nodes + antennas + graph.arcs.price[self.arcs_taken].sum())


def graph_of(parts: CandidateParts) -> PartGraph:
    site = parts.site
    links = usable_links(site, parts.nodes, aimed=False)
    links = links[parts.radio_on[links].all(axis=1)]
    near = np.hypot(*(parts.xy[links[:, 0]] - parts.xy[links[:, 1]]).T) < parts.separation_m
    links = links[~near | parts.fixed[links].all(axis=1)]

    ways = np.vstack([links, links[:, ::-1]])
    aims, level = _aims(parts, ways)
    served = (aims != 0) | ~_has_antennas(parts)[ways[:, 0]]
    usable_both_ways = (served & level).reshape(2, -1).all(axis=0)
    usable = np.tile(usable_both_ways, 2)
    order = np.flatnonzero(usable)[np.argsort(ways[usable, 0], kind="stable")]

    currents = _Currents(parts)
    tries = expected_transmissions(site, rssi_dbm(site, parts.nodes, links).T.ravel())[order]
    tail, head = np.ascontiguousarray(ways[order].T)
    send_ma, hear_ma = tries * currents.send_ma[tail], tries * currents.hear_ma[head]
    places = np.sort(parts.place[ways[order]], axis=1)
    link = np.unique(places[:, 0] * len(parts) + places[:, 1], return_inverse=True)[1]
    price = site.settings.objective.energy * (send_ma + hear_ma)
    reverse_aims = np.roll(aims, len(links))
    arcs = PartArcs(tail, head, link, price, send_ma, hear_ma, aims[order], reverse_aims[order])

    prices = parts.cost_weight * parts.costs + site.settings.objective.energy * currents.sleep_ma
    first_arc = np.searchsorted(tail, np.arange(len(parts) + 1))
    vertices = _vertices(parts, prices, currents.spare_ma, _route_ma(arcs, len(parts)), first_arc)
    return PartGraph(parts, vertices, arcs, float(prices[parts.fixed].sum()), bool(level.all()))


def _route_ma(arcs: PartArcs, size: int) -> Floats:
    """Over each vertex's best link in and its best link out. It is 0 for one with no link."""
    least_ma = np.full((2, size), np.inf)
    np.minimum.at(least_ma[0], arcs.head, arcs.hear_ma)
    np.minimum.at(least_ma[1], arcs.tail, arcs.send_ma)
    return np.asarray(np.where(np.isinf(least_ma), 0.0, least_ma).sum(axis=0))


def _vertices(
    parts: CandidateParts, prices: Floats, spare_ma: Floats, route_ma: Floats, first_arc: Ints
) -> Vertices:
    devices = [parts.site.devices[node.device] for node in parts.nodes]
    antennas = [(device.antenna, node.gateway) for device, node in zip(devices, parts.nodes, strict=True)]
    return Vertices(
        price=np.where(parts.fixed, 0.0, prices),
        fixed=parts.fixed,
        forwards=np.array([device.forwards for device in devices], bool),
        spare_ma=spare_ma,
        route_ma=route_ma,
        antenna_price=parts.cost_weight
        * np.array([antenna.cost if antenna else 0.0 for antenna, _ in antennas]),
        most_antennas=np.array(
            [antenna.most_on(gateway) if antenna else 0 for antenna, gateway in antennas], np.int64
        ),
        first_arc=first_arc,
    )


def _has_antennas(parts: CandidateParts) -> Bools:
    return np.array([device.antenna is not None for device in parts.site.devices.values()])[parts.group]


def _aims(parts: CandidateParts, ways: Ints) -> tuple[Ints, Bools]:
    """The orientations at each tail that hold the head, and whether one tilt surely suits all such."""
    bits = np.zeros(len(ways), np.int64)
    level = np.ones(len(ways), bool)
    if not _has_antennas(parts).any():
        return bits, level

    aims = aims_of(parts.site, parts.nodes, ways)
    for group, device in enumerate(parts.site.devices.values()):
        if antenna := device.antenna:
            rows = np.flatnonzero(parts.group[ways[:, 0]] == group)
            own = Aims(*(values[rows] for values in aims))
            level[rows] = np.abs(own.elevation_deg) <= antenna.half_height_deg
            for bit, azimuth_deg in enumerate(antenna.orientations_deg):
                bits[rows[own.within(azimuth_deg, antenna.beam_deg)]] |= 1 << bit
    return bits, level


class _Currents:
    """Mean currents: asleep, and what one transmission each period adds at each end."""

    def __init__(self, parts: CandidateParts) -> None:
        site, traffic = parts.site, parts.site.settings.traffic
        air_s = 8 * traffic.packet_bytes / (1000 * traffic.bit_rate_kbps)
        slots_s = math.ceil(1000 * air_s / traffic.slot_ms - 1e-9) * traffic.slot_ms / 1000
        hours = 24 * (site.settings.network.min_lifetime_days or 0)

        self.send_ma = np.zeros(len(parts))
        self.hear_ma = np.zeros(len(parts))
        self.sleep_ma = np.zeros(len(parts))
        self.spare_ma = np.full(len(parts), np.inf)
        for at, node in enumerate(parts.nodes):
            device = site.devices[node.device]
            if (draw := device.current) and not node.gateway:
                own_ma = device.power_level(node.level).tx_ma if node.level else None
                tx_ma = draw.tx_ma if own_ma is None else own_ma
                awake_ma_s = max(draw.active_ma - draw.sleep_ma, 0) * slots_s
                self.send_ma[at] = (tx_ma * air_s + awake_ma_s) / traffic.period_s
                self.hear_ma[at] = (draw.rx_ma * air_s + awake_ma_s) / traffic.period_s
                self.sleep_ma[at] = draw.sleep_ma
                if hours:
                    self.spare_ma[at] = draw.battery_mah / hours - draw.sleep_ma
