"""The routes that are asked for."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from planner.core.compiled import Floats
from planner.design.part_graph import PartGraph


@dataclass(frozen=True)
class Commodity:
    source: int
    ends: tuple[int, ...]  # any one will do for each replica
    count: int
    shares_nodes: bool  # its replicas need only share no link
    min_hops: int
    max_hops: int | None
    rate_kbps: float

    def implies(self, other: "Commodity") -> bool:
        return (
            self.source == other.source
            and self.ends == other.ends
            and self.count >= other.count
            and (other.shares_nodes or not self.shares_nodes or other.count == 1)
            and (self.max_hops or np.inf) <= (other.max_hops or np.inf)
        )


def commodities_of(graph: PartGraph) -> list[Commodity]:
    """Each `[[route]]`, and for each fixed node what `[network]` asks, unless one of those gives it."""
    site, fixed = graph.offer.site, graph.offer.nodes[: graph.offer.fixed_count]
    row = {node.id: number for number, node in enumerate(fixed)}
    gateways = tuple(number for number, node in enumerate(fixed) if node.gateway)
    rates_kbps = [site.devices[node.device].rate_kbps for node in fixed]

    named = [
        Commodity(
            row[route.source],
            tuple(sorted({row[end] for end in route.to})) or gateways,
            route.replicas,
            route.disjoint == "link",
            route.min_hops,
            route.max_hops,
            rates_kbps[row[route.source]],
        )
        for route in site.settings.routes
    ]
    network, usual = site.settings.network, []
    for number, node in enumerate(fixed if gateways else ()):
        is_source = node.given or site.devices[node.device].sense_m is not None
        count, max_hops = (network.faults + 1, network.max_hops) if is_source else (1, None)
        demand = Commodity(
            number, gateways, count, network.disjoint == "link", 1, max_hops, rates_kbps[number]
        )
        if not node.gateway and not any(other.implies(demand) for other in named):
            usual.append(demand)
    return [*named, *usual]


@lru_cache(maxsize=4)
def hops_to(graph: PartGraph, ends: tuple[int, ...]) -> Floats:
    """From each vertex to the nearest of these, through those that forward. Links run both ways."""
    onward = graph.vertices.forwards.copy()
    onward[list(ends)] = True
    kept = onward[graph.arcs.tail]
    steps = graph.arcs.tail[kept].astype(np.int32), graph.arcs.head[kept].astype(np.int32)
    matrix = sparse.csr_array((np.ones(kept.sum()), steps), shape=(len(graph), len(graph)))
    return np.asarray(dijkstra(matrix, indices=list(ends), unweighted=True, min_only=True))
