from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from planner.formats.site.load import load_site
from planner.model.cost import place_costs
from planner.radio.links import links_between
from planner.routing.exact import cheapest_relays
from planner.routing.graph import Graph, hubs_at, prices_for
from planner.routing.network import Network
from tests.planner.routing import brute_force
from tests.support import shared


def mask(size, members):
    return np.isin(np.arange(size), list(members))


def network_of(graph, gateways=(), sources=(), faults=0, max_hops=None):
    size = len(graph)
    links = brute_force.links_of(graph)
    return Network(links, size, mask(size, gateways), mask(size, sources), faults, max_hops)


def members(chosen):
    return np.flatnonzero(chosen).tolist()


def test_holds_and_stranded_equal_brute_force():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(90):
        graph, requirement = brute_force.random_graph(rng, 11), brute_force.random_requirement(rng, 11)
        network = network_of(graph, *requirement)
        for share in (1, 0.9, 0.7):
            chosen = network.with_gateways(rng.random(11) < share)
            part = nx.Graph(graph.subgraph(members(chosen)))
            verdicts.append(network.holds(chosen))
            assert verdicts[-1] == brute_force.holds(part, *requirement)
            assert verdicts[-1] == (len(network.stranded(chosen)) == 0)
            if requirement[0]:
                assert set(network.stranded(chosen)) == brute_force.stranded(part, *requirement)
    assert 0.1 < np.mean(verdicts) < 0.9


def test_a_fan_is_as_cheap_as_a_minimum_cost_flow():
    rng = np.random.default_rng(1)
    for _ in range(40):
        graph = nx.gnm_random_graph(20, 50, seed=int(rng.integers(1e9)))
        links, node_prices, link_prices = (
            brute_force.links_of(graph),
            *(rng.integers(0, 9, n) for n in (20, 50)),
        )
        split = nx.DiGraph()
        split.add_nodes_from([("in", 0)])
        split.add_edge("start", ("out", 1), capacity=3, weight=0)
        split.add_edges_from(
            (("in", v), ("out", v), {"capacity": 1, "weight": node_prices[v]}) for v in range(2, 20)
        )
        for (a, b), price in zip(links.tolist(), link_prices, strict=True):
            split.add_edges_from([(("out", a), ("in", b)), (("out", b), ("in", a))], capacity=1, weight=price)
            graph[a][b]["weight"] = price
        flow = nx.max_flow_min_cost(split, "start", ("in", 0))

        prices = prices_for(node_prices * 1.0, 0, link_prices * 1.0)
        routes = Graph.of(links, 20).fan(1, 3, hubs_at(mask(20, [0])), prices)
        paid = sum(
            nx.path_weight(graph, route, "weight") + node_prices[route[1:-1]].sum() for route in routes
        )
        assert (len(routes), paid) == (flow["start"]["out", 1], nx.cost_of_flow(split, flow))


@pytest.mark.parametrize(("max_hops", "expected"), [(4, False), (5, True)])
def test_short_routes_are_found_where_the_fewest_hops_in_all_miss_them(max_hops, expected):
    assert network_of(brute_force.lopsided(), [0], [1], 1, max_hops).holds(np.ones(12, bool)) == expected


def test_a_hop_limit_needs_a_gateway():
    with pytest.raises(ValueError, match="gateway"):
        network_of(nx.path_graph(3), max_hops=2)


@pytest.mark.parametrize(("faults", "given"), [(1, [0]), (1, [0, 1]), (2, [0]), (2, [0, 1, 2])])
def test_without_a_gateway_a_link_must_be_left_after_the_faults(faults, given):
    graph = nx.complete_graph(5)
    graph.add_edge(0, 5)  # the cheapest candidate leads nowhere
    network, chosen, costs = network_of(graph, faults=faults), mask(6, given), [1, 2, 3, 4, 5, 0.1]
    exact = cheapest_relays(network, chosen, costs, time_limit=60)

    assert network.stranded(chosen).tolist() == given
    assert members(network.reinforce(chosen, costs)) == members(exact.chosen) == list(range(faults + 2))
    assert exact.optimal


def test_small_cliques_hold_on_request():
    assert Network([(0, 1)], 2, [False] * 2, [True] * 2, faults=1, small_cliques_hold=True).holds(
        [True, True]
    )


