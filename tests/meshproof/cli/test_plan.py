import json
import signal
import subprocess
import sys

import psutil
import pytest
import shapely
from click.testing import CliRunner

from meshproof.cli import main
from tests.support import PROJECT, shared

SITE = """
[map]
file = "map.geojson"
crs = "local"

[coverage]
k = 2

[[device]]
name = "camera"
sense_m = 30
radio_m = 45
"""
LOOPBACK_CLUSTER = {
    "host": "127.0.0.1",
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "dashboard_address": None,
    "threads_per_worker": 1,
    "silence_logs": 50,
}


def write_site(folder, side_m=80, more=""):
    shapes = {"area": shapely.box(0, 0, side_m, side_m), "obstacle": shapely.box(30, 30, 45, 50)}
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shapely.geometry.mapping(shape)}
        for role, shape in shapes.items()
    ]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "site.toml").write_text(SITE + more)
    return folder / "site.toml"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def start_planning(site, *options):
    """The command as a process, once it has begun to improve its first layout."""
    command = [sys.executable, "-m", "meshproof", "plan", str(site), "--json", *options]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start with none
    process = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, previous)

    assert any("Best so far" in line for line in process.stderr)
    return process


def test_plan_writes_a_plan_that_checks_and_its_picture(tmp_path):
    site = write_site(tmp_path)
    result = run("plan", site, "--effort", 1, "--seed", 3)

    assert result.exit_code == 0
    assert "The plan holds" in result.stdout
    assert "gap" in result.stdout
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "plan.geojson").read_text())["meshproof"]["seed"] == 3
    assert run("check", site).exit_code == 0


def test_requirements_that_cannot_be_met_exit_1_with_a_partial_plan(tmp_path):
    site = write_site(tmp_path, more="stock = 3\n")
    result = run("plan", site, "--method", "greedy", "--json")

    assert result.exit_code == 1
    assert "its stock is 3" in json.loads(result.stdout)["unmet"][0]
    assert run("check", site).exit_code == 1


@pytest.mark.parametrize(
    ("output", "message"), [("map.geojson", "site's own files"), ("no/plan.geojson", "no folder")]
)
def test_an_output_that_would_lose_something_is_refused(tmp_path, output, message):
    result = run("plan", write_site(tmp_path), "-o", tmp_path / output)

    assert result.exit_code == 2
    assert message in result.stderr


def test_ctrl_c_keeps_the_best_plan_so_far_and_leaves_no_worker(tmp_path):
    site = write_site(tmp_path, side_m=300)
    with start_planning(site, "--time-limit", "280", "--jobs", "2") as process:
        workers = process.children(recursive=True)
        for each in (process, *workers):
            each.send_signal(signal.SIGINT)
        output, errors = process.communicate()

    assert process.returncode == 0
    assert "Traceback" not in errors
    assert "stopped early" in json.loads(output)["notes"][0]
    assert run("check", site).exit_code == 0
    assert len(workers) >= 2
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(workers, timeout=10)[1])


def test_a_killed_local_worker_does_not_stop_the_plan(tmp_path):
    site = write_site(tmp_path, side_m=100)
    with start_planning(site, "--effort", "3", "--jobs", "2") as process:
        next(each for each in process.children() if "popen_loky" in " ".join(each.cmdline())).kill()
        output, _ = process.communicate()

    assert json.loads(output)["holds"]


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_plan_as_one_process(tmp_path):
    from distributed import Client, LocalCluster

    site = write_site(tmp_path, side_m=100)
    with (
        LocalCluster(n_workers=2, **LOOPBACK_CLUSTER) as cluster,
        Client(cluster) as client,
        start_planning(site, "--effort", "3", "--cluster", cluster.scheduler_address) as process,
    ):
        pids = client.run(lambda: psutil.Process().pid)
        while not (busy := [address for address, tiles in client.processing().items() if tiles]):
            assert process.poll() is None
        psutil.Process(pids[busy[0]]).kill()
        output, _ = process.communicate()

    assert json.loads(output)["holds"]
    run("plan", site, "--effort", 3, "--jobs", 1, "-o", tmp_path / "here.geojson")
    assert (tmp_path / "plan.geojson").read_text() == (tmp_path / "here.geojson").read_text()


def test_a_dask_worker_without_meshproof_is_named(tmp_path):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=1, **LOOPBACK_CLUSTER) as cluster, Client(cluster) as client:
        (worker,) = client.run(lambda: sys.modules.update(planner=None))
        result = run("plan", write_site(tmp_path), "--cluster", cluster.scheduler_address)

    assert result.exit_code == 2
    assert f"not installed on the worker {worker}" in result.stderr


def test_a_command_that_runs_past_its_limit_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr("meshproof.cli.plan._OVERDUE_S", 0)
    result = run("plan", write_site(tmp_path), "--time-limit", "0.001")

    assert result.exit_code == 0
    assert "a first plan is always finished" in result.stderr


def test_a_cluster_address_that_makes_no_sense_is_one_sentence(tmp_path):
    result = run("plan", write_site(tmp_path), "--cluster", "pigeon://127.0.0.1:1")

    assert result.exit_code == 2
    assert "no Dask scheduler answers" in result.stderr


def test_the_outside_judge_accepts_a_plan_of_the_real_campus(tmp_path):
    site, plan = shared("bench/rockville.toml"), tmp_path / "plan.geojson"
    assert run("plan", site, "-o", plan, "--effort", 1).exit_code == 0

    judged = subprocess.run(
        [sys.executable, shared("tools/judge.py"), site, plan], capture_output=True, text=True
    )
    assert json.loads(judged.stdout)["holds"]


def test_help_imports_no_solver():
    script = "import sys, meshproof.cli as c; c.main(['--help'], standalone_mode=False); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=PROJECT, check=True
    )

    assert "rehearse" in done.stdout
    assert not {"numpy", "numba", "pydantic", "flask"} & set(done.stdout.split())
