"""A design's antennas and anchors, and the load that its listed routes put on links and batteries."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from planner.check.localization import localization_problems
from planner.check.places import ids_of
from planner.check.replicas import Route
from planner.check.result import Problem, at_fault
from planner.core.wording import listed
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.budget import expected_transmissions
from planner.radio.prediction import rssi_dbm

ROUNDING = 1e-6


def design_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    yield from _antenna_problems(site, plan)
    yield from _capacity_problems(site, plan)
    yield from _lifetime_problems(site, plan)
    yield from localization_problems(site, plan.nodes)


def link_loads_kbps(site: Site, plan: Plan) -> dict[frozenset[str], float]:
    """Every listed route carries its source's rate, the spare ones too."""
    loads: dict[frozenset[str], float] = defaultdict(float)
    for route in _routes(plan):
        for hop in pairwise(route):
            loads[frozenset(hop)] += site.devices[plan.by_id[route[0]].device].rate_kbps
    return loads


def mean_currents_ma(site: Site, plan: Plan) -> dict[str, float]:
    """For each node on a battery. Gateways are on mains."""
    traffic = site.settings.traffic
    row = {node.id: number for number, node in enumerate(plan.nodes)}
    air_ms = 8 * traffic.packet_bytes / traffic.bit_rate_kbps
    awake_ms = math.ceil(air_ms / traffic.slot_ms - 1e-9) * traffic.slot_ms

    packets = Counter(hop for route in _routes(plan) for hop in pairwise(route))
    pairs = np.array([(row[a], row[b]) for a, b in packets], np.int64).reshape(-1, 2)
    tries = expected_transmissions(site, rssi_dbm(site, plan.nodes, pairs)[:, 0])
    sent: dict[str, float] = defaultdict(float)
    heard: dict[str, float] = defaultdict(float)
    for ((sender, receiver), count), each in zip(packets.items(), tries.tolist(), strict=True):
        sent[sender] += count * each
        heard[receiver] += count * each

    currents = {}
    for node in plan.nodes:
        device = site.devices[node.device]
        if (draw := device.current) and not node.gateway:
            level_ma = device.power_level(node.level).tx_ma
            tx_ma = draw.tx_ma if level_ma is None else level_ma
            radio = sent[node.id] * tx_ma + heard[node.id] * draw.rx_ma
            active = (sent[node.id] + heard[node.id]) * max(draw.active_ma - draw.sleep_ma, 0)
            charge_ma_ms = radio * air_ms + active * awake_ms
            currents[node.id] = draw.sleep_ma + charge_ma_ms / (1000 * traffic.period_s)
    return currents


def lifetimes_days(site: Site, plan: Plan) -> dict[str, float]:
    return {
        name: draw.battery_mah / current_ma / 24
        for name, current_ma in mean_currents_ma(site, plan).items()
        if current_ma > 0 and (draw := site.devices[plan.by_id[name].device].current)
    }


def _routes(plan: Plan) -> Sequence[Route]:
    return [route for route in plan.routes if all(name in plan.by_id for name in route)]


def _antenna_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    faults = defaultdict(list)
    for node in (node for node in plan.nodes if node.antennas):
        part = site.devices[node.device].antenna
        if part is None:
            faults["Has antennas, but its device has no [device.antenna]"].append(node)
            continue
        if len(node.antennas) > part.most_on(node.gateway):
            faults[f"More than {part.most_on(node.gateway)} antennas"].append(node)
        if any(antenna.azimuth_deg % 360 not in part.orientations_deg for antenna in node.antennas):
            faults["An azimuth that is not among orientations_deg"].append(node)
        if any(abs(antenna.tilt_deg) > 90 for antenna in node.antennas):
            faults["A tilt beyond 90°"].append(node)
    for fault, nodes in faults.items():
        yield from at_fault("antennas", fault, ids_of(nodes))


def _capacity_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    most_kbps = site.settings.network.capacity_kbps or math.inf
    loads = link_loads_kbps(site, plan).items()
    if over := sorted((sorted(link), load) for link, load in loads if load > most_kbps * (1 + ROUNDING)):
        names = listed([f"{' – '.join(link)} ({load:g})" for link, load in over])
        culprits = tuple(dict.fromkeys(name for link, _ in over for name in link))
        yield Problem("capacity", f"Carries more than capacity_kbps ({most_kbps:g}): {names}.", culprits)


def _lifetime_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    if least := site.settings.network.min_lifetime_days:
        short = {
            name: days for name, days in lifetimes_days(site, plan).items() if days < least * (1 - ROUNDING)
        }
        if short:
            names = listed([f"{name} ({math.floor(days):,})" for name, days in short.items()])
            yield Problem(
                "lifetime", f"Lasts less than min_lifetime_days ({least:g}): {names}.", tuple(short)
            )
