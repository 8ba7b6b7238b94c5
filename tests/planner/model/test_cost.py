import shapely

from planner.model.cost import node_cost, place_costs, total_cost
from planner.model.node import Node
from planner.model.site import Candidate, CostZone
from tests.support import CAMERA, small_site

SITE = small_site(
    settings={"device": [CAMERA | {"cost": 100, "level": [{"name": "high", "radio_m": 90, "cost": 20}]}]},
    cost_zones=(CostZone(shapely.box(0, 0, 20, 20), 1), CostZone(shapely.box(10, 10, 30, 30), 2)),
    candidates=(Candidate(15, 15, 4), Candidate(50, 50, 8)),
)


def test_zones_and_candidates_add_up():
    assert place_costs(SITE, [(5, 5), (15, 15), (30, 30), (50, 50), (51, 50)]).tolist() == [1, 7, 2, 8, 0]


def test_a_node_costs_its_device_level_and_place():
    assert node_cost(SITE, Node("a", 15, 15, "camera", level="high")) == 127


def test_given_nodes_are_free_and_installed_ones_are_not():
    nodes = [Node("a", 5, 5, "camera", given=True), Node("b", 5, 6, "camera", installed=True)]
    assert (total_cost(SITE, nodes), total_cost(SITE, [])) == (101, 0)
