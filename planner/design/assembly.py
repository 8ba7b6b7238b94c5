"""From a design on the graph to the nodes, antennas, links and routes of a plan."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

import numpy as np

from planner.design.part_graph import Design, PartGraph
from planner.model.node import Antenna, Node
from planner.model.plan import Plan
from planner.radio.beams import aims_of


def named(nodes: Sequence[Node], taken: Set[str]) -> list[Node]:
    """Those that have no id get the first that are free."""
    used = {*taken, *(node.id for node in nodes)}
    free = (name for number in itertools.count(1) if (name := f"n{number}") not in used)
    return [node if node.id else replace(node, id=next(free)) for node in nodes]


def plan_of(graph: PartGraph, design: Design, reserved_ids: Set[str]) -> Plan:
    arcs = graph.arcs
    chosen = np.flatnonzero(design.chosen(graph)).tolist()
    antennas: dict[int, list[Antenna]] = defaultdict(list)
    for vertex, antenna in _antennas(graph, design):
        antennas[vertex].append(antenna)
    bare = [replace(graph.parts.nodes[vertex], antennas=tuple(antennas[vertex])) for vertex in chosen]
    nodes = dict(zip(chosen, named(bare, reserved_ids), strict=True))

    chains = [
        [int(arcs.tail[route[0]]), *arcs.head[route].tolist()]
        for routes in design.routes
        for route in sorted(routes, key=len)
    ]
    links = sorted({(min(hop), max(hop)) for chain in chains for hop in itertools.pairwise(chain)})
    return Plan(
        nodes=tuple(nodes.values()),
        links=tuple((nodes[a].id, nodes[b].id) for a, b in links),
        routes=tuple(tuple(nodes[vertex].id for vertex in chain) for chain in chains),
    )


def _antennas(graph: PartGraph, design: Design) -> Iterator[tuple[int, Antenna]]:
    """Each is tilted halfway between the highest and the lowest of the links in its beam."""
    if not design.aimed.any():
        return

    arcs, parts = graph.arcs, graph.parts
    taken = np.unique(design.arcs_taken)
    ways = np.column_stack([arcs.tail[taken], arcs.head[taken]])
    ways = np.vstack([ways, ways[:, ::-1]])
    aims = np.append(arcs.tail_aims[taken], arcs.head_aims[taken])
    elevation_deg = aims_of(parts.site, parts.nodes, ways).elevation_deg
    for vertex in np.flatnonzero(design.aimed).tolist():
        antenna = parts.site.devices[parts.nodes[vertex].device].antenna
        assert antenna is not None
        for bit, azimuth_deg in enumerate(antenna.orientations_deg):
            in_beam = (aims & design.aimed[vertex] & (1 << bit)) != 0
            own_deg = elevation_deg[(ways[:, 0] == vertex) & in_beam]
            if len(own_deg):
                tilt_deg = round(float(own_deg.min() + own_deg.max()) / 2, 1)
                yield vertex, Antenna(azimuth_deg, tilt_deg + 0.0)  # adding 0.0 turns -0.0 into 0.0
