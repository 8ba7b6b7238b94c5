import json

import pyproj
import pytest
import shapely
from shapely import LineString, MultiPoint, Point, Polygon, box

from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import Candidate
from tests.planner.formats.files import (
    AREA,
    CAMERA,
    GLOBE_MAP,
    collection,
    feature,
    only_problem,
    problems_of,
    warned,
    write_site,
)

SHED = box(10, 10, 20, 20)
FIELD = box(11.0, 60.0, 11.004, 60.001)  # far enough north that Web Mercator is out by a factor of two


def true_area_m2(degrees):
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(degrees)[0])


def projected(degrees, crs):
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return shapely.transform(degrees, transformer.transform, interleaved=False)


def test_every_role_reaches_the_site(tmp_path):
    devices = CAMERA + "[[device.level]]\nname = 'high'\nradio_m = 90\n"
    details = {"level": "high", "heading_deg": 90, "battery_wh": 40, "tolerance_m": 0.5}
    features = [
        feature("obstacle", SHED),
        feature("wall", LineString([(30, 0), (30, 20)])),
        feature("no_place", box(40, 0, 45, 5)),
        feature("no_link", box(50, 0, 52, 5)),
        feature("cost", box(60, 0, 70, 5), cost=3),
        feature("elevation", box(0, 0, 9, 9), elevation=4),
        feature("zone", box(80, 0, 90, 10), k=3),
        feature("target", Point(5, 50), k=2, sensor="camera", weight=4),
        feature("candidate", MultiPoint([(1, 1), (2, 2)]), cost=7),
        feature("node", Point(50, 30), id="mast", **details),
        feature("gateway", Point(60, 30)),
    ]

    site = load_site(
        write_site(tmp_path, AREA, *features, devices=devices, tables="[coverage]\nsensor='camera'")
    )

    assert (site.obstacles, site.walls[0].length) == ((SHED,), 20)
    assert (site.no_place.area, site.no_link.area, site.cost_zones[0].cost, site.zones[0].k) == (25, 10, 3, 3)
    assert site.targets == (Target(Point(5, 50), 2, "camera", 4),)
    assert site.candidates == (Candidate(1, 1, 7), Candidate(2, 2, 7))
    assert site.nodes == (
        Node("gateway1", 60, 30, "camera", gateway=True, given=True),
        Node("mast", 50, 30, "camera", given=True, **details),
    )
    assert len(site.warnings) == 1
    assert warned(site, "planned as flat")


def test_properties_are_read_as_a_gis_writes_them(tmp_path):
    node = feature(
        None, Point(5, 5, 120), ROLE=" Node", ID=7.0, Device="camera ", level="", battery_wh="12.5"
    )
    site = load_site(write_site(tmp_path, AREA, node, feature("No-Place", SHED, fid=3)))

    assert site.nodes == (Node("7", 5, 5, "camera", given=True, battery_wh=12.5),)
    assert site.no_place == SHED


def test_buildings_need_no_role_and_the_rest_is_counted(tmp_path):
    features = [
        feature(None, SHED, building="school"),
        feature(None, box(30, 30, 40, 40), building="roof"),
        feature(None, Point(3, 3), building="entrance"),
    ]
    site = load_site(write_site(tmp_path, AREA, *features))

    assert site.obstacles == (SHED,)
    assert warned(site, "left out 1 feature as a roof without walls (feature 3)")
    assert warned(site, "left out 1 feature with no role (feature 4)")


def test_a_near_miss_of_a_property_is_said(tmp_path):
    site = load_site(write_site(tmp_path, AREA, feature("node", Point(5, 5), heading=90)))
    assert warned(site, 'did you mean "heading_deg"?')


def test_broken_outlines_are_repaired_and_counted(tmp_path):
    features = [
        feature("obstacle", Polygon([(0, 0), (10, 10), (10, 0), (0, 10)])),
        feature("obstacle", shapely.MultiPolygon([box(20, 0, 30, 10), box(25, 0, 35, 10)])),
        feature("obstacle", box(40, 0, 50, 10).exterior),
        feature("obstacle", {"type": "Polygon", "coordinates": [[[60, 0], [70, 0], [70, 10], [60, 10]]]}),
        feature("obstacle", Polygon([(80, 0), (85, 0), (90, 0)])),
        feature("obstacle", None),
    ]
    site = load_site(write_site(tmp_path, AREA, *features))

    assert [obstacle.area for obstacle in site.obstacles] == [50, 150, 100, 100]
    assert warned(site, "Repaired 3 broken outlines")
    assert warned(site, "Left out 2 features")


