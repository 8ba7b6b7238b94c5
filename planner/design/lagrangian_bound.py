"""A lower bound for designs whose batteries, more than their reach, decide how many relays are needed.

Each relay's price is split into tolls: one for the whole of its battery, and one for each source that could
make it a first hop. No design collects more in tolls than its relays cost, so the cheapest paths under any
such split are a lower bound. Each round moves more of each price onto the tolls that those paths paid.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.cover.bound import rounded_up
from planner.design.commodities import Commodity
from planner.design.part_graph import PartGraph

LEAST_ROUNDS, MOST_ROUNDS = 10, 400
BOLD_ROUNDS = 10  # after which the steps shrink, with the square root of the rounds
MOST_OVERDRAFT = 4.0  # in batteries: a path that everyone takes must not raise its toll without limit
NEXT_TO_NOTHING = 1e-300  # for a free arc, which a sparse matrix could lose


def lagrangian_bound(graph: PartGraph, demands: list[Commodity], limit: Limit) -> float:
    """On the objective. It leaves out hop limits, antennas, capacity and the batteries of fixed nodes."""
    arcs, price, size = graph.arcs, graph.vertices.price, len(graph)
    spare_ma = graph.vertices.spare_ma
    per_ma = np.divide(1, spare_ma, out=np.zeros(size), where=spare_ma > 0)
    sent, heard = arcs.send_ma * per_ma[arcs.tail], arcs.hear_ma * per_ma[arcs.head]  # in batteries
    starts = _Starts.of(graph, demands)
    all_ends = list(dict.fromkeys(demand.ends for demand in demands))
    goals = [_Goal(graph, ends) for ends in all_ends]
    goal_of = np.array([all_ends.index(demand.ends) for demand in demands])[starts.demand]

    first_hop = arcs.head[starts.arc]
    start_share, battery_share = np.ones(len(first_hop)), np.maximum(np.bincount(first_hop, None, size), 1.0)
    best = 0.0
    for done in range(MOST_ROUNDS):
        if done >= LEAST_ROUNDS and limit.reached:
            break
        whole = battery_share + np.bincount(first_hop, start_share, size)
        start_share, battery_share = start_share / whole[first_hop], battery_share / whole

        battery_toll = battery_share * price
        tolls = arcs.price + battery_toll[arcs.tail] * sent + battery_toll[arcs.head] * heard
        onward, next_arc = map(np.array, zip(*(goal.cheapest_ways(tolls) for goal in goals), strict=True))
        paid = start_share * price[first_hop] + tolls[starts.arc] + onward[goal_of, first_hop]
        picked = starts.cheapest(paid)
        best = max(best, float(paid[picked].sum()))

        taken = _followed(graph, starts.arc[picked], goal_of[picked], next_arc)
        drawn = np.bincount(arcs.tail[taken], sent[taken], size)
        drawn = drawn + np.bincount(arcs.head[taken], heard[taken], size)
        step = 1 / math.sqrt(1 + done / BOLD_ROUNDS)
        battery_share *= np.exp(step * np.minimum(drawn, MOST_OVERDRAFT))
        start_share[picked] *= math.exp(step)
    return graph.base + rounded_up(best, np.concatenate([price, graph.vertices.antenna_price, arcs.price]))


@dataclass(frozen=True, eq=False)
class _Starts:
    """A row for each demand and each arc by which one of its routes could leave the source."""

    demand: Ints
    arc: Ints
    link: Ints  # the same only for rows of one demand that go to one place
    wanted: Ints  # the demand's number of routes

    @classmethod
    def of(cls, graph: PartGraph, demands: list[Commodity]) -> "_Starts":
        first = graph.vertices.first_arc
        own = [np.arange(first[demand.source], first[demand.source + 1]) for demand in demands]
        demand, arc = np.repeat(np.arange(len(demands)), [len(each) for each in own]), np.concatenate(own)
        counts = np.array([each.count for each in demands])
        return cls(demand, arc, demand * len(graph.arcs.link) + graph.arcs.link[arc], counts[demand])

    def cheapest(self, paid: Floats) -> Ints:
        """The rows that each demand takes. Its replicas never share their first link."""
        rows = np.flatnonzero(np.isfinite(paid))
        rows = rows[np.lexsort((paid[rows], self.demand[rows]))]
        rows = rows[np.sort(np.unique(self.link[rows], return_index=True)[1])]
        rank = np.arange(len(rows)) - np.searchsorted(self.demand[rows], self.demand[rows])
        return rows[rank < self.wanted[rows]]


class _Goal:
    """The arcs that can carry a route on to some ends, reversed for a search that starts from those."""

    def __init__(self, graph: PartGraph, ends: tuple[int, ...]) -> None:
        self.ends, self.size = ends, len(graph)
        tail, head, forwards = graph.arcs.tail, graph.arcs.head, graph.vertices.forwards
        usable = np.flatnonzero(forwards[tail] & (forwards[head] | np.isin(head, ends)))
        self.keys, order = np.unique(head[usable] * self.size + tail[usable], return_index=True)
        self.arcs = usable[order]
        self.tails = tail[self.arcs].astype(np.int32)
        self.first = np.searchsorted(head[self.arcs], np.arange(self.size + 1)).astype(np.int32)

    def cheapest_ways(self, tolls: Floats) -> tuple[Floats, Ints]:
        """From each vertex: the tolls to an end, and the arc to take, which is -1 where there is none."""
        lengths = np.maximum(tolls[self.arcs], NEXT_TO_NOTHING)
        matrix = sparse.csr_array((lengths, self.tails, self.first), shape=(self.size, self.size))
        paid, after, _ = dijkstra(matrix, indices=list(self.ends), min_only=True, return_predecessors=True)

        next_arc, going_on = np.full(self.size, -1), np.flatnonzero(after >= 0)
        keys = after[going_on].astype(np.int64) * self.size + going_on
        next_arc[going_on] = self.arcs[np.searchsorted(self.keys, keys)]
        return paid, next_arc


def _followed(graph: PartGraph, arcs: Ints, goals: Ints, next_arc: Ints) -> Ints:
    """Every arc of the paths that start with `arcs`, once for each path. `next_arc` is by goal and vertex."""
    taken = [arcs]
    while len(arcs):
        arcs = next_arc[goals, graph.arcs.head[arcs]]
        arcs, goals = arcs[arcs >= 0], goals[arcs >= 0]
        taken.append(arcs)
    return np.concatenate(taken)
