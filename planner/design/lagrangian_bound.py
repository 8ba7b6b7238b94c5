"""A Lagrangian bound, which nears that of the full encoding's linear relaxation at any size.

Each relay's price is split into multipliers, which routes pay as tolls. One is for its battery. Three are for
each commodity: for passing through it, for making it a first hop, and for making it a last hop. No design's
routes can pay more at a relay than its price, so the cheapest routes under any split cost no more than any
design. Each round is an exponentiated subgradient step, which moves more of each price onto the tolls that
those routes paid. `solve.py` is the caller, and `tolled_paths.py` finds the routes.
"""

import math
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.cover.bound import rounded_up
from planner.design.commodities import Commodity, hops_to
from planner.design.part_graph import PartGraph
from planner.design.tolled_paths import CLOSED, FIRST, LAST, THROUGH, Relays, Traffic, cheapest_routes

LEAST_ROUNDS, ROUNDS_PER_EFFORT, MOST_ROUNDS = 20, 200, 4000
ROUNDS_PER_RELAY = 8  # small graphs settle sooner
FIRST_STEP = 2.0
STEP_DECAY_USES = 10  # a relay's steps shrink with the square root of the rounds that used it, in these
LAST_STEP_SHARE = 0.2  # all steps also shrink to this by the end
MEAN_EVERY, MEAN_OVER_SHARE = 4, 0.1  # the mean of the latest rounds' splits is better than any of them
JUDGED_EVERY = 200
MOST_OVERDRAFT = 4.0  # in batteries: a relay that everyone takes must not raise its toll without limit
FIRST_SPLIT_AWAY = 0.1  # a commodity's first share of a relay that is not beside its source, against 1
LEAST_SHARE = 1e-7  # from which a toll can still recover
DEAREST_TOLL = 1 << 20  # tolls are whole numbers, rounded down, so that the bound is exact
MOST_TOLLS = 3_000_000  # relays times commodities; those beyond are left out, for memory


@dataclass(frozen=True, eq=False)
class Relaxation:
    bound: float  # on the objective
    bought: Floats  # for each vertex, about how much of it the linear relaxation buys


