import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from agent.protocol import Detection, Detections
from controller.evidence import Checkpoint, Evidence, Position
from controller.verification.checks.coverage import Coverage, check_coverage
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.walk.bearings import polar, turn_deg
from controller.verification.walk.cameras import WalkResult
from controller.verification.walk.checkpoints import choose_checkpoints, remaining_checkpoints
from planner.check.sight import view_of
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from tests.controller.evidence_maker import Field, lattice
from tests.support import small_site

CAMERA = Node("n1", 20, 20, "camera")


def lone_camera(**features):
    return small_site(40, 40, **features), Plan((CAMERA,))


def walked(site_and_plan=None, checkpoints=None, **knobs):
    field = Field(*(site_and_plan or lone_camera()), **knobs)
    field.install()
    field.walk(checkpoints)
    return field


def judged(field):
    walk = WalkResult(Deployment(field.site, field.plan, field.evidence()), Doubts())
    return walk, check_coverage(Coverage(walk), Doubts())


@pytest.mark.parametrize(("max_hidden", "most_points", "widest_deg"), [(1, 8, 70), (0.025, 20, 30)])
def test_checkpoints_try_a_camera_all_round_and_far_out(max_hidden, most_points, widest_deg):
    points = choose_checkpoints(*lone_camera(settings={"verify": {"max_hidden": max_hidden}}))
    bearing_deg, distance_m = polar(CAMERA.xy, [(point.x_m, point.y_m) for point in points])
    gaps_deg = np.diff(np.sort(bearing_deg), append=bearing_deg.min() + 360)

    assert len(points) <= most_points
    assert gaps_deg.max() <= widest_deg
    assert distance_m.max() >= 0.75 * math.hypot(20, 20)


def test_checkpoints_are_shared_and_each_lies_in_its_cameras_views():
    site, plan = lattice()
    site = replace(site, obstacles=(shapely.box(20, 50, 40, 70),))
    points = choose_checkpoints(site, plan)
    views = {node.id: view_of(site, node) for node in plan.nodes}

    assert points == choose_checkpoints(site, plan)
    assert len(points) <= 3 * len(plan.nodes)
    assert all(
        shapely.intersects_xy(views[node], point.x_m, point.y_m) for point in points for node in point.cameras
    )


def test_checkpoints_keep_off_a_pond():
    pond = shapely.box(26, 16, 40, 24)
    assert not any(
        shapely.intersects_xy(pond, each.x_m, each.y_m)
        for each in choose_checkpoints(*lone_camera(no_place=pond, settings={"verify": {"max_hidden": 1}}))
    )


def test_headings_are_learnt_from_the_walk():
    field = walked(lattice())
    walk, check = judged(field)
    errors_deg = [turn_deg(walk.cameras[node].heading_deg, true) for node, true in field.heading_deg.items()]

    assert np.abs(errors_deg).max() < 3
    assert 0 < check.figures["seen"] < check.figures["inferred"]
    assert check.figures["seen"] + check.figures["inferred"] == pytest.approx(1)


@pytest.mark.parametrize("start_deg", range(0, 360, 45))
def test_a_blocked_quarter_is_found_in_any_direction_and_fully_marked(start_deg):
    walk, check = judged(walked(blocked_deg={"n1": (start_deg, 90)}))
    camera = walk.cameras["n1"]
    hidden = (camera.sight.bearing_deg - start_deg) % 360 < 90

    assert check.nodes == ("n1",)
    assert camera.unblocked[hidden].mean() < 0.03  # the edges are only as good as the walker's fix
    assert camera.unblocked.mean() > 0.35


def test_a_passer_by_elsewhere_does_not_count():
    _, check = judged(walked(blocked_deg={"n1": (0, 90)}, clutter_deg={"n1": [200]}))
    assert check.nodes == ("n1",)


