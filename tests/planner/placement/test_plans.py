"""What a plan guarantees, each held against `check` and against sight lines drawn one by one."""

import math
from collections import Counter
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

from planner.check import check
from planner.core.errors import InputError
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.model.site import Candidate, CostZone
from planner.placement import solve
from planner.placement.workers import Workers
from planner.radio.links import usable_links
from tests.planner.placement.sites import (
    HOUSE,
    RELAY,
    camera,
    gateway,
    points_in,
    quick_plan,
    random_buildings,
    seen_by,
    to_the_rim,
)
from tests.support import small_site


def held_plan(site, **options):
    plan = quick_plan(site, **options)
    assert plan.unmet == ()
    assert check(site, plan).problems == ()
    return plan


def graph_of(site, plan):
    graph = nx.empty_graph(len(plan.nodes))
    graph.add_edges_from(usable_links(site, plan.nodes).tolist())
    return graph


def targets_at(*points):
    return tuple(Target(shapely.Point(point)) for point in points)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.integers(1, 3), st.sampled_from([20, 45]))
def test_random_sites_are_seen_everywhere_with_every_node_at_the_edge_of_its_radius(seed, k, radio_m):
    tables = {"coverage": [{"k": k}], "device": [camera(radio_m=radio_m)]}
    site = small_site(settings=tables, obstacles=random_buildings(seed))
    plan = held_plan(site, seed=seed)

    assert seen_by(site, plan.nodes, points_in(site.open_ground), to_the_rim(plan.nodes, seed)).min() >= k
    assert nx.is_connected(graph_of(site, plan))
    assert 0 < plan.lower_bound <= plan.cost


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.integers(0, 1))
@example(711, 1)  # the first layout finds no network here, and only the exact solver does
def test_on_the_maps_candidates_the_plan_equals_brute_force(seed, faults):
    rng = np.random.default_rng(seed)
    poles = [
        Candidate(x, y, float(rng.integers(3)))
        for x, y in points_in(shapely.box(0, 0, 100, 60) - HOUSE, 9, seed)
    ]
    tables = {"device": [camera(sense_m=45)], "network": {"faults": faults}}
    targets = targets_at(*points_in(shapely.box(0, 0, 100, 60) - HOUSE, 5, seed + 1))
    site = small_site(settings=tables, obstacles=(HOUSE,), candidates=tuple(poles), targets=targets)

    nodes = [Node(f"n{i}", pole.x_m, pole.y_m, "camera") for i, pole in enumerate(poles)]
    choices = [
        chosen for size in range(1, len(nodes) + 1) for chosen in combinations(range(len(nodes)), size)
    ]
    choices.sort(key=lambda chosen: sum(1 + poles[i].cost for i in chosen))
    results = (check(site, Plan(tuple(nodes[i] for i in chosen))) for chosen in choices)
    cheapest = next((result.cost for result in results if result.holds), None)

    plan = quick_plan(site)
    assert plan.partial if cheapest is None else (plan.cost, plan.optimal) == (cheapest, True)


def test_the_search_beats_greedy_and_a_fraction_saves_more():
    def site(fraction):
        return small_site(
            settings={"coverage": [{"k": 2, "fraction": fraction}]}, obstacles=random_buildings(3)
        )

    greedy, full, most = held_plan(site(1), method="greedy"), held_plan(site(1)), held_plan(site(0.9))

    assert len(most.nodes) < len(full.nodes) < len(greedy.nodes)
    assert 0.9 <= check(site(0.9), most).coverage[0].fraction < 1
    assert "more node" in most.notes[0]


def test_coverage_and_links_hold_with_every_node_off_its_spot():
    tables = {"coverage": [{"k": 2}], "placement": {"tolerance_m": 2}, "device": [camera(radio_m=25)]}
    site = small_site(settings=tables, obstacles=(HOUSE,))
    plan = held_plan(site)

    assert min(node.tolerance_m for node in plan.nodes) >= 2
    for seed in range(5):
        steps = to_the_rim(plan.nodes, seed)
        moved = [
            Node(node.id, *(node.xy + step), "camera") for node, step in zip(plan.nodes, steps, strict=True)
        ]
        assert seen_by(site, moved, points_in(site.open_ground, 600)).min() >= 2
        assert nx.is_connected(graph_of(site, Plan(tuple(moved))))


