"""The graph of radio links, with breadth-first search and node-disjoint paths over it.

A *fan* is a set of routes from one source that share no other node. The searches are in `kernels.py`.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from planner.core.compiled import Bools, Floats
from planner.routing import kernels
from planner.routing.kernels import HUB, Arcs, Ends, Indices, Prices, Scratch

Route = list[int]
UNKNOWN: Floats = np.empty(0)


def prices_for(node: Floats, hop: float = 1.0, link: Floats = UNKNOWN, onward: Floats = UNKNOWN) -> Prices:
    return Prices(node, float(hop), link, onward)


def free_within(open_nodes: Bools) -> Floats:
    """Node prices that keep routes to these nodes."""
    return np.where(open_nodes, 0.0, np.inf)


def hubs_at(nodes: Bools) -> Ends:
    """Ends that let any number of routes stop at these nodes, and none elsewhere."""
    return np.where(nodes, HUB, 0).astype(np.int8)


class Graph:
    """An undirected graph. It has work space of its own, so each thread needs its own Graph."""

    def __init__(self, matrix: Any) -> None:
        """`matrix` is symmetric and in CSR form, and holds each link's number, counted from 1."""
        self.matrix = matrix
        self.size: int = matrix.shape[0]
        self.arcs = Arcs(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data - 1
        )

    @classmethod
    def of(cls, links: ArrayLike, size: int) -> "Graph":
        """Links keep their numbers only if none is repeated."""
        pairs = np.asarray(links, np.int32).reshape(-1, 2)
        a, b = pairs[pairs[:, 0] != pairs[:, 1]].T
        numbers = np.tile(np.arange(1, len(a) + 1, dtype=np.int32), 2)
        return cls(sparse.csr_array((numbers, (np.r_[a, b], np.r_[b, a])), shape=(size, size)))

    def among(self, nodes: Indices) -> "Graph":
        """The induced subgraph, with its nodes numbered as in `nodes`."""
        return Graph(self.matrix[nodes][:, nodes])

    def neighbours(self, node: int) -> Indices:
        return self.arcs.target[self.arcs.first[node] : self.arcs.first[node + 1]].astype(np.int64)

    def breadth_first(self, starts: ArrayLike, open_nodes: Bools) -> tuple[Indices, Floats]:
        """The open nodes that can be reached from `starts`, nearest first, and every node's hops."""
        first = np.asarray(starts, np.int64)
        order = np.empty(self.size, np.int64)
        order[: len(first)] = first
        hops = np.full(self.size, np.inf)
        hops[first] = 0

        reached = kernels.breadth_first(self.arcs, open_nodes, hops, order, len(first))
        return order[:reached], hops

    def fan(self, source: int, wanted: int, ends: Ends, prices: Prices) -> list[Route]:
        """The cheapest routes from `source` to `ends` that share no node: `wanted`, or all there can be."""
        return self.fan_or_cut(source, wanted, ends, prices)[0]

    def fan_or_cut(self, source: int, wanted: int, ends: Ends, prices: Prices) -> tuple[list[Route], Route]:
        """The same and, where the routes are too few, all nodes that the same cut leaves with too few."""
        walked, behind = kernels.cheapest_fan(self.arcs, self._scratch, prices, ends, int(source), wanted)
        routes: list[Route] = []
        for node in self._scratch.walked[:walked][::-1].tolist():
            if node == source:
                routes.append([])
            routes[-1].append(node)
        return routes, self._scratch.behind[:behind].tolist()

    def grow_ends(self, ends: Ends, order: Indices, wanted: int, open_nodes: Bools) -> None:
        """Make an end of each node of `order` in turn that has `wanted` routes to the ends so far."""
        prices = prices_for(free_within(open_nodes))
        weak = np.zeros(self.size, bool)
        kernels.grow_ends(self.arcs, self._scratch, prices, ends, weak, order, wanted)

    @cached_property
    def _scratch(self) -> Scratch:
        return Scratch.sized(self.size)
