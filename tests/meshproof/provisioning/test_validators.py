"""Every file that a card holds goes to the program that will read it, or to that program's validator."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from agent.hardware.clock import chrony_source
from agent.protocol import Card
from agent.settings import read_identity, read_settings
from meshproof.provisioning.folders import read_folder
from tests.controller.sites import write_site
from tests.meshproof.provisioning.cards import SSH_KEY, WIFI, provision
from tests.support import program

VARIANTS = [
    ["--gateway", "--halt", "--batman"],
    ["--network=mesh", "--country=gb", "--channel=36", "--mount=mirror", *WIFI],
    ["--network=wifi", "--wifi=open"],
    ["--network=ethernet"],
]


def run(name, *arguments, **options):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def settings_in(text):
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def check_user_data(path, scratch):
    run("cloud-init", "schema", "--config-file", path)
    # It lets misspelt keys pass, so they are looked up in its schema here.
    schema = Path("/usr/lib/python3/dist-packages/cloudinit/config/schemas/schema-cloud-config-v1.json")
    modules = json.loads(schema.read_text())["$defs"].values()
    assert set(yaml.safe_load(path.read_text())) <= {
        key for each in modules for key in each.get("properties", ())
    }


def check_meta_data(path, scratch):
    assert yaml.safe_load(path.read_text())["instance-id"].endswith("-pi-0001")


def check_script(path, scratch):
    run("shellcheck", path)


def check_updater(path, scratch):
    """With nothing but Python's own library, and with nothing to do."""
    (scratch / "var").mkdir()
    subprocess.run([sys.executable, "-I", "-S", path], env={"DESTDIR": str(scratch)}, check=True)


def check_variables(path, scratch):
    run("shellcheck", "--shell=bash", "--exclude=SC2034", path)


def check_connection(path, scratch):
    """nmcli drops what it does not understand, so every key must come back."""
    text = path.read_text()
    again = run(
        "nmcli", "--offline", "connection", "modify", "connection.autoconnect", "yes", input=text
    ).stdout
    keys, kept = ({line.partition("=")[0] for line in settings_in(each)} for each in (text, again))
    assert keys <= kept


def check_network_manager(path, scratch):
    nowhere = [f"--{name}={scratch}" for name in ("config-dir", "system-config-dir")]
    shown = run("NetworkManager", "--print-config", f"--config={path}", *nowhere).stdout
    assert set(settings_in(path.read_text())) <= set(shown.splitlines())
    assert "unknown key" not in shown


def check_chrony(path, scratch):
    (scratch / "chrony.conf").write_text(path.read_text() + chrony_source("192.0.2.1"))
    run("chronyd", "-p", "-x", "-f", scratch / "chrony.conf")


def check_unit(path, scratch):
    """The programs that a unit names must be the ones that the card installs."""
    card = next(folder for folder in path.parents if folder.name == "meshproof")
    shutil.copytree(card / "system", scratch, dirs_exist_ok=True)
    shutil.copy(path, scratch / "etc/systemd/system")
    debians = ["bin/bash", "usr/bin/chronyc", "usr/bin/python3", "usr/sbin/rfkill", "usr/sbin/babeld"]
    for name in [*debians, "opt/meshproof/venv/bin/meshproof-agent"]:
        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).touch(0o755)
    for script in scratch.rglob("*.sh"):
        script.chmod(0o755)
    for unit in scratch.glob("etc/systemd/system/*"):
        unit.chmod(0o644)
    for target in ("sysinit", "network-online"):
        (scratch / f"etc/systemd/system/{target}.target").write_text("[Unit]\n")

    done = run("systemd-analyze", "verify", "--recursive-errors=yes", f"--root={scratch}", path.name)
    assert done.stderr == ""


def check_systemd_setting(path, scratch):
    """These have no validator, but each key must be one of those in the file that systemd ships."""
    shipped = (Path("/etc/systemd") / path.parent.stem).read_text()
    assert all(line.partition("=")[0] in shipped for line in settings_in(path.read_text()))


def check_users(path, scratch):
    (scratch / "etc").mkdir()
    run("systemd-sysusers", f"--root={scratch}", path)
    assert re.search(r"^video:.*:meshproof$", (scratch / "etc/group").read_text(), re.MULTILINE)


def check_wheel(path, scratch):
    with zipfile.ZipFile(path) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"agent", "meshproof_agent"}


def check_babel(path, scratch):
    """It reads its configuration before it looks at an interface, and here there is none."""
    command = [program("unshare"), "--net", "timeout", "0.3", program("babeld"), "-c", path]
    assert "Couldn't parse" not in subprocess.run(command, capture_output=True, text=True).stderr


def check_kernel_settings(path, scratch):
    for line in settings_in(path.read_text()):
        name, _ = line.replace("wlan0", "lo").split(" = ")
        assert Path("/proc/sys", *name.split(".")).exists(), name