@pytest.mark.parametrize("clutter_deg", [[40], [40, 170], list(range(0, 360, 15))])
def test_movement_that_is_not_the_walker_never_makes_a_pass(clutter_deg):
    _, check = judged(walked(sight_m=0, clutter_deg={"n1": clutter_deg}))
    assert check.verdict == "not_tested"


def test_a_cleared_view_passes_when_walked_again():
    field = walked(blocked_deg={"n1": (0, 90)})
    field.blocked_deg.clear()
    field.walk()
    assert judged(field)[1].verdict == "pass"


@pytest.mark.parametrize("knobs", [{"fix_m": 10}, {"unsynced": {"n1": True}}, {"claimed_error_s": 3}])
def test_a_poor_fix_or_clock_neither_passes_nor_fails(knobs):
    assert judged(walked(**knobs))[1].verdict == "not_tested"
    assert judged(walked(blocked_deg={"n1": (0, 180)}, **knobs))[1].verdict == "not_tested"


def test_a_miss_at_the_very_edge_of_a_view_is_not_a_fail():
    field = walked(sight_m=27.9, fix_m=3)
    field.walk([Checkpoint("corner", 39.9, 39.9, ("n1",))])
    assert judged(field)[1].verdict == "pass"


def test_a_miss_that_may_be_the_fixs_fault_is_settled_by_standing_there_again():
    field = walked(fix_m=0.1, sight_m=40)
    field.sight_m, field.fix_m = 0, 3
    field.walk([Checkpoint("far", 38.5, 38.5, ("n1",))])
    field.visits[-1] = replace(field.visits[-1], position=Position(38.5, 38.5, 3, "gps"))
    walk, check = judged(field)
    assert check.verdict == "not_tested"

    field.sight_m, field.fix_m = 40, 0.1
    field.walk(remaining_checkpoints(walk))
    assert judged(field)[1].verdict == "pass"


def test_half_a_walk_is_not_tested_until_the_rest_is_walked():
    points = sorted(choose_checkpoints(*lone_camera()), key=lambda point: point.x_m)
    field = walked(checkpoints=points[:3])
    walk, check = judged(field)
    assert check.verdict == "not_tested"

    rest = remaining_checkpoints(walk)
    field.walk(rest)
    assert len(rest) < len(points)
    assert judged(field)[1].verdict == "pass"


def test_cameras_that_all_see_less_far_are_measured_not_called_blocked():
    walk, check = judged(walked(lattice(), sight_m=20))

    assert check.verdict == "fail"
    assert 15 < walk.short_ranges_m["camera"] <= 20
    assert not any(camera.blind for camera in walk.cameras.values())


def test_a_single_target_still_gives_a_heading_and_a_verdict():
    site_and_plan = lone_camera(targets=(Target(shapely.Point(35, 20)),))

    assert judged(walked(site_and_plan))[1].verdict == "pass"
    assert judged(walked(site_and_plan, blocked_deg={"n1": (80, 20)}))[1].nodes == ("n1",)


def test_a_plan_that_itself_falls_short_does_not_pass():
    _, check = judged(walked((small_site(80, 40), Plan((CAMERA,)))))
    assert (check.verdict, check.nodes) == ("fail", ())


def test_a_plan_that_falls_short_by_half_a_per_cent_does_not_pass():
    _, check = judged(walked((small_site(40, 45), Plan((CAMERA,))), sight_m=40))

    assert 0 < check.figures["unplanned"] < 0.01
    assert check.verdict == "fail"


def test_small_targets_far_apart_are_all_sampled():
    targets = tuple(Target(shapely.box(at, at, at + 0.5, at + 0.5)) for at in (10, 2990))
    walk = WalkResult(Deployment(small_site(3000, 3000, targets=targets), Plan(()), Evidence(0)), Doubts())
    assert (walk.samples.xy[:, 0] > 2000).mean() == pytest.approx(0.5, abs=0.05)


