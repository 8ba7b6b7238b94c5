import json

import pytest
from click.testing import CliRunner
from pytest import approx
from shapely import LineString, box

from meshproof.cli import main
from meshproof.starter.new_site import start_site
from meshproof.testbed.preparation import copy_site
from planner.core.errors import InputError
from planner.core.progress import quiet
from planner.formats.site.load import load_site
from tests.planner.formats.files import collection, feature
from tests.planner.formats.maps.samples import (
    HALL,
    KML,
    SHED,
    SVG,
    saved,
    write_layer,
    write_ros,
    write_terrain,
)


def init(folder, *arguments):
    return CliRunner().invoke(main, ["init", str(folder), *map(str, arguments)], catch_exceptions=False)


def test_options_become_keys_that_read_the_map_the_same_way_again(tmp_path):
    path = saved(tmp_path / "floor.svg", SVG)
    ties = ["--tie", "0,100,39.1,-77.15", "--tie", "200,100,39.10018,-77.15"]
    options = ["--ruler", "0,0,200,0,20", "--role", "fill=black=no_place", "--gateway", "39.1001,-77.15005"]

    result = init(tmp_path / "site", "--map", path, *ties, *options)

    assert result.exit_code == 0, result.output
    site = load_site(tmp_path / "site")
    assert site.area.area == approx(200, rel=1e-3)
    assert site.no_place.area > 0
    assert site.area.bounds[0] < site.nodes[0].x_m < site.area.bounds[2]
    assert site.devices["camera"].sense_m == 9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--width 60"),
        (["--scale", "0"], "--scale must be"),
        (["--scale", "1", "--units", "m"], "keep one"),
        (["--role", "walls"], "with = between"),
        (["--tie", "1,2,3"], "give 4 numbers"),
    ],
)
def test_a_doubt_or_a_bad_option_leaves_nothing_written(tmp_path, options, words):
    result = init(tmp_path / "site", "--map", saved(tmp_path / "floor.svg", SVG), *options)

    assert (result.exit_code, words in result.stderr) == (2, True)
    assert not (tmp_path / "site").exists()


def test_a_map_of_several_files_is_copied_whole(tmp_path):
    shapefile = write_layer(tmp_path / "buildings.shp", None, [HALL, SHED], "EPSG:2248")
    ros = write_ros(tmp_path)

    assert len(load_site(start_site(tmp_path / "a", [shapefile])).obstacles) == 2
    assert (
        load_site(start_site(tmp_path / "b", [ros.with_suffix(".pgm"), ros])).settings.map.file == "lab.yaml"
    )

    (tmp_path / "c").mkdir()
    saved(tmp_path / "c" / "lab.pgm", "another")
    with pytest.raises(InputError, match="is another file"):
        start_site(tmp_path / "c", [ros])


def test_parts_are_the_sites_devices_also_in_a_rehearsal(tmp_path):
    parts = saved(tmp_path / "parts.csv", "name,sense_m,radio_m,cost\npi,30,50,80\nrelay,,90,20\n")
    site = load_site(start_site(tmp_path / "site", [saved(tmp_path / "yard.kml", KML)], parts=parts))

    assert {name: device.cost for name, device in site.devices.items()} == {"pi": 80, "relay": 20}
    assert copy_site(site, tmp_path, [], quiet).devices == site.devices


def test_a_large_site_is_told_its_size_and_corners_that_narrow_it(tmp_path):
    terrain = write_terrain(tmp_path / "dem.tif", "EPSG:4326", box=(-1000, -1000, 1000, 1000))
    large = init(tmp_path / "large", "--map", terrain).stdout
    corners = large.partition("such as --area ")[2].split()[0].rstrip(".")
    small = init(tmp_path / "small", "--map", terrain, "--area", corners).stdout

    assert "about 1,400 sensors at the very least" in large  # 2 × 0.99 × 4 km², in disks of 43 m
    assert "sensors at the very least" not in small
    assert load_site(tmp_path / "small").area.area == approx(344**2, rel=0.05)


def test_a_lone_outline_with_latitude_first_is_given_away_by_its_place(tmp_path):
    zurich = collection(feature("area", box(47.37, 8.54, 47.371, 8.541)))
    path = saved(tmp_path / "edge.geojson", json.dumps(zurich))
    wrong = init(tmp_path / "a", "--map", path, "--gateway", "centre").stdout
    right = init(tmp_path / "b", "--map", path, "--latitude-first", "edge.geojson").stdout

    assert "8.5405° N, 47.3705° E" in wrong
    assert "km from Zurich; if that is right" in wrong
    assert "47.3705° N, 8.5405° E, 2 km from Zurich" in right
    assert "Warning" not in right


def test_a_site_that_was_written_but_does_not_load_says_so(tmp_path):
    parts = saved(tmp_path / "parts.csv", "name,sense_m,radio_m\npi,0.1,30\n")
    result = init(tmp_path / "site", "--map", saved(tmp_path / "yard.kml", KML), "--parts", parts)

    assert (result.exit_code, "site.toml was written; mend it" in result.stderr) == (2, True)


def test_a_lab_starts_from_a_floor_plan_and_a_list_of_its_hosts(tmp_path):
    floor = saved(tmp_path / "floor.svg", SVG)
    hosts = saved(tmp_path / "inventory.csv", "Hostname,x,y\npi-01,2,2\npi-02,15,2\n")

    result = init(tmp_path / "lab", "--purpose", "lab", "--map", floor, "--width", 20, "--map", hosts)

    assert result.exit_code == 0, result.output
    site = load_site(tmp_path / "lab")
    assert ([node.id for node in site.nodes], site.settings.coverage) == (["pi-01", "pi-02"], ())
    assert "blocks every view" not in result.output


@pytest.mark.parametrize(("options", "asked"), [([], (1, 150)), (["--purpose", "yard"], (2, None))])
def test_a_map_that_marks_only_trails_is_taken_to_be_for_watching_them(tmp_path, options, asked):
    trail = feature("target", LineString([(3.0002, 46.0002), (3.0018, 46.0008)]))
    hill = collection(feature("area", box(3, 46, 3.002, 46.001)), trail)

    init(tmp_path / "site", "--map", saved(tmp_path / "hill.geojson", json.dumps(hill)), *options)

    (coverage,) = load_site(tmp_path / "site").settings.coverage
    assert (coverage.k, coverage.max_unseen_m) == asked
