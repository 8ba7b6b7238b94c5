"""Which nodes must stand for each node to be connected.

A node needs all of its first route: the one with everyone awake, and under a connected schedule that of each
slot too. Two nodes may need each other, in different slots. Where the plan lists no route, a shortest path
over its links stands in. With no gateway, that leads to the most central node.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import is_in_the_network
from planner.radio.links import usable_links
from planner.radio.traffic import Routes, routes_by_slot

Needs = Mapping[str, Collection[str]]

HOP_M = 1e6  # what a hop adds to its length, so that the path with the fewest hops is the shortest


def needs_of(site: Site, plan: Plan) -> dict[str, set[str]]:
    """By node. Those that it needs may need others in turn."""
    site = site.with_measured(plan.measured)
    needs: dict[str, set[str]] = {node.id: set() for node in plan.nodes}
    for awake, routes in _networks(site, plan):
        ways: dict[str, Sequence[str]] = {source: own[0] for source, own in routes.items()}
        for links in _link_lists(site, plan):
            ways = _shortest_paths(awake, links) | ways
            if all(node.id in ways for node in awake):
                break
        for node, way in ways.items():
            needs[node].update(other for other in way if other != node)
    return needs


def with_all_they_need(nodes: Collection[str], needs: Needs) -> set[str]:
    found, unread = set(nodes), list(nodes)
    while unread:
        more = set(needs[unread.pop()]) - found
        found |= more
        unread += more
    return found


def _networks(site: Site, plan: Plan) -> Iterator[tuple[Sequence[Node], Routes]]:
    """Each set of nodes that must hold together on its own, with the routes that the plan lists for it."""
    always_on = tuple(replace(node, awake=None, radio_awake=None) for node in plan.nodes)
    yield plan.nodes, routes_by_slot(replace(plan, nodes=always_on, schedule=None))[0]

    if plan.schedule and plan.schedule.connected:
        seen = set()
        for slot, routes in enumerate(routes_by_slot(plan)):
            awake = tuple(node for node in plan.nodes if is_in_the_network(site, node, slot))
            if (key := (id(routes), awake)) not in seen:
                seen.add(key)
                yield awake, routes


def _link_lists(site: Site, plan: Plan) -> Iterator[Iterable[tuple[str, str]]]:
    """The links that the plan relies on, and then all that should work."""
    if plan.links:
        yield plan.links
    yield [(plan.nodes[a].id, plan.nodes[b].id) for a, b in usable_links(site, plan.nodes).tolist()]


def _shortest_paths(nodes: Sequence[Node], links: Iterable[tuple[str, str]]) -> dict[str, Sequence[str]]:
    xy = {node.id: node.xy for node in nodes}
    graph = nx.Graph()
    graph.add_nodes_from(sorted(xy))
    graph.add_weighted_edges_from(
        (a, b, HOP_M + math.dist(xy[a], xy[b])) for a, b in sorted(links) if a in xy and b in xy
    )

    roots = sorted(node.id for node in nodes if node.gateway)
    roots = roots or [_most_central(sorted(group), xy) for group in nx.connected_components(graph)]
    return dict(nx.multi_source_dijkstra_path(graph, roots)) if roots else {}


def _most_central(group: Sequence[str], xy: Mapping[str, tuple[float, float]]) -> str:
    middle = np.mean([xy[node] for node in group], axis=0)
    return min(group, key=lambda node: math.dist(xy[node], middle))
