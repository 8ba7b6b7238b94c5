import json

import pytest
from click.testing import CliRunner

from meshproof.cli import main

SITE = """
[map]
file = "map.geojson"
crs = "local"

[coverage]
k = 1

[[device]]
name = "camera"
sense_m = 30
radio_m = 45

[device.energy]
preset = "pi-zero-2w"
battery_wh = 37
"""
DUTY = "[schedule]\nslots = 2\nconnected = false\n"
LIFETIME = '[schedule]\ngoal = "lifetime"\n'


def point(role, x_m, **properties):
    geometry = {"type": "Point", "coordinates": [x_m, 30]}
    return {"type": "Feature", "properties": {"role": role, **properties}, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def write_site(folder, schedule, *features):
    outline = {"type": "Polygon", "coordinates": [[[0, 0], [200, 0], [200, 60], [0, 60], [0, 0]]]}
    area = {"type": "Feature", "properties": {"role": "area"}, "geometry": outline}
    (folder / "map.geojson").write_text(collection(area, *features))
    (folder / "site.toml").write_text(SITE + schedule)


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def awake(path):
    features = [feature["properties"] for feature in json.loads(path.read_text())["features"]]
    return {feature["id"]: feature["awake"] for feature in features if feature["role"] == "node"}


STANDING = [point("node", 30, id="a"), point("node", 40, id="b"), point("node", 170, id="far")]


@pytest.fixture(autouse=True)
def in_the_sites_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_maps_nodes_are_scheduled_as_they_are_and_pass_check(tmp_path):
    write_site(tmp_path, DUTY, *STANDING)
    result = run("schedule", "--json", "--effort", 1)

    assert result.exit_code == 0
    assert json.loads(result.stdout)["schedule"]["optimal"] is True
    slots = awake(tmp_path / "plan.geojson")
    assert sorted([slots["a"], slots["b"]]) == [[0], [1]]
    assert run("check", "site.toml", "plan.geojson").exit_code == 0


@pytest.mark.parametrize("named", [["site.toml", "plan.geojson"], []])
def test_a_plan_drawn_by_hand_is_scheduled_in_place(tmp_path, named):
    write_site(tmp_path, "[schedule]\n", point("gateway", 10, id="base"))
    (tmp_path / "plan.geojson").write_text(
        collection(point("gateway", 10, id="base"), point("node", 40, id="a"))
    )
    result = run("schedule", *named)

    assert all(
        words in result.stdout for words in ("Duty cycle", "Batteries", "TDMA frame", "on mains: base")
    )
    assert [len(slots) for slots in awake(tmp_path / "plan.geojson").values()] == [4, 1]
    assert run("check", "site.toml", "plan.geojson").exit_code == 1  # a placed plan still owes its coverage


def test_placed_nodes_are_not_written_over(tmp_path):
    write_site(tmp_path, DUTY, *STANDING)
    (tmp_path / "plan.geojson").write_text(drawn := collection(*STANDING, point("node", 100, id="new")))

    assert run("schedule").exit_code == 2
    assert run("schedule", "-o", "other.geojson").exit_code == 0
    assert (tmp_path / "plan.geojson").read_text() == drawn


def test_a_plan_that_cannot_be_read_is_not_written_over(tmp_path):
    write_site(tmp_path, DUTY, *STANDING)
    (tmp_path / "plan.geojson").write_text(drawn := collection(point("node", 100, device="camrea")))

    assert "was not written over" in run("schedule").stderr
    assert (tmp_path / "plan.geojson").read_text() == drawn


def test_after_an_edit_the_routes_are_found_again(tmp_path):
    write_site(tmp_path, "[tdma]\n", base := point("gateway", 10, id="base"))
    (path := tmp_path / "plan.geojson").write_text(collection(base, point("node", 40, id="a")))
    run("schedule")
    plan = json.loads(path.read_text())
    plan["features"][1]["geometry"]["coordinates"][0] = 90
    plan["features"].append(point("node", 50, id="added"))
    path.write_text(json.dumps(plan))

    assert set(json.loads(run("schedule", "--json").stdout)["tdma"]["worst_delay_s"]) == {"a", "added"}
    assert [each["check"] for each in json.loads(run("check", "--json").stdout)["problems"]] == ["coverage"]


def test_spares_are_placed_and_the_timeline_drawn(tmp_path):
    write_site(tmp_path, LIFETIME, STANDING[0], point("target", 35))
    result = run("schedule", "--spares", 2, "--effort", 1, "--picture", "plan.svg")

    assert "3.000 battery lives" in result.stdout
    assert "2 at a" in result.stdout
    assert "Who is awake" in (tmp_path / "plan.svg").read_text()
    assert run("check", "site.toml", "plan.geojson").exit_code == 0


@pytest.mark.parametrize(
    ("schedule", "features", "arguments", "status", "words"),
    [
        ("", STANDING, [], 2, "add a [schedule] or [tdma]"),
        (DUTY, [], [], 2, "no nodes to schedule"),
        (DUTY, STANDING, ["--spares", 1], 2, "--spares needs"),
        (LIFETIME + "spares = 1", STANDING, ["--spares", 2], 2, "lower --spares"),
        (DUTY, STANDING, ["site.toml", "missing.geojson"], 2, "missing.geojson"),
        (DUTY, STANDING, ["--picture", "plan.jpg"], 2, "PNG or SVG"),
        (DUTY + "awake = 3", STANDING, [], 2, "more than slots"),
        ("[schedule]", STANDING, [], 1, "far cannot reach the rest of the network"),
        (LIFETIME, STANDING, [], 1, "Add 1 sensor seeing"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(tmp_path, schedule, features, arguments, status, words):
    write_site(tmp_path, schedule, *features)
    result = run("schedule", *arguments)

    assert (result.exit_code, words in result.stderr) == (status, True)
    assert not (tmp_path / "plan.geojson").exists()


def test_plan_takes_the_method_palopoli_and_says_so(tmp_path):
    write_site(tmp_path, DUTY)
    result = run("plan", "--method", "palopoli", "--effort", 1)
    summary = json.loads((tmp_path / "plan.geojson").read_text())["meshproof"]

    assert (result.exit_code, "Palopoli's method made this schedule" in result.stdout) == (0, True)
    assert summary["method"] == summary["schedule"]["method"] == "palopoli"
    assert run("check").exit_code == 0
