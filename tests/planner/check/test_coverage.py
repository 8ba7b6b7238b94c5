import json
import math
import runpy

import numpy as np
import pytest
import shapely

from planner.check import check
from planner.check.holes import holes_in
from planner.check.sight import views_of
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from tests.planner.check.test_sight import cluttered
from tests.support import CAMERA, shared, small_site


def plan_at(places, device="camera", **fields):
    return Plan(
        tuple(Node(f"n{at}", float(x), float(y), device, **fields) for at, (x, y) in enumerate(places))
    )


def failed(result):
    return [problem.check for problem in result.problems]


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize(("nodes", "k"), [(12, 1), (40, 3), (120, 12)])
def test_holes_equal_the_count_of_views_at_each_point(on_grid, nodes, k):
    rng = np.random.default_rng(k)
    for tolerance_m in (0, 0.5):
        site = small_site(**cluttered(rng, on_grid))
        places = (
            rng.integers(0, (21, 13), (nodes, 2)) * 5 if on_grid else rng.uniform(0, (100, 60), (nodes, 2))
        )
        views = views_of(site, plan_at(places, tolerance_m=tolerance_m).nodes)
        holes = shapely.MultiPolygon(holes_in(site.open_ground, views, k))

        x, y = rng.uniform(0, (100, 60), (20_000, 2)).T
        short = sum(shapely.contains_xy(view, x, y) for view in views) < k
        short &= shapely.contains_xy(site.open_ground, x, y)
        assert short.any()
        assert np.array_equal(shapely.contains_xy(holes, x, y), short)


@pytest.mark.parametrize("k", [1, 3])
def test_faces_that_geos_loses_are_noticed_and_worked_out_another_way(k, monkeypatch):
    rng = np.random.default_rng(0)
    site = small_site(**cluttered(rng, on_grid=True))
    views = views_of(site, plan_at(rng.integers(0, (21, 13), (15, 2)) * 5).nodes)
    expected = shapely.MultiPolygon(holes_in(site.open_ground, views, k))

    monkeypatch.setattr(shapely, "polygonize", lambda lines: shapely.GeometryCollection())
    found = shapely.MultiPolygon(holes_in(site.open_ground, views, k))
    assert found.symmetric_difference(expected).area < 0.01 < expected.area


@pytest.mark.parametrize(("gap_m", "count"), [(0, 0), (0.001, 0), (0.003, 1)])
def test_only_a_hairline_hole_is_ignored(gap_m, count):
    views = [shapely.box(-1, -1, 5, 11), shapely.box(5 + gap_m, -1, 11, 11)]
    assert len(holes_in(shapely.box(0, 0, 10, 10), views, 1)) == count


@pytest.mark.parametrize(("short_m", "holds"), [(0, True), (0.01, False)])
def test_a_range_that_just_reaches_the_corners_holds(short_m, holds):
    settings = {"map": {"file": "m", "min_gap_m": 0}, "device": [CAMERA | {"sense_m": 50 - short_m}]}
    assert check(small_site(80, 60, settings=settings), plan_at([(40, 30)])).holds == holds


def test_a_fraction_is_met_by_area_and_the_holes_are_still_given():
    def result(fraction):
        return check(small_site(settings={"coverage": [{"fraction": fraction}]}), plan_at([(50, 30)]))

    assert result(0.47).holds
    assert result(0.47).coverage[0].fraction == pytest.approx(math.pi * 900 / 6000, abs=2e-4)
    assert {part.reason for part in result(0.47).uncovered} == {"seen by no sensor"}
    assert result(0.48).problems[0].message.startswith("47.1")
    assert json.loads(json.dumps(result(0.48).to_json()))["holds"] is False


def test_a_budget_is_checked_in_place_of_coverage():
    site = small_site(settings={"placement": {"budget": 1}})
    assert check(site, plan_at([(50, 30)])).holds
    assert check(site, plan_at([(50, 30)])).coverage[0].fraction < 0.5
    assert failed(check(site, plan_at([(50, 30), (60, 30)]))) == ["cost"]


def test_target_points_need_their_own_k_and_nothing_else_is_asked():
    site = small_site(targets=(Target(shapely.Point(10, 10)), Target(shapely.Point(50, 10), k=2)))
    assert check(site, plan_at([(40, 10), (60, 10)])).holds
    result = check(site, plan_at([(30, 10)]))
    assert result.coverage[0].point_fraction == 0.5
    assert "(50, 10) (target seen by fewer than 2 sensors)" in result.problems[0].message


def test_a_zone_needs_its_own_k():
    site = small_site(30, 30, zones=(Target(shapely.box(10, 10, 20, 20), k=2),))
    (hole,) = check(site, plan_at([(15, 15)])).uncovered
    assert hole.shape.area == pytest.approx(100)


def test_each_kind_of_sensor_counts_for_itself():
    devices = [CAMERA, CAMERA | {"name": "microphone"}]
    site = small_site(
        30, 30, settings={"device": devices, "coverage": [{"sensor": "camera"}, {"sensor": "microphone"}]}
    )
    result = check(site, plan_at([(15, 15)]))
    assert [covered.fraction for covered in result.coverage] == [1, pytest.approx(0, abs=1e-6)]
    assert "seen by no microphone sensor" in result.problems[0].message


def test_no_nodes_cover_nothing():
    assert failed(check(small_site(), Plan(()))) == ["coverage"]


@pytest.mark.parametrize(
    ("name", "step_m", "holds"), [("grid20-b1", 40, False), ("grid20-b1", 10, True), ("rockville", 45, False)]
)
def test_the_outside_judge_agrees(name, step_m, holds, tmp_path):
    path = shared(f"bench/{name}.toml")
    site = load_site(path)
    west, south, east, north = site.area.bounds
    x, y = np.mgrid[west + 5 : east : step_m, south + 5 : north : step_m].reshape(2, -1)
    plan = plan_at(np.c_[x, y][shapely.contains_xy(site.open_ground, x, y)])
    write_plan(plan, site, tmp_path / "plan.geojson")

    judge = runpy.run_path(str(shared("tools/judge.py")))["judge"]
    judge.__globals__["SAMPLES"] = 40_000
    verdict, result = judge(path, tmp_path / "plan.geojson"), check(site, plan)
    assert result.holds == verdict["holds"] == holds
    assert 1 - result.coverage[0].fraction == pytest.approx(verdict["short"], abs=0.006)
    assert ("connectivity" in failed(result)) == (verdict["components"] > 1)
