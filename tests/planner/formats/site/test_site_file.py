import codecs

import pytest
import shapely

from planner.formats.site.load import load_site
from tests.planner.formats.files import AREA, CAMERA, feature, only_problem, problems_of, warned, write_site
from tests.support import shared

FIRST_FREE_LINE = 8  # after the [map] and [[device]] tables of write_site


def test_only_a_map_and_a_device_are_needed(tmp_path):
    site = load_site(write_site(tmp_path, AREA, tables=""))

    assert site.area.area == 6000
    assert site.settings.coverage == ()
    assert warned(site, "nothing to plan")


def test_a_folder_stands_for_its_site_file(tmp_path):
    write_site(tmp_path, AREA)
    assert load_site(str(tmp_path)).plan_path == tmp_path / "plan.geojson"


def test_coverage_may_be_one_table_or_several(tmp_path):
    one = load_site(write_site(tmp_path, AREA, tables="[coverage]\nk = 3"))
    two = load_site(write_site(tmp_path, AREA, tables="[[coverage]]\nk = 3\n[[coverage]]\nsensor = 'camera'"))

    assert [table.k for table in one.settings.coverage] == [3]
    assert [(table.k, table.sensor) for table in two.settings.coverage] == [(3, None), (1, "camera")]


@pytest.mark.parametrize(
    ("tables", "line", "words"),
    [
        ("[coverage]\nfractoin = 0.9", 1, 'unknown key "fractoin" in [coverage]; did you mean "fraction"?'),
        ("[covrage]\nk = 2", 0, 'did you mean "coverage"?'),
        ("[placement]\ntolerance = 2", 1, 'did you mean "tolerance_m"?'),
        ("[coverage]\ntolerance_m = 2", 1, "belongs under [placement]"),
        ("[network]\nzzz = 2", 1, 'use one of "faults"'),
        ("[coverage]\nk = true", 1, "coverage.k must be a whole number, not true"),
        ("[coverage]\nk = '2'", 1, 'must be a whole number, not "2"'),
        ("[coverage]\nk = 0", 1, "greater than or equal to 1, not 0"),
        ("[coverage]\nfraction = 99", 1, "less than or equal to 1, not 99"),
        ("[placement]\ntolerance_m = nan", 1, "finite"),
        ("[[coverage]]\nk = 1\n[[coverage]]\nk = 1.5", 3, "whole number"),
        ("[[device]]\nname = 'relay'", 0, "device.radio_m is missing"),
        ("[[device]]\nname = 'relay'\nradio = 5", 2, 'did you mean "radio_m"?'),
        ("[[device.level]]\nname = 'a'\nradio_m = 9\n[[device.level]]\nname = 'b'\nradio_m = 0", 5, "than 0"),
        ("[device.energy]\nbatery_wh = 9", 1, 'in [device.energy]; did you mean "battery_wh"?'),
        ("[[device]]\nname = 'camera'\nradio_m = 5", 1, 'two devices are called "camera"'),
        ("[[device.level]]\nname = 'a'\nradio_m = 9\n" * 2, 4, "two levels"),
        ("[coverage]\nsensor = 'camra'", 1, 'no device has the sensor "camra"; did you mean "camera"?'),
        ("[schedule]\nslots = 2\nawake = 3", 0, "awake = 3 is more than slots = 2"),
        ("[network]\nmax_hops = 3", 1, "the map has none"),
        ("[placement]\ntolerance_m = 22.5", 1, "uses up the whole radio_m"),
        ("[coverage]\nfraction = 0,9", 1, "decimal point"),
        ("[placement]\ntolerance_m = 2m", 1, "without a unit"),
        ("[schedule]\ngoal = lifetime", 1, "put text in quotes"),
        ("[schedule]\ngoal = \u201clifetime\u201d", 1, "straight quotes"),
        ("[coverage]\nk =\u00a02", 1, "retype its spaces"),
    ],
)
def test_a_mistake_gets_one_sentence_with_its_line(tmp_path, tables, line, words):
    path = write_site(tmp_path, AREA, tables=tables)
    problem = only_problem(path)

    assert problem.startswith(f"{path}, line {FIRST_FREE_LINE + line}: ")
    assert words in problem


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"map_table": ""}, "no [map] table"),
        ({"devices": ""}, "no [[device]] table"),
        ({"devices": CAMERA.replace("device", "devices")}, 'did you mean "device"?'),
        ({"devices": CAMERA.replace("sense_m = 30\n", "")}, "needs a device that senses"),
        ({"devices": CAMERA.replace("sense_m", "sens_m")}, 'did you mean "sense_m"?'),
        ({"map_table": "[map]\nfile = 3\n"}, "map.file must be text"),
        ({"map_table": "[map]\nfile = []\n"}, "map.file is empty"),
        ({"map_table": "[map]\nfile = 'lost.osm'\n"}, "lost.osm: no such file"),
        ({"map_table": "[map]\nfile = 'map.geojson'\ncrs = 'EPSG:0'\n"}, "not a known map coordinate"),
        ({"map_table": "format = 2\nnew_key = 1\n"}, "upgrade meshproof"),
    ],
)
def test_a_faulty_table_is_named_once(tmp_path, parts, words):
    assert words in only_problem(write_site(tmp_path, AREA, **parts))


def test_problems_of_keys_tables_and_map_come_together(tmp_path):
    stray = feature("node", shapely.Point(5, 5), device="drone")
    tables = "[coverage]\nk = true\n[placement]\ntolerance_m = 30\n[network]\nfalts = 1"

    problems = problems_of(write_site(tmp_path, AREA, stray, tables=tables))

    assert len(problems) == 4
    for words in ("coverage.k", '"falts"', "tolerance_m = 30", '"drone"'):
        assert any(words in problem for problem in problems)


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r").encode() + b"\x1a",
    ],
)
def test_files_read_the_same_however_they_were_saved(tmp_path, encode):
    path = write_site(tmp_path, AREA, devices=CAMERA.replace("camera", "caméra"))
    plain = load_site(path)
    for file in (path, tmp_path / "map.geojson"):
        file.write_bytes(encode(file.read_text(encoding="utf-8")))

    site = load_site(path)

    assert (site.settings, site.area, site.warnings) == (plain.settings, plain.area, ())


def test_a_legacy_code_page_is_read_and_said(tmp_path):
    path = write_site(tmp_path, AREA)
    path.write_bytes("name = 'Zürich ".encode() + "café'\n".encode("cp1252") + path.read_bytes())

    site = load_site(path)

    assert site.name == "Zürich café"
    assert warned(site, "line 1: not valid UTF-8 text, so it was read as Windows-1252")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not valid UTF-8"),
        (b'{"type": "FeatureCollection"}', "meshproof init"),
        (b"a = [[", "not valid TOML"),
    ],
)
def test_what_is_no_site_file_is_refused(tmp_path, content, words):
    (tmp_path / "site.toml").write_bytes(content)
    assert words in only_problem(tmp_path / "site.toml")


def test_every_benchmark_site_loads_with_no_warning():
    sites = {path.stem: load_site(path) for path in shared("bench").glob("*.toml")}

    assert [site.warnings for site in sites.values() if site.warnings] == []
    assert sites["rockville"].area.area == pytest.approx(0.48e6, rel=0.01)
    assert len(sites["helsinki"].obstacles) == 446
    assert len(sites["airport-2"].candidates) == 481
    assert len(sites["duty-1000"].nodes) == 1000
