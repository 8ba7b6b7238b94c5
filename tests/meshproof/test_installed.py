"""The product as users get it: built into a wheel, and installed and used as the tutorial says."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from tests.support import PROJECT, unavailable

TUTORIAL = (PROJECT / "docs/tutorial/first-site.md").read_text(encoding="utf-8")
INSTALL, *STEPS = re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, PROJECT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def tracked(*folders):
    command = ["git", "ls-files", *folders]
    return subprocess.run(
        command, cwd=PROJECT, capture_output=True, text=True, check=True
    ).stdout.splitlines()


def test_the_wheel_holds_every_data_file(wheel):
    with zipfile.ZipFile(wheel) as archive:
        shipped = set(archive.namelist())

    assert {f"meshproof/{name}" for name in tracked("deploy", "firmware_config", "examples")} <= shipped
    assert set(tracked("controller", "meshproof")) <= shipped
    packages = {name.partition("/")[0] for name in shipped if ".dist-info/" not in name}
    assert packages == {"agent", "controller", "meshproof", "planner"}


def shell(script, folder):
    """As a newcomer's, which knows nothing of this checkout. Bytecode is compiled only when it is needed."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PIP_COMPILE"] = "false"
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), environment["PATH"]])
    return subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    for name in tracked():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PROJECT / name, folder / name)

    done = shell(INSTALL, folder)
    if done.returncode and "No matching distribution" in done.stderr:
        unavailable(f"needs the package index: {done.stderr[-300:]}")
    assert done.returncode == 0, done.stderr
    return folder


def verdicts_in(path):
    report = json.loads(path.read_text())
    return {"all": report["verdict"]} | {check["name"]: check["verdict"] for check in report["checks"]}


@pytest.mark.timeout(900)
def test_the_tutorial_leads_from_a_clone_to_a_pass_and_then_to_a_fail(clone):
    done, site = shell("".join([". .venv/bin/activate\n", *STEPS]), clone), clone / "my-site"

    # The shell stops at the first command that fails, which must be the last.
    assert (done.returncode, (site / "broken/report.html").exists()) == (1, True), done.stdout + done.stderr
    assert verdicts_in(site / "rehearsal/report.json")["all"] == "pass"
    assert verdicts_in(site / "broken/report.json")["camera"] == "fail"
    assert [name for name in re.findall(r"[Oo]pen `(.*?)`", TUTORIAL) if not (site / name).exists()] == []

    shown = tomllib.loads(re.search(r"```toml\n(.*?)```", TUTORIAL, re.DOTALL)[1])
    written = tomllib.loads((site / "site.toml").read_text())
    assert shown.pop("device")[0].items() <= written["device"][0].items()
    assert all(keys.items() <= written[table].items() for table, keys in shown.items())


@pytest.mark.timeout(900)
def test_the_demo_fails_is_repaired_passes_and_sees_people_from_a_clean_install(clone, tmp_path):
    done, out = shell(f"'{clone}/.venv/bin/meshproof' demo --exit --out out", tmp_path), tmp_path / "out"
    assert done.returncode == 0, done.stderr

    before = verdicts_in(out / "report-before.json")
    assert (before["links"], before["camera"]) == ("fail", "fail")
    assert verdicts_in(out / "report.json")["all"] == "pass"
    assert json.loads((out / "truth.json").read_text())["rounds"][-1]["breaches"] == []
    assert "https://" in done.stdout

    for words in ("on a lamp", "no slot is blind", "by GPS", "Someone entered the watched zone"):
        assert words in done.stderr
    assert float(re.search(r"median error of (\S+) m", done.stderr)[1]) < 2
    assert (out / "people.png").read_bytes().startswith(b"\x89PNG")
