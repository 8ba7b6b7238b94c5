"""Walking order, sharing it out, and finding another spot."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from controller.evidence import Checkpoint, Position
from controller.field.claims import LEASE_S
from controller.field.labels import read_label
from controller.field.rounds import round_of_checkpoints
from controller.replanning.nearby import shifted_plan
from controller.verification.walk.ordering import short_order
from controller.verification.walk.walkways import Walkways
from controller.web.drawing import site_json
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError, InputError
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan
from tests.controller.sites import put_plan
from tests.support import small_site

WALL = shapely.box(4, -50, 6, 50)


def walked_m(order, distances_m):
    return distances_m[order[:-1], order[1:]].sum()


def test_distances_and_paths_go_round_obstacles():
    walkways = Walkways(WALL, [(0, 0), (10, 0), (0, 30)])
    assert walkways.distances_m()[0] == pytest.approx([0, 2 * math.hypot(4, 50) + 2, 30], rel=0.01)
    assert not shapely.LineString(walkways.path(0, 1)).intersects(WALL)
    assert walkways.path(0, 2) == [[0, 0], [0, 30]]


def test_indoors_the_way_is_through_the_door_and_not_round_the_outside():
    site = small_site(20, 10, walls=(shapely.LineString([(10, 10), (10, 1)]),))
    points = {"a": Checkpoint("a", 9, 9.5, ()), "b": Checkpoint("b", 11, 9.5, ())}
    path = round_of_checkpoints(site, Plan(()), points).paths(["a", "b"])["b"]
    assert 0 < min(y_m for _, y_m in path) < 1


def test_a_place_that_is_walled_off_is_far_but_still_visited():
    walkways = Walkways(shapely.box(5, -5, 15, 5).exterior.buffer(0.1), [(0, 0), (10, 0)])
    assert (walkways.distances_m()[0, 1], walkways.path(0, 1)) == (30, [])


@given(st.integers(0, 10_000), st.integers(1, 60))
def test_each_new_node_has_a_neighbour_before_it(seed, count):
    steps = np.random.default_rng(seed).uniform(-20, 20, (count, 2))
    places = np.vstack([steps[0] * 0, *(steps[1 : n + 1].sum(axis=0) for n in range(1, count))])
    distances_m = Walkways(shapely.Polygon(), places).distances_m()
    hears = cdist(places, places) <= 29

    order = short_order(distances_m, hears, np.arange(count) == 0)
    assert (order[0], sorted(order)) == (0, list(range(count)))
    assert all(hears[stop, order[:place]].any() for place, stop in enumerate(order) if place)


def test_small_walks_are_close_to_the_shortest():
    orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, 8))])
    ratios = []
    for places in np.random.default_rng(0).uniform(0, 100, (30, 8, 2)):
        distances_m = cdist(places, places)
        order = short_order(distances_m, np.zeros((8, 8), bool), np.ones(8, bool))
        ratios.append(
            walked_m(order, distances_m) / distances_m[orders[:, :-1], orders[:, 1:]].sum(axis=1).min()
        )
    assert np.mean(ratios) < 1.01


def claim(bench, installer, **fields):
    return [stop["node"] for stop in bench.post("/stops/claim", {"installer": installer, **fields})["stops"]]


def test_installers_never_hold_the_same_stop_until_a_lease_runs_out(bench):
    assert [claim(bench, name) for name in "ABCDE"] == [["base"], ["n1"], ["n2"], ["n3"], []]
    assert claim(bench, "A", want=[bench.stops()["n1"]["key"]]) == ["base"]

    assert claim(bench, "C", count=0) == []
    assert claim(bench, "E") == ["n2"]
    bench.now_s += LEASE_S
    assert claim(bench, "F") == ["base"]


def test_a_second_installer_is_sent_where_a_neighbour_already_stands(bench):
    put_plan(bench.site, {"e1": (-10, 0), "e2": (30, 0), "s1": (-45, -29), "s2": (-59, 28)})
    bench.install("base", 0)
    assert claim(bench, "A", want=[bench.stops()["e1"]["key"]]) == ["e1"]
    assert {*claim(bench, "B"), *claim(bench, "C")} == {"s1", "s2"}


def test_a_shifted_node_is_as_near_as_allowed_and_keeps_the_schedule_valid():
    gateway = Node("base", 5, 5, "camera", gateway=True, given=True)
    settings = {"coverage": [{"k": 1, "fraction": 0.9}], "schedule": {"slots": 2, "awake": 2}, "tdma": {}}
    site = small_site(settings=settings, nodes=(gateway,))
    plan = planning.plan(site, method="greedy")
    node = plan.nodes[-1]

    first = shifted_plan(site, plan, node, 2).by_id[node.id]
    second = shifted_plan(site, plan, node, 2, [Position(*first.xy, 1.5, "tap")])
    assert math.dist(first.xy, node.xy) == pytest.approx(2, abs=0.05)
    assert math.dist(first.xy, second.by_id[node.id].xy) >= 1.5
    assert check(site, second).holds
    assert second.tdma


def test_where_every_shift_would_open_a_hole_it_says_so():
    site, centre = small_site(42, 42), Node("n1", 21, 21, "camera")
    assert check(site, Plan((centre,), cost=1)).holds
    with pytest.raises(CannotBeMetError, match="No spot nearby"):
        shifted_plan(site, Plan((centre,), cost=1), centre, 1)


@pytest.mark.parametrize("origin", [(8.0, 70.0), (179.999, -17.0)])
def test_the_phones_projection_is_good_to_a_centimetre_over_five_kilometres(origin):
    site = replace(small_site(), area=shapely.box(-2500, -2500, 2500, 2500), frame=Frame(origin))
    fit, metres = site_json(site)["projection"], np.random.default_rng(0).uniform(-2500, 2500, (200, 2))
    u, v = ((site.frame.from_metres(metres) - origin + 180) % 360 - 180).T
    assert np.abs(np.array([fit["x"], fit["y"]]) @ [u**0, u, v, u * u, u * v, v * v] - metres.T).max() < 0.01


def test_a_file_that_is_no_picture_is_refused():
    with pytest.raises(InputError, match="must be a JPEG or PNG"):
        read_label(b"<svg/>")
