from itertools import pairwise

import networkx as nx
import numpy as np

from planner.model.measured import Measured
from planner.model.node import Node
from planner.routing.routes import find_routes
from tests.planner.routing import brute_force
from tests.support import small_site

GATEWAY = Node("g", 0, 0, "camera", gateway=True, given=True)
FAR, MIDDLE = Node("far", 44, 0, "camera"), Node("middle", 22, 0, "camera")


def test_routes_and_links_give_all_that_the_whole_graph_can():
    rng, held = np.random.default_rng(0), 0
    for _ in range(120):
        graph, requirement = brute_force.random_graph(rng, 10), brute_force.random_requirement(rng, 10)
        gateways, sources, faults, max_hops = requirement
        links, routes = find_routes(*brute_force.as_site(graph, *requirement))
        routes = [[int(name) for name in route] for route in routes]
        kept = nx.empty_graph(10)
        kept.add_edges_from((int(a), int(b)) for a, b in links)
        assert all(graph.has_edge(*link) for link in kept.edges)
        assert brute_force.holds(kept, *requirement) == brute_force.holds(graph, *requirement)

        if not gateways:
            spare = (nx.restricted_view(kept, [], [link]) for link in kept.edges)
            assert not any(brute_force.survives(nx.Graph(less), faults) for less in spare)
            continue
        assert {frozenset(hop) for route in routes for hop in pairwise(route)} == set(
            map(frozenset, kept.edges)
        )
        assert faults or nx.is_forest(kept)
        for source in sources - gateways - brute_force.stranded(graph, *requirement):
            own = [route for route in routes if route[0] == source]
            inner = [node for route in own for node in route[1:-1]]
            assert len(set(map(tuple, own))) == len(own) == faults + 1
            assert len(set(inner)) == len(inner)
            assert all(route[-1] in gateways and len(route) - 1 <= (max_hops or 10) for route in own)
            held += 1
    assert held > 60


def test_a_link_at_the_edge_of_its_range_is_avoided_where_hops_allow():
    assert ("far", "middle", "g") in find_routes(small_site(), [GATEWAY, FAR, MIDDLE])[1]
    hurried = small_site(settings={"network": {"max_hops": 1}})
    assert ("far", "g") in find_routes(hurried, [GATEWAY, FAR, MIDDLE])[1]


def test_a_link_known_to_be_good_is_preferred():
    site = small_site(measured=Measured(good_links=(("g", "far"),)))
    assert ("far", "g") in find_routes(site, [GATEWAY, FAR, MIDDLE])[1]


def test_short_routes_are_listed_where_the_fewest_hops_in_all_are_too_long():
    _, routes = find_routes(*brute_force.as_site(brute_force.lopsided(), {0}, {1}, 1, 5))
    assert [len(route) - 1 for route in routes if route[0] == "1"] == [5, 5]


def test_nodes_with_no_links_have_no_routes():
    assert find_routes(small_site(), []) == find_routes(small_site(), [GATEWAY]) == ((), ())
