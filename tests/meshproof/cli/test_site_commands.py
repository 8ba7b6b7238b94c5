"""init, inspect and check, as a user runs them."""

import json

import pytest
from click.testing import CliRunner
from shapely import LineString, Point, box

from meshproof.cli import main
from tests.planner.formats.files import collection, feature, write_site
from tests.support import PROJECT

PNG = b"\x89PNG"


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture
def site(tmp_path):
    obstacles = feature("obstacle", box(-5, 0, 4, 4)), feature("obstacle", box(2, 0, 6, 4))
    wall = feature("wall", LineString([(0, -1), (9, -1)]))
    return write_site(tmp_path, feature("area", box(0, 0, 30, 20)), *obstacles, wall)


def draw_by_hand(path, *places):
    path.write_text(json.dumps(collection(*(feature("node", Point(place)) for place in places))))
    return path


def test_init_writes_a_site_and_a_picture_and_says_what_comes_next(tmp_path):
    (tmp_path / "site.png").write_bytes(b"mine")
    campus = PROJECT / "examples/campus/campus.geojson"

    result = run("init", tmp_path, "--map", campus, "--gateway", "46.7362, 3.0421")

    assert result.exit_code == 0
    assert f"meshproof plan {tmp_path / 'site.toml'}" in result.stdout
    assert (tmp_path / "site.png").read_bytes() == b"mine"
    assert (tmp_path / "site-2.png").read_bytes().startswith(PNG)
    assert len(json.loads(run("inspect", tmp_path, "--json").stdout)["gateways"]) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--map FILE"),
        (["--map", "lost.osm"], "lost.osm: no such file"),
        (["--map", "a.osm", "--gateway", "north"], "give two numbers"),
        (["--map", "a.osm", "--example", "office"], "without other options"),
    ],
)
def test_init_refuses_bad_input(tmp_path, options, words):
    result = run("init", tmp_path / "new", *options)
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_inspect_counts_obstacle_area_once_and_only_inside_the_site(site):
    facts = json.loads(run("inspect", site, "--json").stdout)

    expected = {"area_m2": 600, "obstacle_m2": 24, "obstacles": 2, "walls": 1, "crs": "local", "warnings": []}
    assert facts.items() >= expected.items()


def test_inspect_in_words_with_a_picture(site, monkeypatch):
    monkeypatch.chdir(site.parent)
    result = run("inspect", "--picture", "read.svg")

    assert "600 m², within 30 × 20 m" in result.stdout
    assert "<svg" in (site.parent / "read.svg").read_text()


def test_check_passes_a_plan_that_holds(site):
    draw_by_hand(site.parent / "plan.geojson", (6.5, 10))
    result = run("check", site)

    assert result.exit_code == 0
    assert "The plan holds: 1 node, cost 1." in result.stdout


def test_check_fails_a_plan_that_does_not_and_shows_where(site):
    plan, picture = draw_by_hand(site.parent / "drawn.geojson", (29, 1)), site.parent / "gaps.png"

    words, data = run("check", site, plan, "--picture", picture), run("check", site, plan, "--json")

    assert (words.exit_code, data.exit_code) == (1, 1)
    assert "does not hold" in words.stdout
    assert [problem["check"] for problem in json.loads(data.stdout)["problems"]] == ["coverage"]
    assert picture.read_bytes().startswith(PNG)


def test_check_without_a_plan_is_bad_input(site):
    result = run("check", site)
    assert (result.exit_code, "no plan here" in result.stderr) == (2, True)