def lagrangian_bound(graph: PartGraph, commodities: list[Commodity], limit: Limit) -> Relaxation:
    """It leaves out hop limits, link capacity, stock, and all antennas but one on each pole."""
    split = _Split(graph, commodities[: max(MOST_TOLLS // len(graph), 1)])
    rounds = min(limit.rounds(ROUNDS_PER_EFFORT), MOST_ROUNDS, ROUNDS_PER_RELAY * len(graph))
    started, seconds = time.monotonic(), max(limit.seconds_left, 1e-9)

    best, done = 0.0, 0
    with limit.catching_ctrl_c():
        while True:
            by_clock = min((time.monotonic() - started) / seconds, done / LEAST_ROUNDS)
            if (progress := max(done / rounds, by_clock)) >= 1:
                break
            split.step(done, 1 - (1 - LAST_STEP_SHARE) * progress)
            done += 1
            if done % JUDGED_EVERY == 0:
                best = max(best, split.bound())
        best = max(best, split.bound())

    prices = np.concatenate([graph.vertices.price, graph.vertices.antenna_price, graph.arcs.price])
    bought = np.zeros(len(graph))
    bought[split.vertices] = split.mean_bought
    return Relaxation(graph.base + rounded_up(best, prices), bought)


class _Split:
    """The multipliers, as shares of each relay's price. Here a relay is any vertex that can forward.

    A fixed one costs nothing. Its battery has a toll all the same, which the bound pays back in full.
    """

    def __init__(self, graph: PartGraph, commodities: list[Commodity]) -> None:
        self.vertices = own = _nearest_first(graph, commodities)
        self.relays, self.most_uses = _relays(graph, commodities, own)
        self.traffic = Traffic.room_for(self.relays)
        self.has_one_destination = len({commodity.ends for commodity in commodities}) == 1

        vertices, routes = graph.vertices, sum(commodity.count for commodity in commodities)
        self.fixed = vertices.fixed[own]
        self.price = np.where(self.fixed, 0.0, vertices.price[own] + vertices.antenna_price[own])
        self.energy_price = graph.parts.site.settings.objective.energy * vertices.route_ma[own]
        self.for_sending = _least_for_sending(graph, commodities)
        self.unit = (np.max(self.price + self.energy_price, initial=0) or 1.0) / DEAREST_TOLL

        room = np.floor(vertices.spare_ma[own] / np.maximum(vertices.route_ma[own], 1e-12) + 1e-5)
        self.most_uses[room < 1] = 0
        self.most_routes = np.clip(room, 1, routes)
        self.binds = room < routes
        self.price[self.fixed & self.binds] = self.unit * DEAREST_TOLL

        self.battery = np.where(self.fixed, LEAST_SHARE**0.5, 0.5) * self.binds
        self.shares = self._first_shares(commodities)
        self.mean_battery, self.mean_shares = self.battery.copy(), self.shares.copy()
        self.mean_bought = np.zeros(len(own))
        self.rounds_used = np.zeros(len(own))
        self.tolls = self._tolls(self.shares, self.battery, np.arange(len(own)))

    def step(self, done: int, scale: float) -> None:
        """One or two sweeps find nearly the cheapest routes, which is enough to steer by."""
        sweeps = 1 + done % 2 if self.has_one_destination else len(self.vertices)
        cheapest_routes(self.relays, self.tolls, self.traffic, sweeps, True)

        used = np.flatnonzero(self.traffic.routes)
        self.rounds_used[used] += 1
        step = scale * FIRST_STEP / np.sqrt(1 + self.rounds_used / STEP_DECAY_USES)
        uses = self.traffic.uses[used] / np.maximum(self.most_uses[used], 1).astype(np.float32)
        drawn = np.minimum(self.traffic.routes / self.most_routes, MOST_OVERDRAFT)
        bought = self.battery * drawn
        bought[used] += (self.shares[used] * uses).sum(axis=(1, 2))

        shares = self.shares[used] * np.exp(step[used, None, None].astype(np.float32) * uses)
        battery = self.battery * np.exp(step * (drawn - self.fixed))
        whole = np.where(self.fixed, np.maximum(battery, 1), battery)
        whole[used] += shares.sum(axis=(1, 2))
        self.shares[used] = shares / np.maximum(whole[used], LEAST_SHARE).astype(np.float32)[:, None, None]
        self.shares[used] += np.float32(LEAST_SHARE) * (self.shares[used] > 0)
        changed = np.flatnonzero((self.traffic.routes > 0) | (self.fixed & self.binds))
        self.battery[changed] = battery[changed] / np.maximum(whole[changed], LEAST_SHARE)
        self.battery[changed] += LEAST_SHARE * self.binds[changed]
        self.tolls[changed] = self._tolls(self.shares, self.battery, changed)

        weight = 1 / (1 + MEAN_OVER_SHARE * done)
        self.mean_bought += weight * (bought - self.mean_bought)
        if done % MEAN_EVERY == 0:
            weight = min(MEAN_EVERY * weight, 1.0)
            self.mean_battery += weight * (self.battery - self.mean_battery)
            self.mean_shares += np.float32(weight) * (self.shares - self.mean_shares)

    def bound(self) -> float:
        """Under the mean split, scaled so that no relay's shares come to more than its price."""
        whole = self.mean_battery + self.mean_shares.sum(axis=(1, 2), dtype=float)
        whole = np.maximum(whole, 1) * (1 + 1e-6)
        battery = self.mean_battery / whole
        tolls = self._tolls(self.mean_shares / whole[:, None, None], battery, np.arange(len(whole)))

        paid = cheapest_routes(self.relays, tolls, self.traffic, len(self.vertices) + 1, False)
        return self.unit * paid + self.for_sending - float((self.price * battery)[self.fixed].sum())

    def _first_shares(self, commodities: list[Commodity]) -> Floats:
        """Mostly for the sources beside it. A commodity that passes only once needs only one toll."""
        is_open = (self.most_uses > 0) & ~self.fixed[:, None, None]
        shares = np.where(is_open, FIRST_SPLIT_AWAY, 0.0)
        passes_once = np.array([each.count == 1 or not each.shares_nodes for each in commodities])
        passes_once = np.append(passes_once, np.ones(shares.shape[2] - len(commodities), bool))

        shares[:, FIRST] = is_open[:, FIRST]
        shares[:, THROUGH] += shares[:, FIRST] * passes_once
        shares[:, FIRST] *= ~passes_once
        shares[:, LAST] *= ~passes_once
        whole = np.maximum(shares.sum(axis=(1, 2)), LEAST_SHARE)
        return np.asarray(shares * ((1 - self.battery) / whole)[:, None, None], np.float32)

    def _tolls(self, shares: Floats, battery: Floats, rows: Ints) -> Ints:
        most_uses, price = self.most_uses[rows], self.price[rows] / self.unit
        tolls = shares[rows] * price.astype(np.float32)[:, None, None] / np.maximum(most_uses, 1)
        each_route = price * battery[rows] / self.most_routes[rows] + self.energy_price[rows] / self.unit
        whole_tolls = tolls.astype(np.int32)
        whole_tolls[:, THROUGH] += each_route.astype(np.int32)[:, None]
        return np.where(most_uses > 0, whole_tolls, np.int32(CLOSED))


def _nearest_first(graph: PartGraph, commodities: list[Commodity]) -> Ints:
    """The vertices that forward, from the commonest destination outwards, as most routes run backwards."""
    ends = Counter(commodity.ends for commodity in commodities).most_common(1)[0][0]
    away_m = cdist(graph.parts.xy, graph.parts.xy[list(ends)]).min(axis=1)
    order = np.lexsort((away_m, hops_to(graph, ends)))
    return order[graph.vertices.forwards[order]]


def _relays(graph: PartGraph, commodities: list[Commodity], own: Ints) -> tuple[Relays, Ints]:
    """With how often each commodity may pay each toll of each relay, which is 0 where it may not go."""
    ways = graph.arcs.tail.astype(np.int32), graph.arcs.head.astype(np.int32)
    linked = sparse.csr_array((np.ones(len(ways[0]), np.int8), ways), shape=(len(graph), len(graph)))
    sources = [commodity.source for commodity in commodities]
    onward = linked[np.append(own, sources)][:, own]
    onward.sort_indices()

    most_uses = np.zeros((len(own), 3, Traffic.lanes_for(len(commodities))), np.int8)
    wanted = np.zeros(len(commodities), np.int64)
    ends_beside = {ends: linked[list(ends)].sum(axis=0) for ends in {each.ends for each in commodities}}
    for lane, commodity in enumerate(commodities):
        times = commodity.count if commodity.shares_nodes else 1
        beside = ends_beside[commodity.ends]
        first, last = onward.indptr[len(own) + lane : len(own) + lane + 2]
        most_uses[:, THROUGH, lane] = times * ~np.isin(own, (commodity.source, *commodity.ends))
        most_uses[onward.indices[first:last], FIRST, lane] = 1
        most_uses[:, LAST, lane] = np.minimum(beside[own], times)
        wanted[lane] = max(commodity.count - beside[commodity.source] * (commodity.min_hops == 1), 0)

    first_link, place = onward.indptr.astype(np.int64), graph.parts.place[own].astype(np.int64)
    return Relays(first_link, onward.indices.astype(np.uint32), place, wanted), most_uses


def _least_for_sending(graph: PartGraph, commodities: list[Commodity]) -> float:
    """What the sources' own transmissions add to the objective."""
    first, send_ma = graph.vertices.first_arc, graph.arcs.send_ma
    least_ma = [
        commodity.count * send_ma[first[commodity.source] : first[commodity.source + 1]].min(initial=math.inf)
        for commodity in commodities
    ]
    return graph.parts.site.settings.objective.energy * float(sum(filter(math.isfinite, least_ma)))
