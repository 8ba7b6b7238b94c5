import math
from dataclasses import replace
from itertools import combinations, pairwise, product

import networkx as nx
import pytest
import shapely

from planner import planning
from planner.check import check
from planner.check.design import lifetimes_days, link_loads_kbps
from planner.check.localization import dsod_m
from planner.core.errors import InputError
from planner.design.figures import Figures
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson
from planner.model.bill import bill_of_materials, routing_tables
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.site import Candidate
from planner.model.terrain import Elevation, Fabric
from planner.trade_off import trade_off
from tests.planner.design.sites import (
    ANTENNA,
    BASE,
    CURRENT,
    GRID,
    PAIR,
    RELAY,
    SENSOR,
    designed,
    random_site,
    relay_site,
    routes_from,
    sensor,
)
from tests.support import CAMERA, small_site

EVERY_METHOD = ("auto", "flow", "pb-sat", "yen")
BATTERIES = (
    SENSOR,
    RELAY | {"current": CURRENT},
    RELAY | {"name": "frugal", "cost": 13, "current": CURRENT | {"tx_ma": 5, "rx_ma": 5, "active_ma": 1}},
)


def sees(node, other, beam_deg):
    bearing_deg = math.degrees(math.atan2(other.x_m - node.x_m, other.y_m - node.y_m))
    turns_deg = [abs((bearing_deg - each.azimuth_deg + 180) % 360 - 180) for each in node.antennas]
    return min(turns_deg, default=180) <= beam_deg / 2 + 0.1


@pytest.mark.parametrize(("seed", "faults"), [(0, 1), (1, 1), (2, 2)])
def test_every_set_of_failed_relays_leaves_each_sensor_a_short_route(seed, faults):
    plan = designed(random_site(seed, faults), method="greedy")
    graph = nx.Graph(
        (a.id, b.id)
        for a, b in combinations(plan.nodes, 2)
        if math.dist(a.xy, b.xy) <= 44 and sees(a, b, 100) and sees(b, a, 100)
    )
    relays = [node.id for node in plan.nodes if not node.given]

    assert len(relays) > faults
    for failed, source in product(combinations(relays, faults), "ab"):
        assert nx.shortest_path_length(nx.restricted_view(graph, failed, []), source, "base") <= 4


@pytest.mark.parametrize("seed", range(3))
def test_the_milp_and_pseudo_boolean_sat_prove_the_same_optimum(seed):
    site = random_site(seed, max_hops=3, capacity_kbps=20)
    plans = [designed(site, method=method, effort=5) for method in ("flow", "pb-sat")]
    searched = designed(site, method="greedy")

    assert plans[0].optimal and plans[1].optimal
    assert plans[0].cost == plans[1].cost == plans[1].lower_bound <= searched.cost


@pytest.mark.parametrize("disjoint", ["node", "link"])
def test_the_optimum_is_that_of_trying_every_set_of_relays(disjoint):
    places = [(22, 15), (22, 45), (30, 30), (50, 30), (55, 8), (55, 52), (78, 15), (78, 45), (70, 30)]
    poles = tuple(Candidate(*xy, cost) for xy, cost in zip(places, (1, 2, 3, 0, 9, 9, 2, 1, 5), strict=True))
    source = sensor("a", 0, 30)
    network = {"faults": 1, "disjoint": disjoint}
    site = relay_site(nodes=(BASE, source), candidates=poles, network=network)
    connectivity = nx.node_connectivity if disjoint == "node" else nx.edge_connectivity

    def holds(chosen):
        points = [source.xy, BASE.xy, *((pole.x_m, pole.y_m) for pole in chosen)]
        graph = nx.random_geometric_graph(len(points), 40, pos=dict(enumerate(points)))
        return connectivity(graph, 0, 1) >= 2

    sets = [chosen for size in range(10) for chosen in combinations(poles, size)]
    price = lambda chosen: sum(10 + pole.cost for pole in chosen)  # noqa: E731
    least = price(next(filter(holds, sorted(sets, key=price))))
    assert [designed(site, method=method).cost for method in ("auto", "flow", "pb-sat")] == [least] * 3


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_named_pairs_get_their_replicas_within_both_hop_bounds(method):
    route = {"from": "a", "to": "b", "replicas": 2, "min_hops": 2, "max_hops": 3}
    plan = designed(relay_site(nodes=PAIR, route=[route]), method=method)

    assert [(each[0], each[-1], len(each)) for each in plan.routes] == [("a", "b", 3)] * 2
    assert plan.cost == 20


