"""However a file is damaged, it is either read into something valid or refused in words."""

import copy
import json
import random
import re

import pytest
import shapely
from shapely import LineString, MultiPoint, MultiPolygon, Point, box

from planner.core.errors import InputError
from planner.formats.plan.plan_file import plan_from_geojson, write_plan
from planner.formats.site.load import load_site
from tests.planner.formats.files import GLOBE_MAP, LOCAL_MAP, collection, feature, write_site
from tests.planner.formats.maps import test_osm_maps as osm_files

ROUNDS = 300
JUNK = [None, True, 0, -1, 2.5, 1e308, 10**400, float("nan"), "", "x", "\ud800", [], [[]], [1], {}, {"a": 1}]
WORDS = ["", "0", "-1", "1e999", "nan", "true", '""', "[]", "{}", "[[", "1979-05-27", "<", "\n", "way", "99"]


def damaged_data(data, rng):
    data = member = copy.deepcopy(data)
    while True:
        key = rng.choice(list(member) if isinstance(member, dict) else range(len(member)))
        if member[key] and isinstance(member[key], dict | list) and rng.random() < 0.85:
            member = member[key]
        elif rng.random() < 0.2:
            del member[key]
            return data
        else:
            member[key] = rng.choice(JUNK)
            return data


def damaged_text(text, rng):
    word = rng.choice(list(re.finditer(r'(?<== ).*|[\w.]+|"[^"<]*"', text)))
    return text[: word.start()] + rng.choice(WORDS) + text[word.end() :]


def assert_some_read_and_some_refused(attempt):
    rng, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        try:
            attempt(rng)
        except InputError:
            refused += 1
    assert 0 < refused < ROUNDS


def assert_sound(site):
    assert site.area.area > 0
    assert shapely.is_valid([site.area, site.no_place, site.solids, *site.obstacles, *site.walls]).all()


def small_map(scale):
    shapes = [
        ("area", box(0, 0, 9, 9), {}),
        ("obstacle", MultiPolygon([box(1, 1, 4, 4).difference(box(2, 2, 3, 3))]), {}),
        ("wall", LineString([(5, 0), (5, 4)]), {}),
        ("zone", box(6, 6, 8, 8), {"k": 2}),
        ("target", shapely.GeometryCollection([MultiPoint([(7, 7)])]), {"weight": 2}),
        ("gateway", Point(6, 2), {"id": "base", "device": "camera", "tolerance_m": 1}),
    ]
    features = [
        feature(role, shapely.transform(shape, lambda xy: xy * scale), **more) for role, shape, more in shapes
    ]
    return collection(*features, crs={"type": "name", "properties": {"name": "EPSG:4326"}})


@pytest.mark.parametrize(("map_table", "scale"), [(LOCAL_MAP, 10), (GLOBE_MAP, 1e-4)], ids=["local", "globe"])
def test_geojson(tmp_path, map_table, scale):
    path, data = write_site(tmp_path, map_table=map_table), small_map(scale)

    def attempt(rng):
        (tmp_path / "map.geojson").write_text(json.dumps(damaged_data(data, rng)))
        assert_sound(load_site(path))

    assert_some_read_and_some_refused(attempt)


def test_site_file(tmp_path):
    tables = (
        "[[device.level]]\nname = 'high'\nradio_m = 90\n[device.energy]\npreset = 'pi-4'\n[coverage]\nk = 2\n"
        "[placement]\ntolerance_m = 1\n[network]\nmax_hops = 3\n[schedule]\nawake = 2\n[tdma]\n"
    )
    path = write_site(
        tmp_path, *small_map(10)["features"], tables=tables, map_table="format = 1\n" + LOCAL_MAP
    )
    text = path.read_text()

    def attempt(rng):
        path.write_text(damaged_text(text, rng))
        assert_sound(load_site(path))

    assert_some_read_and_some_refused(attempt)


def test_osm(tmp_path):
    ways = [osm_files.way(1, osm_files.BLOCK), osm_files.way(2, osm_files.YARD, barrier="wall")]
    elements = "".join([*ways, osm_files.multipolygon({1: "outer", 2: "inner"}, building="yes")])

    def attempt(rng):
        text = f"<osm>{damaged_text(osm_files.BOUNDS + elements, rng)}{osm_files.NODES}</osm>"
        assert_sound(load_site(osm_files.write(tmp_path, text)))

    assert_some_read_and_some_refused(attempt)


def test_plan_file(tmp_path):
    site = load_site(write_site(tmp_path, *small_map(1e-4)["features"], map_table=GLOBE_MAP))
    line = LineString([(6e-4, 2e-4), (1e-4, 8e-4)])
    data = collection(
        feature("gateway", Point(line.coords[0])),
        feature("node", Point(line.coords[1]), id="a", device="camera", awake=[0, 1], tolerance_m=1),
        feature("link", line),
        feature("route", line, nodes=["a", "base"]),
        feature("uncovered", box(0, 0, 1e-4, 1e-4), reason="far"),
        meshproof={
            "format": 1,
            "cost": 1,
            "schedule": {"slots": 4},
            "measured": {"obstacles": [[[0, 0], [1e-4, 0], [0, 1e-4]]]},
        },
    )

    def attempt(rng):
        plan = plan_from_geojson(damaged_data(data, rng), site)
        assert_sound(site.with_measured(plan.measured))
        write_plan(plan, site, tmp_path / "plan.geojson")

    assert_some_read_and_some_refused(attempt)