def closet(*, quiet_s=60, shadow_deg=None, **knobs):
    """A room so small that the walker may be on any side of its camera. It then watches the empty room."""
    field = walked((small_site(2, 2), Plan((Node("n1", 1, 1, "camera"),))), fix_m=0.3, **knobs)
    times_s = np.arange(field.now_s, field.now_s + quiet_s).tolist() if shadow_deg else []
    shadows = [
        Detection(time_s=each, bearing_deg=0, size_deg=shadow_deg, score=1, label="motion")
        for each in times_s
    ]
    watched, field.now_s = [(field.now_s, field.now_s + quiet_s)], field.now_s + quiet_s
    field._report("n1", Detections(source="direct", watched=watched, detections=shadows))
    return judged(field)


def test_in_a_small_room_the_walker_is_known_by_time_and_size():
    walk, check = closet(shadow_deg=2)

    assert all(trial.close for trial in walk.cameras["n1"].visited.trials)
    assert (check.verdict, walk.cameras["n1"].heading_deg) == ("pass", None)


@pytest.mark.parametrize(
    "trouble",
    [{"sight_m": 0}, {"sight_m": 0, "clutter_deg": {"n1": [40]}}, {"shadow_deg": 30}, {"quiet_s": 8}],
)
def test_a_small_room_does_not_pass_on_what_may_not_be_the_walker(trouble):
    assert closet(**trouble)[1].verdict != "pass"


def test_a_direction_in_which_the_walker_was_lost_in_a_crowd_is_walked_again():
    points = choose_checkpoints(*lone_camera())
    north = [point for point in points if point.y_m > 30]
    field = walked(checkpoints=[point for point in points if point not in north])
    field.clutter_deg["n1"] = list(range(0, 360, 15))
    field.walk(north)
    walk, check = judged(field)
    assert check.verdict == "not_tested"

    field.clutter_deg.clear()
    field.walk(remaining_checkpoints(walk))
    assert judged(field)[1].verdict == "pass"


def test_nobody_is_sent_to_walk_for_a_camera_that_is_dead():
    field = Field(*lone_camera(), camera={"n1": "dead"}).deploy(walk=False)
    assert field.verify().revisit == ()


def test_the_scope_says_how_much_could_hide_between_two_sightings():
    field = Field(*lone_camera()).deploy()
    scope = field.verify().scope
    gap = scope.largest_gap
    assert scope.walk == (field.visits[0].start_s, field.visits[-1].end_s)
    assert gap.share == pytest.approx(gap.width_deg / 360, rel=0.4)

    hidden = Field(*lone_camera(), blocked_deg={"n1": (gap.start_deg + 3, gap.width_deg - 6)}).deploy()
    assert hidden.verify().verdict == "pass"


def test_one_screen_that_spoils_two_views_names_the_camera_beside_it():
    site, plan = (
        small_site(40, 40, settings={"coverage": [{"k": 2}]}),
        Plan((CAMERA, Node("n2", 20, 18, "camera"))),
    )
    field = Field(site, plan)
    field.install()
    points = choose_checkpoints(site, plan)
    field.site = replace(site, walls=(shapely.LineString([(17, 21), (23, 21)]),))
    field.walk(points)
    field.site = site
    walk, check = judged(field)

    assert walk.cameras["n2"].blind
    assert check.nodes == ("n1",)
    assert "past n1" in check.findings["n2"].reason


def test_a_camera_near_a_wall_is_tried_on_that_side_too():
    site_and_plan = small_site(20, 38), Plan((Node("n1", 10, 28, "camera"),))

    assert judged(walked(site_and_plan))[1].verdict == "pass"
    assert judged(walked(site_and_plan, blocked_deg={"n1": (290, 140)}))[1].nodes == ("n1",)


def test_the_walker_stands_on_each_of_a_few_targets():
    places = {(39, 39), (22, 20), (5, 18)}
    points = choose_checkpoints(*lone_camera(targets=tuple(Target(shapely.Point(xy)) for xy in places)))
    assert places <= {(point.x_m, point.y_m) for point in points}
