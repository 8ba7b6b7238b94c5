"""The card's scripts, run on a folder that stands for the Pi."""

import subprocess

import pytest

from agent.hardware.power import BoardPower
from controller.credentials import Credentials
from meshproof.provisioning.folders import read_folder, write_folder
from tests.meshproof.provisioning.cards import CMDLINE, SSH_KEY, WIFI
from tests.meshproof.provisioning.pis import Pi
from tests.support import program


def test_bookworms_first_boot_moves_the_secrets_and_tidies_up(site):
    (site.folder / "key.pub").write_text(SSH_KEY)
    pi = Pi(site, *WIFI, f"--ssh-key={site.folder}/key.pub", system="bookworm")
    (pi.boot / "firstrun.sh.original").write_text("the Imager's, with a Wi-Fi password")
    calls = pi.run("boot/firmware/firstrun.sh")

    assert calls[-2:] == ["sync ", "systemctl enable meshproof-install.service"]
    assert (pi.read("etc/hostname"), pi.read("etc/hosts")) == ("pi-0001\n", "127.0.1.1\tpi-0001\n")
    assert pi.read("home/installer/.ssh/authorized_keys") == SSH_KEY
    assert pi.mode("etc/meshproof/identity.json") == 0o600
    assert pi.mode("etc/NetworkManager/system-connections/meshproof-wifi.nmconnection") == 0o600
    for gone in (
        "meshproof/identity.json",
        "meshproof/wifi.nmconnection",
        "firstrun.sh",
        "firstrun.sh.original",
    ):
        assert not (pi.boot / gone).exists()
    assert (pi.boot / "cmdline.txt").read_bytes() == CMDLINE


def test_installing_twice_gives_the_same_pi(site):
    pi = Pi(site, "--country=US", "--gateway", "--halt", *WIFI)
    pi.install()
    calls = pi.install()

    enabled = {unit for call in calls if call.startswith("systemctl enable") for unit in call.split()[2:]}
    installable = {
        path.name for path in pi.root.glob("etc/systemd/system/*[!d]") if "[Install]" in path.read_text()
    }
    assert installable - enabled == {"meshproof-install.service"}
    assert any(call.startswith("pip install") and "numpy==1.24.2" in call for call in calls)
    assert ("raspi-config nonint do_wifi_country US" in calls, calls[-1]) == (True, "systemctl reboot")

    assert pi.read("boot/firmware/config.txt") == "[pi5]\n\n[all]\ninclude meshproof/config.txt\n"
    assert pi.read("eeprom") == "[all]\nPOWER_OFF_ON_HALT=1\nWAKE_ON_GPIO=0\n"
    bridge = "etc/NetworkManager/system-connections/meshproof-bridge.nmconnection"
    assert (pi.mode(bridge), pi.mode("opt/meshproof/radio.sh")) == (0o600, 0o755)
    assert not list(pi.root.rglob("meshproof-wifi.nmconnection"))
    assert pi.read("etc/sysctl.d/meshproof.conf") == "net.ipv6.conf.wlan0.accept_dad = 0\n"
    assert (pi.root / "etc/NetworkManager/dispatcher.d/20-chrony-onoffline").is_char_device()
    assert not (pi.root / "etc/network/if-up.d/chrony").exists()

    assert pi.read(bridge).count("address1=169.254.0.1/16") == 1
    nmcli = [program("nmcli"), "--offline", "connection", "modify", "connection.autoconnect", "yes"]
    assert "address1=169.254.0.1/16" in subprocess.check_output(nmcli, input=pi.read(bridge), text=True)
    chronyd = [program("chronyd"), "-p", "-x", "-f", pi.root / "etc/chrony/conf.d/meshproof-gateway.conf"]
    assert "local stratum 10" in subprocess.check_output(chronyd, text=True)


def test_without_internet_it_says_so_and_changes_nothing(site):
    pi = Pi(site)
    pi.stub("apt-get", "exit 100")
    calls = pi.install(status=1)

    assert "No internet" in pi.done.stdout
    assert not any(call.startswith("systemctl") for call in calls)


def test_waiting_for_the_internet_does_not_keep_rewriting_the_kernels_command_line(site):
    pi = Pi(site, "--country=US")
    pi.stub("apt-get", "exit 100")
    pi.stub(
        "raspi-config", 'sed -i "s/$/ cfg80211.ieee80211_regdom=$3/" "$DESTDIR/boot/firmware/cmdline.txt"'
    )
    for _ in range(2):
        pi.install(status=1)

    assert pi.read("boot/firmware/cmdline.txt").count("regdom=US") == 1


