"""A site's Pis on hosts of their own: real cards, agents, babeld, kernel and controller. Air is a bridge."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from controller.store import Store
from controller.verification import verify
from tests.agent.hosts import SEARCH_PATH, chronyd
from tests.controller.serving import Served, wait_for
from tests.controller.sites import evidence_in
from tests.meshproof.provisioning.cards import provision
from tests.support import program

SETTINGS = """
camera.source = "none"
gps.enabled = false
clock.trust = "same-host"
radio = {{ interface = "wlan0", cable = true, routes = true, switch = [{switch}] }}
"""
GROUP_BIT = "@ll,7,1"  # of the destination, set in a broadcast
ONLY_NET_ADMIN = ["--bounding-set", "-all,+net_admin"]  # as the card's unit has it


class Pi:
    def __init__(self, host, card):
        self.host, self.card, self.device = host, card, card.name
        self.system = card / "meshproof/system"
        self.processes = []

    def boot(self, in_a_hurry=False):
        """The card's own radio.sh, kernel settings and babeld. Only `iw` is a stand-in."""
        system = self.system
        shutil.copy(self.card / "meshproof/card.env", system / "etc/meshproof")
        (system / "sys").symlink_to("/sys")
        (system / "iw").symlink_to(program("true"))
        path = f"PATH={system}:{SEARCH_PATH['PATH']}"
        switch = ["env", f"DESTDIR={system}", path, "bash", f"{system}/opt/meshproof/radio.sh"]
        (self.card / "agent.toml").write_text(
            SETTINGS.format(switch=", ".join(f'"{word}"' for word in switch))
        )

        self.host.sh(
            "mkdir /run/meshproof-agent /run/meshproof-babel;"
            f"sysctl -qp {system}/etc/sysctl.d/meshproof-mesh.conf;"
            f"{' '.join(switch)} on"
        )
        if in_a_hurry:
            path = system / "etc/meshproof/babeld.conf"
            path.write_text(
                re.sub(r"hello-interval.*", "hello-interval 0.2 update-interval 0.4", path.read_text())
            )
        babeld = [program("babeld"), "-c", system / "etc/meshproof/babeld.conf"]
        self.processes.append(self.host.start(*babeld, stderr=subprocess.DEVNULL))
        self.start_agent()

    def start_agent(self):
        files = ["--identity", self.card / "meshproof/identity.json", "--settings", self.card / "agent.toml"]
        command = [sys.executable, "-m", "agent", "run", *files, "--state", self.card / "state"]
        with (self.card / "agent.log").open("a") as log:
            self.agent = self.host.start(program("setpriv"), *ONLY_NET_ADMIN, *command, stderr=log)
        self.processes.append(self.agent)

    def start_chrony(self):
        settings = self.system / "etc/chrony"
        shutil.rmtree(settings / "sources.d")
        wait_for((self.host.root / "run/meshproof-agent/controller.sources").exists)
        self.host.sh(f"mount --bind {settings} /etc/chrony; mount -t tmpfs tmpfs /var/lib/chrony")
        self.processes.append(self.host.start(*chronyd(), stderr=subprocess.DEVNULL))

    def cut_power(self):
        for process in self.processes:
            process.kill()
        self.host.sh("ip link set wlan0 down")