def test_a_route_ends_at_whichever_gateway_is_cheaper_unless_it_names_one():
    near = Node("near", 30, 20, "sensor", gateway=True, given=True)
    nodes = (BASE, near, PAIR[0])

    assert designed(relay_site(nodes=nodes, route=[{"from": "a"}])).routes == (("a", "near"),)
    far = designed(relay_site(nodes=nodes, route=[{"from": "a", "to": "base"}]))
    assert far.cost == 10
    assert "base" in [route[-1] for route in far.routes]


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_capacity_splits_the_traffic(method):
    roomy, tight = (relay_site(network={"capacity_kbps": kbps, "max_hops": 3}) for kbps in (20, 10))
    plan = designed(tight, method=method)

    assert max(link_loads_kbps(tight, plan).values()) == 10
    assert plan.cost > designed(roomy).cost == 20


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_a_longer_lifetime_buys_the_frugal_part(method):
    brief, long = (
        relay_site(devices=BATTERIES, network={"min_lifetime_days": d, "max_hops": 3}) for d in (9, 3400)
    )
    plan = designed(long, method=method)

    assert {node.device for node in designed(brief).nodes if not node.given} == {"relay"}
    assert {node.device for node in plan.nodes if not node.given} == {"frugal"}
    assert min(lifetimes_days(long, plan).values()) >= 3400


def test_the_trade_off_runs_from_cheap_to_frugal():
    site = relay_site(devices=BATTERIES, network={"max_hops": 3})
    front = trade_off(site, "energy", 3, effort=1)

    assert (front[0].plan.cost, front[-1].plan.cost) == (20, 26)
    assert all(a.plan.cost < b.plan.cost and a.other > b.other for a, b in pairwise(front))
    assert front[-1].plan.optimal
    assert front[-1].other == Figures.of(site, front[-1].plan).current_ma


def test_end_devices_carry_nobody_else():
    nodes = (BASE, sensor("a", 25, 30), sensor("b", 60, 30))
    plan = designed(relay_site(nodes=nodes, devices=(SENSOR | {"forwards": False}, RELAY)))

    assert plan.cost > 0
    assert "b" not in routes_from(plan, "a")[0]


def test_stock_and_separation_bind():
    devices = (SENSOR, RELAY | {"stock": 1}, RELAY | {"name": "dear", "cost": 50})
    poles = (*GRID, Candidate(35.2, 30), Candidate(65.2, 30))
    site = relay_site(devices=devices, candidates=poles, route=[{"from": "a", "replicas": 2, "max_hops": 4}])

    for method in ("greedy", "flow"):
        assert [node.device for node in designed(site, method=method).nodes].count("relay") == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network": {"max_hops": 2, "capacity_kbps": 99}}, "No chain of relays reaches a at"),
        ({"network": {"max_hops": 3, "capacity_kbps": 5}}, "loosen one of: the hop bounds; capacity_kbps"),
        ({"network": {"faults": 1}, "devices": (SENSOR | {"antenna": ANTENNA | {"most": 1}},)}, "No chain"),
        ({"localization": {"anchors": 12, "spacing_m": 20}}, "With an anchor at every place"),
    ],
)
def test_what_cannot_be_met_is_explained(changes, words):
    plan = planning.plan(relay_site(**changes), effort=1)

    assert words in plan.unmet[0]
    assert not plan.optimal


def test_antennas_are_tilted_up_a_hill_and_survive_the_plan_file():
    antenna = {"antenna": ANTENNA | {"most_at_gateway": 1}}
    hill = (Elevation(shapely.box(90, 0, 100, 60), 8),)
    site = relay_site(devices=(SENSOR | antenna, RELAY | antenna), features={"elevations": hill})
    plan = designed(site)
    last = plan.by_id[plan.routes[0][-2]]
    (down,) = plan.by_id["base"].antennas

    assert down.tilt_deg == pytest.approx(-math.degrees(math.atan2(8, math.dist(last.xy, BASE.xy))), abs=0.1)
    assert plan_from_geojson(plan_to_geojson(plan, site), site) == plan
    assert sum(line.cost for line in bill_of_materials(site, plan)) == plan.cost