def test_packages_that_a_power_cut_left_without_their_dependencies_are_mended(site):
    pi = Pi(site)
    pi.stub("dpkg", "exit 1")
    first, _ = (call for call in pi.install() if call.startswith("apt-get install"))

    assert first.endswith("--fix-broken")


def test_an_installation_cut_short_after_it_gave_up_the_wifi_finishes_without_internet(site):
    pi = Pi(site, *WIFI)
    pi.stub("systemctl", 'test "$1" != mask')
    pi.install(status=1)
    assert not list(pi.root.rglob("meshproof-wifi.nmconnection"))

    pi.stub("systemctl", "")
    pi.stub("apt-get", "exit 100")
    assert pi.run("boot/firmware/meshproof/install.sh")[-1] == "systemctl reboot"


def test_secrets_are_roots_alone_and_reach_no_log_or_argument(site):
    pi = Pi(site, "--network=wifi", "--wifi=home", "--wifi-password=plain-enough")
    credentials = Credentials(site.folder)
    secrets = [credentials.devices()[0].password, credentials.site_key, "plain-enough"]
    for script in ("first-boot.sh", "install.sh"):
        pi.run(f"boot/firmware/meshproof/{script}", traced=True)
        assert "+ sync" in pi.done.stderr
        assert not any(secret in pi.done.stdout + pi.done.stderr for secret in secrets)

    holders = {
        name: pi.mode(name)
        for name, content in read_folder(pi.root).items()
        if any(secret.encode() in content for secret in secrets)
    }
    assert holders == {
        "etc/meshproof/identity.json": 0o600,
        "etc/NetworkManager/system-connections/meshproof-wifi.nmconnection": 0o600,
    }
    unit = pi.read("etc/systemd/system/meshproof-agent.service")
    assert "LoadCredential=identity.json:/etc/meshproof/identity.json" in unit
    assert "--identity %d/identity.json" in unit


@pytest.mark.parametrize(("network", "ending"), [("adhoc", "poweroff"), ("ethernet", "reboot")])
def test_a_mesh_is_never_bridged_to_the_network_that_it_was_installed_on(site, network, ending):
    pi = Pi(site, f"--network={network}")
    write_folder(pi.root, {"sys/class/net/eth0/carrier": b"1\n"})

    assert pi.install()[-1] == f"systemctl {ending}"
    assert not (pi.root / "eeprom").exists()


@pytest.mark.parametrize(
    ("network", "join", "routed"),
    [
        ("adhoc", "2437 fixed-freq 02:", True),
        ("mesh", "freq 2437 mesh_fwding=0", True),
        ("ethernet", "ibss", False),
    ],
)
def test_the_radio_joins_once_and_takes_its_address(site, network, join, routed):
    pi = Pi(site, f"--network={network}")
    pi.install()
    calls = pi.run("opt/meshproof/radio.sh", "on")

    assert any(" join meshproof-" in call and join in call for call in calls)
    assert {"iw dev wlan0 set power_save off", "ip link set wlan0 down mode default"} <= set(calls)
    assert ("ip address replace 100.96.0.1/32 dev wlan0" in calls) == routed
    assert not any("bat0" in call or "mcast-rate" in call for call in calls)
    assert not any(call.startswith("iw") for call in pi.run("opt/meshproof/radio.sh", "on"))
    assert pi.run("opt/meshproof/radio.sh", "off") == ["ip link set wlan0 down"]


def test_a_card_can_join_batman_too_and_broadcast_at_the_sites_rate(site):
    site.path.write_text(site.path.read_text() + "[network]\nbroadcast_mbps = 12\n")
    pi = Pi(site, "--batman")
    pi.install()
    calls = pi.run("opt/meshproof/radio.sh", "on")

    assert any("ibss join" in call and call.endswith("mcast-rate 12") for call in calls)
    assert {"ip link set wlan0 master bat0", "batctl meshif bat0 bridge_loop_avoidance 0"} <= set(calls)

    write_folder(pi.root / "sys/class/net/eth0", {"carrier": b"1\n"})
    assert "batctl meshif bat0 bridge_loop_avoidance 1" in pi.run("opt/meshproof/radio.sh", "on")


def test_the_agents_request_sets_the_alarm_and_nothing_else_powers_off(site):
    pi = Pi(site, "--halt")
    pi.install()
    BoardPower(pi.root / "run/meshproof-agent").halt(1140.7)
    assert pi.run("opt/meshproof/halt.sh") == ["systemctl poweroff"]
    assert pi.read("sys/class/rtc/rtc0/wakealarm") == "+1140\n"

    (pi.root / "run/meshproof-agent/halt").write_text("soon")
    assert pi.run("opt/meshproof/halt.sh", status=1) == []
    assert not (pi.root / "run/meshproof-agent/halt").exists()