class Air:
    """A bridge between each host's wlan0, which carries frames only over the links that are set."""

    def __init__(self, hosts, pis, delay_ms=0):
        self._hosts, self.host = hosts, hosts.add()
        self.host.sh("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        self.host.sh("ip link add air type bridge mcast_snooping 0; ip link set air up")
        for name, pi in pis.items():
            pi.wire("wlan0", self.host, f"own-pi-{name}" if delay_ms else name)
            if delay_ms:
                self._delay(name, delay_ms / 2)
            self.host.sh(f"ip link set dev {name} master air")

    def set_links(self, links, loss=0.0, unicast_loss=None):
        unicast_loss = loss if unicast_loss is None else unicast_loss
        paths = ", ".join(f'"{a}" . "{b}", "{b}" . "{a}"' for a, b in links)
        rules = [
            "type filter hook forward priority 0; policy drop;",
            'iifname "own-*" accept',
            f"{GROUP_BIT} 1 numgen random mod 10000 < {round(loss * 1e4)} drop",
            f"{GROUP_BIT} 0 counter numgen random mod 10000 < {round(unicast_loss * 1e4)} counter drop",
            f"iifname . oifname {{ {paths} }} accept",
        ]
        table = "table bridge air {\nchain air {\n" + "\n".join(rules) + "\n}\n}"
        self.host.sh(f"nft -f - << 'END'\nflush ruleset\n{table}\nEND")

    def unicast_dropped(self):
        offered, dropped = re.findall(r"counter packets (\d+)", self.host.sh("nft list ruleset"))
        return int(dropped) / int(offered)

    def _delay(self, name, delay_ms):
        """Between a Pi and the air, both ways, through vde's wirefilter: not every kernel has netem."""
        folder = Path(self._hosts.enter_context(tempfile.TemporaryDirectory())) / "switch"
        self.host.sh(
            f"ip link add own-{name} up type bridge mcast_snooping 0;"
            f"ip link set own-pi-{name} master own-{name};"
            f"for tap in own-tap-{name} {name}; do ip tuntap add $tap mode tap; ip link set $tap up; done;"
            f"ip link set own-tap-{name} master own-{name}"
        )
        quiet = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.host.start(program("vde_switch"), "--hub", "--tap", f"own-tap-{name}", "--sock", folder, **quiet)
        wait_for((folder / "ctl").exists)
        self.host.start(program("wirefilter"), "-v", f"{folder}:tap://{name}", "-d", f"{delay_ms:g}", **quiet)


class MeshSite:
    """`links` are the pairs of nodes that hear each other. Every packet is lost with the chance `loss`."""

    def __init__(self, hosts, site, plan, links, *, loss=0.0, unicast_loss=None, delay_ms=0):
        for name in ("nft", "iptables", "babeld"):
            program(name)
        self.site, self.plan = site, plan
        cards = provision(site, f"--count={len(plan.nodes)}")
        self.laptop = hosts.add()
        self.pis = {node.id: Pi(hosts.add(), card) for node, card in zip(plan.nodes, cards, strict=True)}
        self.air = Air(hosts, {node: pi.host for node, pi in self.pis.items()}, delay_ms)
        self.air.set_links(links, loss, unicast_loss)

        gateway = self.pis[plan.gateways[0].id].host
        self.laptop.wire("eth0", gateway, "eth0")
        self.laptop.sh("ip address add 192.0.2.100/24 dev eth0")
        gateway.sh("ip address add 192.0.2.1/24 dev eth0")
        hosts.enter_context(self.laptop.entered())
        self.served = hosts.enter_context(Served(site, "--host", "0.0.0.0"))
        self.store = hosts.enter_context(Store(site.folder))

    def install(self, *, in_a_hurry=False):
        for node in self.plan.nodes:
            position = {"x_m": node.x_m, "y_m": node.y_m, "accuracy_m": 0.3}
            action = {"id": node.id, "kind": "install", "node": node.id, "code": self.pis[node.id].device}
            self.served.post("/actions", {**action, "position": position})
        for pi in self.pis.values():
            pi.boot(in_a_hurry)

    def set_mode(self, mode, **pace):
        return self.served.post("/mode", {"mode": mode, **pace})

    def reports(self, node, kind="status", since_s=0.0):
        """As they were received, in the order in which they were made."""
        return self.store.reports.between(self.pis[node].device, since_s, time.time() + 60, kind)

    def all_report_under(self, phase):
        def has_reported(node):
            return any(each.report.config_id == phase["config_id"] for each in self.reports(node))

        return all(map(has_reported, self.pis))

    def routes_used(self, node, since_s=0.0):
        """Each as its nodes, from the next hop on."""
        node_of = {pi.device: name for name, pi in self.pis.items()}
        uses = (use for each in self.reports(node) for use in each.report.body.mesh.used)
        return [[node_of[device] for device in use.route] for use in uses if use.time_s >= since_s]

    def missing(self, node):
        """Reports that are not in the record, though a later one is."""
        device = self.pis[node].device
        numbers = {each.report.sequence for each in self.evidence().reports if each.device == device}
        return max(numbers) - len(numbers)

    def evidence(self):
        return evidence_in(self.store, self.site)

    def verify(self):
        return verify(self.site, self.plan, self.evidence())
