"""Boots a real card under real systemd, NetworkManager, chrony and batman-adv, with simulated hardware.

    python -m benchmarks.virtual_pi FOLDER trixie|bookworm adhoc|mesh

The machine is a PC with Debian, the kernel's simulated radios and its simulated camera: it is no Pi. It
needs root, the package indexes, qemu-system-x86, mmdebstrap, dosfstools and mtools, and takes about ten
minutes. FOLDER keeps the system for the next run. The exit status is the number of steps that failed.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from agent.protocol import Probes, Report
from benchmarks.virtual_pi.machine import CMDLINE, PATIENCE_S, Machine, build_system
from controller.credentials import Credentials
from controller.store import Store
from planner.model.site import Site
from tests.agent.hosts import Hosts
from tests.controller.serving import Served
from tests.controller.sites import write_site
from tests.meshproof.provisioning.cards import flashed, provision

PI, GATEWAY = "pi-0001", "pi-0002"
AGENT_IS_UP = "systemctl is-active meshproof-agent"
# The agent's own unit, with another command in it.
SLEEP_AND_WAKE = (
    "sed -e 's/^Type=.*/Type=oneshot/' -e '/^Restart\\|^Watchdog/d' "
    "-e 's|^ExecStart=.*|ExecStart=/opt/meshproof/radio.sh off\\nExecStart=/opt/meshproof/radio.sh on|' "
    "/etc/systemd/system/meshproof-agent.service > /run/systemd/system/wake.service && "
    "systemctl start wake && systemctl start meshproof-agent"
)


class Trial:
    def __init__(self, machine: Machine, site: Site, store: Store) -> None:
        self.machine, self._site, self._store = machine, site, store
        self.failures = 0

    def expect(self, claim: str, command: str, *, patient: bool = False) -> str:
        status, output = self.machine.sh(
            f"until ({command}) &> /dev/null; do sleep 5; done; {command}" if patient else command
        )
        self.judge(claim, status == 0, output)
        return output

    def expect_report(self, claim: str, holds: Callable[[Report], object]) -> None:
        """Of a report that the Pi makes from now on, by a clock that agrees with ours."""
        start_s, reports = time.time(), list[Report]()
        while not any(map(holds, reports)) and time.time() < start_s + PATIENCE_S:
            time.sleep(2)
            reports = [report for report in self._reports() if start_s < report.time_s < time.time() + 1]
        self.judge(claim, any(map(holds, reports)), str(reports[-4:]))

    def judge(self, claim: str, holds: bool, evidence: str = "") -> None:
        print(f"ok      {claim}" if holds else f"FAILED  {claim}\n{evidence}", flush=True)
        self.failures += not holds

    def install(self, suite: str) -> None:
        self.machine.switch_on()
        if suite == "bookworm":  # firstrun.sh has a boot to itself
            self.machine.wait_until_off()
            self.machine.switch_on()

        log = "/boot/firmware/meshproof/install.log"
        self.expect("without internet it says so", f"grep 'No internet' {log}", patient=True)
        self.expect("the identity has left the boot partition", "! ls /boot/firmware/meshproof/identity.json")
        self.machine.sh("touch /online")
        self.machine.wait_until_off()
        log = self.machine.read_card("meshproof/install.log")
        self.judge("with internet it installs and restarts", "Installed. Restarting." in log, log)

    def report(self) -> str:
        """Returns the bridge's hardware address."""
        self.machine.switch_on()
        self.expect("the agent starts in its sandbox", AGENT_IS_UP, patient=True)
        self.expect("the self-test is on the card", "grep ^power /boot/firmware/meshproof/selftest.txt")
        self.expect("no unit has failed", "! systemctl --failed --no-legend | grep .")
        self.expect("chrony keeps its standby server", "! journalctl -b -u chrony | grep offline")
        self.expect("a gateway comes up beside it", "bash /boot/firmware/gateway.sh")

        self.expect_report("it reports over batman-adv, with its clock stepped", _is_synced)
        self.expect_report("the camera watches", lambda report: getattr(report.body, "watched", None))
        self.expect_report("it hears the gateway's probes, with RSSI", _hears_gateway)
        self.expect("the radio sleeps and wakes", f"systemctl stop meshproof-agent && {SLEEP_AND_WAKE}")
        self.expect("probes need not wait after that", "grep -x 0 /proc/sys/net/ipv6/conf/wlan0/accept_dad")
        self.expect_report("it hears the gateway again", _hears_gateway)
        return self.machine.sh("cat /sys/class/net/br0/address")[1]

    def keep_secrets(self) -> None:
        self.expect(
            "the identity is root's alone", "stat -c %U%a /etc/meshproof/identity.json | grep root600"
        )
        credentials = Credentials(self._site.folder)
        _, shown = self.machine.sh("journalctl -b; ps axeww; cat /boot/firmware/meshproof/*.{log,txt}")
        leaked = [key for key in (credentials.devices()[0].password, credentials.site_key) if key in shown]
        self.judge("no key is in a log or a process's arguments", "meshproof-agent" in shown and not leaked)

    def outlast_a_power_cut(self, address: str) -> None:
        self.machine.cut_power()
        self.machine.switch_on()
        self.expect("after a power cut the agent starts", AGENT_IS_UP, patient=True)
        self.expect("the bridge has the address that it had", f"grep -x {address} /sys/class/net/br0/address")
        self.machine.sh("modprobe virtio_net")
        self.expect_report("given the cable, it reports through that", _is_synced)
        sequences = sorted(report.sequence for report in self._reports())
        self.judge("no report is missing", sequences == list(range(1, len(sequences) + 1)), str(sequences))

    def _reports(self) -> list[Report]:
        return [each.report for each in self._store.reports.all(self._store.extent()) if each.device == PI]


def _is_synced(report: Report) -> bool:
    return report.clock.synced


def _hears_gateway(report: Report) -> bool:
    body = report.body
    return isinstance(body, Probes) and any(each.sender == GATEWAY and each.rssi_dbm for each in body.heard)


def write_card(site: Site, suite: str, network: str) -> Path:
    boot = flashed(site.folder / "boot", suite)
    (boot / "cmdline.txt").write_bytes(CMDLINE)
    _, gateway = provision(site, "--count=2", f"--network={network}", "--batman", "--card", boot)

    settings = boot / "meshproof/agent.toml"
    settings.write_text(settings.read_text().replace('source = "pi"', "source = 0\nheight_px = 180"))
    shutil.copy(gateway / "meshproof/identity.json", boot / "gateway.json")
    shutil.copy(Path(__file__).with_name("gateway.sh"), boot)
    return boot


def main(folder: str, suite: str, network: str) -> int:
    system = Path(folder).absolute() / suite
    build_system(suite, system)
    with tempfile.TemporaryDirectory() as scratch, Hosts() as hosts:
        site, laptop = write_site(Path(scratch), local=True), hosts.add()
        laptop.sh("ip tuntap add tap0 mode tap; ip link set tap0 up; ip address add 169.254.7.7/16 dev tap0")
        machine = Machine(system, write_card(site, suite, network), laptop)
        with laptop.entered():
            hosts.enter_context(Served(site, "--host", "0.0.0.0"))

        trial = Trial(machine, site, hosts.enter_context(Store(site.folder)))
        trial.install(suite)
        address = trial.report()
        trial.keep_secrets()
        trial.outlast_a_power_cut(address)
        return trial.failures


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 4 else __doc__)
