"""The radio links between a plan's nodes, as the schedules use them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import chained
from planner.routing.graph import Graph
from planner.schedule.reach import NO_HOP_LIMIT, UNREACHED, RootedGraph, count_stranded, holds_without

NOBODY = -1
WORST_LINK_HOPS = 4.0  # what the least wanted link counts for, on top of its own hop


def both_ways(pairs: Ints, size: int, values: Floats | float = 1.0) -> csr_array:
    """The symmetric matrix of some pairs of nodes."""
    one_way = csr_array((np.ones(len(pairs)) * values, tuple(pairs.T)), shape=(size, size))
    return one_way.maximum(one_way.T)


@dataclass(frozen=True, eq=False)
class SlotNetwork:
    pairs: Ints
    gateway: Bools  # for each node
    max_hops: int | None = None
    link_cost: Floats | float = 0.0  # for each pair, from 0 to 1: how much routes should avoid it

    @classmethod
    def unlinked(cls, size: int) -> "SlotNetwork":
        return cls(np.empty((0, 2), np.int64), np.zeros(size, bool))

    @property
    def size(self) -> int:
        return len(self.gateway)

    @cached_property
    def _links(self) -> Graph:
        """With the wire or backbone that gateways are taken to share."""
        backbone = chained(np.flatnonzero(self.gateway))
        return Graph.of(np.vstack([self.pairs, backbone]), self.size)

    @cached_property
    def adjacency(self) -> csr_array:
        return (self._links.matrix > 0).astype(float)

    @cached_property
    def graph(self) -> RootedGraph:
        return RootedGraph(
            self._links.arcs,
            np.flatnonzero(self.gateway),
            self.max_hops if self.max_hops and self.gateway.any() else NO_HOP_LIMIT,
        )

    @cached_property
    def _lengths(self) -> csr_array:
        """Under a hop limit the fewest hops come first, and link cost only settles ties."""
        weight = 1 / (self.size + 1) if self.max_hops else WORST_LINK_HOPS
        return both_ways(self.pairs, self.size, 1 + weight * self.link_cost)

    def stranded(self, on: Bools) -> Bools:
        """The nodes that are on and do not get through. Gateways are always on."""
        hops, queue = np.empty((2, self.size), np.int64)
        count_stranded(self.graph, on | self.gateway, hops, queue)
        return np.asarray(on & (hops == UNREACHED))

    def holds(self, on: Bools) -> bool:
        return not self.stranded(on).any()

    def components(self, on: Bools) -> Iterator[Bools]:
        """The connected components of the gateways and the nodes that are on."""
        members = np.flatnonzero(on | self.gateway)
        count, labels = connected_components(self.adjacency[members][:, members], directed=False)
        for label in range(count):
            component = np.zeros(self.size, bool)
            component[members[labels == label]] = True
            yield component

    def around(self, group: Bools) -> Bools:
        """The nodes outside the group that have a link into it."""
        return np.asarray((self.adjacency @ group > 0) & ~group)

    def without_idle_relays(self, on: Bools, needed: Bools) -> Bools:
        """`on`, less the radios that the `needed` nodes can do without."""
        on = on | self.gateway
        before = None
        marks, queue = np.zeros((2, self.size), np.int64)
        while before != on.sum():
            before = on.sum()
            for node in np.flatnonzero(on & ~needed & ~self.gateway).tolist():
                on[node] = False
                on[node] = not holds_without(self.graph, on, node, marks, queue)
        return on

    def tree(self, on: Bools, forwards: Bools | None = None) -> Ints:
        """Each node's next hop on a shortest way to a gateway, or else to the first node that is on."""
        members = np.flatnonzero(on | self.gateway)
        next_hop = np.full(self.size, NOBODY)
        if len(members):
            roots = np.flatnonzero(self.gateway[members]) if self.gateway.any() else [0]
            lengths = self._lengths[members][:, members]
            if forwards is not None:
                lengths = diags_array(forwards[members].astype(float)) @ lengths
                lengths.eliminate_zeros()
            _, before, _ = dijkstra(lengths, indices=roots, min_only=True, return_predecessors=True)
            next_hop[members] = np.where(before < 0, NOBODY, members[np.maximum(before, 0)])
        return next_hop

    def carried(self, tree: Ints, sensing: Bools) -> Ints:
        """How many sensors' reports each node sends, its own among them. With no gateway, none is relayed."""
        counts = sensing.astype(np.int64)
        holders = np.flatnonzero(sensing)
        while len(holders) and self.gateway.any():
            holders = tree[holders][tree[holders] != NOBODY]
            counts += np.bincount(holders, minlength=self.size)
        return counts
