"""`meshproof-agent` from its own wheel, as a laptop that stands in for a Pi, against the real controller."""

import json
import os
import socket
import subprocess
import sys
from contextlib import closing

import cv2
import pytest

from agent.device import Device
from agent.hardware.radio import WifiRadio
from agent.selftest import Selftest
from agent.settings import read_identity, read_settings
from controller.credentials import Credentials
from controller.store import Store
from meshproof.provisioning.folders import read_folder
from tests.agent.brokers import free_port
from tests.agent.hardware.test_radio import as_wireless
from tests.agent.hosts import running
from tests.agent.packages import install_as_on_bookworm
from tests.agent.vision.red_model import SIZE, write_model
from tests.agent.vision.scenes import write_video
from tests.controller.serving import DEADLINE_S, Served, wait_for
from tests.controller.sites import evidence_in, write_site

AGENT = [sys.executable, "-m", "agent"]
LAPTOP = 'uplink.locate = false\ngps.enabled = false\nclock.trust = "same-host"\ncamera.source = "{video}"\n'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("site"))
    Credentials(site.folder).issue(1)
    write_video(site.folder / "walk.avi", 20)
    with Served(site) as served:
        yield served


def options_for(served, folder, *, port=None, settings=LAPTOP):
    credentials = Credentials(served.site.folder)
    identity = credentials.identity(
        credentials.devices()[0], ["127.0.0.1"], port or served.ready["broker_port"]
    )
    (folder / "identity.json").write_text(identity.model_dump_json())
    (folder / "agent.toml").write_text(settings.format(video=served.site.folder / "walk.avi"))
    return [
        f"--identity={folder}/identity.json",
        f"--settings={folder}/agent.toml",
        f"--state={folder}/state",
    ]


def selftest(*options, program=AGENT):
    return subprocess.run([*program, "selftest", *options], capture_output=True, text=True)


def holds_a_secret(served, text):
    credentials = Credentials(served.site.folder)
    return credentials.devices()[0].password in text or credentials.site_key in text


def test_the_wheel_runs_alone_on_numpy_1_24(served, tmp_path, capfd):
    people = f'camera.person_model = "{write_model(tmp_path / "red.onnx")}"\ncamera.person_model_px = {SIZE}'
    programs = install_as_on_bookworm(tmp_path, "--no-compile")
    options = options_for(served, tmp_path, settings=LAPTOP + people)
    listing = "import importlib.metadata as m; print(*(f'{d.name}-{d.version}' for d in m.distributions()))"
    installed = subprocess.check_output([programs / "python", "-I", "-c", listing], text=True).lower()
    assert "numpy-1.24" in installed
    assert not any(name in installed for name in ("scipy", "numba", "shapely", "flask", "highspy"))

    served.post("/mode", {"mode": "survey", "report_interval_s": 0.5})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, Store(served.site.folder) as store:
        systemd.bind("")
        systemd.settimeout(DEADLINE_S)
        environment = os.environ | {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode()}

        def labels_seen():
            bodies = [each.report.body for each in evidence_in(store, served.site).reports]
            return {seen.label for body in bodies if body.kind == "detections" for seen in body.detections}

        command = [programs / "meshproof-agent", "run", *options]
        with running(command, env=environment, cwd=tmp_path) as agent:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            wait_for(lambda: labels_seen() == {"marker", "person"})
            assert "The agent is running. Stop it first" in selftest(*options).stderr
        assert agent.returncode == 0
        assert store.simulated

    log, state = capfd.readouterr().err, read_folder(tmp_path / "state")
    assert ("Connected to the broker" in log, "outbox.db" in state) == (True, True)
    assert not holds_a_secret(served, log + str(state))
    assert (tmp_path / "state").stat().st_mode & 0o077 == 0


def test_the_selftest_passes_a_sound_device_and_saves_its_view(served, tmp_path):
    done = selftest(*options_for(served, tmp_path), "--json", "--wait=60", f"--snapshot={tmp_path}/view.png")
    results = {each["part"]: each["result"] for each in json.loads(done.stdout)["findings"]}

    assert done.returncode == 0
    assert not holds_a_secret(served, done.stdout + done.stderr)
    assert [part for part, result in results.items() if result != "ok"] == ["gps", "radio"]
    height, width, _ = cv2.imread(str(tmp_path / "view.png")).shape
    assert width > 4 * height


def test_the_selftest_names_each_fault_with_its_fix(served, tmp_path, hosts):
    settings = 'radio.interface = "wlan9"\nclock.chronyc = ["false"]\n'
    options = options_for(served, tmp_path, port=free_port(), settings=settings)
    done = selftest(*options, "--wait=3", program=hosts.add().command(*AGENT))
    lines = {line.split()[0]: line for line in done.stdout.splitlines()}

    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert not holds_a_secret(served, done.stdout + done.stderr)
    for part, result, fix in [
        ("camera", "failed", "python3-picamera2"),
        ("gps", "warning", "systemctl enable --now gpsd"),
        ("radio", "failed", "Plug the adapter in"),
        ("controller", "failed", "meshproof serve"),
        ("clock", "failed", "apt install chrony"),
    ]:
        assert lines[part].split()[1] == result
        assert fix in lines[part]


def test_a_missing_file_is_one_sentence(tmp_path):
    command = [*AGENT, "run", f"--identity={tmp_path}/none.json", f"--state={tmp_path}"]
    done = subprocess.run(command, capture_output=True, text=True)

    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "none.json: cannot be read" in done.stderr


def test_the_selftest_only_warns_of_a_radio_that_is_meant_to_join_an_access_point(
    served, hosts, tmp_path, monkeypatch
):
    pi = hosts.add()
    pi.wire("wlan0", hosts.add(), "wlan0")
    sysfs = as_wireless(pi, tmp_path, monkeypatch, kind="managed")
    monkeypatch.setattr("agent.device.WifiRadio", lambda settings: WifiRadio(settings, sysfs))
    settings = 'camera.source = "none"\ngps.enabled = false\nuplink.locate = false\nradio.interface = "wlan0"'
    options_for(served, tmp_path, settings=settings)

    files = read_identity(tmp_path / "identity.json"), read_settings(tmp_path / "agent.toml")
    with pi.entered(), closing(Device(*files)) as device:
        wait_for(lambda: "managed mode" in (device.radio.problem or ""))
        assert ("radio", "warning", device.radio.problem) in Selftest(device).run(0)
