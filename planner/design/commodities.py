"""The routes that are asked for, as the commodities of a multicommodity flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from planner.core.compiled import Floats
from planner.design.part_graph import Design, PartGraph


@dataclass(frozen=True)
class Commodity:
    """`count` disjoint routes from one source. Each is called a replica."""

    source: int
    ends: tuple[int, ...]  # any one will do for each replica
    count: int
    shares_nodes: bool  # its replicas need only share no link
    min_hops: int
    max_hops: int | None
    rate_kbps: float

    def implies(self, other: "Commodity") -> bool:
        """Whether routes that meet this also give the other its replicas, within its `max_hops`."""
        return (
            self.source == other.source
            and self.ends == other.ends
            and self.count >= other.count
            and (other.shares_nodes or not self.shares_nodes or other.count == 1)
            and (self.max_hops or np.inf) <= (other.max_hops or np.inf)
        )


def commodities_of(graph: PartGraph, may_serve: Sequence[int] = ()) -> list[Commodity]:
    """Each `[[route]]`, and for each fixed node what `[network]` asks, unless one of those gives it.

    The new vertices that `may_serve` as sensors or anchors get one too, which binds only if they do.
    """
    site = graph.parts.site
    fixed = graph.parts.nodes[: graph.parts.fixed_count]
    row = {node.id: number for number, node in enumerate(fixed)}
    gateways = tuple(number for number, node in enumerate(fixed) if node.gateway)
    rates_kbps = [site.devices[node.device].rate_kbps for node in graph.parts.nodes]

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
    if not gateways:
        return named

    network = site.settings.network
    usual = []
    for number in (*range(len(fixed)), *may_serve):
        node = graph.parts.nodes[number]
        is_source = node.given or site.devices[node.device].sense_m is not None
        if graph.parts.slot is not None and not (is_source and graph.parts.radio_on[number]):
            continue  # it sleeps, or may if no route needs it
        count, max_hops = (network.faults + 1, network.max_hops) if is_source else (1, None)
        commodity = Commodity(
            number, gateways, count, network.disjoint == "link", 1, max_hops, rates_kbps[number]
        )
        if not node.gateway and not any(other.implies(commodity) for other in named):
            usual.append(commodity)
    return [*named, *usual]


def is_complete(graph: PartGraph, design: Design, commodities: list[Commodity]) -> bool:
    """Whether every source that is fixed or serves has all its routes."""
    serving = set(design.serving)
    return all(
        len(routes) == commodity.count
        for routes, commodity in zip(design.routes, commodities, strict=True)
        if graph.vertices.fixed[commodity.source] or commodity.source in serving
    )


@lru_cache(maxsize=4)
def hops_to(graph: PartGraph, ends: tuple[int, ...]) -> Floats:
    """From each vertex to the nearest of these, through those that forward. Links run both ways."""
    onward = graph.vertices.forwards.copy()
    onward[list(ends)] = True
    kept = onward[graph.arcs.tail]
    steps = graph.arcs.tail[kept].astype(np.int32), graph.arcs.head[kept].astype(np.int32)
    matrix = sparse.csr_array((np.ones(kept.sum()), steps), shape=(len(graph), len(graph)))
    return np.asarray(dijkstra(matrix, indices=list(ends), unweighted=True, min_only=True))
