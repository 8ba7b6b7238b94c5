"""`provision --ssh`, with an `ssh` that runs each command on a folder that stands for the Pi."""

import os

import pytest

from controller.credentials import Credentials
from meshproof.provisioning.folders import read_folder, write_folder
from planner.formats.site.load import load_site
from tests.compatibility.released import CARD, lay_out_finished_site
from tests.meshproof.provisioning.cards import try_provision
from tests.meshproof.provisioning.pis import Pi


@pytest.fixture
def running_pi(tmp_path, monkeypatch):
    def running_pi(site):
        pi = Pi(site, has_card=False)
        pi.stub("sudo", 'exec "$@"')
        write_folder(pi.root, {"etc/hostname": b"wall-3\n", "home/pi/thesis.txt": b"mine"})
        variables = " ".join(f"{name}={value}" for name, value in pi.environment.items())
        script = f"""#!/bin/sh
        [ "$1" = pi@wall-3 ] || {{ echo "ssh: Could not resolve hostname $1" >&2; exit 255; }}
        cd {pi.root}/home/pi && exec env -i {variables} {pi.root}/tools/bash -c "$2"
        """
        write_folder(tmp_path / "bin", {"ssh": script.encode()})
        (tmp_path / "bin/ssh").chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
        return pi

    return running_pi


def test_one_command_installs_a_running_pi_and_a_second_keeps_its_identity(site, running_pi):
    pi = running_pi(site)
    for _ in range(2):
        result = try_provision(site, "--count=2", "--network=ethernet", "--ssh=pi@wall-3")
        assert result.exit_code == 0, result.output
        assert "pi@wall-3 is now pi-0001" in result.output

    assert Credentials(site.folder).devices()[0].password in pi.read("etc/meshproof/identity.json")
    assert list(pi.root.rglob("identity.json")) == [pi.root / "etc/meshproof/identity.json"]
    assert pi.mode("etc/meshproof/identity.json") == 0o600
    assert (pi.read("etc/hostname"), read_folder(pi.root / "home")) == (
        "wall-3\n",
        {"pi/thesis.txt": b"mine"},
    )
    assert (pi.root / "opt/meshproof/updater.py").is_file()
    assert pi.read("calls").splitlines()[-1] == "systemctl reboot"


@pytest.fixture
def released(tmp_path, running_pi):
    """A site of the first release, and one of its Pis."""
    lay_out_finished_site(tmp_path / "site")
    site = load_site(tmp_path / "site/site.toml")
    pi, card = running_pi(site), read_folder(site.folder / CARD)
    write_folder(pi.boot / "meshproof", card)
    files = {"var/lib/meshproof-agent/outbox.db": b"x", "opt/meshproof/venv/agent": b"as released"}
    write_folder(pi.root, {"etc/meshproof/card.env": card["card.env"], **files})
    return site, pi


@pytest.mark.parametrize("failing", ["apt-get", "python3"])
def test_a_released_card_whose_download_fails_goes_on_as_it_was(released, failing):
    site, pi = released
    pi.stub(failing, "exit 100")
    before = [read_folder(pi.root / name) for name in ("boot", "etc", "opt")]

    assert try_provision(site, f"--out={site.folder}/crate", "--ssh=pi@wall-3").exit_code == 1
    assert [read_folder(pi.root / name) for name in ("boot", "etc", "opt")] == before
    assert "systemctl start meshproof-agent.service" in pi.read("calls")


def test_a_released_card_gets_the_updater_and_keeps_its_name_and_outbox(released):
    site, pi = released
    result = try_provision(site, f"--out={site.folder}/crate", "--ssh=pi@wall-3")
    assert "is now pi-0002" in result.output
    assert pi.read("var/lib/meshproof-agent/outbox.db") == "x"
    assert "BATMAN=yes" in pi.read("etc/meshproof/card.env")  # to join those that are still to be done
    assert "routes = true" in pi.read("boot/firmware/meshproof/agent.toml")
    assert "meshproof-update.path" in pi.read("calls")
    assert not list(pi.root.glob("opt/meshproof/venv*/agent"))


def test_what_goes_wrong_is_said_and_uses_up_no_card(site, running_pi):
    pi = running_pi(site)
    result = try_provision(site, "--ssh=pi@wall-3")
    assert (result.exit_code, "needs --network" in result.output) == (2, True)

    for host, words in [("pi@wall-4", "Could not resolve"), ("pi at wall-3", "give USER@HOST")]:
        result = try_provision(site, "--count=1", "--network=ethernet", f"--ssh={host}")
        assert (result.exit_code, words in result.output) == (2, True)

    pi.stub("apt-get", "exit 100")
    for _ in range(2):
        result = try_provision(site, "--ssh=pi@wall-3")
        assert (result.exit_code, "No internet" in result.output) == (1, True)
    assert not list(pi.root.rglob("identity.json"))

    pi.stub("apt-get", "")
    assert "is now pi-0001" in try_provision(site, "--ssh=pi@wall-3").output


def test_a_computer_that_is_no_pi_is_left_alone_and_uses_up_no_card(site, running_pi, capfd):
    pi = running_pi(site)
    (pi.boot / "config.txt").rename(pi.boot / "away")
    assert try_provision(site, "--count=1", "--network=adhoc", "--ssh=pi@wall-3").exit_code == 1
    assert "not Raspberry Pi OS" in capfd.readouterr().err
    assert not list(pi.root.rglob("identity.json"))

    (pi.boot / "away").rename(pi.boot / "config.txt")
    assert "is now pi-0001" in try_provision(site, "--ssh=pi@wall-3").output