def test_a_node_with_room_to_spare_gets_a_wider_radius():
    (node,) = held_plan(small_site(20, 20)).nodes
    assert node.tolerance_m > 0


def test_cheap_relays_join_far_targets():
    site = small_site(300, 40, settings={"device": [camera(), RELAY]}, targets=targets_at((5, 20), (295, 20)))
    used = Counter(node.device for node in held_plan(site).nodes)

    assert used["camera"] == 2
    assert used["relay"] in (5, 6)


def test_a_power_level_is_bought_where_it_saves_nodes():
    loud = camera(radio_m=20, level=[{"name": "high", "radio_m": 150, "cost": 0.5}])
    plan = held_plan(
        small_site(200, 40, settings={"device": [loud]}, targets=targets_at((5, 20), (195, 20))), effort=3
    )

    assert [node.level for node in plan.nodes] == ["high", "high"]


def test_stock_limits_the_better_device():
    devices = [camera(), camera(name="tower", sense_m=60, cost=1.1, stock=1)]
    plan = held_plan(small_site(220, 60, settings={"device": devices}))

    assert Counter(node.device for node in plan.nodes)["tower"] == 1


def test_each_kind_of_sensor_has_its_own_k_and_a_microphone_hears_through_walls():
    devices = [camera(), camera(name="microphone", sense_m=70, line_of_sight=False)]
    coverage = [{"sensor": "camera", "k": 1}, {"sensor": "microphone", "k": 2}]
    site = small_site(settings={"device": devices, "coverage": coverage}, obstacles=(HOUSE,))
    plan = held_plan(site)

    cameras = [node for node in plan.nodes if node.device == "camera"]
    assert len(plan.nodes) - len(cameras) == 2
    assert seen_by(site, cameras, points_in(site.open_ground)).min() >= 1


def test_directional_cameras_are_given_headings():
    site = small_site(60, 40, settings={"device": [camera(fov_deg=90)]}, nodes=(gateway(0, 0),))
    plan = held_plan(site)

    assert seen_by(site, plan.nodes, points_in(site.open_ground)).min() >= 1
    assert 20 < plan.by_id["base"].heading_deg < 70


def test_a_zone_has_its_own_k():
    vault = shapely.box(0, 0, 20, 20)
    site = small_site(zones=(Target(vault, k=3),))
    plan = held_plan(site)

    assert seen_by(site, plan.nodes, points_in(vault)).min() >= 3
    assert seen_by(site, plan.nodes, points_in(site.area)).min() == 1


def test_nodes_keep_out_of_no_place_and_away_from_dear_ground():
    pond, paving = shapely.box(30, 15, 50, 45), shapely.box(60, 20, 100, 40)
    plan = held_plan(small_site(no_place=pond, cost_zones=(CostZone(paving, 50),)))

    assert not shapely.contains_xy(pond | paving, *np.array([node.xy for node in plan.nodes]).T).any()


@pytest.mark.parametrize("faults", [1, 2])
def test_the_network_survives_faults(faults):
    site = small_site(150, 60, settings={"network": {"faults": faults}})
    assert nx.node_connectivity(graph_of(site, held_plan(site))) > faults


def test_each_sensor_has_disjoint_routes_within_the_hop_limit():
    tables = {"network": {"faults": 1, "max_hops": 4}, "device": [camera(), RELAY]}
    plan = held_plan(small_site(150, 60, settings=tables, nodes=(gateway(5, 30),)))

    for node in plan.nodes:
        if node.device == "camera" and not node.gateway:
            first, second = (route for route in plan.routes if route[0] == node.id)
            assert set(first) & set(second) == {node.id, "base"}
            assert max(len(first), len(second)) <= 5


def test_relays_alone_join_the_maps_nodes():
    standing = (gateway(5, 20, "relay"), Node("far", 175, 20, "relay", given=True))
    plan = held_plan(small_site(180, 40, settings={"coverage": [], "device": [RELAY]}, nodes=standing))

    assert len(plan.nodes) == 2 + 3


