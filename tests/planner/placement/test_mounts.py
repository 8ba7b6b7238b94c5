"""Plans on mounts, and views that cross. What a plan claims is judged here by plain geometry."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from pytest import approx
from shapely import LineString, Point, box

from planner import planning
from planner.check import check
from planner.check.sight import view_of
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.model.scenery import Scenery
from planner.model.site import Candidate
from planner.radio.links import usable_links
from tests.planner.heights import LAMP, MAST, TRIPOD, WALL, heights_of, mounted_site
from tests.support import small_site

HALL, SHED = box(30, 20, 60, 40), box(75, 5, 85, 12)
ROAD, POND = box(0, 46, 100, 54), box(5, 5, 20, 15)
LAMPS = [Point(10, 45), Point(90, 45), Point(90, 25)]
SCENERY = (Scenery(ROAD, "road"), Scenery(POND, "water"), *(Scenery(each, "pole") for each in LAMPS))
ROUND_BUILDINGS = {"radio": {"model": "terrain", "over_roofs": False}}


def planned(site, **more):
    plan = planning.plan(site, effort=1, jobs=1, **more)
    assert plan.unmet == ()
    return plan


def problems(site, *nodes):
    return " ".join(each.message for each in check(site, Plan(nodes)).problems)


@pytest.fixture(scope="module")
def yard():
    settings = {
        "coverage": [{"k": 2, "min_angle_deg": 15}],
        "placement": {"tolerance_m": 1.5},
        **ROUND_BUILDINGS,
    }
    return mounted_site(
        {**TRIPOD, "cost": 3},
        WALL,
        LAMP,
        solids=[(HALL, None), (SHED, 2.5)],
        scenery=SCENERY,
        settings=settings,
    )


def test_every_node_stands_on_something_and_every_hop_goes_round(yard):
    plan = planned(yard)

    for node in plan.nodes:
        place = Point(node.xy)
        assert node.height_m == yard.mounts[node.mount].height_m
        if node.mount == "wall":
            assert 0 < HALL.distance(place) < 0.5  # the shed is too low
        elif node.mount == "lamp":
            assert (place in LAMPS, node.tolerance_m) == (True, 0)
        else:
            assert min(each.distance(place) for each in (ROAD, POND, HALL, SHED)) >= node.tolerance_m == 1.5

    hops = [LineString([plan.by_id[end].xy for end in link]) for link in plan.links]
    assert {"wall", "lamp"} <= {node.mount for node in plan.nodes}
    assert hops and not shapely.intersects(hops, HALL.union(SHED)).any()
    assert plan.cost == approx(len(plan.nodes) + 3 * sum(node.mount == "tripod" for node in plan.nodes))


def test_a_road_is_watched_and_water_is_not(yard):
    (region,) = yard.requirements[0].regions
    assert region.shape.area == approx(6000 - HALL.area - SHED.area - POND.area)


@pytest.mark.parametrize(
    ("node", "words"),
    [
        (Node("a", 20, 30, "camera"), "A new node needs a mount (tripod, wall and lamp)"),
        (Node("a", 20, 30, "camera", mount="drone"), "no mount 'drone'"),
        (Node("a", 20, 30, "camera", mount="tripod", height_m=30), "The mount tripod is 2.5 m high"),
        (Node("a", 20, 50, "camera", mount="tripod"), "Inside a road"),
        (Node("a", 20, 45, "camera", mount="tripod"), "Nearer than the tolerance to a road"),
        (Node("a", 20, 30, "camera", mount="wall"), "at no wall that is 3 m high"),
        (Node("a", 80, 12.25, "camera", mount="wall"), "at no wall that is 3 m high"),
        (Node("a", 12, 45, "camera", mount="lamp"), "at no pole"),
    ],
)
def test_the_check_refuses_a_node_with_nothing_under_it(yard, node, words):
    assert words in problems(yard, node)


def test_a_height_that_the_plan_only_claims_sees_nothing_more(yard):
    honest = Node("a", 20, 30, "camera", mount="tripod")
    seen = [
        check(yard, Plan((node, replace(node, id="b", y_m=20)))).coverage
        for node in (honest, replace(honest, height_m=99))
    ]
    assert seen[0] == seen[1]


def test_a_bracket_slides_along_its_wall_and_not_into_it(yard):
    middle, corner = (
        Node(name, x_m, 19.75, "camera", tolerance_m=1.5, mount="wall")
        for name, x_m in (("a", 45), ("b", 30.5))
    )
    south = Node("c", 45, 2, "camera", mount="tripod")

    assert yard.supports.fit(yard.mounts["wall"], [middle.xy, corner.xy]).tolerance_m.tolist() == [1.5, 0.25]
    assert view_of(yard, middle).covers(box(25, 17, 70, 19))
    assert usable_links(yard, [middle, south]).tolist() == [[0, 1]]


def test_links_use_the_height_of_the_mount():
    ridge = heights_of(lambda x, y: 0 * x, lambda x, y: 4.0 * (np.abs(x - 50) < 2))
    site = mounted_site(TRIPOD, MAST, heights=ridge, settings={"radio": {"model": "terrain"}})

    def links(mount):
        return len(usable_links(site, [Node(str(x), x, 30, "camera", mount=mount) for x in (20, 80)]))

    assert (links("tripod"), links("mast")) == (0, 1)


@pytest.mark.parametrize(("mast_cost", "wanted"), [(0.5, ["mast"]), (5, ["tripod"] * 4)])
def test_one_high_mount_is_weighed_against_several_low_ones(mast_cost, wanted):
    pens = [(LineString([(20, 0), (20, 40)]), 2.6), (LineString([(0, 20), (40, 20)]), 2.6)]
    mounts = TRIPOD, {**MAST, "height_m": 15, "cost": mast_cost}
    site = mounted_site(*mounts, size_m=(40, 40), solids=pens, settings={"coverage": [{"fraction": 0.9}]})

    assert [node.mount for node in planned(site).nodes] == wanted


def test_a_mounts_stock_is_kept_and_checked():
    mounts = {**TRIPOD, "cost": 2}, {**MAST, "cost": 0, "stock": 1}
    site = mounted_site(*mounts, size_m=(140, 40))
    plan = planned(site)

    assert sorted(node.mount for node in plan.nodes)[:2] == ["mast", "tripod"]
    assert "of the mount mast, whose stock is 1" in problems(
        site, *(replace(node, mount="mast", height_m=8) for node in plan.nodes)
    )


def test_candidates_limit_the_mounts_and_a_target_by_a_wall_is_seen_from_its_own_side():
    wall = LineString([(50.4, 0), (50.4, 60)])
    features = {"candidates": (Candidate(30, 30), Candidate(70, 30)), "targets": (Target(Point(50.3, 30)),)}
    plan = planned(mounted_site(LAMP, solids=[(wall, None)], **features))

    assert [(node.xy, node.mount) for node in plan.nodes] == [((30, 30), "lamp")]


@pytest.mark.parametrize("scenery", [(Scenery(Point(5, 30), "pole"),), ()])
def test_a_site_that_its_mounts_cannot_cover_says_where_and_which_would(scenery):
    plan = planning.plan(mounted_site(LAMP, scenery=scenery), effort=1, jobs=1)

    assert plan.uncovered[0].shape.covers(Point(95, 30))
    assert 'Add a [[mount]] with on = "ground" and height_m = 2.5' in plan.unmet[0]


def test_ground_that_only_a_mast_can_see_into_is_said_to_need_one():
    pit = heights_of(lambda x, y: 0 * x, lambda x, y: 3.0 * (np.abs(np.hypot(x - 50, y - 30) - 12) < 1))
    site = mounted_site(
        TRIPOD, heights=pit, no_place=Point(50, 30).buffer(13), targets=(Target(Point(50, 30)),)
    )

    assert 'on = "ground" and height_m = 4' in planning.plan(site, effort=1, jobs=1).unmet[0]


def test_a_replan_keeps_the_mounts_that_stand_and_a_schedule_holds(yard):
    site = mounted_site(
        TRIPOD,
        WALL,
        solids=[(HALL, 9)],
        settings={
            "coverage": [{"k": 2, "fraction": 0.97}],
            "schedule": {"slots": 2, "awake": 1, "connected": False},
        },
    )
    first = planned(site)
    second = planned(site, installed=first.nodes[1:])

    assert first.schedule is not None
    assert {(node.xy, node.mount, node.height_m) for node in second.nodes if node.installed} <= {
        (node.xy, node.mount, node.height_m) for node in first.nodes
    }
    assert any(node.installed for node in second.nodes)


@pytest.mark.parametrize("method", ["milp", "smc", "exact", "spectral"])
def test_a_method_that_cannot_is_refused_by_name(yard, method):
    with pytest.raises(InputError, match=rf'"{method}" cannot plan for \[\[mount\]\]'):
        planning.plan(yard, method=method)


def share_that_crosses(plan, angle_deg, sense_m):
    crossing = []
    for point in np.random.default_rng(0).uniform((0, 0), (100, 60), (1500, 2)):
        near = [node for node in plan.nodes if math.dist(node.xy, point) <= sense_m]
        bearings = [math.degrees(math.atan2(*(point - node.xy))) for node in near]
        turns = [min((a - b) % 180, (b - a) % 180) for a, b in itertools.combinations(bearings, 2)]
        crossing.append(max(turns, default=0) >= angle_deg)
    return np.mean(crossing)


@pytest.mark.parametrize("fraction", [1.0, 0.95])
def test_views_cross_on_a_flat_site_too(fraction):
    def site(**more):
        return small_site(settings={"coverage": [{"k": 2, "fraction": fraction, **more}]})

    careless = planned(site())

    assert share_that_crosses(planned(site(min_angle_deg=30)), 30, 30) >= fraction - 0.02
    assert share_that_crosses(careless, 30, 30) < fraction - 0.05
    assert "cross at 30°" in " ".join(
        each.reason for each in check(site(min_angle_deg=30), careless).uncovered
    )
    assert not check(site(min_angle_deg=30), careless).holds


@pytest.mark.parametrize(("second", "holds"), [((70, 30), False), ((25, 32), False), ((50, 10), True)])
def test_two_views_from_opposite_sides_do_not_cross(second, holds):
    site = small_site(
        settings={"coverage": [{"k": 2, "min_angle_deg": 15}]}, targets=(Target(Point(50, 30)),)
    )
    assert check(site, Plan((Node("a", 30, 30, "camera"), Node("b", *second, "camera")))).holds == holds
