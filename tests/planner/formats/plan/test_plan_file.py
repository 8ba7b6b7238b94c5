import dataclasses
import json
import math

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from planner.core.errors import InputError
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson, read_plan, write_plan
from planner.model.frame import Frame
from planner.model.measured import BlindSector, Measured
from planner.model.node import Antenna, Node
from planner.model.plan import Plan, Task, Uncovered
from planner.model.timetable import Schedule, Shift, TdmaFrame, Transmission
from tests.planner.formats.files import collection, feature
from tests.support import CAMERA, small_site

BASE = Node("base", 50, 30, "camera", gateway=True, given=True, tolerance_m=0.5)
MAST = {"name": "mast", "on": "ground", "height_m": 6}
SETTINGS = {
    "device": [CAMERA | {"cost": 10, "level": [{"name": "high", "radio_m": 90}]}],
    "placement": {"tolerance_m": 2},
    "schedule": {"slots": 3, "awake": 2},
}
LOCAL = small_site(settings=SETTINGS | {"mount": [MAST]}, nodes=(BASE,))
GLOBE = dataclasses.replace(LOCAL, frame=Frame((8.5, 47.4)))

BUSY = Node('Tür "1"', 1 / 3, 2.5, "camera", True, True, True, 1.5, "high", 270, 40, (0, 2), (0, 1, 2))
BUSY = dataclasses.replace(BUSY, antennas=(Antenna(45, -1.5),), mount="mast", height_m=5.5)
FULL = Plan(
    nodes=(BASE, BUSY, Node("n2", 70, 10, "camera", awake=())),
    links=(("base", "n2"), (BUSY.id, "n2")),
    routes=((BUSY.id, "n2", "base"), ("base",)),
    uncovered=(Uncovered(box(0, 0, 9, 9).difference(box(1, 1, 2, 2)), "far"), Uncovered(Point(3, 4), "hid")),
    cost=12.5,
    lower_bound=10,
    bound_basis="these candidates",
    candidate_bound=11,
    longest_unseen_m=80.5,
    optimal=True,
    method="search",
    repaired=2,
    seed=7,
    schedule=Schedule(goal="lifetime", slots=3, shifts=(Shift(nodes=("n2",), duration=0.5),)),
    tdma=TdmaFrame(
        slots=2, slot_ms=30, guard_ms=5, transmissions=(Transmission(slot=1, sender="n2", receiver="base"),)
    ),
    unmet=("One corner is out of reach.",),
    notes=("Stopped early.",),
    revision=3,
    measured=Measured(
        radio_m={"camera": 30},
        bad_links=(("base", "n9"),),
        blind={"n2": (BlindSector(start_deg=10, width_deg=20),)},
        obstacles=(((10, 10), (20, 10), (20, 20)),),
    ),
    work_order=(Task("move", "n2", "weak link", "n1"),),
)


def by_hand(*features, site=LOCAL, **members):
    return plan_from_geojson(collection(*features, **members), site, "drawn.geojson")


@pytest.mark.parametrize("sample", [FULL, BUSY])
def test_the_sample_uses_every_field(sample):
    assert [
        field.name for field in dataclasses.fields(sample) if getattr(sample, field.name) == field.default
    ] == []


def test_a_local_plan_comes_back_exactly(tmp_path):
    write_plan(FULL, LOCAL, tmp_path / "plan.geojson")

    assert read_plan(tmp_path / "plan.geojson", LOCAL) == FULL
    assert json.loads((tmp_path / "plan.geojson").read_text()) == plan_to_geojson(FULL, LOCAL)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.geojson"]


def test_a_plan_on_the_globe_comes_back_to_a_micrometre_and_then_stays_put():
    data = plan_to_geojson(FULL, GLOBE)
    plan = plan_from_geojson(data, GLOBE)

    assert max(math.dist(a.xy, b.xy) for a, b in zip(plan.nodes, FULL.nodes, strict=True)) < 1e-6
    assert plan_to_geojson(plan, GLOBE) == data


def test_nodes_and_found_obstacles_keep_their_place_when_the_origin_moves():
    moved = dataclasses.replace(GLOBE, frame=Frame((8.501, 47.4)))
    plan = plan_from_geojson(plan_to_geojson(FULL, GLOBE), moved)

    shift = np.subtract(plan.nodes[0].xy, BASE.xy)
    assert shift == pytest.approx([-75.5, 0], abs=0.1)
    assert np.array(plan.measured.obstacles) == pytest.approx(FULL.measured.obstacles + shift, abs=0.001)


def test_the_file_has_the_names_that_scripts_rely_on():
    data = plan_to_geojson(FULL, GLOBE)
    _, _, node, link, _, route, lone_route, gap, _ = data["features"]

    assert node["properties"].items() >= {"role": "node", "id": "n2", "gateway": False, "awake": []}.items()
    assert node["geometry"]["coordinates"] == pytest.approx([8.50093, 47.40009], abs=1e-5)
    assert link["properties"] == {"role": "link", "a": "base", "b": "n2"}
    assert route["properties"] == {"role": "route", "nodes": [BUSY.id, "n2", "base"]}
    assert len(lone_route["geometry"]["coordinates"]) == 2
    assert gap["properties"] == {"role": "uncovered", "reason": "far"}
    assert data["meshproof"].items() >= {"format": 1, "cost": 12.5, "lower_bound": 10, "seed": 7}.items()
    assert data["meshproof"]["schedule"]["shifts"][0].items() >= {"nodes": ["n2"], "duration": 0.5}.items()


