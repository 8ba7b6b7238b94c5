import json

import numpy as np
import pyproj
import pytest
from pytest import approx

from planner.model.scenery import ground_of
from tests.planner.formats.files import warned
from tests.planner.formats.maps.city_model import CORNER, as_lines, ground_m, town
from tests.planner.formats.maps.samples import refusal, saved, site_of

BUILDINGS = [(300, 8), (16, 20), (20, 2.5)]  # m² and m
MIDDLE = np.array([40, 20])  # of its land
OGC = "http://www.opengis.net/def/crs"


def written(folder, document):
    return saved(folder / "town.city.json", json.dumps(document))


def buildings(site):
    return [(round(shape.area), fabric.height_m) for shape, fabric in site.solids_with_fabrics]


def test_a_city_model_gives_buildings_scenery_terrain_and_the_area(tmp_path):
    site = site_of(written(tmp_path, town().document()))

    assert buildings(site) == BUILDINGS
    assert {each.name for each in site.scenery if each.role == "label"} == {"Town Hall"}
    assert [round(ground_of(site.scenery, role).area, -1) for role in ("wood", "road")] == [640, 480]
    assert [each.role for each in site.scenery].count("path") == 1
    assert (site.area.area, site.no_place.area) == approx((3200, 1500), rel=0.01)
    to_degrees = pyproj.Transformer.from_crs("EPSG:28992", "EPSG:4326", always_xy=True)
    assert site.frame.origin == approx(to_degrees.transform(*(CORNER[:2] + MIDDLE)), abs=1e-5)
    assert site.terrain.at([(-30, 0), (30, 0)]) == approx([ground_m(10), ground_m(70)], abs=0.1)
    assert not warned(site, "left out")


def test_other_versions_and_lines_say_the_same(tmp_path):
    document = town(has_ground=False).document()
    old = {key: value for key, value in document.items() if key != "transform"}
    old |= {"version": "1.0", "vertices": (np.array(document["vertices"]) / 100 + CORNER).tolist()}

    assert buildings(site_of(written(tmp_path, old))) == BUILDINGS
    assert buildings(site_of(saved(tmp_path / "town.city.jsonl", as_lines(document)))) == BUILDINGS


@pytest.mark.parametrize(
    ("system", "keys", "crs", "tower_m"),
    [
        (f"{OGC}-compound?1={OGC}/EPSG/0/28992&2={OGC}/EPSG/0/5709", "", "EPSG:28992", 20),
        ("urn:ogc:def:crs,crs:EPSG::2263,crs:EPSG::6360", "", "EPSG:2263", 6.1),  # all in feet
        (None, 'crs = "EPSG:28992"', "EPSG:28992", 20),
        ("urn:adv:crs:unheard-of", 'crs = "local"', "local", 20),
    ],
)
def test_systems(tmp_path, system, keys, crs, tower_m):
    site = site_of(written(tmp_path, town().document(system)), keys=keys)
    assert (site.crs, site.obstacle_fabrics[1].height_m) == (crs, tower_m)
    assert site.terrain is not None


def test_ground_that_covers_little_is_left_out_and_a_rule_can_name_a_type(tmp_path):
    city = town()
    del city.objects["lawn"]
    site = site_of(written(tmp_path, city.document()), keys='[map.roles]\nPlantCover = "obstacle"')

    assert site.terrain is None and warned(site, "ground's surfaces are left out")
    assert len(site.obstacles) == 4


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"metadata": {}}, 'set crs = "local"'),
        ({"metadata": {"referenceSystem": "EPSG:99999"}}, '"referenceSystem": "EPSG:99999" is not a known'),
        ({"vertices": [[0, 0, 0]]}, 'object "hall": is missing, or not as CityJSON has it'),
        ({"vertices": [[0, 0]]}, '"vertices": is missing'),
        ({"transform": None}, '"transform": is missing'),
        ({"type": "CityJSONFeature"}, "lack the first line"),
    ],
)
def test_what_cannot_be_read_is_refused_in_words(tmp_path, change, words):
    assert words in refusal(written(tmp_path, town().document() | change))


def test_no_building_is_lost_without_a_word(tmp_path):
    city = town(has_ground=False)
    city.add("ghost", "Building")
    assert warned(site_of(written(tmp_path, city.document())), 'object "ghost"')

    city.objects["nave"]["geometry"][1]["type"] = "Blob"
    assert 'object "nave"' in refusal(written(tmp_path, city.document()))


def test_too_many_vertices_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("planner.formats.features.MAX_VERTICES", 40)
    assert "more than 40 vertices" in refusal(written(tmp_path, town().document()))
