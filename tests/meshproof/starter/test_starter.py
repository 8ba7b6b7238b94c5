import json
import re

import pytest
from shapely import Point, box

from meshproof.starter.new_site import EXAMPLES, copy_example, start_site
from meshproof.starter.template import Choices
from planner import planning
from planner.check import check
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from tests.planner.formats.files import collection, feature
from tests.support import PROJECT

FIELD = feature("area", box(3, 46, 3.002, 46.001))
FLOOR = feature("area", box(0, 0, 30, 20))


@pytest.fixture
def write_map(tmp_path):
    def write(*features, name="map.geojson"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(json.dumps(collection(*features)))
        return tmp_path / name

    return write


def test_a_new_site_loads_without_the_original_map(tmp_path, write_map):
    source = write_map(FIELD)
    path = start_site(tmp_path / "a" / "north", [source])
    source.unlink()

    site = load_site(path)

    assert (site.name, site.settings.coverage[0].fraction, site.warnings) == ("north", 0.99, ())
    assert site.settings.placement.tolerance_m == 2


def test_every_suggestion_in_the_comments_is_valid(tmp_path, write_map):
    path = start_site(tmp_path / "site", [write_map(FLOOR)], crs="local", gateway="centre")
    path.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", path.read_text()))

    settings = load_site(path).settings

    assert (len(settings.devices), settings.network.max_hops, settings.schedule.awake) == (2, 5, 3)
    assert settings.placement.tolerance_m == 0.2


def test_choices_reach_the_site_file(tmp_path, write_map):
    choices = Choices(k=3, sense_m=70, radio_m=90.5, duty_cycle=(1, 2), tdma=True)
    settings = load_site(start_site(tmp_path / "site", [write_map(FIELD)], choices=choices)).settings

    assert (settings.coverage[0].k, settings.devices[0].sense_m, settings.devices[0].radio_m) == (3, 70, 90.5)
    assert (settings.schedule.awake, settings.schedule.slots, settings.tdma is None) == (1, 2, False)


def test_names_stay_text(tmp_path, write_map):
    name = 'a"\n[network]\nfaults = 3 \\ \x7f 🏕'
    site = load_site(start_site(tmp_path / "site", [write_map(FIELD, name='"é" #1.json')], name=name))
    assert (site.name, site.settings.network.faults) == (name, 0)


def test_devices_and_sensors_that_the_map_names_are_written(tmp_path, write_map):
    features = (
        feature("node", Point(1, 1), device="mast", level="high"),
        feature("target", Point(5, 5), sensor="ear"),
    )
    site = load_site(start_site(tmp_path / "site", [write_map(FLOOR, *features)], crs="local"))

    assert list(site.devices) == ["camera", "mast", "ear"]
    assert [len(requirement.points) for requirement in site.requirements] == [1]


def test_a_gateway_is_given_as_latitude_and_longitude(tmp_path, write_map):
    site = load_site(start_site(tmp_path / "site", [write_map(FIELD)], gateway=(46.0002, 3.0005)))
    assert site.frame.describe(*site.nodes[0].xy) == "latitude 46.000200, longitude 3.000500"

    with pytest.raises(InputError, match="nowhere near the map"):
        start_site(tmp_path / "swapped", [write_map(FIELD)], gateway=(3.0005, 46.0002))


def test_a_central_gateway_keeps_out_of_courtyards_and_yields_to_the_maps_own(tmp_path, write_map):
    block = box(20, 20, 80, 80)
    features = (
        feature("area", box(0, 0, 100, 100)),
        feature("obstacle", block.difference(box(35, 35, 65, 65))),
    )

    def nodes(name, *more):
        path = start_site(tmp_path / name, [write_map(*features, *more)], crs="local", gateway="centre")
        return load_site(path).nodes

    assert [block.distance(Point(node.xy)) for node in nodes("bare")] == [pytest.approx(8)]
    assert [node.id for node in nodes("own", feature("gateway", Point(5, 5), id="hut"))] == ["hut"]


def test_a_central_gateway_keeps_out_of_a_closed_room_however_roomy(tmp_path, write_map):
    room = box(4, 4, 16, 16)
    path = write_map(feature("area", box(0, 0, 20, 20)), feature("wall", room))
    (gateway,) = load_site(start_site(tmp_path / "site", [path], crs="local", gateway="centre")).nodes
    assert not room.contains(Point(gateway.xy))


def test_two_corners_give_the_area_in_which_the_gateway_then_stands(tmp_path, write_map):
    huts = write_map(*(feature("obstacle", box(x, 46, x + 0.0001, 46.0001)) for x in (3, 3.01)))
    site = load_site(start_site(tmp_path / "a", [huts], area=((46.001, 3), (46, 3.002)), gateway="centre"))

    assert site.area.area == pytest.approx(155 * 111, rel=0.01)
    assert site.area.contains(Point(site.nodes[0].xy))
    for maps, area, words in (
        ([huts], ((3, 46), (3.002, 46.001)), "nowhere near"),
        ([huts], ((46, 3), (46, 3.002)), "opposite corners"),
        ([write_map(FIELD, name="field.json")], ((46.001, 3), (46, 3.002)), "has a boundary already"),
    ):
        with pytest.raises(InputError, match=words):
            start_site(tmp_path / "b", maps, area=area)


def test_nothing_is_overwritten(tmp_path, write_map):
    in_the_way = write_map(name="site/map.geojson")
    inside = write_map(feature("obstacle", box(3, 46, 3.0001, 46.0001)), name="site/huts.geojson")
    maps = [write_map(FIELD), inside, write_map(FIELD, name="plan.geojson")]
    before = in_the_way.read_bytes()

    path = start_site(tmp_path / "site", maps)

    assert load_site(path).settings.map.file == ["map-2.geojson", "huts.geojson", "plan-2.geojson"]
    assert in_the_way.read_bytes() == before
    for again in (lambda: start_site(path.parent, maps), lambda: copy_example(path.parent)):
        with pytest.raises(InputError, match="already exists"):
            again()


@pytest.mark.parametrize(("crs", "words"), [(None, "--crs local"), ("metres", "not a known map")])
def test_a_refused_map_leaves_nothing_behind(tmp_path, write_map, crs, words):
    with pytest.raises(InputError, match=words):
        start_site(tmp_path / "site", [write_map(FLOOR)], crs=crs)
    assert not (tmp_path / "site").exists()


@pytest.mark.parametrize(("example", "size_m"), [("campus", (170, 120)), ("office", (30, 16))])
def test_the_examples_load_cleanly_and_can_be_planned(tmp_path, example, size_m):
    site = load_site(copy_example(tmp_path, example))
    west, south, east, north = site.area.bounds

    assert (east - west, north - south) == pytest.approx(size_m, abs=0.01)
    assert (site.warnings, site.nodes[0].gateway) == ((), True)
    assert check(site, planning.plan(site, method="greedy", jobs=1)).holds


def test_every_example_is_offered_and_loads_from_its_copy(tmp_path):
    assert set(EXAMPLES) == {path.parent.name for path in PROJECT.glob("examples/*/site.toml")}
    assert {load_site(copy_example(tmp_path / name, name)).warnings for name in EXAMPLES} == {()}