def test_the_routing_tables_lead_each_replica_to_its_end():
    plan = designed(random_site(0), method="greedy")
    tables = {(entry.node, entry.source, entry.replica): entry.next_hop for entry in routing_tables(plan)}

    for source, replica in product("ab", (1, 2)):
        walked = [source]
        while walked[-1] != "base":
            walked.append(tables[walked[-1], source, replica])
        assert tuple(walked) == routes_from(plan, source)[replica - 1]


def test_anchors_are_fewest_for_cost_and_nearer_for_dsod():
    wanted = {"nodes": (), "localization": {"anchors": 2, "spacing_m": 20}}
    cheap_site = relay_site(**wanted)
    cheap, near = designed(cheap_site), designed(relay_site(**wanted, objective={"cost": 1, "dsod": 10}))

    def serves(poles):
        points = product(range(10, 100, 20), range(10, 60, 20))
        return all(sum(math.dist(point, xy) <= 40 for xy in poles) >= 2 for point in points)

    assert cheap.optimal and near.optimal and serves([node.xy for node in cheap.nodes])
    assert not any(map(serves, combinations([(p.x_m, p.y_m) for p in GRID], len(cheap.nodes) - 1)))
    assert near.cost > cheap.cost
    assert 0 <= dsod_m(cheap_site, near.nodes) < dsod_m(cheap_site, cheap.nodes)


def test_with_a_gateway_every_anchor_has_a_route():
    plan = designed(relay_site(nodes=(BASE,), localization={"anchors": 1, "spacing_m": 20}))

    assert {name for route in plan.routes for name in route} == set(plan.by_id)


@pytest.mark.parametrize("relays", [[], [{"name": "relay", "tx_dbm": 0, "cost": 0.3}]])
def test_cameras_link_budgets_and_disjoint_routes_make_one_plan(relays):
    settings = {
        "device": [{"name": "camera", "sense_m": 30, "tx_dbm": 0, "rate_kbps": 1}, *relays],
        "radio": {"model": "multi-wall", "exponent": 2.5, "min_snr_db": 18},
        "network": {"faults": 1, "disjoint": "link", "capacity_kbps": 6},
        "placement": {"tolerance_m": 0.5},
        "tdma": {},
    }
    walls = {"walls": (shapely.LineString([(50, 0), (50, 45)]),), "wall_fabrics": (Fabric("concrete"),)}
    site = small_site(settings=settings, nodes=(replace(BASE, device="camera"),), **walls)
    plan = designed(site, method="greedy")

    assert check(site, plan).coverage[0].fraction == 1
    assert all(len(routes_from(plan, node.id)) == 2 for node in plan.nodes[1:] if node.device == "camera")
    assert plan.tdma


def test_a_replan_keeps_what_stands_and_avoids_a_bad_link():
    site = relay_site(network={"capacity_kbps": 20})
    first = designed(site, method="greedy")
    bad = first.routes[0][-2:]
    standing = [node for node in first.nodes if not node.given]
    second = designed(site.with_measured(Measured(bad_links=(bad,))), installed=standing, method="greedy")

    assert {node.id for node in standing} < set(second.by_id)
    assert set(bad) not in map(set, second.links)


def test_a_seed_and_an_effort_repeat_exactly():
    assert designed(random_site(4), method="greedy") == designed(random_site(4), method="greedy")


@pytest.mark.parametrize(
    ("site", "method", "words"),
    [
        (small_site(settings={"device": [CAMERA]}), "yen", "no gateway and no"),
        (relay_site(network={"capacity_kbps": 5}), "milp", "cannot meet capacity_kbps"),
    ],
)
def test_a_method_that_cannot_do_it_is_refused_by_name(site, method, words):
    with pytest.raises(InputError, match=words):
        planning.plan(site, method=method)
