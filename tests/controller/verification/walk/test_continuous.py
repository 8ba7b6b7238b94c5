"""One continuous walk round the depot: its route, the fit, and the verdicts that follow."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import shapely

from controller.calibration import calibration_from
from controller.evidence import Position
from controller.replanning import replan
from controller.report import write_report
from controller.verification import verify
from controller.verification.walk.bearings import turn_deg
from controller.verification.walk.route import first_walk
from controller.verification.walk.walker import SPEED_M_S
from planner.check import check
from planner.model.node import Node
from tests.controller.depot import TABLES, Depot, Phone, depot, first_legs, planned
from tests.controller.evidence_maker import Field, lattice, verdicts
from tests.support import small_site

SCREEN = {"n1": (90, 80)}


def walked(further_walks=3, seed=1, **conditions):
    field = Depot(*depot(), seed, **conditions)
    return field, field.accept(further_walks)


@cache
def healthy():
    return walked(mirrored=("n3",))


def walk_again(field, legs):
    field.walk_legs(legs)
    field.survey()
    return field.verify()


def test_the_first_walk_is_short_unbroken_and_on_open_ground():
    site, _ = depot()
    legs = first_legs(*depot())
    lines = [shapely.LineString(leg.path) for leg in legs]

    assert sum(line.length for line in lines) <= 16 * 60 * SPEED_M_S
    assert [leg.length_m for leg in legs] == pytest.approx([line.length for line in lines], abs=0.2)
    assert len(legs) > 2
    assert all(before.path[-1] == after.path[0] for before, after in pairwise(legs))
    assert all(site.area.covers(line) and line.distance(site.solids) > 1 for line in lines)


def test_a_route_breaks_where_the_map_has_no_way_through():
    site = small_site(60, 30, obstacles=(shapely.box(29, -1, 31, 31),))
    legs = first_walk(*planned(site, [(15, 15), (45, 15)]))

    assert not any(shapely.LineString(leg.path).intersects(site.solids) for leg in legs)
    assert {leg.path[0][0] < 30 for leg in legs} == {True, False}


def test_a_very_short_route_goes_to_and_fro_for_long_enough_to_give_a_pose():
    legs = first_walk(*planned(small_site(6, 4), [(3, 2)]))

    assert 30 <= sum(leg.length_m for leg in legs) < 45
    assert all(before != after for leg in legs for before, after in pairwise(leg.path))


def test_a_healthy_site_is_accepted_and_needs_no_more_walking():
    _, verification = healthy()
    assert (verdicts(verification), verification.further_walk) == ({}, ())


def test_one_walk_with_a_poor_phone_gives_each_pose_and_range():
    field, verification = walked(0, seed=3, mirrored=("n3",), phone=Phone(open_m=8.3, by_wall_m=8.3))
    poses = verification.to_json()["poses"]
    off_m = [math.dist((pose["x_m"], pose["y_m"]), field.place[pose["node"]]) for pose in poses]
    assert len(poses) == len(field.place)
    assert np.median(off_m) < np.median(field.phone_errors_m) / 2
    assert all(off <= pose["accuracy_m"] for off, pose in zip(off_m, poses, strict=True))
    assert all(abs(turn_deg(pose["heading_deg"], field.heading_deg[pose["node"]])) < 3 for pose in poses)
    assert [pose["node"] for pose in poses if pose["mirrored"]] == ["n3"]
    assert np.median([pose["range_m"] for pose in poses if pose["range_m"]]) == pytest.approx(66, rel=0.05)


def test_the_report_and_the_calibration_give_what_the_walk_measured(tmp_path):
    field, verification = healthy()
    write_report(verification, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "minutes of walking" in page
    assert "°, mirrored" in page

    camera = calibration_from(verification).to_json()["cameras"]["camera"]
    assert camera["nodes"].keys() == field.place.keys()
    assert 55 < camera["safe_range_m"] < 66


@pytest.mark.parametrize(
    "conditions",
    [
        {"people_a_hectare": 20, "phone": Phone(claims=0.5)},
        {"taps": True, "gives_tracks": False},
        {"unmapped": (shapely.box(85, 20, 90.5, 22.2), shapely.box(10, 50, 12.2, 55.5))},
    ],
    ids=["a crowd and a boastful phone", "taps and the first release's agents", "vans"],
)
def test_hardships_do_not_stop_an_acceptance(conditions):
    field, verification = walked(**conditions)
    assert field.true_coverage() >= 0.98
    assert verdicts(verification) == {}


def test_one_walk_by_taps_places_the_cameras_of_small_rooms():
    tables = TABLES | {"coverage": [{"k": 1, "fraction": 0.95}], "placement": {"tolerance_m": 0.3}}
    tables["device"] = [{"name": "camera", "sense_m": 8, "radio_m": 30}]
    walls = (shapely.box(9.9, 0, 10.1, 9), shapely.box(19.9, 3, 20.1, 12))
    base = Node("base", 5, 6, "camera", gateway=True, given=True)
    site = small_site(30, 12, settings=tables, obstacles=walls, nodes=(base,))
    field = Depot(*planned(site, [(15, 6), (25, 6)]), taps=True, phone=Phone(0.3, 0.3), people_a_hectare=30)

    poses = field.accept(further_walks=0).walk.fit.poses
    assert poses.keys() == field.place.keys()
    assert all(math.dist(pose.eye.xy, field.place[node]) < 0.5 for node, pose in poses.items())


def test_half_a_walk_is_not_tested_and_a_shorter_one_settles_it():
    field, verification = walked(further_walks=0, walked_share=0.5)
    assert verification.by_name["coverage"].verdict == "not_tested"
    assert verification.revisit
    assert 0 < sum(leg.length_m for leg in verification.further_walk) < 0.8 * 16 * 60 * SPEED_M_S

    field.conditions.walked_share = 1
    assert verdicts(walk_again(field, verification.further_walk)) == {}


def test_passers_by_do_not_stand_in_for_a_walker_who_was_not_there():
    field, _ = walked(further_walks=0, people_a_hectare=20)
    turned = (
        replace(walk, fixes=tuple(fix._replace(x_m=190 - fix.x_m, y_m=125 - fix.y_m) for fix in walk.fixes))
        for walk in field.walks
    )
    verification = verify(*depot(), replace(field.evidence(), walks=tuple(turned)))

    assert not verification.coverage.proven.any()
    assert verification.by_name["placement"].verdict != "pass"


def test_cameras_that_all_fall_short_fail_and_are_replanned_at_their_range():
    field, verification = walked(usual_reach=0.8)
    assert verification.by_name["coverage"].verdict == "fail"

    revised = replan(*depot(), field.evidence(), effort=1)
    assert 38 < revised.measured.sense_m["camera"] < 44
    assert check(field.site, revised).holds
    assert {task.action for task in revised.work_order} <= {"add", "move"}


def test_one_short_camera_is_named_and_its_pi_replaced():
    field, verification = walked(usual_reach=1.05, reach={"n7": 0.6})
    assert verdicts(verification) == {"coverage": {"n7"}}
    assert verification.walk.cameras["n7"].range.best_m == pytest.approx(33, rel=0.1)

    revised = replan(*depot(), field.evidence(), effort=1)
    assert [(task.action, task.node) for task in revised.work_order] == [("replace", "n7")]


def test_a_blocked_view_fails_until_it_is_cleared_and_walked_again():
    field, verification = walked(usual_reach=1.05, screens_deg=SCREEN)
    assert field.true_coverage() < 0.96
    assert verdicts(verification) == {"coverage": {"n1"}}
    assert sum(verification.coverage.shares().values()) == pytest.approx(1)
    assert "missed the walker to its" in verification.by_name["coverage"].reason

    field.conditions.screens_deg = {}
    for _ in range(3):
        if verification.verdict != "pass":
            verification = walk_again(field, verification.further_walk)
    assert verdicts(verification) == {}


def test_a_lazy_installer_is_found_out_and_the_replan_goes_by_the_walk():
    field, verification = walked(moved_m={"n6": 7}, honest_installer=False)
    assert verdicts(verification) == {"placement": {"n6"}}

    revised = replan(*depot(), field.evidence(), effort=1)
    assert revised.work_order == ()
    assert math.dist(revised.by_id["n6"].xy, field.place["n6"]) < 2

    assert first_walk(field.site, revised, field.evidence()) == ()
    assert verdicts(verify(field.site, revised, field.evidence())) == {}


def test_swapped_pis_are_found_at_each_others_places():
    _, verification = walked(swapped=("n2", "n7"))
    assert verdicts(verification)["placement"] == {"n2", "n7"}


@pytest.mark.parametrize(
    ("off_m", "accuracy_m", "verdict"),
    [(0.5, 1, "pass"), (5, 4, "not_tested"), (0.5, 4.4, "not_tested"), (5, 1, "fail")],
)
def test_one_fix_passes_only_what_it_proves(off_m, accuracy_m, verdict):
    field = Field(*lattice())
    field.install()
    x_m, y_m = field.plan.by_id["n1"].xy
    fix = Position(x_m + off_m, y_m, accuracy_m, "gps")
    field.installations = [
        replace(each, position=fix) if each.node == "n1" else each for each in field.installations
    ]

    assert field.verify().by_name["placement"].findings["n1"].verdict == verdict
