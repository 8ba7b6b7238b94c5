"""Nodes, wake patterns and each slot's routes as one result, judged slot by slot with plain sight lines."""

from dataclasses import replace
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pytest
import shapely

from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError, InputError
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import Candidate
from planner.radio.links import usable_links
from tests.planner.heights import TRIPOD, mounted_site
from tests.planner.placement.sites import HOUSE, RELAY, camera, gateway, points_in, quick_plan, seen_by
from tests.support import small_site

HALF = {"slots": 2, "awake": 1, "every_slot": True}
BASE = gateway(5, 30)


def sleeping_site(schedule=HALF, *, nodes=(BASE,), size_m=(100, 60), features=None, **tables):
    return small_site(*size_m, settings={"schedule": schedule, **tables}, nodes=nodes, **(features or {}))


def held_plan(site, **options):
    plan = quick_plan(site, **options)
    assert plan.unmet == ()
    assert check(site, plan).problems == ()
    return plan


def messages(site, plan):
    return " ".join(problem.message for problem in check(site, plan).problems)


def radios_in(site, plan, slot):
    on = [node for node in plan.nodes if node.radio_on_in(slot)]
    graph = nx.empty_graph([node.id for node in on])
    graph.add_edges_from((on[a].id, on[b].id) for a, b in usable_links(site, on).tolist())
    return graph


def cameras_in(plan, slot):
    return [node for node in plan.nodes if node.device == "camera" and node.senses_in(slot)]


def with_node(plan, node):
    return replace(plan, nodes=tuple(node if each.id == node.id else each for each in plan.nodes))


@pytest.fixture(scope="module")
def yard():
    schedule = {"slots": 3, "awake": 2, "every_slot": True}
    site = sleeping_site(schedule, coverage=[{"k": 2}], features={"obstacles": (HOUSE,)})
    return site, held_plan(site)


def test_each_slot_has_its_k_views_and_its_network_while_every_node_rests(yard):
    site, plan = yard
    for slot in range(3):
        assert seen_by(site, cameras_in(plan, slot), points_in(site.open_ground, 500)).min() >= 2
        assert nx.is_connected(radios_in(site, plan, slot))
    assert {len(node.awake) for node in plan.nodes if not node.gateway} == {2}
    assert plan.by_id["base"].awake == (0, 1, 2)
    assert plan.schedule.longest_unseen_s == 0


def test_the_user_is_told_the_nodes_added_and_the_hours_gained(yard):
    _, plan = yard
    always_on = int(plan.notes[-1].split()[2])
    assert always_on < len(plan.nodes)
    assert f"takes about {len(plan.nodes) - always_on} more" in plan.notes[-1]
    assert "longer on a Pi Zero 2 W" in " ".join(plan.schedule.notes)


def test_the_check_refuses_a_blind_slot_and_a_node_that_never_rests(yard):
    site, plan = yard
    in_step = tuple(node if node.gateway else replace(node, awake=(0, 1)) for node in plan.nodes)
    assert "In slot 2: " in messages(site, replace(plan, nodes=in_step))
    assert "of the area is covered" in messages(site, replace(plan, nodes=in_step))
    tireless = with_node(plan, replace(plan.by_id["n1"], awake=(0, 1, 2)))
    assert "Senses in more than 2 of the 3 slots: n1" in messages(site, tireless)


def test_scheduling_again_keeps_turns_that_serve(yard):
    site, plan = yard
    assert planning.schedule(site, plan, effort=1).nodes == plan.nodes


def test_nodes_without_turns_get_them_if_any_will_do_and_else_the_fix_is_named():
    pairs = [
        Node(f"{side}{n}", x, 30 + n, "camera", given=True)
        for side, x in (("a", 30), ("b", 60))
        for n in (0, 1)
    ]
    targets = (Target(shapely.Point(10, 30)), Target(shapely.Point(80, 30)))
    site = sleeping_site(nodes=tuple(pairs), features={"targets": targets})
    plan = planning.schedule(site, effort=1)
    assert all({plan.by_id[f"{side}0"].awake, plan.by_id[f"{side}1"].awake} == {(0,), (1,)} for side in "ab")

    with pytest.raises(CannotBeMetError, match=r"In slot \d: .*meshproof plan places"):
        planning.schedule(replace(site, nodes=tuple(pairs[:3])), effort=1)


def test_faults_and_hops_hold_in_each_slot_and_its_spare_routes_are_listed():
    site = sleeping_site(size_m=(90, 40), network={"faults": 1, "max_hops": 3})
    plan = held_plan(site)
    for slot, routes in enumerate(plan.schedule.routes):
        graph = radios_in(site, plan, slot)
        for node in cameras_in(plan, slot)[1:]:
            first, second = (route for route in routes if route[0] == node.id)
            assert nx.is_path(graph, first)
            assert nx.is_path(graph, second)
            assert set(first) & set(second) == {node.id, "base"}
            assert max(len(first), len(second)) <= 4
    assert len(plan.schedule.routes) == 2
    assert plan_from_geojson(plan_to_geojson(plan, site), site).schedule == plan.schedule


def test_faults_that_hold_only_with_everyone_awake_are_refused():
    places = {"a": (30, 25), "b": (30, 35), "c": (60, 25), "d": (60, 35)}
    nodes = (BASE, *(Node(name, *xy, "camera", given=True) for name, xy in places.items()))
    features = {"targets": (Target(shapely.Point(80, 30)),)}
    plan = planning.schedule(sleeping_site(nodes=nodes, features=features), effort=1)
    plan = replace(plan, routes=(), schedule=plan.schedule.model_copy(update={"alone": False}))
    strict = sleeping_site(nodes=nodes, features=features, network={"faults": 1})
    assert messages(strict, plan).startswith("In slot 0: Fewer than 2 routes")


