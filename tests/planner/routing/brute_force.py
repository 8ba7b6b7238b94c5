"""What a network must do, worked out the slow way."""

from itertools import combinations

import networkx as nx
import numpy as np

from planner.model.measured import Measured
from planner.model.node import Node
from tests.support import small_site


def random_graph(rng, size):
    if rng.random() < 0.5:
        return nx.gnp_random_graph(size, rng.uniform(2, 4.5) / size, seed=int(rng.integers(1e9)))
    return nx.random_geometric_graph(size, rng.uniform(0.35, 0.6), seed=int(rng.integers(1e9)))


def links_of(graph):
    return np.array(graph.edges, int).reshape(-1, 2)


def survives(graph, faults):
    """Whether it stays connected after every loss of up to `faults` nodes, with a link left."""
    if faults and 0 < len(graph) < faults + 2:
        return False
    losses = (set(lost) for count in range(faults + 1) for lost in combinations(graph, count))
    return all(nx.number_connected_components(graph.subgraph(set(graph) - lost)) <= 1 for lost in losses)


def has_routes(graph, source, gateways, wanted, max_hops):
    def walks(route):
        for other in graph[route[-1]]:
            if other in gateways:
                yield frozenset(route[1:])
            elif other not in route and len(route) < (max_hops or len(graph)):
                yield from walks([*route, other])

    def pack(options, count):
        return count <= 0 or any(
            pack([other for other in options[at + 1 :] if not other & one], count - 1)
            for at, one in enumerate(options)
        )

    direct = len(gateways & set(graph[source]))
    return pack(sorted({inner for inner in walks([source]) if inner}, key=len), wanted - direct)


def stranded(graph, gateways, sources, faults, max_hops):
    reached = {node for gateway in gateways for node in nx.node_connected_component(graph, gateway)}
    needy = set(graph) & set(sources) - gateways
    weak = {node for node in needy if not has_routes(graph, node, gateways, faults + 1, max_hops)}
    return weak | set(graph) - reached


def holds(graph, gateways, sources, faults, max_hops):
    return not stranded(graph, gateways, sources, faults, max_hops) if gateways else survives(graph, faults)


def random_requirement(rng, size):
    """The gateways, sources, faults and max_hops of a random network."""
    gateways = set(range(rng.integers(3)))
    max_hops = int(rng.integers(2, 6)) if gateways and rng.random() < 0.6 else None
    return gateways, set(np.flatnonzero(rng.random(size) < 0.5).tolist()), int(rng.integers(3)), max_hops


def lopsided():
    """From 1 to the gateway 0, the routes with the fewest hops in all take 3 and 6. Two of 5 exist too."""
    graph = nx.Graph()
    for route in ([1, 2, 3, 0], [1, 4, 5, 6, 7, 8, 0], [2, 9, 10, 8], [5, 11, 3]):
        nx.add_path(graph, route)
    return graph


def as_site(graph, gateways, sources, faults, max_hops):
    """A site and nodes whose links, all measured, are those of the graph."""
    nodes = tuple(
        Node(str(at), 3.0 * at + 1, 1, "camera" if at in sources else "relay", at in gateways, at in gateways)
        for at in sorted(graph)
    )
    settings = {
        "coverage": [],
        "device": [{"name": "camera", "sense_m": 5, "radio_m": 1}, {"name": "relay", "radio_m": 1}],
        "network": {"faults": faults, "max_hops": max_hops},
    }
    measured = Measured(good_links=tuple((str(a), str(b)) for a, b in graph.edges))
    given = tuple(node for node in nodes if node.given)
    return small_site(3 * len(graph), settings=settings, nodes=given, measured=measured), nodes
