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
    offer: CandidateParts
    vertices: Vertices
    arcs: PartArcs
    base: float  # what the fixed nodes add to the objective
    has_all_links: bool  # False where some were too steep for a level antenna, and left out

    def __len__(self) -> int:
        return len(self.offer)

    @property
    def capacity_kbps(self) -> float:
        return self.offer.site.settings.network.capacity_kbps or math.inf

    @cached_property
    def orientations(self) -> int:
        return int(self.arcs.tail_aims.max(initial=0)).bit_length()


@dataclass(frozen=True, eq=False)
class Design:
    routes: list[list[list[int]]]  # for each demand, the arcs of each replica that it has
    aimed: Ints  # for each vertex, a bit for each orientation that has an antenna

    def chosen(self, graph: PartGraph) -> Bools:
        chosen = graph.vertices.fixed.copy()
        chosen[graph.arcs.head[self.arcs_taken]] = True
        return chosen

    @cached_property
    def arcs_taken(self) -> Ints:
        return np.array([arc for routes in self.routes for route in routes for arc in route], np.int64)

    def value(self, graph: PartGraph) -> float:
        antennas = graph.vertices.antenna_price @ np.bitwise_count(self.aimed)
        nodes = graph.vertices.price[self.chosen(graph)].sum()
        return float(graph.base + nodes + antennas + graph.arcs.price[self.arcs_taken].sum())


def graph_of(offer: CandidateParts) -> PartGraph:
    site = offer.site
    links = usable_links(site, offer.nodes, aimed=False)
    near = np.hypot(*(offer.xy[links[:, 0]] - offer.xy[links[:, 1]]).T) < offer.separation_m
    links = links[~near | offer.fixed[links].all(axis=1)]

    ways = np.vstack([links, links[:, ::-1]])
    aims, level = _aims(offer, ways)
    served = (aims != 0) | ~_has_antennas(offer)[ways[:, 0]]
    usable = np.tile((served & level).reshape(2, -1).all(axis=0), 2)
    order = np.flatnonzero(usable)[np.argsort(ways[usable, 0], kind="stable")]

    draws = _Draws(offer)
    tries = expected_transmissions(site, rssi_dbm(site, offer.nodes, links).T.ravel())[order]
    tail, head = np.ascontiguousarray(ways[order].T)
    send_ma, hear_ma = tries * draws.send_ma[tail], tries * draws.hear_ma[head]
    places = np.sort(offer.place[ways[order]], axis=1)
    link = np.unique(places[:, 0] * len(offer) + places[:, 1], return_inverse=True)[1]
    price = site.settings.objective.energy * (send_ma + hear_ma)
    arcs = PartArcs(tail, head, link, price, send_ma, hear_ma, aims[order], np.roll(aims, len(links))[order])

    prices = offer.cost_weight * offer.costs + site.settings.objective.energy * draws.sleep_ma
    vertices = _vertices(offer, prices, draws.spare_ma, np.searchsorted(tail, np.arange(len(offer) + 1)))
    return PartGraph(offer, vertices, arcs, float(prices[offer.fixed].sum()), bool(level.all()))


def _vertices(offer: CandidateParts, prices: Floats, spare_ma: Floats, first_arc: Ints) -> Vertices:
    devices = [offer.site.devices[node.device] for node in offer.nodes]
    parts = [(device.antenna, node.gateway) for device, node in zip(devices, offer.nodes, strict=True)]
    return Vertices(
        price=np.where(offer.fixed, 0.0, prices),
        fixed=offer.fixed,
        forwards=np.array([device.forwards for device in devices], bool),
        spare_ma=spare_ma,
        antenna_price=offer.cost_weight * np.array([part.cost if part else 0.0 for part, _ in parts]),
        most_antennas=np.array([part.most_on(gateway) if part else 0 for part, gateway in parts], np.int64),
        first_arc=first_arc,
    )


def _has_antennas(offer: CandidateParts) -> Bools:
    return np.array([device.antenna is not None for device in offer.site.devices.values()])[offer.group]


def _aims(offer: CandidateParts, ways: Ints) -> tuple[Ints, Bools]:
    """The orientations at each tail that hold the head, and whether one tilt surely suits all such."""
    bits, level = np.zeros(len(ways), np.int64), np.ones(len(ways), bool)
    if not _has_antennas(offer).any():
        return bits, level

    aims = aims_of(offer.site, offer.nodes, ways)
    for group, device in enumerate(offer.site.devices.values()):
        if part := device.antenna:
            rows = np.flatnonzero(offer.group[ways[:, 0]] == group)
            own = Aims(*(values[rows] for values in aims))
            level[rows] = np.abs(own.elevation_deg) <= part.half_height_deg
            for bit, azimuth_deg in enumerate(part.orientations_deg):
                bits[rows[own.within(azimuth_deg, part.beam_deg)]] |= 1 << bit
    return bits, level


class _Draws:
    """Mean currents: asleep, and what one transmission each period adds at each end."""

    def __init__(self, offer: CandidateParts) -> None:
        site, traffic = offer.site, offer.site.settings.traffic
        air_s = 8 * traffic.packet_bytes / (1000 * traffic.bit_rate_kbps)
        slots_s = math.ceil(1000 * air_s / traffic.slot_ms - 1e-9) * traffic.slot_ms / 1000
        hours = 24 * (site.settings.network.min_lifetime_days or 0)

        rows = np.tile([0.0, 0.0, 0.0, np.inf], (len(offer), 1))
        for row, node in zip(rows, offer.nodes, strict=True):
            device = site.devices[node.device]
            if (draw := device.current) and not node.gateway:
                own_ma = device.power_level(node.level).tx_ma if node.level else None
                radio_ma = np.array([draw.tx_ma if own_ma is None else own_ma, draw.rx_ma])
                row[:2] = (
                    radio_ma * air_s + max(draw.active_ma - draw.sleep_ma, 0) * slots_s
                ) / traffic.period_s
                row[2:] = draw.sleep_ma, draw.battery_mah / hours - draw.sleep_ma if hours else np.inf
        self.send_ma, self.hear_ma, self.sleep_ma, self.spare_ma = np.ascontiguousarray(rows.T)
