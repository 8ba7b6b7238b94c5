"""`verify`, `calibrate` and `replan`, on a real record."""

import json
from contextlib import closing

import pytest
from click.testing import CliRunner

from agent.protocol import Status
from meshproof.cli import main
from planner.formats.plan.plan_file import read_plan
from tests.controller.sites import Bench, batch, put_plan, report, write_site

PLACES = {"n1": (-30, 0), "n2": (-10, 22), "n3": (10, 22), "n4": (30, 0), "n5": (0, -5)}


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


@pytest.fixture
def site(tmp_path):
    site = write_site(tmp_path, obstacles=(), tolerance_m=1)
    put_plan(site, PLACES)
    return site


@pytest.fixture
def site_with_a_dead_camera(site):
    with closing(Bench(site)) as bench:
        for pi, node in enumerate(["base", *PLACES]):
            bench.install(node, pi)
        bench.now_s += 5
        for pi, state in enumerate(["ok", "dead", "ok", "ok", "ok", "ok"]):
            bench.controller.ingest.take(
                [batch(bench.pis[pi].device, report(1, Status(camera=state), bench.now_s))]
            )
    return site


def test_verify_with_no_evidence_is_not_tested_and_still_reports(site):
    result = run("verify", site.path, "--json")

    assert result.exit_code == 3
    assert (
        json.loads(result.stdout)["checks"] == json.loads((site.folder / "report.json").read_text())["checks"]
    )
    assert "Not yet proven" in (site.folder / "report.html").read_text()
    assert "Simulated" not in (site.folder / "report.html").read_text()


@pytest.mark.parametrize("command", ["verify", "replan"])
def test_without_a_plan_the_message_says_how_to_make_one(site, command):
    site.plan_path.unlink()
    result = run(command, site.path)

    assert result.exit_code == 2
    assert "meshproof plan" in result.stderr


def test_a_fault_fails_and_becomes_the_next_revisions_work_order(site_with_a_dead_camera):
    site = site_with_a_dead_camera
    verified = run("verify", site.path)
    assert verified.exit_code == 1
    assert "n1 has a camera that delivers no frames" in verified.stdout

    draft = json.loads(run("replan", site.path, "-o", site.folder / "draft.geojson", "--json").stdout)
    assert [(task["action"], task["node"]) for task in draft["work_order"]] == [("replace", "n1")]
    assert read_plan(site.plan_path, site).revision == 1

    assert "Replace the Pi at n1" in run("replan", site.path).stdout
    assert read_plan(site.plan_path, site).revision == 2
    assert json.loads(run("verify", site.path, "--revision", 1, "--json").stdout)["revision"] == 1
    assert (site.folder / "report-revision-1.html").exists()


def test_replan_with_nothing_wrong_leaves_the_plan_alone(site):
    before = site.plan_path.read_bytes()

    assert "no change" in run("replan", site.path).stdout
    assert site.plan_path.read_bytes() == before


def test_calibrate_on_a_site_with_no_measurements_is_not_tested(site):
    site.plan_path.unlink()
    result = run("calibrate", site.path, "--json")

    assert (result.exit_code, json.loads(result.stdout)["safe_range_m"]) == (3, None)


def test_calibrate_fits_a_survey_and_plots_it(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("distance_m,rssi_dbm\n1,-40\n10,-65\n100,-90\n300,\n")

    def safe_range_m(*options):
        return json.loads(run("calibrate", survey, "--json", *options).stdout)["safe_range_m"]

    assert safe_range_m("--confidence", 0.5) == pytest.approx(40, rel=0.15)
    assert safe_range_m("--min-rssi", -70) < safe_range_m() < safe_range_m("--confidence", 0.5)
    assert "Safe range" in run("calibrate", survey, "--picture", tmp_path / "fit.png").stdout
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert run("calibrate", survey, "--confidence", 95).exit_code == 2