def test_nodes_in_place_that_are_enough_cost_nothing():
    plan = held_plan(small_site(30, 30, nodes=(gateway(15, 15),)))
    assert (len(plan.nodes), plan.cost, plan.optimal) == (1, 0, True)


def test_a_budget_buys_the_most_coverage():
    site = small_site(200, 200, settings={"placement": {"budget": 3}, "device": [camera(radio_m=70)]})
    plan = held_plan(site)

    assert plan.cost == 3
    assert check(site, plan).coverage[0].fraction > 0.98 * 3 * np.pi * 30**2 / 200**2


def test_replanning_keeps_installed_nodes_and_bridges_a_link_measured_bad():
    installed = [Node("n1", 15, 10, "camera"), Node("n2", 55, 10, "camera")]
    measured = Measured(bad_links=(("n1", "n2"),))
    site = small_site(70, 20, settings={"placement": {"move_cost": 1}}).with_measured(measured)
    plan = held_plan(site, installed=installed, reserved_ids=["n3"])

    assert [(node.id, node.installed) for node in plan.nodes] == [("n1", True), ("n2", True), ("n4", False)]


def test_an_installed_node_is_moved_where_that_is_cheaper_than_buying():
    astray = [Node("n1", 1, 1, "camera")]
    site = small_site(40, 40).with_measured(Measured())

    assert [node.id for node in held_plan(site, installed=astray).nodes] == ["n2"]


def test_a_seed_and_an_effort_repeat_exactly_on_any_number_of_processes():
    site = small_site(
        330, 200, settings={"coverage": [{"k": 2}]}, obstacles=random_buildings(1, 12, 330, 200)
    )
    plan = held_plan(site, seed=5)

    assert len(plan.nodes) > 56  # so there were tiles
    assert quick_plan(site, seed=5, jobs=2).nodes == plan.nodes
    assert quick_plan(site, seed=6, method="greedy").nodes != quick_plan(site, seed=5, method="greedy").nodes


def test_even_no_time_at_all_gives_a_valid_plan():
    plan = held_plan(small_site(obstacles=(HOUSE,)), effort=None, time_limit=0.001)
    assert "A longer one will save nodes" in plan.notes[0]


def test_a_late_plan_of_a_large_site_leaves_out_the_extras_and_says_so(monkeypatch):
    monkeypatch.setattr(solve, "_EXTRA_S_PER_NODE", 10)
    plan = held_plan(small_site(settings={"coverage": [{"fraction": 0.9}]}), effort=None, time_limit=0.001)

    assert plan.lower_bound is None
    assert [note.startswith("There was no time") for note in plan.notes] == [False, True, True]


def test_ctrl_c_during_the_bound_keeps_the_plan(monkeypatch):
    def pressed(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(solve, "certify", pressed)
    assert held_plan(small_site(20, 20)).notes == ("The search was stopped early by Ctrl-C.",)


def test_a_search_with_no_time_limit_ends_when_it_stalls():
    with ThreadPoolExecutor(1) as executor:
        plan = held_plan(small_site(20, 20), effort=None, time_limit=math.inf, workers=Workers(executor, 1))
    assert len(plan.nodes) == 1


def test_workers_that_died_before_the_search_are_done_without():
    class Broken(Executor):
        def submit(self, *arguments):
            raise BrokenExecutor

    site = small_site(obstacles=(HOUSE,))
    assert (
        held_plan(site, workers=Workers(Broken(), 2), effort=2).cost < held_plan(site, method="greedy").cost
    )


def test_a_site_that_asks_for_nothing_is_refused():
    with pytest.raises(InputError, match="nothing to plan"):
        quick_plan(small_site(settings={"coverage": []}))


def test_a_plan_that_the_check_refuses_is_marked_partial(monkeypatch):
    monkeypatch.setattr(
        "planner.planning.check", lambda site, plan: check(site, replace(plan, nodes=plan.nodes[1:]))
    )
    assert "The check refused" in quick_plan(small_site(), method="greedy").unmet[0]
