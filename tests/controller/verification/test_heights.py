"""Verdicts on a site with mounts, and on views that must cross."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from controller.evidence import Evidence, Installation, Position
from controller.replanning import replan
from controller.verification import verify
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.paths import faces_crossed, raised
from controller.verification.walk.checkpoints import choose_checkpoints
from controller.verification.walk.route import first_walk
from controller.verification.walk.samples import CoverageSamples
from controller.verification.walk.walker import PlainSight, barriers_to_a_walker, views_of_a_walker
from planner.check import check
from planner.check.sight import view_of
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.model.terrain import Fabric
from tests.mounted_sites import HALL, POND, WOOD, plan_of, write_yard
from tests.support import small_site


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    site = write_yard(tmp_path_factory.mktemp("yard"), hilly=True)
    return site, plan_of(site)


def installed(plan, **changes):
    """Each node where and as high as planned, but for the `changes` to its installation."""
    installations = (
        Installation(
            node.id, f"pi-{node.id}", 0, None, Position(*node.xy, 0.1, "tape"), 1, height_m=node.height_m
        )
        for node in plan.nodes
    )
    return Evidence(1.0, tuple(replace(each, **changes.get(each.node, {})) for each in installations))


@pytest.mark.parametrize(
    ("node", "change", "verdict"),
    [
        ("n5", {"height_m": 3.6}, "pass"),
        ("n5", {"height_m": 3.5}, "fail"),
        ("n5", {"height_m": 4.5}, "fail"),
        ("n5", {"height_m": None}, "not_tested"),
        ("n5", {"height_m": 2, "position": None}, "fail"),
        ("base", {"height_m": None}, "pass"),
        ("base", {"height_m": 2}, "fail"),
        ("n5", {"position": Position(-25, -11, 0.1, "tape")}, "fail"),
        ("n5", {"position": Position(-23, -11, 3, "gps")}, "not_tested"),
        ("n1", {"position": Position(-4.5, 8, 0.1, "tape")}, "pass"),  # along the wall, and on its line
        ("n1", {"position": Position(-3.5, 7.75, 0.1, "tape")}, "fail"),
        ("n1", {"position": Position(-6, 6.5, 0.1, "tape")}, "fail"),  # as near, but off the wall
        ("n1", {"position": Position(-6, 10, 3, "gps")}, "not_tested"),  # in the hall
    ],
)
def test_placement_knows_heights_walls_and_poles(yard, node, change, verdict):
    site, plan = yard
    found = verify(site, plan, installed(plan, **{node: change})).by_name["placement"]
    assert (found.verdict, found.findings[node].verdict) == (verdict, verdict)


def test_coverage_goes_by_the_recorded_height_and_replanning_puts_it_right(yard):
    site, plan = yard
    evidence = installed(plan, n4={"height_m": 0.2})
    coverage = verify(site, plan, evidence).by_name["coverage"]
    assert verify(site, plan, installed(plan)).by_name["coverage"].verdict == "not_tested"
    assert (coverage.verdict, "heights recorded for n4" in coverage.reason) == ("fail", True)

    revised = replan(site, plan, evidence, effort=1)
    (task,) = (task for task in revised.work_order if task.action != "replace")
    put_back = revised.by_id[task.node]
    assert (task.action, task.from_node, put_back.xy, put_back.height_m) == (
        "move",
        "n4",
        plan.by_id["n4"].xy,
        2.5,
    )
    assert check(site, revised).holds


def test_a_walker_is_in_sight_over_a_low_wall_and_not_behind_the_ridge_or_the_hall(yard):
    site, plan = yard
    walkers = np.array([(-23.0, 0.0), (30.0, 0.0), (-5.0, 20.5)])
    assert PlainSight(site).of(plan.by_id["base"], walkers).tolist() == [True, False, False]


def test_a_link_goes_through_only_the_walls_that_reach_it(yard):
    scene = yard[0].scene
    starts, ends = (raised(scene, [(x_m, -2), (x_m, -2)], [0.5, 3]) for x_m in (-25, -15))
    assert faces_crossed(scene, starts, ends).tolist() == [1, 0]


def test_checkpoints_are_where_one_can_stand_and_be_seen(yard):
    site, plan = yard
    unfit = shapely.union_all([HALL, POND, WOOD])
    samples = CoverageSamples(Deployment(site, plan, Evidence(0)))
    assert not shapely.dwithin(unfit, shapely.points(samples.xy[samples.can_stand]), 0.25).any()

    # With one target, the walk needs other places too, and the cameras see across the pond.
    buoy = replace(site, targets=(Target(POND.centroid),))
    checkpoints = choose_checkpoints(buoy, plan)
    assert checkpoints
    for point in checkpoints:
        assert not shapely.intersects_xy(unfit, point.x_m, point.y_m)
        assert point.cameras


def test_a_target_above_a_walker_does_not_put_the_walker_in_view():
    tables = {
        "mount": [{"name": "tripod", "on": "ground", "height_m": 3}],
        "coverage": [{"target_height_m": 4}],
    }
    wall = shapely.LineString([(50, 0), (50, 60)])
    site = small_site(settings=tables, walls=(wall,), wall_fabrics=(Fabric(height_m=2.5),))
    camera = Node("n1", 40, 30, "camera", mount="tripod")

    assert shapely.contains_xy(view_of(site, camera), 55, 30)
    assert shapely.contains_xy(views_of_a_walker(site, [camera])[0], [45, 55], [30, 30]).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(("third", "covered", "needed"), [((70, 30), False, "abc"), ((50, 45), True, "c")])
def test_views_must_cross_on_a_flat_site_too(third, covered, needed):
    tables = {"coverage": [{"k": 2, "min_angle_deg": 15}]}
    site = small_site(settings=tables, targets=(Target(shapely.Point(50, 30)),))
    places = {"a": (30, 30), "b": (35, 31), "c": third}
    plan = Plan(tuple(Node(name, *xy, "camera") for name, xy in places.items()))

    verification = verify(site, plan, installed(plan))
    assert verification.coverage.planned[0] == covered
    assert verification.by_name["coverage"].verdict == ("not_tested" if covered else "fail")
    assert "".join(name for name, rows in verification.walk.samples.needed.items() if rows.any()) == needed


def test_a_route_goes_round_what_only_the_surface_model_has(yard):
    site, plan = yard
    lines = shapely.MultiLineString([leg.path for leg in first_walk(site, plan)])
    shed = site.covered_ground.difference(site.solids.buffer(1))

    assert shed.area > 10
    assert barriers_to_a_walker(site).covers(shed)
    assert site.scene.has_room_at(shapely.get_coordinates(lines.segmentize(0.3))).all()
