"""Outlines that cross themselves a few times are repaired, and tangles are refused, in every format."""

import json

import ezdxf
import numpy as np
import pytest
import shapefile
import shapely

from planner.core.errors import InputError
from planner.formats.crossings import crossing_problem
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.load import load_site
from tests.planner.formats.files import AREA, collection, feature, only_problem, warned, write_site
from tests.planner.formats.maps.samples import refusal, saved

TANGLED = (
    "its lines cross each other more than 50,000 times; "
    "put the points in their order along the outline, or draw it again."
)
SQUARE = [[0, 0], [0, 60], [60, 60], [60, 0]]


def scattered(count=2000):
    return np.random.default_rng(0).uniform(0, 60, (count, 2)).tolist()


def closed(points):
    return [*points, points[0]]


def grid_lines(across, down):
    rows = [shapely.LineString([(0, y), (across + 1, y)]) for y in range(1, down + 1)]
    return rows + [shapely.LineString([(x, 0), (x, down + 1)]) for x in range(1, across + 1)]


def test_crossings_are_counted_exactly():
    assert crossing_problem(grid_lines(250, 200)) is None
    assert crossing_problem(grid_lines(250, 201)) == TANGLED


def test_shapes_that_only_touch_do_not_cross():
    fan = [shapely.LineString([(0, 0), (x, 10)]) for x in range(500)]
    assert crossing_problem(fan + [shapely.box(-9, -9, -1, -1)] * 500) is None


def test_a_long_outline_may_cross_once_for_each_vertex():
    zigzag = shapely.LineString([(x, x % 2 * 2 - 1) for x in range(60_000)])
    assert crossing_problem([zigzag, shapely.LineString([(0, 0), (60_000, 0)])]) is None


@pytest.mark.parametrize("count", [2000, 30_000])
@pytest.mark.parametrize("role", ["area", "obstacle", "wall", "no_place", "target"])
def test_a_tangle_is_refused_with_its_feature(tmp_path, role, count):
    path = write_site(tmp_path, AREA, feature(role, shapely.Polygon(scattered(count))))
    assert only_problem(path) == f"{tmp_path / 'map.geojson'}, feature 2: {TANGLED}"


def test_an_outline_of_200_scattered_points_is_still_repaired(tmp_path):
    outline = shapely.Polygon(scattered(200))
    site = load_site(write_site(tmp_path, feature("area", outline)))

    assert site.area.equals_exact(shapely.make_valid(outline, method="structure", keep_collapsed=False), 1e-9)
    assert warned(site, "Repaired 1 broken outline")


def test_a_long_outline_with_one_crossing_is_still_repaired(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (100, 61), (100, 0), (0, 60)]).exterior.segmentize(0.03)
    site = load_site(write_site(tmp_path, feature("area", shapely.Polygon(bow_tie))))

    assert shapely.get_num_geometries(site.area) == 2
    assert site.area.area == pytest.approx(50 * (60**2 + 61**2) / 121)


def test_separate_walls_are_counted_together(tmp_path):
    walls = [feature("wall", line) for line in grid_lines(300, 200)]
    problem = only_problem(write_site(tmp_path, AREA, *walls))

    assert "map.geojson: its walls cross each other more than 50,000 times" in problem
    assert "(the longest is feature 2); leave out hatching" in problem


def test_a_tangled_ring_of_an_osm_relation(tmp_path):
    places = enumerate(scattered() + SQUARE)
    nodes = "".join(f'<node id="{n}" lon="{8 + x / 1e5}" lat="{47 + y / 1e5}"/>' for n, (x, y) in places)
    ways = members = ""
    for way, ids in ((1, range(2000)), (2, range(2000, 2004))):
        ways += f'<way id="{way}">' + "".join(f'<nd ref="{n}"/>' for n in closed(ids)) + "</way>"
        members += f'<member type="way" ref="{way}" role="outer"/>'
    tags = '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/>'
    text = f'<osm>{nodes}{ways}<relation id="9">{members}{tags}</relation></osm>'

    assert f"a.osm, relation 9: {TANGLED}" in refusal(saved(tmp_path / "a.osm", text))


def test_a_tangled_ring_of_a_shapefile(tmp_path):
    with shapefile.Writer(tmp_path / "buildings") as writer:
        writer.field("name")
        writer.poly([closed(SQUARE), closed(scattered())])
        writer.record("hall")

    assert f"feature 1: {TANGLED}" in refusal(tmp_path / "buildings.shp", keys='crs = "local"')


def test_a_tangle_of_loose_lines_in_a_dxf(tmp_path):
    drawing = ezdxf.new()
    for start, end in zip(scattered(), scattered()[1:], strict=False):
        drawing.modelspace().add_line(start, end, dxfattribs={"layer": "area"})
    drawing.saveas(tmp_path / "a.dxf")

    assert f'a.dxf, layer "area": {TANGLED}' in refusal(tmp_path / "a.dxf", keys='units = "m"')


@pytest.mark.parametrize("look", ['stroke="red"', 'fill="black"'])
def test_a_tangle_in_an_svg(tmp_path, look):
    points = " ".join(f"{x},{y}" for x, y in scattered())
    path = saved(tmp_path / "a.svg", f'<svg viewBox="0 0 60 60"><polygon {look} points="{points}"/></svg>')

    assert f"a.svg, <polygon> on line 1: {TANGLED}" in refusal(path, keys="scale_m = 1")


@pytest.mark.parametrize(
    ("corrections", "words"),
    [
        ({"area": scattered()}, f"area 1: {TANGLED}"),
        ({"obstacles": [SQUARE, scattered()]}, f"obstacle 2: {TANGLED}"),
        ({"walls": [scattered()]}, f"wall 1: {TANGLED}"),
        ({"erased": [scattered(200)]}, "erased 1: its lines cross each other more than 1,000 times"),
    ],
    ids=["area", "obstacle", "wall", "erased"],
)
def test_a_tangle_among_the_corrections(tmp_path, corrections, words):
    (tmp_path / "corrections.json").write_text(json.dumps(corrections))
    assert f"corrections.json, {words}" in only_problem(write_site(tmp_path, AREA))


def test_a_tangle_is_refused_before_part_of_it_is_erased(tmp_path):
    (tmp_path / "corrections.json").write_text(json.dumps({"erased": [[[0, 0], [9, 0], [0, 9]]]}))
    path = write_site(tmp_path, AREA, feature("obstacle", shapely.Polygon(scattered())))

    assert only_problem(path) == f"{tmp_path / 'map.geojson'}, feature 2: {TANGLED}"


def test_a_tangle_among_a_plans_measured_obstacles(tmp_path):
    site = load_site(write_site(tmp_path, AREA))
    plan = collection(meshproof={"measured": {"obstacles": [SQUARE, scattered()]}})
    path = saved(tmp_path / "plan.geojson", json.dumps(plan))

    with pytest.raises(InputError) as caught:
        read_plan(path, site)
    assert caught.value.problems == (f'{path}, "meshproof": outline 2 of measured.obstacles: {TANGLED}',)
