"""A Lagrangian bound, for designs in which batteries, more than reach, decide how many relays are needed.

Each relay's price is split into Lagrangian multipliers: one for its battery, and one for each source that
could make it a first hop. They add up to the price, so the shortest paths under any split cost no more than
any design. Each round is an exponentiated subgradient step, which moves more of each price onto the
multipliers that those paths paid. `exact.py` calls it where there are too many flows for a proof.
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
STEP_DECAY_ROUNDS = 10  # the steps shrink with the square root of the rounds, counted in these
MOST_OVERDRAFT = 4.0  # in batteries: a path that everyone takes must not raise its multiplier without limit
NEXT_TO_NOTHING = 1e-300  # for a free arc, which a sparse matrix could lose


def lagrangian_bound(graph: PartGraph, commodities: list[Commodity], limit: Limit) -> float:
    """On the objective. It leaves out hop limits, antennas, capacity and the batteries of fixed nodes."""
    arcs, size = graph.arcs, len(graph)
    price, spare_ma = graph.vertices.price, graph.vertices.spare_ma
    per_ma = np.divide(1, spare_ma, out=np.zeros(size), where=spare_ma > 0)
    sent, heard = arcs.send_ma * per_ma[arcs.tail], arcs.hear_ma * per_ma[arcs.head]  # in batteries
    starts = _FirstArcs.of(graph, commodities)
    all_ends = list(dict.fromkeys(commodity.ends for commodity in commodities))
    destinations = [_Destination(graph, ends) for ends in all_ends]
    destination_of = np.array([all_ends.index(commodity.ends) for commodity in commodities])[starts.commodity]

    first_hop = arcs.head[starts.arc]
    # Each multiplier is kept as a share of its vertex's price.
    start_share = np.ones(len(first_hop))
    battery_share = np.maximum(np.bincount(first_hop, minlength=size), 1.0)
    best = 0.0
    for done in range(MOST_ROUNDS):
        if done >= LEAST_ROUNDS and limit.reached:
            break
        whole = battery_share + np.bincount(first_hop, start_share, size)
        start_share, battery_share = start_share / whole[first_hop], battery_share / whole

        battery_multiplier = battery_share * price
        arc_costs = arcs.price + battery_multiplier[arcs.tail] * sent + battery_multiplier[arcs.head] * heard
        trees = [destination.shortest_paths(arc_costs) for destination in destinations]
        onward = np.array([costs for costs, _ in trees])
        next_arc = np.array([first_arcs for _, first_arcs in trees])
        paid = start_share * price[first_hop] + arc_costs[starts.arc] + onward[destination_of, first_hop]
        picked = starts.cheapest(paid)
        best = max(best, float(paid[picked].sum()))

        taken = _followed(graph, starts.arc[picked], destination_of[picked], next_arc)
        drawn = np.bincount(arcs.tail[taken], sent[taken], size)
        drawn = drawn + np.bincount(arcs.head[taken], heard[taken], size)
        step = 1 / math.sqrt(1 + done / STEP_DECAY_ROUNDS)
        battery_share *= np.exp(step * np.minimum(drawn, MOST_OVERDRAFT))
        start_share[picked] *= math.exp(step)
    return graph.base + rounded_up(best, np.concatenate([price, graph.vertices.antenna_price, arcs.price]))


@dataclass(frozen=True, eq=False)
class _FirstArcs:
    """A row for each commodity and each arc by which one of its routes could leave the source."""

    commodity: Ints
    arc: Ints
    link: Ints  # the same only for rows of one commodity that go to one place
    wanted: Ints  # the commodity's number of routes

    @classmethod
    def of(cls, graph: PartGraph, commodities: list[Commodity]) -> "_FirstArcs":
        first = graph.vertices.first_arc
        own = [np.arange(first[commodity.source], first[commodity.source + 1]) for commodity in commodities]
        commodity = np.repeat(np.arange(len(commodities)), [len(each) for each in own])
        arc = np.concatenate(own)
        counts = np.array([each.count for each in commodities])
        return cls(commodity, arc, commodity * len(graph.arcs.link) + graph.arcs.link[arc], counts[commodity])

    def cheapest(self, paid: Floats) -> Ints:
        """The rows that each commodity takes. Its replicas never share their first link."""
        rows = np.flatnonzero(np.isfinite(paid))
        rows = rows[np.lexsort((paid[rows], self.commodity[rows]))]
        rows = rows[np.sort(np.unique(self.link[rows], return_index=True)[1])]
        rank = np.arange(len(rows)) - np.searchsorted(self.commodity[rows], self.commodity[rows])
        return rows[rank < self.wanted[rows]]


class _Destination:
    """The arcs that can carry a route on to some ends, reversed for a search that starts from those."""

    def __init__(self, graph: PartGraph, ends: tuple[int, ...]) -> None:
        self.ends, self.size = ends, len(graph)
        tail, head, forwards = graph.arcs.tail, graph.arcs.head, graph.vertices.forwards
        usable = np.flatnonzero(forwards[tail] & (forwards[head] | np.isin(head, ends)))
        self.keys, order = np.unique(head[usable] * self.size + tail[usable], return_index=True)
        self.arcs = usable[order]
        self.tails = tail[self.arcs].astype(np.int32)
        self.first = np.searchsorted(head[self.arcs], np.arange(self.size + 1)).astype(np.int32)

    def shortest_paths(self, arc_costs: Floats) -> tuple[Floats, Ints]:
        """From each vertex: the cost to an end, and the arc to take, which is -1 where there is none."""
        lengths = np.maximum(arc_costs[self.arcs], NEXT_TO_NOTHING)
        matrix = sparse.csr_array((lengths, self.tails, self.first), shape=(self.size, self.size))
        paid, after, _ = dijkstra(matrix, indices=list(self.ends), min_only=True, return_predecessors=True)

        next_arc = np.full(self.size, -1)
        going_on = np.flatnonzero(after >= 0)
        keys = after[going_on].astype(np.int64) * self.size + going_on
        next_arc[going_on] = self.arcs[np.searchsorted(self.keys, keys)]
        return paid, next_arc


def _followed(graph: PartGraph, arcs: Ints, destinations: Ints, next_arc: Ints) -> Ints:
    """Every arc of each path that starts with one of `arcs`. `next_arc` is by destination and vertex."""
    taken = [arcs]
    while len(arcs):
        arcs = next_arc[destinations, graph.arcs.head[arcs]]
        arcs, destinations = arcs[arcs >= 0], destinations[arcs >= 0]
        taken.append(arcs)
    return np.concatenate(taken)
