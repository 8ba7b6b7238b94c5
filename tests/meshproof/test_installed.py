"""The product as users get it: built into a wheel, installed elsewhere, and run from outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.agent.packages import pip_install
from tests.support import PROJECT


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


@pytest.mark.timeout(900)
def test_the_demo_fails_is_repaired_and_passes_from_a_clean_install(wheel, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    pip_install(
        "--no-compile",
        "--constraint",
        PROJECT / "constraints.txt",
        wheel,
        python=tmp_path / "venv/bin/python",
    )

    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    demo = [tmp_path / "venv/bin/meshproof", "demo", "--exit", "--out", "out"]
    done = subprocess.run(demo, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    before, after = (
        json.loads((tmp_path / "out" / name).read_text()) for name in ("report-before.json", "report.json")
    )
    assert [check["verdict"] for check in before["checks"] if check["name"] == "links"] == ["fail"]
    assert after["verdict"] == "pass"
    assert "https://" in done.stdout
