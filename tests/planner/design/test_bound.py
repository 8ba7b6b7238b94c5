"""The Lagrangian bound against proven optima, and the search against both."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.design_sites import kirov_site
from planner.core.limit import Limit
from planner.design.candidate_parts import CandidateParts
from planner.design.commodities import commodities_of, is_complete
from planner.design.encoding import Encoding, Flow
from planner.design.exact import solve_encoding
from planner.design.lagrangian_bound import lagrangian_bound
from planner.design.part_graph import graph_of
from planner.design.search.engine import RouteSearch
from planner.formats.site.load import load_site
from planner.model.site import Candidate
from tests.planner.design.sites import (
    ANTENNA,
    BASE,
    CURRENT,
    GRID,
    RELAY,
    SENSOR,
    designed,
    relay_site,
    sensor,
)

LEAF = SENSOR | {"forwards": False}
FRUGAL = {"name": "frugal", "cost": 13, "current": CURRENT | {"tx_ma": 5, "rx_ma": 5, "active_ma": 1}}
RELAYS = (RELAY | {"current": CURRENT}, RELAY | FRUGAL)
TWO_ROUTES_EACH = {"min_lifetime_days": 2300}  # what the plain relay's battery then carries
LINKS = {"faults": 1, "disjoint": "link"}
SECOND_BASE = replace(BASE, id="other", y_m=55)

CASES = {
    "one route": {"network": TWO_ROUTES_EACH},
    "no batteries": {"network": LINKS},
    "share no link": {"network": TWO_ROUTES_EACH | LINKS},
    "share no node": {"network": TWO_ROUTES_EACH | {"faults": 1}},
    "three routes": {
        "network": {"min_lifetime_days": 9, "faults": 2, "disjoint": "link"},
        "sensor": LEAF | {"radio_m": 50},
        "relays": [each | {"radio_m": 50} for each in RELAYS],
    },
    "two gateways": {"network": LINKS, "more": (SECOND_BASE,)},
    "named": {"network": TWO_ROUTES_EACH, "route": [{"from": "s0", "to": "s1", "replicas": 2}]},
    "energy": {"network": TWO_ROUTES_EACH, "objective": {"cost": 1, "energy": 5000}},
    "energy alone": {"network": LINKS, "objective": {"energy": 1}},
    "a sensor forwards": {
        "network": TWO_ROUTES_EACH,
        "sensor": SENSOR | {"current": CURRENT},
        "more": (sensor("middle", 42, 30),),
    },
    "antennas": {"network": TWO_ROUTES_EACH, "relays": [each | {"antenna": ANTENNA} for each in RELAYS]},
}


def problem(seed, *, sensor=LEAF, relays=RELAYS, more=(), **tables):
    rng = np.random.default_rng(seed)
    poles = [Candidate(each.x_m + rng.uniform(-4, 4), each.y_m, int(rng.integers(4))) for each in GRID[3:12]]
    sources = [
        replace(BASE, id=f"s{at}", x_m=rng.uniform(8, 16), y_m=20 + 10 * at, gateway=False) for at in range(3)
    ]
    site = relay_site(
        nodes=(BASE, *sources, *more), devices=(sensor, *relays), candidates=tuple(poles), **tables
    )
    places = np.array([(pole.x_m, pole.y_m, 0) for pole in poles])
    graph = graph_of(CandidateParts.of(site, site.nodes, places, ["relay", "frugal"]))
    return graph, commodities_of(graph)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_under_the_proven_optimum_and_the_search_finds_it(case, seed):
    graph, commodities = problem(seed, **CASES[case])
    best = solve_encoding(Encoding(graph, [Flow.full(graph, each) for each in commodities]), Limit.of(60))
    least = best.value(graph)
    searched = RouteSearch(graph, commodities, np.random.default_rng(0)).run(Limit.of(1, effort=2), print)

    assert best.is_proven(graph)
    assert (
        0.6 * least < lagrangian_bound(graph, commodities, Limit.of(1, effort=1)).bound <= least * (1 + 1e-9)
    )
    assert is_complete(graph, searched, commodities)
    assert searched.value(graph) == pytest.approx(least, rel=1e-3)


def test_the_search_keeps_its_own_count_true():
    graph, commodities = problem(0, **CASES["antennas"])
    search = RouteSearch(graph, commodities, np.random.default_rng(0))
    search.cool(Limit.of(1, effort=1))
    routes, loads = search.state.routes, search.state.loads
    arcs = np.concatenate(
        [steps[:length, 0] for steps, length in zip(routes.steps, routes.length, strict=True)]
    )
    entered = np.bincount(graph.arcs.head[arcs], minlength=len(graph))
    new = ~graph.vertices.fixed

    assert search.best_value == pytest.approx(search.best().value(graph))
    assert loads.uses[new].tolist() == entered[new].tolist()
    assert loads.current_ma.sum() == pytest.approx((graph.arcs.send_ma + graph.arcs.hear_ma)[arcs].sum())


def test_a_battery_site_too_large_for_a_proof_has_a_gap_under_15_percent(tmp_path):
    plan = designed(load_site(kirov_site(tmp_path, 250, 200)), effort=2)

    assert 0.85 * plan.cost < plan.lower_bound < plan.cost
