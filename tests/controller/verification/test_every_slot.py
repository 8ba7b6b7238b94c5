"""Verifying and repairing what `every_slot` and `max_unseen_m` promise. The evidence is made up."""

from dataclasses import replace
from functools import cache

import shapely

from controller.evidence import Position
from controller.replanning import changes, replan
from planner import planning
from planner.check import check
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.routing.routes import find_routes
from tests.controller.evidence_maker import Field, verdicts
from tests.support import CAMERA, small_site

BASE = Node("base", 0, 15, "radio", gateway=True, given=True)
DEVICES = [CAMERA, {"name": "radio", "radio_m": 45, "stock": 0}]


def planned(site, places):
    nodes = (BASE, *(Node(name, *xy, "camera", tolerance_m=1) for name, xy in places.items()))
    return Plan(nodes, *find_routes(site, nodes), cost=len(places))


@cache
def pairs(every_slot=True, faults=0):
    """Two cameras at each end of a yard, which take turns. Either of a pair sees all of its end."""
    schedule = {"slots": 2, "awake": 1, "slot_s": 20, "every_slot": every_slot, "relay_slots": faults}
    tables = {"device": DEVICES, "schedule": schedule, "placement": {"tolerance_m": 1}}
    site = small_site(70, 30, settings={**tables, "network": {"faults": faults}}, nodes=(BASE,))
    plan = planned(site, {"a0": (17, 13), "a1": (17, 17), "b0": (52, 13), "b1": (52, 17)})
    return site, planning.schedule(site, plan, effort=1)


def test_a_sound_deployment_passes_with_its_worst_slot_covered():
    verification = Field(*pairs()).deploy().verify()
    assert verdicts(verification) == {}
    assert verification.by_name["coverage"].figures["worst_slot_share"] == 1


def test_a_blocked_view_that_only_a_sleeper_makes_up_for_fails_and_is_repaired():
    field = Field(*pairs(), blocked_deg={"b1": (30, 120)}).deploy()
    coverage = field.verify().by_name["coverage"]
    assert (coverage.verdict, coverage.nodes) == ("fail", ("b1",))
    assert f"in slot {field.plan.by_id['b1'].awake[0]}" in coverage.reason

    plan = replan(field.site, field.plan, field.evidence(), effort=1)
    assert check(field.site, plan).holds
    assert 0 < len(plan.work_order) <= 2
    assert field.follow(plan).verify().verdict == "pass"


def test_without_the_key_the_same_blocked_view_is_made_up_for():
    field = Field(*pairs(every_slot=False), blocked_deg={"b1": (30, 120)}).deploy()
    assert field.verify().by_name["coverage"].verdict == "pass"


def test_a_spare_route_through_a_sleeper_is_no_spare():
    site, plan = pairs(faults=1)
    assert "in every slot" in Field(site, plan).deploy(walk=False).verify().by_name["connectivity"].reason

    asleep = tuple(replace(node, radio_awake=None) for node in plan.nodes)
    drowsy = replace(plan, nodes=asleep, schedule=plan.schedule.model_copy(update={"routes": ()}))
    too_far = [("base", "b0"), ("base", "b1")]
    connectivity = (
        Field(site, drowsy, delivery=dict.fromkeys(too_far, 0))
        .deploy(walk=False)
        .verify()
        .by_name["connectivity"]
    )
    assert connectivity.verdict == "fail"
    assert connectivity.findings["b0"].reason == "has too few separate routes"


def test_a_node_that_the_crew_adds_gets_turns_and_one_that_it_retires_is_missed():
    site, plan = pairs()
    more = changes.added(site, plan, "c", Position(x_m=35, y_m=15, accuracy_m=1, source="gps"), "camera")
    assert (more.unmet, len(more.by_id["c"].awake)) == ((), 1)
    assert all(more.by_id[node.id].awake == node.awake for node in plan.nodes)

    fewer = changes.retired(site, plan, plan.by_id["b1"])
    assert fewer.unmet[0].startswith(f"In slot {plan.by_id['b1'].awake[0]}: ")


def test_a_trail_passes_by_its_longest_stretch_and_fails_when_a_view_is_lost():
    tables = {"device": DEVICES, "coverage": [{"max_unseen_m": 30}], "placement": {"tolerance_m": 1}}
    trail = Target(shapely.LineString([(0, 15), (125, 15)]))
    site = small_site(130, 30, settings=tables, nodes=(BASE,), targets=(trail,))
    plan = planned(site, {"a": (35, 12), "b": (75, 12)})
    coverage = Field(site, plan).deploy().verify().by_name["coverage"]
    assert coverage.verdict == "pass"
    assert "The longest unseen stretch of trail is 22 m" in coverage.reason

    coverage = Field(site, plan, blocked_deg={"b": (20, 140)}).deploy().verify().by_name["coverage"]
    assert (coverage.verdict, coverage.nodes) == ("fail", ("b",))
    assert "of trail goes unseen, where 30 m may" in coverage.reason