def test_an_open_obstacle_is_a_wall_and_a_wall_round_a_room_leaves_it_open(tmp_path):
    features = feature("obstacle", LineString([(30, 0), (30, 9)])), feature("wall", SHED)
    site = load_site(write_site(tmp_path, AREA, *features))

    assert [wall.length for wall in site.walls] == [9, 40]
    assert site.open_ground.contains(SHED.centroid)


def test_with_no_boundary_the_extent_is_used_and_said(tmp_path):
    site = load_site(write_site(tmp_path, feature("obstacle", SHED), feature("node", Point(50, 40))))

    assert site.area.bounds == (10, 10, 50, 40)
    assert warned(site, "no boundary")


def test_two_nodes_in_a_row_still_get_an_area(tmp_path):
    site = load_site(write_site(tmp_path, feature("node", MultiPoint([(0, 0), (80, 0)]))))
    assert site.area.bounds == (-10, -10, 90, 10)


def test_a_given_node_is_never_uncertain_enough_to_be_in_a_wall(tmp_path):
    nodes = [
        feature("node", Point(21, 15), id="near"),
        feature("node", Point(50, 15), id="far"),
        feature("node", Point(21, 12), id="own", tolerance_m=4),
        feature("node", Point(15, 15), id="inside"),
    ]
    path = write_site(
        tmp_path, AREA, feature("obstacle", SHED), *nodes, tables="[placement]\ntolerance_m = 3"
    )
    site = load_site(path)

    assert [node.tolerance_m for node in site.nodes] == [0.99, 3, 4, 0]
    assert warned(site, "Inside an obstacle: 1 given node, at (15, 15)")


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (feature("obstical", SHED), 'unknown role "obstical"; did you mean "obstacle"?'),
        (feature("obstacle", Point(1, 1)), "needs a polygon or a line, and this is a point"),
        (feature("gateway", SHED), "needs a point"),
        (feature("gateway", None), "no usable shape"),
        (feature("node", Point(1, 1), device="camra"), 'did you mean "camera"?'),
        (feature("node", Point(1, 1), level="high"), 'no power level "high"'),
        (feature("node", Point(1, 1), tolerance_m=-1), "tolerance_m must be greater than or equal to 0"),
        (feature("node", MultiPoint([(1, 1), (2, 2)]), id="a"), 'the id "a" is also that of'),
        (feature("target", Point(1, 1), k=True), "k: true is no value"),
        (feature("target", Point(1, 1), sensor="ear"), 'no [coverage] table has sensor = "ear"'),
        (feature("elevation", SHED, elevation="1,250"), "has no clear height"),
        (feature("zone", SHED), "k is missing"),
        (feature("cost", SHED, cost="1,5"), 'cost must be a number, not "1,5"'),
        (feature("node", {"type": "Point", "coordinates": [1]}), "is not a position"),
        (feature("node", {"type": "Point", "coordinates": [1, float("inf")]}), "is not a position"),
        (feature("wall", {"type": "LineString", "coordinates": [1, 2]}), "check the brackets"),
        (feature("wall", {"type": "Curve"}), "must be a Point, LineString or Polygon"),
    ],
)
def test_a_faulty_feature_is_named(tmp_path, faulty, words):
    problem = only_problem(write_site(tmp_path, AREA, faulty))

    assert problem.startswith(f"{tmp_path / 'map.geojson'}, feature 2")
    assert words in problem


def test_a_target_that_nothing_needs_to_see_is_said(tmp_path):
    targets = feature("target", SHED), feature("target", box(50, 10, 60, 20))
    site = load_site(write_site(tmp_path, AREA, feature("obstacle", SHED), *targets))
    assert warned(site, "not covered: 1 target polygon, the first at (15, 15)")


def test_a_system_of_feet_that_is_read_as_metres_is_said(tmp_path):
    assert warned(load_site(write_site(tmp_path, AREA, crs="EPSG:2263")), "was read as plain metres")


def test_erasing_part_of_an_obstacle_keeps_the_overlap_of_its_parts_solid(tmp_path):
    halves = shapely.MultiPolygon([box(20, 0, 30, 10), box(25, 2, 35, 8)])
    (tmp_path / "corrections.json").write_text(json.dumps({"erased": [box(34, 0, 40, 9).exterior.coords[:]]}))
    assert load_site(write_site(tmp_path, AREA, feature("obstacle", halves))).solids.area == 124


