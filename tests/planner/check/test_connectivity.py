import networkx as nx
import numpy as np
import pytest

from planner.check import hop_limit
from planner.check.disjoint_paths import hops_from
from planner.check.network import network_problems
from planner.model.plan import Plan
from planner.routing.routes import find_routes
from tests.planner.routing import brute_force


def problems(graph, gateways=(), sources=(), faults=0, max_hops=None, **listed):
    site, nodes = brute_force.as_site(graph, gateways, sources, faults, max_hops)
    return list(network_problems(site, Plan(nodes, **listed)))


def test_verdicts_equal_brute_force_with_and_without_listed_routes():
    rng, verdicts = np.random.default_rng(5), []
    for _ in range(150):
        graph, requirement = brute_force.random_graph(rng, 10), brute_force.random_requirement(rng, 10)
        links, routes = find_routes(*brute_force.as_site(graph, *requirement))
        found = problems(graph, *requirement)
        assert found == problems(graph, *requirement, links=links, routes=routes)

        verdicts.append(not found)
        assert verdicts[-1] == brute_force.holds(graph, *requirement)
        if requirement[0]:
            named = {int(name) for problem in found for name in problem.nodes}
            assert named == brute_force.stranded(graph, *requirement)
    assert 0.1 < np.mean(verdicts) < 0.9


def test_the_exact_test_for_short_routes_equals_brute_force():
    rng, verdicts = np.random.default_rng(6), set()
    for _ in range(60):
        graph = nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=int(rng.integers(1e9)))
        neighbours = [list(graph[node]) for node in range(12)]
        wanted, max_hops = int(rng.integers(2, 5)), int(rng.integers(2, 5))
        verdict = hop_limit.HopLimit(neighbours, hops_from(neighbours, [0]), wanted, max_hops).exactly(6)
        assert verdict == brute_force.has_routes(graph, 6, {0}, wanted, max_hops)
        verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("max_hops", "expected"), [(4, ["hops"]), (5, [])])
def test_short_routes_that_a_greedy_search_misses_are_found(max_hops, expected):
    assert [problem.check for problem in problems(brute_force.lopsided(), {0}, {1}, 1, max_hops)] == expected


def test_what_cannot_be_decided_in_time_does_not_hold_unless_routes_are_listed(monkeypatch):
    monkeypatch.setattr(hop_limit, "TIME_LIMIT_S", 0)
    requirement = (brute_force.lopsided(), {0}, {1}, 1, 5)
    assert "Too hard to decide" in problems(*requirement)[0].message
    assert not problems(*requirement, routes=find_routes(*brute_force.as_site(*requirement))[1])


def test_a_direct_link_is_one_route_however_often_it_is_listed():
    (problem,) = problems(nx.path_graph(2), {0}, {1}, 1, routes=(("1", "0"), ("1", "0")))
    assert (problem.check, problem.nodes) == ("faults", ("1",))
    assert not problems(nx.path_graph(3), {0, 2}, {1}, 1)


def test_a_route_through_one_gateway_to_another_is_no_second_route():
    routes = (("2", "1", "0"), ("2", "1"))
    assert [problem.check for problem in problems(nx.path_graph(3), {0, 1}, {2}, 1, routes=routes)] == [
        "faults"
    ]


@pytest.mark.parametrize(
    "route", [("2", "0"), ("2", "1"), ("2", "1", "2", "1", "0"), ("2", "ghost", "0"), ()]
)
def test_a_listed_route_must_be_real(route):
    assert [problem.check for problem in problems(nx.path_graph(3), {0}, routes=(route,))] == ["routes"]


@pytest.mark.parametrize(
    ("faults", "max_hops", "routes", "words"),
    [
        (0, 2, ["3210"], "longer than max_hops (2): 3."),
        (1, None, ["310", "3120"], "not 2 working routes that share no node"),
        (1, None, ["310", "310"], "not 2 working routes that share no node"),
        (1, None, ["310"], None),
    ],
)
def test_listed_routes_must_keep_the_rules_even_where_better_ones_exist(faults, max_hops, routes, words):
    found = problems(nx.complete_graph(4), {0}, {3}, faults, max_hops, routes=tuple(map(tuple, routes)))
    assert [words in problem.message for problem in found] == ([True] if words else [])


def test_a_listed_link_must_be_real():
    (problem,) = problems(nx.path_graph(3), links=(("1", "0"), ("0", "2")))
    assert (problem.check, problem.nodes) == ("links", ("0", "2"))


def test_the_node_whose_loss_splits_a_network_is_named():
    (problem,) = problems(nx.lollipop_graph(4, 1), faults=1)
    assert "losing 3 cuts off: 4 at (13, 1)" in problem.message


@pytest.mark.parametrize("faults", [1, 2])
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_without_a_gateway_faults_asks_for_node_connectivity(size, faults):
    graph = nx.complete_graph(size)
    assert (not problems(graph, faults=faults)) == (nx.node_connectivity(graph) > faults)


def test_a_hop_limit_without_a_gateway_is_not_dropped():
    assert [problem.check for problem in problems(nx.path_graph(3), max_hops=5)] == ["hops"]