def test_radios_that_stay_on_save_the_relays_that_each_slot_would_need():
    features = {"targets": (Target(shapely.Point(195, 10)),)}
    tables = {"size_m": (200, 20), "nodes": (gateway(5, 10),), "features": features}
    asleep = held_plan(sleeping_site(**tables))
    listening = held_plan(sleeping_site({**HALF, "relay_slots": 1}, **tables))
    assert len(listening.nodes) <= len(asleep.nodes) - 3
    assert any(node.radio_awake == (0, 1) and len(node.awake) == 1 for node in listening.nodes)


def test_relay_devices_and_nodes_on_mains_are_not_held_to_the_duty():
    devices = [camera(), camera(name="wired", energy={"mains": True}, cost=1.5), RELAY]
    features = {"targets": (Target(shapely.Point(150, 10)),)}
    plan = held_plan(
        sleeping_site(size_m=(160, 20), nodes=(gateway(5, 10),), device=devices, features=features)
    )
    assert sorted(node.device for node in plan.nodes[1:] if node.device != "relay") == ["wired"]
    assert {node.awake for node in plan.nodes} == {(0, 1)}


def test_on_the_maps_candidates_the_plan_equals_brute_force():
    poles, targets = (
        [(20, 20), (25, 40), (50, 30), (55, 15), (75, 40), (80, 20)],
        [(15, 30), (50, 20), (85, 30)],
    )
    features = {
        "candidates": tuple(Candidate(*xy) for xy in poles),
        "targets": tuple(Target(shapely.Point(xy)) for xy in targets),
    }
    schedule = {"slots": 3, "awake": 2, "every_slot": True, "connected": False}
    plan = held_plan(sleeping_site(schedule, nodes=(), device=[camera(radio_m=100)], features=features))

    sees = np.hypot(*(np.array(poles)[:, None] - targets).T).T <= 30
    fewest = min(
        np.count_nonzero(np.array(rests) < 3)
        for rests in product(range(4), repeat=len(poles))  # the slot in which each rests, or 3 for no node
        if all(sees[[rest not in (slot, 3) for rest in rests]].any(axis=0).all() for slot in range(3))
    )
    assert (plan.cost, plan.lower_bound, plan.optimal) == (fewest, fewest, True)


def test_a_replan_keeps_what_stands_and_adds_for_the_slots_of_a_lost_node(yard):
    site, plan = yard
    standing = [node for node in plan.nodes[1:] if node.id != "n5"]
    repaired = held_plan(site, installed=standing)
    assert {node.xy for node in standing} <= {node.xy for node in repaired.nodes}
    assert len(repaired.nodes) <= len(plan.nodes) + 1


@pytest.mark.parametrize("relays", [[{**RELAY, "cost": 0.5}], []])
def test_route_rules_hold_on_each_slots_own_routes(relays):
    probe = Node("probe", 90, 15, "camera", given=True)
    devices = [camera(forwards=not relays, rate_kbps=10), *relays]
    site = sleeping_site(
        size_m=(100, 30),
        nodes=(gateway(5, 15), probe),
        features={"targets": (Target(shapely.Point(95, 15)),)},
        device=devices,
        network={"capacity_kbps": 30},
        route=[{"from": "probe", "replicas": 2}],
    )
    plan = held_plan(site, effort=None, time_limit=3)
    for slot, routes in enumerate(plan.schedule.routes):
        graph = radios_in(site, plan, slot)
        assert all(nx.is_path(graph, route) for route in routes)
        own = [set(route[1:-1]) for route in routes if route[0] == "probe"]
        assert any(one.isdisjoint(other) for one, other in combinations(own, 2))
        assert not relays or all(
            plan.by_id[name].device == "relay" for route in routes for name in route[1:-1]
        )
        hops = [frozenset(hop) for route in routes for hop in pairwise(route)]
        assert max(map(hops.count, hops)) <= 3

    one_short = plan.schedule.model_copy(update={"routes": (plan.schedule.routes[0], ())})
    assert "In slot 1: The plan does not list" in messages(site, replace(plan, schedule=one_short))


def test_on_mounts_the_views_of_each_slot_cross():
    settings = {"schedule": HALF, "coverage": [{"k": 2, "fraction": 0.95, "min_angle_deg": 15}]}
    site = mounted_site(TRIPOD, size_m=(50, 40), solids=[(shapely.box(20, 15, 30, 25), 5)], settings=settings)
    plan = held_plan(site)
    always_on = replace(site, settings=site.settings.model_copy(update={"schedule": None}))
    for slot in range(2):
        awake = tuple(replace(node, awake=None) for node in cameras_in(plan, slot))
        assert check(always_on, replace(plan, nodes=awake)).coverage[0].fraction >= 0.95


def test_under_a_budget_no_slot_is_given_up_for_the_others():
    site = sleeping_site(nodes=(), placement={"budget": 4})
    plan = held_plan(site)
    shares = [
        seen_by(site, cameras_in(plan, slot), points_in(site.area, 400)).astype(bool).mean()
        for slot in (0, 1)
    ]
    assert min(shares) > 0.7


def test_a_published_method_is_refused_by_name():
    with pytest.raises(InputError, match=r"cannot plan for \[schedule\] every_slot"):
        quick_plan(sleeping_site(), method="milp")