def test_thousands_of_problems_are_cut_short(tmp_path):
    problems = problems_of(write_site(tmp_path, AREA, *[feature("tree", Point(1, 1))] * 1000))
    assert (len(problems), problems[-1]) == (41, "and 960 more problems.")


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ([], "the map is empty"),
        ([feature(None, Point(1, 1)), feature(None, Point(5, 5))], "no feature has a role"),
        ([AREA, feature("obstacle", box(-1, -1, 101, 61))], "no open ground"),
        ([feature("area", box(0, 0, 90, 0.9))], "no open ground"),
        ([AREA, feature("obstacle", SHED), feature("target", SHED)], "no target is on open ground"),
        ([feature("area", FIELD)], 'remove crs = "local"'),
    ],
)
def test_a_map_that_is_no_site_is_refused(tmp_path, features, words):
    assert words in only_problem(write_site(tmp_path, *features))


@pytest.mark.parametrize("area", [FIELD, box(-70.001, -33.001, -70, -33)])
def test_degrees_become_ground_metres_round_the_centroid(tmp_path, area):
    site = load_site(write_site(tmp_path, feature("area", area), map_table=GLOBE_MAP))

    assert site.crs == "EPSG:4326"
    assert site.area.area == pytest.approx(true_area_m2(area), rel=1e-6)
    assert site.area.centroid.distance(Point(0, 0)) < 0.001


def test_a_site_may_straddle_the_180th_meridian(tmp_path):
    area = Polygon([(179.999, -16), (-179.999, -16), (-179.999, -16.001), (179.999, -16.001)])
    site = load_site(write_site(tmp_path, feature("area", area), map_table=GLOBE_MAP))
    assert site.area.area == pytest.approx(true_area_m2(area), rel=1e-6)


@pytest.mark.parametrize(
    ("code", "area"), [(3857, FIELD), (25832, FIELD), (2263, box(-73.99, 40.75, -73.988, 40.751))]
)
@pytest.mark.parametrize("named_in_the_map", [True, False])
def test_any_system_becomes_true_ground_metres(tmp_path, code, area, named_in_the_map):
    member = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    naming = {"map_table": GLOBE_MAP + f'crs = "EPSG:{code}"\n'}
    if named_in_the_map:
        naming = {"map_table": GLOBE_MAP, "crs": member}

    site = load_site(write_site(tmp_path, feature("area", projected(area, code)), **naming))

    assert site.crs == f"EPSG:{code}"
    assert site.area.area == pytest.approx(true_area_m2(area), rel=1e-5)


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ([feature("area", box(0, 0, 300, 200))], "(300, 0) cannot be degrees"),
        ([feature("area", box(0, 0, 300, 200))], 'set crs = "local"'),
        ([feature("area", box(0, 0, 20, 12))], 'set crs = "local"'),
        ([feature("area", box(0, 0, 80, 120))], 'set crs = "local"'),
        ([feature("area", box(37.4, -122.1, 37.401, -122.099))], "has latitude first"),
        ([feature("area", FIELD), feature("gateway", Point(60, 11))], "longitude comes first"),
    ],
)
def test_coordinates_that_make_no_sense_as_degrees_name_the_fix(tmp_path, features, words):
    assert words in only_problem(write_site(tmp_path, *features, map_table=GLOBE_MAP))


def test_several_files_make_one_site_each_in_its_own_system(tmp_path):
    hall = box(11.001, 60.0002, 11.002, 60.0006)
    (tmp_path / "boundary.json").write_text(json.dumps(collection(feature(None, FIELD))))
    features = feature("obstacle", projected(hall, 3857)), feature("obstacle", box(0, 0, 9, 9))
    map_table = "[map]\nfile = ['map.geojson', 'boundary.json']\n"

    site = load_site(write_site(tmp_path, *features, map_table=map_table, crs="EPSG:3857"))

    assert [obstacle.area for obstacle in site.obstacles] == [pytest.approx(true_area_m2(hall), rel=1e-5)]
    assert site.area.contains(site.obstacles[0])
    assert warned(site, "took its one polygon as area")
    assert warned(site, "Left out 1 obstacle more than 250 m from the area")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"features": [\n1,]}', "line 2, column 3: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "not GeoJSON"),
        (json.dumps(collection(feature("link", SHED.boundary), meshproof={})), "a plan and not a map"),
        ('{"features": [3]}', "feature 1: must be an object"),
        ('{"features": [], "crs": {"type": "link"}}', "not a known map coordinate system"),
    ],
    ids=range(6),
)
def test_what_is_not_geojson_is_refused(tmp_path, text, words):
    path = write_site(tmp_path)
    (tmp_path / "map.geojson").write_text(text)
    assert words in only_problem(path)