def test_a_partial_plan_is_marked_and_a_whole_one_is_not():
    partial, whole = plan_to_geojson(FULL, LOCAL), plan_to_geojson(Plan(()), LOCAL)

    assert (partial["name"], partial["meshproof"]["partial"]) == ("PARTIAL PLAN of site", True)
    assert (whole["name"], whole["meshproof"]["partial"]) == ("site", False)
    assert by_hand(meshproof={"partial": True}).partial


def test_bare_points_become_nodes_with_what_the_site_says():
    plan = by_hand(
        feature(None, Point(5, 5)), feature("node", Point(9, 9), id="n1"), feature(None, Point(50, 30))
    )

    assert plan.nodes == (
        Node("n2", 5, 5, "camera", tolerance_m=2),
        Node("n1", 9, 9, "camera", tolerance_m=2),
        BASE,
    )
    assert (plan.cost, plan.method, plan.links, plan.schedule) == (20, "by hand", (), None)


def test_a_bare_point_is_a_node_in_any_letter_case():
    assert len(by_hand(feature(None, {"type": "point", "coordinates": [5, 5]})).nodes) == 1


def test_drawn_lines_snap_to_nodes():
    nodes = [feature("node", Point(x, 0), id=x) for x in (0, 10, 20)]
    line = LineString([(0.5, 0), (5, 5), (10, 1), (20, 0)])

    plan = by_hand(*nodes, feature("link", line), feature("route", line), feature("area", box(0, 0, 9, 9)))

    assert plan.links == (("0", "10"), ("10", "20"))
    assert plan.routes == (("0", "10", "20"),)


@pytest.mark.parametrize("awake", [[0, 2], "[0, 2]", "0, 2"])
def test_a_plan_saved_again_by_a_gis_keeps_its_duty_cycle(awake):
    plan = by_hand(feature("node", Point(5, 5), awake=awake, level=None, fid=1))
    assert (plan.nodes[0].awake, plan.schedule.slots) == ((0, 2), 3)


def test_a_plan_saved_in_another_system_is_read_in_it():
    site = dataclasses.replace(LOCAL, frame=Frame((0, 0)))
    plan = by_hand(feature("node", Point(100, 0)), site=site, crs={"properties": {"name": "EPSG:3857"}})
    assert plan.nodes[0].xy == pytest.approx((100, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (feature("node", Point(1, 1), id="a"), 'two nodes have the id "a"'),
        (feature("node", Point(1, 1), device="camra"), 'did you mean "camera"?'),
        (feature("node", Point(1, 1), level="low"), 'no power level "low"'),
        (feature("node", Point(1, 1), awake="never"), "awake.0 must be a whole number"),
        (feature("node", Point(1, 1), tolerance_m=-1), "must be 0 or more"),
        (feature("node", box(0, 0, 1, 1)), "must be a Point"),
        (feature("nod", Point(1, 1)), 'did you mean "node"?'),
        (feature("link", None, a="a", b="z"), 'the plan has no node "z"'),
        (feature("link", LineString([(0, 0), (9, 9)])), "more than 2 m from any node"),
        (feature("route", None, nodes=[]), "must be a list of ids"),
    ],
)
def test_a_faulty_feature_is_named(faulty, words):
    with pytest.raises(InputError) as caught:
        by_hand(feature("node", shapely.Point(0, 0), id="a"), faulty)

    (problem,) = caught.value.problems
    assert problem.startswith("drawn.geojson, feature 2")
    assert words in problem


@pytest.mark.parametrize(
    ("member", "words"),
    [
        ({"format": 2}, "upgrade meshproof"),
        ({"format": "one"}, '"format": 1'),
        ({"cost": "a lot"}, "cost must be a number"),
        ({"crs": "EPSG:4326"}, "the site file that the plan was made for"),
        ({"measured": {"obstacles": [[[0, 0]]]}}, "three or more corners"),
    ],
)
def test_a_faulty_summary_is_named(member, words):
    with pytest.raises(InputError, match=words):
        by_hand(meshproof=member)


@pytest.mark.parametrize("place", [Point(47.4, 8.5), Point(500, 20)])
def test_swapped_or_local_coordinates_are_refused_on_the_globe(place):
    with pytest.raises(InputError, match="nowhere near the site"):
        by_hand(feature("node", place), site=GLOBE)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match=r"plan\.geojson: no plan here; `meshproof plan` makes one"):
        read_plan(tmp_path / "plan.geojson", LOCAL)
    with pytest.raises(InputError, match="cannot be written"):
        write_plan(FULL, LOCAL, tmp_path / "lost" / "plan.geojson")
