"""With too few spare Pis, a repair moves one that the plan can do without."""

import json
from contextlib import closing
from dataclasses import replace

import pytest
import shapely

from controller.replanning import describe, replan
from controller.replanning.changes import site_for
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.routing.routes import find_routes
from tests.controller.evidence_maker import Field
from tests.controller.recorded_field import RecordedField, edit_json, planned_yard, run
from tests.support import small_site

# In a strip of 120 m by 20 m, each of these sees a third that no other does.
THIRDS = {"west": (20, 10), "middle": (60, 10), "east": (100, 10)}
TWIN = {"twin": (98, 13)}
BASE = Node("base", 60, 2, "mast", gateway=True, given=True)


def strip(places, stock=None, *, given=False, targets=(), **tables):
    devices = [
        {"name": "camera", "sense_m": 28, "radio_m": 60, "stock": stock},
        {"name": "mast", "radio_m": 60, "stock": 0},
    ]
    cameras = [
        Node(name, *xy, "camera", given=given, tolerance_m=0 if given else 1) for name, xy in places.items()
    ]
    nodes = (BASE, *cameras)
    settings = {"device": devices, "placement": {"tolerance_m": 1}, **tables}
    site = small_site(120, 20, settings=settings, nodes=nodes if given else (BASE,), targets=targets)
    links, routes = find_routes(site, nodes)
    plan = Plan(nodes, tuple(links), tuple(routes), cost=0 if given else len(places))
    assert site.settings.schedule or check(site, plan).holds
    return site, plan


def surveyed(site, plan, *dead):
    return Field(site, plan, dead=dict.fromkeys(dead, 0)).deploy(walk=False)


def revised(field, **options):
    plan = replan(field.site, field.plan, field.evidence(), effort=1, **options)
    assert check(site_for(field.site, plan.nodes), plan).holds
    return plan


def tasks(plan):
    return [(task.action, task.node, task.from_node) for task in plan.work_order]


@pytest.mark.parametrize(("stock", "spares"), [(4, None), (None, 0), (9, 0)])
def test_with_no_spare_a_redundant_sensor_moves_to_where_one_was_lost(stock, spares):
    field = surveyed(*strip(THIRDS | TWIN, stock), "west")
    plan = revised(field, spares=spares)
    (task,) = plan.work_order

    assert (task.action, task.node, task.from_node, task.pi) == ("move", "west", "twin", field.device["west"])
    assert "twin" not in plan.by_id and plan.by_id["west"].xy == THIRDS["west"]
    assert describe(field.site, plan, task).startswith(
        "Move twin to west, in place of the Pi there. The Pi at west"
    )


@pytest.mark.parametrize(("stock", "spares"), [(None, None), (5, None), (4, 1)])
def test_with_a_spare_the_pi_is_replaced(stock, spares):
    plan = revised(surveyed(*strip(THIRDS | TWIN, stock), "west"), spares=spares)
    assert (tasks(plan), plan.notes) == ([("replace", "west", None)], ())


def test_a_lost_sensor_that_was_redundant_is_only_taken_down():
    assert tasks(revised(surveyed(*strip(THIRDS | TWIN, 4), "east"))) == [("remove", "east", None)]


@pytest.mark.parametrize(
    ("places", "work", "loss"),
    [
        (THIRDS | TWIN, ("move", "west", "twin"), "from 100.0% to 100.0%"),
        (THIRDS, ("move", "west", "middle"), "trail goes from 0 m to 2"),
    ],
)
def test_under_a_budget_the_node_that_sees_least_trail_goes_and_the_loss_is_told(places, work, loss):
    placement = {"tolerance_m": 1, "budget": len(places)}
    trail = Target(shapely.LineString([(0, 10), (120, 10)]))
    site, plan = strip(
        places, len(places), targets=(trail,), placement=placement, coverage=[{"max_unseen_m": 50}]
    )

    plan = revised(surveyed(site, plan, "west"))

    assert tasks(plan) == [work]
    assert loss in plan.notes[-1]


def test_where_no_node_can_be_spared_the_order_says_how_many_pis_are_missing_until_they_are_bought():
    field = surveyed(*strip(THIRDS, 3), "west")
    field.plan = revised(field)
    assert tasks(field.plan) == [("replace", "west", None)]
    assert "takes 1 more of the device camera" in field.plan.notes[-1]

    field.site = strip(THIRDS, 4)[0]
    assert revised(field).notes == ()


def test_a_plan_that_needs_no_change_but_more_pis_than_there_are_is_not_called_sound():
    with pytest.raises(CannotBeMetError, match="takes 2 more of the device camera"):
        revised(Field(*strip(THIRDS)), spares=1)


