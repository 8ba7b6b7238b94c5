from dataclasses import replace

import pytest
import shapely

from planner.check import check
from planner.check.inventory import nodes_as_checked
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Candidate
from planner.model.timetable import Schedule
from planner.model.tolerance import allowed_tolerance_m
from tests.support import CAMERA, small_site

GATEWAY = Node("g", 10, 10, "camera", gateway=True, given=True, tolerance_m=0.5, heading_deg=0)
NEW = Node("n", 20, 10, "camera")
SETTINGS = {
    "coverage": [],
    "placement": {"tolerance_m": 2},
    "device": [
        CAMERA | {"stock": 2, "level": [{"name": "low", "radio_m": 9}]},
        CAMERA | {"name": "narrow", "fov_deg": 90},
    ],
}
FEATURES = {"obstacles": (shapely.box(30, 0, 35, 20),), "no_place": shapely.box(0, 30, 20, 35)}
SITE = small_site(settings=SETTINGS, nodes=(GATEWAY,), **FEATURES)


def only_problem(*nodes, site=SITE, **fields):
    (problem,) = check(site, Plan(nodes, **fields)).problems
    return problem


def test_a_sound_plan_holds_with_its_disk_touching_a_wall():
    result = check(SITE, Plan((GATEWAY, replace(NEW, x_m=28))))
    assert (result.holds, result.cost) == (True, 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x_m": -0.01}, "Outside the area"),
        ({"x_m": 32}, "Inside an obstacle"),
        ({"x_m": 28.01}, "Nearer than the tolerance to an obstacle"),
        ({"x_m": 27, "tolerance_m": 4}, "Nearer than the tolerance to an obstacle"),
        ({"x_m": 29, "installed": True}, "Nearer than the tolerance to an obstacle"),
        ({"x_m": 10, "y_m": 32}, "Inside a no_place"),
        ({"y_m": 29}, "Nearer than the tolerance to a no_place"),
        ({"x_m": 10.4}, "Closer than min_separation_m"),
        ({"device": "drone"}, "no device 'drone'"),
        ({"level": "high"}, "no power level 'high'"),
        ({"device": "narrow"}, "needs a heading_deg"),
        ({"gateway": True}, "not on the map"),
        ({"given": True}, "not on the map"),
        ({"x_m": float("nan")}, "not a sensible number"),
        ({"x_m": 1e200}, "not a sensible number"),
        ({"tolerance_m": -1}, "negative"),
    ],
)
def test_a_wrong_new_node_is_named(change, words):
    problem = only_problem(GATEWAY, replace(NEW, **change))
    assert words in problem.message
    assert "n" in problem.nodes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x_m": 11}, "Moved"),
        ({"device": "narrow"}, "gives the device"),
        ({"gateway": False}, "only on the map"),
        ({"level": "low"}, "gives the power level"),
        ({"heading_deg": 180}, "gives the heading as 0°"),
        ({"tolerance_m": 40}, "No route to a gateway"),
    ],
)
def test_a_given_node_must_be_as_on_the_map(change, words):
    assert words in only_problem(replace(GATEWAY, **change), NEW).message


def test_missing_and_repeated_nodes_are_named():
    assert only_problem(NEW).message == "On the map but not in the plan: g at (10, 10)."
    assert only_problem(GATEWAY, NEW, replace(NEW, x_m=22)).nodes == ("n",)


def test_tolerances_come_from_the_site_unless_a_node_was_measured():
    nodes = (
        replace(GATEWAY, tolerance_m=0),
        NEW,
        Node("old", 29, 10, "camera", installed=True, tolerance_m=0.3),
    )
    assert [node.tolerance_m for node in nodes_as_checked(SITE, Plan(nodes))] == [0.5, 2, 2]
    assert [node.tolerance_m for node in nodes_as_checked(SITE, Plan(nodes, measured=Measured()))] == [
        0.5,
        2,
        0.3,
    ]


def test_nodes_that_already_stand_may_be_close_together():
    assert check(SITE, Plan((GATEWAY, replace(NEW, x_m=10.1, installed=True)), measured=Measured())).holds


def test_on_a_candidate_the_tolerance_is_the_room_that_there_is():
    site = replace(SITE, candidates=(Candidate(30, 10), Candidate(29, 10), Candidate(20, 20)))
    assert allowed_tolerance_m(site, [(30, 10), (29, 10), (20, 20), (29, 5)]).tolist() == [0, 1, 2, 2]
    assert check(site, Plan((GATEWAY, replace(NEW, x_m=30)))).holds
    assert "Nearer than" in only_problem(GATEWAY, replace(NEW, x_m=29, tolerance_m=5), site=site).message
    assert "candidate" in only_problem(GATEWAY, NEW, site=site).message


def test_stock_leaves_out_given_nodes():
    nodes = [replace(NEW, id=f"n{at}", y_m=at) for at in range(3)]
    assert check(SITE, Plan((GATEWAY, *nodes[:2]))).holds
    assert only_problem(GATEWAY, *nodes).check == "stock"


def test_a_stated_cost_counts_only_where_a_method_is_stated():
    by_hand = check(SITE, Plan((GATEWAY, NEW), cost=7))
    assert (by_hand.holds, by_hand.notes) == (True, ("The plan states a cost of 7, but its nodes cost 1.",))
    assert only_problem(GATEWAY, NEW, cost=7, method="auto").check == "cost"


def test_a_partial_plan_never_holds():
    assert only_problem(GATEWAY, NEW, unmet=("No radio reaches the pocket.",)).check == "partial"


def test_the_measurements_in_a_plan_are_applied():
    assert only_problem(GATEWAY, NEW, measured=Measured(radio_m={"camera": 5})).check == "connectivity"


def test_measurements_that_promise_more_than_the_site_file_are_pointed_out():
    (note,) = check(SITE, Plan((GATEWAY, NEW), measured=Measured(sense_m={"camera": 99}))).notes
    assert "sense_m of camera is 99, not 30" in note


def test_a_schedule_that_the_site_does_not_ask_for_excuses_nothing():
    result = check(small_site(nodes=(GATEWAY,)), Plan((GATEWAY,), schedule=Schedule(alone=True)))
    assert [problem.check for problem in result.problems] == ["coverage", "schedule"]


def test_a_schedule_alone_is_excused_from_coverage_only_for_the_maps_own_nodes():
    site = small_site(settings={"schedule": {"slots": 1, "awake": 1}}, nodes=(GATEWAY,))
    schedule = Schedule(goal="coverage", slots=1, slot_s=30, connected=False, alone=True)

    def checks(*nodes):
        result = check(site, Plan(tuple(replace(node, awake=(0,)) for node in nodes), schedule=schedule))
        return "coverage" in [problem.check for problem in result.problems], len(result.notes)

    assert checks(GATEWAY) == (False, 1)
    assert checks(GATEWAY, NEW) == (True, 0)
