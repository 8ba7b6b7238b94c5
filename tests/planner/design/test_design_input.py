"""Site files that ask for what cannot be done, and the examples through the commands."""

import json
import shutil

import pytest
import shapely
from click.testing import CliRunner

from meshproof.cli import main
from tests.planner.formats.files import AREA, CAMERA, feature, problems_of, write_site
from tests.support import PROJECT

NODE = feature("node", shapely.Point(10, 10), id="door")
GATEWAY = feature("gateway", shapely.Point(50, 10), id="base")
CURRENT = "[device.current]\nbattery_mah = 1\ntx_ma = 1\nrx_ma = 1\n"
ANCHORS = "[localization]\nspacing_m = 10\n"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("[radio]\nmin_snr_db = 9", "min_snr_db needs model ="),
        ("[radio]\nmodel = 'log-distance'", '"camera" has no tx_dbm'),
        ("[radio]\nmodel = 'terrain'\nmax_ber = 0.01", "which radio.max_ber needs"),
        ("[radio]\nmodel = 'measured'", "needs measurements"),
        ("tx_dbm = 0\n[radio]\nmodel = 'measured'\nmeasurements = 'gone.csv'", "gone.csv"),
        ("tx_dbm = 0\n[radio]\nmodel = 'multi-wall'", 'walls of "straw"'),
        ("[[device.level]]\nname = 'high'", "device.level.radio_m is missing"),
        ("[[route]]\nfrom = 'dor'", 'did you mean "door"?'),
        ("[[route]]\nfrom = 'door'\nto = ['base', 'door']", "the same node"),
        ("[[route]]\nfrom = 'base'", "starts at a gateway"),
        ("[[route]]\nfrom = 'door'\nmin_hops = 2", "needs a max_hops"),
        (
            "[[route]]\nfrom = 'door'\nmin_hops = 2\nmax_hops = 3\nreplicas = 2\ndisjoint = 'link'",
            "min_hops with",
        ),
        ("[[route]]\nfrom = 'door'\n[schedule]", "[schedule] together with [[route]] is not supported"),
        ("[device.antenna]\n[placement]\nbudget = 9", "budget together with [device.antenna]"),
        ("[network]\nmin_lifetime_days = 9", "needs a device with a [device.current]"),
        ("[network]\ncapacity_kbps = 9", "needs a device with a rate_kbps"),
        (f"{CURRENT}[device.energy]", "together with [device.energy]"),
        ("[objective]\ndsod = 1", "needs a [localization]"),
        ("[objective]", "every weight is 0"),
        ("[localization]", "there are no test points"),
        ("[localization]\nspacing_m = 0.01", "more than 20,000 test points"),
        (f"{ANCHORS}min_rssi_dbm = -80", "needs a [radio] model"),
        (f"{ANCHORS}k_star = 2", "fewer than anchors = 3"),
        (f"[device.antenna]\n{ANCHORS}", "an anchor with [device.antenna]"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(tmp_path, tables, words):
    wall = feature("wall", shapely.LineString([(30, 0), (30, 20)]), material="straw")
    problems = problems_of(write_site(tmp_path, AREA, NODE, GATEWAY, wall, tables=tables + "\n"))

    assert any(words in problem for problem in problems), problems


@pytest.mark.parametrize(
    ("tables", "words"),
    [("[device.antenna]\n", "needs a gateway or a [[route]]"), (f"{ANCHORS}[coverage]\n", "needs a gateway")],
)
def test_what_needs_a_gateway_says_so(tmp_path, tables, words):
    assert words in problems_of(write_site(tmp_path, AREA, NODE, devices=CAMERA, tables=tables))[0]


def run(*arguments, status=0):
    result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def planned_example(name, folder):
    shutil.copytree(PROJECT / "examples" / name, folder, dirs_exist_ok=True)
    limit = ["--time-limit", "0.1"] if name == "localization" else ["--method", "greedy"]
    run("plan", folder, *limit)
    return json.loads(run("check", folder, "--json").stdout), json.loads(
        run("links", folder, "--json").stdout
    )


@pytest.mark.parametrize("name", ["sensors", "localization"])
def test_an_office_example_plans_and_its_bill_adds_up(tmp_path, name):
    checked, tables = planned_example(name, tmp_path)

    assert sum(line["cost"] for line in tables["bill"]) == checked["cost"] > 0
    assert all(link["rssi_dbm"] >= -80 for link in tables["links"])
    assert all(battery["days"] >= 1826 for battery in tables["batteries"])


def test_the_airfield_gets_antennas_and_a_profile(tmp_path):
    _, tables = planned_example("airfield", tmp_path)
    link = tables["links"][0]
    run("links", tmp_path, "--profile", link["a"], link["b"], "-o", tmp_path / "link.svg")

    assert sum(len(antenna["serves"]) for antenna in tables["antennas"]) == 2 * len(tables["links"])
    assert "m clear" in (tmp_path / "link.svg").read_text()
    assert "azimuth_deg" in run("links", tmp_path).stdout
    assert 'did you mean "tower"' in run("links", tmp_path, "--profile", "towr", "west", status=2).stderr
    assert "nothing to trade" in run("tradeoff", tmp_path, status=2).stderr

    assert run("links", tmp_path).stderr == ""
    (tmp_path / "site.toml").write_text(
        (tmp_path / "site.toml").read_text().replace("faults = 1", "faults = 3")
    )
    assert "does not hold" in run("links", tmp_path).stderr


def test_the_trade_off_writes_its_plot_and_plans_that_hold(tmp_path):
    poles = [feature("candidate", shapely.Point(x, y)) for x in (20, 50, 80) for y in (15, 45)]
    write_site(tmp_path, AREA, *poles, tables="[localization]\nanchors = 1\nspacing_m = 20\n")
    points = json.loads(run("tradeoff", tmp_path, "--points", 3, "--json").stdout)["points"]

    assert points[0]["cost"] < points[-1]["cost"]
    assert points[0]["dsod_m"] > points[-1]["dsod_m"] == pytest.approx(0)
    assert (tmp_path / "tradeoff.png").read_bytes().startswith(b"\x89PNG")
    run("check", tmp_path, points[-1]["plan"])
