"""The TDMA frame, as a broadcast schedule: a block of send slots for every node.

A node sends all that it holds in its own block, to any neighbour. So two nodes may share a slot only if
neither disturbs anyone who listens to the other, which rules out hidden terminals too. This module builds
that conflict graph for `scheduling.py`, and `tdma_layout.py` colours it.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.spatial import KDTree

from planner.core.compiled import Ints
from planner.core.limit import Limit
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.timetable import TdmaFrame, Transmission
from planner.schedule.network import both_ways
from planner.schedule.tdma_layout import SlotDemand
from planner.settings.schedule import TdmaSettings


def make_frame(
    site: Site, plan: Plan, route_sets: Sequence[Sequence[Sequence[str]]], limit: Limit
) -> TdmaFrame:
    """`route_sets` holds, for each part of the epoch, the routes that are in use together."""
    settings = site.settings.tdma or TdmaSettings()
    ids = [node.id for node in plan.nodes]
    index = {name: number for number, name in enumerate(ids)}
    links = np.array([(index[a], index[b]) for a, b in plan.links], np.int64).reshape(-1, 2)
    senders = [[tuple(index[name] for name in route[:-1]) for route in routes] for routes in route_sets]

    demand = SlotDemand(
        conflicts=conflicts_among(site, plan, links, settings),
        width=_widths(senders, len(ids), settings.reports_per_slot),
        routes=sorted({route for routes in senders for route in routes if route}),
    )
    layout = demand.best_layout(limit)

    slot_ms = settings.whole_slot_ms
    hops = {(a, b) for pair in links.tolist() for a, b in (pair, pair[::-1])}
    sends = sorted((int(layout.start[a]) + extra, a, b) for a, b in hops for extra in range(demand.width[a]))
    slowest_last = sorted(
        zip(demand.routes, demand.delays(layout), strict=True), key=lambda each: (each[0][0], each[1])
    )
    return TdmaFrame(
        slots=layout.slots,
        slot_ms=slot_ms,
        guard_ms=settings.clock_error_ms,  # a late clock and an early one are then still apart
        transmissions=tuple(Transmission(slot=slot, sender=ids[a], receiver=ids[b]) for slot, a, b in sends),
        beacons={ids[node]: int(layout.start[node]) for node in np.setdiff1d(range(len(ids)), links)},
        worst_delay_s={ids[route[0]]: round(delay * slot_ms / 1000, 6) for route, delay in slowest_last},
    )


def conflicts_among(site: Site, plan: Plan, links: Ints, settings: TdmaSettings) -> list[Ints]:
    """For each node, those that disturb one of its listeners, or whose listeners it disturbs."""
    size = len(plan.nodes)
    xy = np.array([node.xy for node in plan.nodes])
    slack_m = np.array([node.tolerance_m for node in plan.nodes]) + 1e-3  # plan files round their places
    noise_m = np.array([site.radio_m(node) for node in plan.nodes]) * settings.interference_factor + slack_m

    near = KDTree(xy).query_pairs(noise_m.max() + slack_m.max(), output_type="ndarray")
    sender, victim = np.vstack([near, near[:, ::-1]]).T
    reaches = np.hypot(*(xy[sender] - xy[victim]).T) <= noise_m[sender] + slack_m[victim]
    disturbs = csr_array((np.ones(reaches.sum()), (sender[reaches], victim[reaches])), shape=(size, size))

    listens = both_ways(links, size)
    spoils = (disturbs + listens + eye_array(size)) @ listens
    clash = (spoils + spoils.T).tocsr()
    return list(np.split(clash.indices.astype(np.int64), clash.indptr[1:-1]))


def _widths(route_sets: Sequence[Sequence[Sequence[int]]], size: int, reports_per_slot: int) -> Ints:
    """Enough slots for one report a frame from each sensor behind the node, at its busiest."""
    load = np.ones(size, np.int64)
    for routes in route_sets:
        senders = np.fromiter(chain.from_iterable(routes), np.int64)
        load = np.maximum(load, np.bincount(senders, minlength=size))
    return -(-load // reports_per_slot)  # rounded up
