"""`survey`, `run`, `runs` and `update` against real processes, which are killed in the middle."""

import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner

import meshproof
from agent.version import PACKAGE, running_version
from meshproof.cli import main
from meshproof.provisioning.wheel import read_agent
from tests.controller.serving import DEADLINE_S, wait_for
from tests.controller.sites import write_site
from tests.meshproof.provisioning.booted import kill
from tests.meshproof.provisioning.cards import provision


def command(site, name, *words, status=0):
    result = CliRunner().invoke(main, [name, str(site.path), *map(str, words)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def update(fleet, *words, status=0):
    """Each Pi's outcome and version."""
    result = command(fleet.site, "update", "--json", "--watch=0.2s", *words, status=status)
    return [(pi["outcome"], pi["version"]) for pi in json.loads(result.stdout)["pis"]]


def own_build(folder, code):
    shutil.copytree(PACKAGE, folder / "agent", ignore=shutil.ignore_patterns("__pycache__"))
    with (folder / "agent/service.py").open("a") as file:
        file.write(code)
    return folder, read_agent(folder).version


def versions(fleet):
    return [pi["version"] for pi in fleet.served.get("/fleet")["pis"]]


def test_with_no_controller_they_say_how_to_start_one(tmp_path):
    site = write_site(tmp_path)
    for words in (["survey", "--for=1m", "--name=a"], ["run", "--for=1m", "--name=a"], ["update"]):
        assert "start `meshproof serve`" in command(site, *words, status=2).stderr
    assert "none yet" in command(site, "runs").stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["map.geojson", "site.toml"]


def test_a_survey_from_python_outlasts_a_controller_that_is_killed(fleet):
    said = []
    with ThreadPoolExecutor() as pool:
        survey = pool.submit(
            meshproof.survey, fleet.site, duration_s=np.int64(1), name="a", progress=said.append
        )
        wait_for(lambda: said or survey.done())
        config_id = fleet.served.get("/runs/a")["config_id"]
        configs = [pi.root / "var/lib/meshproof-agent/config.json" for pi in fleet.pis]
        wait_for(lambda: all(config_id in path.read_text() for path in configs))
        fleet.kill_controller()
        run = survey.result(DEADLINE_S)

    assert (run.ending, run.versions) == (
        "completed",
        dict.fromkeys(["pi-0001", "pi-0002"], running_version()),
    )
    assert "The controller is back." in said
    assert meshproof.runs(fleet.site.path)[-1] == run
    assert "already" in command(fleet.site, "run", "--for=1s", "--name=a", status=2).stderr


def test_a_power_that_no_pi_confirms_is_stored_but_does_not_pass(fleet):
    assert "tx_dbm" in command(fleet.site, "survey", "--for=1s", "--name=b", "--tx-dbm=nan", status=2).stderr
    result = command(fleet.site, "survey", "--for=1s", "--name=low", "--tx-dbm=5", status=3)
    assert "has not confirmed that it sent at 5 dBm" in result.stdout
    assert "incomplete for 2 of 2 Pis" in command(fleet.site, "runs").stdout


def test_a_command_that_cron_ends_stops_its_run(fleet):
    words = [sys.executable, "-m", "meshproof", "run", fleet.site.path, "--for=1h", "--name=night"]
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        assert "starts in" in process.stderr.readline()
        assert "night is under way" in command(fleet.site, "survey", "--for=1s", "--name=c", status=2).stderr
        process.send_signal(signal.SIGTERM)
        assert "night is stopped" in process.stderr.read()

    assert process.returncode == 130
    assert json.loads(command(fleet.site, "runs", "--json").stdout)["runs"][-1]["ending"] == "stopped"
    assert fleet.served.get("/status")["phase"]["mode"] == "survey"


def test_an_agent_that_never_reports_is_undone_by_the_first_pi_and_never_reaches_the_second(fleet, tmp_path):
    build, _ = own_build(tmp_path, "def serve(device, folder, stop, updates):\n    stop.wait()\n")
    before, second = versions(fleet), fleet.pis[1].agent.pid

    outcomes = update(fleet, "--agent", build, "--patience=2s", status=1)
    assert outcomes == list(zip(["undone", "skipped"], before, strict=True))
    assert "did not confirm" in fleet.pis[0].journal["problem"]
    assert fleet.pis[1].agent.pid == second


def test_an_update_goes_through_though_the_controller_an_agent_and_a_pis_power_fail(fleet, tmp_path):
    build, version = own_build(tmp_path, "# the lab's own\n")
    first, second = reversed(fleet.pis)
    serial = second.journal.get("serial")
    with ThreadPoolExecutor() as pool:
        outcomes = pool.submit(update, fleet, "--agent", build, "--first=pi-0002")
        wait_for(lambda: first.journal["stage"] == "trying" or outcomes.done())
        fleet.kill_controller()
        assert second.journal.get("serial") == serial

        wait_for(lambda: fleet.served.get("/fleet")["update"]["pis"][1]["step"] or outcomes.done())
        kill(second.agent)
        wait_for(lambda: second.journal["stage"] == "trying" or outcomes.done())
        second.cut_power()
        assert outcomes.result(DEADLINE_S) == [("kept", version)] * 2

    said = subprocess.check_output([first.python, "-I", "-m", "agent", "--version"], text=True)
    assert said == f"meshproof-agent, version {version}\n"
    assert update(fleet, "--agent", build) == [("current", version)] * 2


def test_a_new_channel_is_taken_by_all_together_or_by_none(fleet):
    wheel = next(fleet.pis[0].card.glob("*.whl"))
    provision(fleet.site, "--channel=11")
    refusal = command(fleet.site, "update", "--agent", wheel, "--device=pi-0001", status=2)
    assert "would cut off pi-0002" in refusal.stderr

    boots = [pi.boots + 1 for pi in fleet.pis]
    assert update(fleet, "--agent", wheel) == [("kept", read_agent(wheel).version)] * 2
    assert [pi.boots for pi in fleet.pis] == boots
    assert all("FREQUENCY_MHZ=2462" in pi.read("etc/meshproof/card.env") for pi in fleet.pis)


@pytest.mark.parametrize("content", [None, b"not a zip"])
def test_what_is_no_agent_is_refused(fleet, tmp_path, content):
    path = tmp_path / "meshproof_agent-1.0-py3-none-any.whl" if content else tmp_path
    if content:
        path.write_bytes(content)
    assert str(path) in command(fleet.site, "update", "--agent", path, status=2).stderr