def test_a_relay_that_the_links_need_is_not_taken_though_its_view_is_spare():
    site, plan = strip(THIRDS | TWIN, 4)
    field = Field(site, plan, dead={"west": 0}, delivery={("east", "base"): 0, ("east", "middle"): 0})
    plan = revised(field.deploy(walk=False))
    assert tasks(plan) == [("move", "west", "east")]


def test_where_no_one_node_is_redundant_several_are_rearranged():
    quarters = {name: (15 + 30 * number, 10) for number, name in enumerate("abcd")}
    field = surveyed(*strip(quarters, 4), "b")
    plan = revised(field)

    assert len(plan.nodes) == 1 + 3
    assert {task.action for task in plan.work_order} == {"move", "remove"}
    assert "b" not in {task.from_node for task in plan.work_order}


def test_a_repair_that_makes_do_keeps_the_notes_of_its_plan():
    site, plan = strip(THIRDS | TWIN, 4)
    notes = revised(surveyed(site, replace(plan, notes=("Expect another round.",)), "west")).notes
    assert notes[0] == "Expect another round." and "gives up twin" in notes[1]


def test_a_blocked_view_is_covered_by_a_redundant_sensor_where_the_stock_is_used_up():
    field = Field(*strip(THIRDS | TWIN, 4), blocked_deg={"west": (225, 90)}).deploy()
    ((action, _, source),) = tasks(revised(field))
    assert (action, source in ("east", "twin")) == ("move", True)


def test_a_move_that_is_not_yet_made_outlasts_the_next_replan():
    field = surveyed(*strip(THIRDS | TWIN), "west")
    field.plan = first = revised(field, spares=0)
    assert revised(field, spares=0).work_order == revised(field).work_order == first.work_order


def test_a_lost_pi_is_not_taken_for_a_spare_at_the_next_loss():
    field = surveyed(*strip(THIRDS | TWIN | {"other": (56, 14)}, 5), "west")
    plan = revised(field)
    field.take_down("west")
    field.follow(plan)
    field.dead["west"] = 0
    field.survey(140)

    (task,) = revised(field).work_order
    assert (task.action, task.node) == ("move", "west")


def test_the_maps_own_sensors_move_only_at_a_users_word_and_the_one_least_in_shifts_goes():
    twins = TWIN | {"left": (22, 14), "beside": (58, 14), "third": (62, 14)}
    site, _ = strip(THIRDS | twins, 0, given=True, schedule={"goal": "lifetime"})
    before = planning.schedule(site, effort=1)
    field = Field(site, before, dead={"west": 0})
    field.install()
    field.survey()
    assert tasks(revised(field)) == [("replace", "west", None)]

    plan = revised(field, spares=0)
    ((action, node, source),) = tasks(plan)
    assert (action, node, source in ("middle", "beside", "third")) == ("move", "west", True)
    assert plan.schedule.lifetime == pytest.approx(before.schedule.lifetime) == 2


def test_the_gateways_pi_can_be_the_one_that_is_lost():
    site, plan = strip(THIRDS | TWIN)
    base = replace(BASE, device="camera", y_m=20)
    nodes = (base, *plan.nodes[1:])
    links, routes = find_routes(site := replace(site, nodes=(base,)), nodes)
    field = Field(site, replace(plan, nodes=nodes, links=links, routes=routes), camera={"base": "dead"})
    assert tasks(revised(field.deploy(walk=False), spares=0)) == [("move", "base", "middle")]


def test_the_command_retires_one_of_the_maps_sensors_and_the_crew_moves_its_pi(tmp_path):
    def add_twins(document):
        for name, y_m in (("a", 2), ("b", -2)):
            point = {"type": "Point", "coordinates": [22, y_m]}
            document["features"].append(
                {"type": "Feature", "properties": {"role": "node", "id": name}, "geometry": point}
            )

    site = planned_yard(tmp_path)
    edit_json(tmp_path / "map.geojson", add_twins)
    assert run("plan", site.path, "--effort", 1, "--jobs", 1).exit_code == 0

    with closing(RecordedField(load_site(site.path))) as field:
        field.deploy()
        lost = min(field.plan.nodes, key=lambda node: node.x_m).id
        field.camera[lost] = "dead"
        field.survey(140)
        pis = dict(field.device)

        (task,) = field.json("replan", "--spares", 0)["work_order"]
        assert (task["action"], task["node"], task["from_node"] in "ab") == ("move", lost, True)
        assert field.json("check")["problems"] == []

        field.deploy()
        assert field.device[lost] == pis[task["from_node"]]
        assert field.json("verify")["verdict"] == "pass"
        assert [
            each["done"] for each in json.loads((tmp_path / "report.json").read_text())["work_order"]
        ] == [True]
