import math
import re
from dataclasses import replace

import pytest

from controller.evidence import Position
from controller.replanning import describe, replan
from controller.replanning.diagnosis import Diagnosis
from controller.verification import verify
from controller.verification.walk.checkpoints import choose_checkpoints
from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.model.site import Candidate
from tests.controller.evidence_maker import Field, lattice


def revised(field, evidence=None):
    return replan(field.site, field.plan, evidence or field.evidence(), effort=1)


def tasks(plan):
    return [(task.action, task.from_node or task.node) for task in plan.work_order]


def test_a_deployment_that_passes_is_left_alone():
    field = Field(*lattice()).deploy()
    assert revised(field) is field.plan


def test_faulty_pis_are_swapped_in_place_and_only_their_views_are_walked_again():
    field = Field(*lattice(), dead={"n1": 0}, camera={"n12": "dead"}, weak_db={"n4": 22}).deploy()
    first_walk, plan = len(field.visits), revised(field)

    assert sorted(tasks(plan)) == [("replace", "n1"), ("replace", "n12"), ("replace", "n4")]
    assert [node.xy for node in plan.nodes] == [node.xy for node in field.plan.nodes]
    assert plan.revision == 2
    assert field.follow(plan).verify().verdict == "pass"
    assert len(field.visits) - first_walk < first_walk / 2


def test_weak_radios_are_repaired_over_measured_links():
    field = Field(*lattice(), loss_db=16).deploy()
    before = field.verify()
    plan = revised(field)
    bad = {frozenset(pair) for pair, link in before.links.items() if link.state != "good"}

    assert before.by_name["links"].verdict == "fail"
    assert plan.measured.radio_m["camera"] < 30
    assert bad.isdisjoint(map(frozenset, plan.links))
    assert check(field.site, plan).holds
    assert 0 < len(plan.work_order) <= 8
    assert field.follow(plan).verify().verdict == "pass"


def test_a_small_repair_is_taken_over_one_that_is_safe_but_far_larger_and_says_so():
    field = Field(*lattice(3, 2), loss_db=20, sigma_db=6).deploy(walk=False)
    plan = revised(field)
    (note,) = (note for note in plan.notes if "Expect another round" in note)
    safe_tasks, percent = map(int, re.findall(r"\d+", note))

    assert 0 < len(plan.work_order) <= 4 < safe_tasks
    assert plan.measured.radio_m == Diagnosis(field.verify()).measured(percent / 100).radio_m
    assert check(field.site, plan).holds


def test_where_no_length_is_safe_the_site_files_range_is_not_taken_for_it():
    field = Field(*lattice(2, 2), loss_db=40, gives_rssi=False).deploy(walk=False)
    plan = revised(field)

    assert plan.measured.radio_m["camera"] < 20
    assert any("No repair was found at the radios' safe range" in note for note in plan.notes)


def test_a_long_work_order_names_the_links_that_more_probes_may_prove():
    field = Field(*lattice(3, 2), loss_db=23, sigma_db=6, delivery={("n3", "base"): 0.85}).deploy(walk=False)
    assert any("base–n3" in note and "longer survey" in note for note in revised(field).notes)


def test_a_blocked_view_is_covered_from_elsewhere():
    field = Field(*lattice(), blocked_deg={"n12": (0, 90)}).deploy()
    plan = revised(field)

    assert list(plan.measured.blind) == ["n12"]
    assert [task.action for task in plan.work_order] == ["add"]
    assert math.dist(plan.by_id[plan.work_order[0].node].xy, plan.by_id["n12"].xy) > 4
    assert len(choose_checkpoints(field.site, plan, field.evidence())) < len(field.visits) / 2
    assert field.follow(plan).verify().verdict == "pass"


def test_a_misplaced_node_stays_where_the_plan_still_holds():
    field = Field(*lattice(), moved_m={"n6": (0, 6)}).deploy()
    plan = revised(field)

    assert tasks(plan) == []
    assert plan.by_id["n6"].xy == pytest.approx((45, 51), abs=1.5)
    assert field.follow(plan).verify().verdict == "pass"


def test_a_misplaced_node_that_leaves_a_hole_is_moved_under_a_new_name():
    field = Field(*lattice(), moved_m={"n1": (18, 18)}).deploy()
    plan = revised(field)
    (task,) = plan.work_order

    assert task.node not in field.plan.by_id
    assert task.node in describe(field.site, plan, task)
    assert (
        verify(field.site, plan, field.evidence()).by_name["coverage"].findings[task.node].verdict
        == "not_tested"
    )
    assert field.follow(plan).verify().verdict == "pass"


def test_a_place_where_nothing_can_be_mounted_is_given_up():
    field = Field(*lattice())
    field.install()
    field.take_down("n1")
    plan = revised(field, replace(field.evidence(), blocked=(Position(15, 15, 4, "tap"),)))

    assert "n1" not in plan.by_id
    assert len(plan.work_order) == 1
    assert all(abs(complex(*node.xy) - (15 + 15j)) >= 4 for node in plan.nodes)


def test_where_no_place_is_left_for_a_relay_the_repair_is_refused():
    site, plan = lattice(2, 2)
    site = replace(site, candidates=tuple(Candidate(*node.xy) for node in plan.nodes))

    with pytest.raises(CannotBeMetError, match="no repair was found"):
        revised(Field(site, plan, loss_db=22).deploy(walk=False))