def check_device_rules(path, scratch):
    """Debian 12 has no `udevadm verify`."""
    text = path.read_text()
    lines_match(r'(\w+(\{\w+\})?(==|!=|\+=|=)"[^"]+"(, |$))+')(path, scratch)
    assert set(re.findall(r'GOTO="(.*)"', text)) == set(re.findall(r'LABEL="(.*)"', text))


def lines_match(pattern):
    def check(path, scratch):
        assert all(re.fullmatch(pattern, line) for line in settings_in(path.read_text()))

    return check


def check_firmware_config(path, scratch):
    lines_match(r"\w+=[\w=-]+")(path, scratch)
    assert max(map(len, path.read_text().splitlines())) <= 98  # the firmware reads no further


CHECKS = {
    "user-data": check_user_data,
    "meta-data": check_meta_data,
    "*.sh": check_script,
    "updater.py": check_updater,
    "card.json": lambda path, _: Card.model_validate_json(path.read_bytes()),
    "card.env": check_variables,
    "default/gpsd": check_variables,
    "*.nmconnection": check_connection,
    "NetworkManager/conf.d/*": check_network_manager,
    "chrony.conf": check_chrony,
    "*.sources": check_chrony,
    "*.service": check_unit,
    "*.path": check_unit,
    "systemd/*.conf.d/*": check_systemd_setting,
    "sysusers.d/*": check_users,
    "*.whl": check_wheel,
    "babeld.conf": check_babel,
    "sysctl.d/*": check_kernel_settings,
    "*.rules": check_device_rules,
    "agent.toml": lambda path, _: read_settings(path),
    "identity.json": lambda path, _: read_identity(path),
    "authorized_keys": lines_match(re.escape(SSH_KEY.strip())),
    "config.txt": check_firmware_config,
    "modprobe.d/*": lines_match(r"options cfg80211 ieee80211_regdom=(00|GB)"),
    "modules-load.d/*": lines_match("batman-adv"),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One of each different file of all the variants."""
    different = {}
    for options in VARIANTS:
        site = write_site(tmp_path_factory.mktemp("site"))
        (site.folder / "key.pub").write_text(SSH_KEY)
        (card,) = provision(site, "--count=1", f"--ssh-key={site.folder}/key.pub", *options)
        different |= {(name, content): card / name for name, content in read_folder(card).items()}
    return list(different.values())


def test_no_file_goes_unchecked(files):
    assert [path for path in files if not any(map(path.match, CHECKS))] == []


@pytest.mark.parametrize("pattern", CHECKS)
def test_files_are_valid(files, pattern, tmp_path_factory):
    matching = [path for path in files if path.match(pattern)]
    assert matching
    for path in matching:
        CHECKS[pattern](path, tmp_path_factory.mktemp("scratch"))


@pytest.mark.parametrize(
    ("pattern", "sound", "spoilt"),
    [
        ("babeld.conf", "update-interval", "update_interval"),
        ("sysctl.d/*", "mcast_solicit", "multicast_solicit"),
        ("user-data", "bootcmd", "bootcmds"),
        ("*.nmconnection", "autoconnect-priority", "autoconect-priority"),
        ("NetworkManager/conf.d/*", "wifi.powersave", "wifi.power-save"),
        ("chrony.conf", "makestep", "makesteps"),
        ("*.service", "Description", "Descripton"),
    ],
)
def test_the_validators_catch_a_misspelling(files, tmp_path, pattern, sound, spoilt):
    path = next(path for path in files if path.match(pattern))
    card = next(folder for folder in path.parents if folder.name == "pi-0001")
    copy = shutil.copytree(card, tmp_path / "card") / path.relative_to(card)
    copy.write_text(path.read_text().replace(sound, spoilt))
    (tmp_path / "scratch").mkdir()

    with pytest.raises(AssertionError):
        CHECKS[pattern](copy, tmp_path / "scratch")


def test_the_wifi_name_and_password_reach_network_manager_as_typed(site):
    (card,) = provision(site, "--count=1", *WIFI)
    modify = ["nmcli", "--offline", "connection", "modify"]
    ours = (card / "meshproof/wifi.nmconnection").read_text()
    kept = run(*modify, "connection.autoconnect", "yes", input=ours).stdout
    typed = run(*modify, "wifi.ssid", WIFI[1], "wifi-sec.psk", WIFI[3], input=kept).stdout

    assert kept == typed


def test_systemd_rates_the_agents_unit_as_hardened(files):
    unit = next(path for path in files if path.name == "meshproof-agent.service")
    run("systemd-analyze", "security", "--offline=yes", "--threshold=40", unit)
    assert "WatchdogSec=" in unit.read_text()