def test_one_junction_is_preferred_to_two_cheaper_relays():
    network = network_of(nx.Graph([(0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (1, 5), (2, 5)]))
    assert members(network.reinforce(mask(6, [0, 1, 2]), [0, 0, 0, 1.5, 1, 1])) == [0, 1, 2, 3]


def test_what_can_be_joined_is_joined_when_the_rest_cannot_be():
    network = network_of(nx.path_graph(7), [0], [3, 6])
    result = network.reinforce(mask(7, [3, 6]), [1, 1, 1, 1, 1, np.inf, 1])
    assert members(result) == [0, 1, 2, 3, 6]
    assert network.stranded(result).tolist() == [6]


@pytest.mark.parametrize(
    ("gateways", "faults", "max_hops"), [([], 0, None), ([], 2, None), ([0], 1, None), ([0], 1, 24)]
)
def test_scattered_nodes_are_reinforced_with_no_relay_to_spare(gateways, faults, max_hops):
    rng = np.random.default_rng(2)
    graph = nx.random_geometric_graph(1200, 0.08, seed=2)
    chosen = mask(1200, range(40))
    network = network_of(graph, gateways, range(40), faults, max_hops)

    result = network.reinforce(chosen, rng.uniform(1, 2, 1200))
    assert not network.holds(chosen)
    assert network.holds(result)
    assert result[chosen].all()
    assert not any(network.holds(result & ~mask(1200, [extra])) for extra in members(result & ~chosen))


def test_the_cheapest_relays_equal_brute_force():
    rng, outcomes = np.random.default_rng(3), set()
    for _ in range(50):
        graph, requirement = brute_force.random_graph(rng, 12), brute_force.random_requirement(rng, 12)
        network, fixed = network_of(graph, *requirement), mask(12, range(4))
        costs = np.where(rng.random(12) < 0.1, np.inf, rng.integers(1, 9, 12))
        conflict, stock = rng.choice(np.arange(3, 12), 2, replace=False), np.array([4, 5, 6])

        options = [extra for count in range(9) for extra in combinations(range(4, 12), count)]
        options = [fixed | mask(12, extra) for extra in sorted(options, key=lambda e: costs[list(e)].sum())]
        allowed = (each for each in options if not each[conflict].all() and each[stock].sum() <= 2)
        least = next((costs[each & ~fixed].sum() for each in allowed if network.holds(each)), np.inf)

        quick = network.reinforce(fixed, costs, [conflict])
        assert not quick[conflict].all()
        assert np.isfinite(costs[quick & ~fixed]).all()

        chosen, bound, optimal = cheapest_relays(network, fixed, costs, 60, [conflict], [(stock, 2)])
        assert (bound, optimal) == (pytest.approx(least), np.isfinite(least))
        if optimal:
            assert costs[chosen & ~fixed].sum() == least
            assert brute_force.holds(graph.subgraph(members(chosen)), *requirement)
        outcomes.add(least)
    assert {0, np.inf} < outcomes


@pytest.mark.parametrize(("time_limit", "variables"), [(0, 1000), (60, 7)])
def test_with_no_time_or_room_the_quick_answer_is_given_without_a_proof(time_limit, variables, monkeypatch):
    monkeypatch.setattr("planner.routing.flows.MOST_VARIABLES", variables)
    network = network_of(nx.cycle_graph(6), [0], [3], 1)
    chosen, bound, optimal = cheapest_relays(network, mask(6, [3]), np.ones(6), time_limit)
    assert (chosen.all(), bound, optimal) == (True, 0, False)


@pytest.mark.parametrize(("name", "optimum"), [("airport-2", 5800), ("airport-6", 6100), ("airport-8", 9700)])
def test_the_airports_are_solved_to_their_known_optima(name, optimum):
    site = load_site(shared(f"bench/{name}.toml"))
    relay = site.devices["relay"]
    xy = [node.xy for node in site.nodes] + [(spot.x_m, spot.y_m) for spot in site.candidates]
    given = mask(len(xy), range(len(site.nodes)))
    gateways = mask(len(xy), [at for at, node in enumerate(site.nodes) if node.gateway])
    network = Network(links_between(site, xy, relay.radio_m, 0), len(xy), gateways, given, 1, 5)
    costs = relay.cost + place_costs(site, xy)

    chosen, bound, optimal = cheapest_relays(network, given, costs, time_limit=200)
    assert (costs[chosen & ~given].sum(), bound, optimal) == (optimum, optimum, True)
