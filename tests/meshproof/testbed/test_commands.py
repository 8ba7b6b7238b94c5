"""`rehearse` and `demo` as processes, with a real controller and broker."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

import httpx
import psutil
import pytest
import shapely
from click.testing import CliRunner

from meshproof.cli import main
from planner.formats.plan.plan_file import write_plan
from tests.controller.serving import DEADLINE_S, is_gone, wait_for
from tests.controller.sites import Bench
from tests.meshproof.testbed.sites import hall_plan, write_site

MESHPROOF = [sys.executable, "-m", "meshproof"]


@pytest.fixture
def site(tmp_path):
    planned = write_site(tmp_path / "site")
    write_plan(hall_plan(), planned, planned.plan_path)
    return planned


@contextmanager
def running(*words, **options):
    with subprocess.Popen([*MESHPROOF, *words], stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(stream, text):
    seen = ""
    while text not in seen:
        line = stream.readline()
        assert line, seen
        seen += line
    return seen


def family_of(process):
    family = psutil.Process(process.pid).children(recursive=True)
    assert any("nats" in member.name() for member in family)
    return family


def test_a_repair_leaves_both_reports_and_the_truth_and_touches_nothing_of_the_sites(site, tmp_path):
    before = {path: path.read_bytes() for path in site.folder.iterdir()}
    words = ["rehearse", site.path, "--out", "out", "--fault", "dead-camera", "wrong-slot", "--repair"]
    outside_broker = {**os.environ, "MESHPROOF_BROKER": "not a URL"}
    done = subprocess.run(
        [*MESHPROOF, *words], cwd=tmp_path, env=outside_broker, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr

    first, last, truth = (
        json.loads((tmp_path / "out" / f"{name}.json").read_text())
        for name in ("report-before", "report", "truth")
    )
    failed = [check["nodes"] for check in first["checks"] if check["verdict"] == "fail"]
    assert failed == [fault["nodes"] for fault in truth["faults"]]
    assert (last["verdict"], last["revision"], last["simulated"]) == ("pass", 2, True)
    assert last["detection_sources"] == ["direct", "frames"]
    assert "For wrong-slot, the copy has a TDMA frame." in done.stderr
    assert {path: path.read_bytes() for path in site.folder.iterdir()} == before


def test_the_exit_status_is_the_verdict_and_the_sites_own_folder_may_take_the_results(site):
    words = ["rehearse", str(site.path), "--out", str(site.folder), "--cameras", "direct", "--fault"]
    assert CliRunner().invoke(main, [*words, "no-walk"]).exit_code == 3
    assert not (site.folder / "meshproof.db").exists()

    with closing(Bench(site)) as bench:
        assert bench.get("/verdicts") == {"report": None}
        assert bench.client.get("/report", headers=bench.headers()).status_code == 404


def test_another_plan_is_rehearsed_only_with_notice_and_never_for_one_that_is_named(site, tmp_path):
    plan = hall_plan()
    write_plan(replace(plan, nodes=plan.gateways, links=(), routes=()), site, site.plan_path)
    write_plan(plan, site, tmp_path / "good.geojson")
    out = tmp_path / "out"

    def rehearse(*words):
        return CliRunner().invoke(
            main, ["rehearse", str(site.path), "--out", str(out), "--cameras", "direct", *words]
        )

    refused = rehearse("--plan", str(site.plan_path))
    assert (refused.exit_code, "does not hold, so it was not rehearsed" in refused.stderr) == (1, True)

    notice = "Another plan was rehearsed, and not plan.geojson"
    assert rehearse("--fault", "no-walk").stdout.strip().startswith(notice)
    page = (out / "report.html").read_text()
    assert 0 < page.index(notice) < page.index("<h1>")

    assert notice not in rehearse("--plan", str(tmp_path / "good.geojson"), "--fault", "no-walk").stdout
    rehearsed = json.loads((out / "report.json").read_text())["as_built"]
    assert {row["node"] for row in rehearsed} == plan.by_id.keys()


def test_bad_input_leaves_the_last_results_alone(site, tmp_path):
    out = tmp_path / "out"
    copy = write_site(tmp_path / "simulated-site")
    for words, says in [
        (["rehearse", site.path, "--out", out, "--fault", "dead-nod"], "did you mean"),
        (["rehearse", site.path, "--out", out, "--world", "pixel=600"], 'did you mean "pixels"'),
        (["rehearse", site.path, "--out", out, "--world", "wind=1,gps_m=nan"], "from 0.01 to 50"),
        (["rehearse", tmp_path / "none.toml", "--out", out], "none.toml"),
        (["rehearse", copy.path, "--out", tmp_path], "would replace it"),
        (["demo", "--map", tmp_path / "none.osm", "--out", out], "none.osm"),
    ]:
        result = CliRunner().invoke(main, list(map(str, words)))
        assert (result.exit_code, says in result.stderr) == (2, True), result.output
    assert not out.exists()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_no_process_outlives_a_signal(site, tmp_path, number, status):
    with running("rehearse", site.path, "--out", tmp_path / "out") as process:
        read_until(process.stderr, "Surveying")
        family = family_of(process)
        process.send_signal(number)
        assert process.wait(DEADLINE_S) == status
        assert "Traceback" not in process.stderr.read()
    assert wait_for(lambda: all(map(is_gone, family)))


def test_a_controller_that_dies_ends_the_rehearsal_with_one_sentence(site, tmp_path):
    with running("rehearse", site.path, "--out", tmp_path / "out") as process:
        read_until(process.stderr, "Surveying")
        family = family_of(process)
        next(member for member in family if "serve" in member.cmdline()).kill()
        assert process.wait(DEADLINE_S) == 1
        assert process.stderr.read().splitlines()[-1].startswith("Error: The controller")
    assert wait_for(lambda: all(map(is_gone, family)))


def test_on_a_terminal_the_demo_keeps_its_pages_alive_until_ctrl_c(tmp_path):
    room = {
        "type": "Feature",
        "properties": {"role": "area"},
        "geometry": shapely.box(0, 0, 18, 12).__geo_interface__,
    }
    (tmp_path / "room.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [room]}))
    ours, theirs = pty.openpty()
    words = ["demo", "--map", "room.geojson", "--crs", "local"]

    def as_from_a_shell():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with (
        os.fdopen(ours) as terminal,
        running(*words, stdout=theirs, cwd=tmp_path, preexec_fn=as_from_a_shell) as process,
    ):
        os.close(theirs)
        shown = read_until(terminal, "Ctrl-C stops it")
        origin, token = re.search(r"(http://\S+)/#token=(\w+)", shown).groups()

        def get(path):
            headers = {"Authorization": f"Bearer {token}"}
            url = f"{origin}/api/v1/{path}"
            return httpx.get(url, headers=headers, trust_env=False, timeout=DEADLINE_S).json()

        def status():
            return get("status")

        first, family = status(), family_of(process)
        assert first["simulated"]
        assert first["revision"] > 1
        assert first["stops"]["done"] == first["stops"]["all"] > 1
        assert wait_for(lambda: status()["now_s"] > first["now_s"])
        assert "entered" in {alert["kind"] for alert in get("alerts")["waiting"]}
        assert wait_for(lambda: get("people")["people"])

        # The rest go on when one is revoked, for longer than its next report takes to fall due.
        revoke = f"{origin}/api/v1/devices/pi-0002/revoke"
        httpx.post(revoke, headers={"Authorization": f"Bearer {token}"}, trust_env=False).raise_for_status()
        revoked = status()
        assert wait_for(
            lambda: status()["now_s"] > revoked["now_s"] + revoked["phase"]["report_interval_s"] + 4
        )

        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE_S) == 0

    assert wait_for(lambda: all(map(is_gone, family)))
    reports = (
        json.loads((tmp_path / "demo-output" / name).read_text())
        for name in ("report-before.json", "report.json")
    )
    assert [report["verdict"] for report in reports] == ["fail", "pass"]
