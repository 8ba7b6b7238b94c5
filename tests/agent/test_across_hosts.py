"""Agents as processes on hosts of their own, with the real controller. Only the air is made up."""

import shutil
import subprocess
import sys
import time
from itertools import pairwise

import pytest

from controller.store import Store
from controller.verification import verify
from tests.agent.hosts import chronyd
from tests.controller.serving import Served, wait_for
from tests.controller.sites import evidence_in, put_plan, write_site
from tests.meshproof.provisioning.cards import provision
from tests.support import program

CHAIN = {"base": (-50, 0), "n1": (-25, 0), "n2": (0, 0), "n3": (25, 0), "n4": (50, 0)}
LOST_IN_TEN = {
    ("base", "n1"): 0,
    ("n1", "base"): 1,
    ("n1", "n2"): 2,
    ("n2", "n1"): 0,
    ("n2", "n3"): 1,
    ("n3", "n2"): 3,
    ("n3", "n4"): 5,
    ("n4", "n3"): 4,
}
LAPTOP = "192.0.2.100"
ENOUGH_PROBES = 150
SETTINGS = """
camera.source = "none"
gps.enabled = false
radio = { interface = "wlan0", cable = true }
"""


def start_agent(pi, card):
    (card / "agent.toml").write_text(SETTINGS)
    pi.sh("mkdir /run/meshproof-agent")
    files = ["--identity", card / "meshproof/identity.json", "--settings", card / "agent.toml"]
    return pi.start(sys.executable, "-m", "agent", "run", *files, "--state", card / "state")


def start_chrony(pi, card):
    """With the card's own configuration, once the agent has said where the controller is."""
    settings = card / "meshproof/system/etc/chrony"
    shutil.rmtree(settings / "sources.d")
    wait_for((pi.root / "run/meshproof-agent/controller.sources").exists)
    pi.sh(f"mount --bind {settings} /etc/chrony; mount -t tmpfs tmpfs /var/lib/chrony")
    pi.start(*chronyd(), stderr=subprocess.DEVNULL)


def share_the_air(air, pis):
    """A bridge that carries frames only between neighbours. Radios retry unicast, so less of that is lost."""
    air.sh("ip link add air type bridge mcast_snooping 0; ip link set air up")
    for name, pi in pis.items():
        pi.wire("wlan0", air, name)
        air.sh(f"ip link set dev {name} master air")

    rules = []
    for (sender, receiver), lost in LOST_IN_TEN.items():
        path = f'iifname "{sender}" oifname "{receiver}"'
        rules += [
            f"{path} udp dport 47610 numgen inc mod 10 < {lost} drop",
            f"{path} meta l4proto tcp numgen inc mod 50 == 49 drop",
            f"{path} accept",
        ]
    chain = "\n".join(["chain air { type filter hook forward priority 0; policy drop;", *rules, "}"])
    air.sh(f"{program('nft')} -f - << END\ntable bridge air {{\n{chain}\n}}\nEND")


def route_along_the_chain(laptop, pis):
    laptop.wire("eth0", pis[0], "eth0")
    laptop.sh(f"ip address add {LAPTOP}/24 dev eth0; ip route add 198.51.100.0/24 via 192.0.2.1")
    pis[0].sh("ip address add 192.0.2.1/24 dev eth0")
    for place, pi in enumerate(pis, 1):
        pi.sh(f"ip address add 198.51.100.{place}/32 dev wlan0; echo 1 > /proc/sys/net/ipv4/ip_forward")
        for further in range(place + 1, len(pis) + 1):
            pi.sh(f"ip route add 198.51.100.{further} via 198.51.100.{place + 1} dev wlan0 onlink")
        if place > 1:
            pi.sh(f"ip route add {LAPTOP} via 198.51.100.{place - 1} dev wlan0 onlink")


def serve_on(laptop, site, hosts):
    hosts.enter_context(laptop.entered())
    return hosts.enter_context(Served(site, "--host", "0.0.0.0", "--broker-port", "8883"))


def latest_reports(store, site):
    return {each.device: each.report for each in evidence_in(store, site).reports}


def test_five_agents_in_a_lossy_chain_are_measured_as_they_are(hosts, tmp_path):
    site = write_site(tmp_path, local=True)
    put_plan(site, {name: xy for name, xy in CHAIN.items() if name != "base"}, links=tuple(pairwise(CHAIN)))
    cards = provision(site, "--count=5", "--broker", LAPTOP)
    air, laptop, pis = hosts.add(), hosts.add(), {name: hosts.add() for name in CHAIN}
    share_the_air(air, pis)
    route_along_the_chain(laptop, list(pis.values()))

    served, store = serve_on(laptop, site, hosts), hosts.enter_context(Store(site.folder))
    served.post("/mode", {"mode": "survey", "probe_interval_s": 0.04, "report_interval_s": 1})
    agents = [start_agent(pi, card) for pi, card in zip(pis.values(), cards, strict=True)]
    for (node, (x_m, y_m)), card in zip(CHAIN.items(), cards, strict=True):
        start_chrony(pis[node], card)
        position = {"x_m": x_m, "y_m": y_m, "accuracy_m": 0.3}
        served.post(
            "/actions", {"id": node, "kind": "install", "node": node, "code": card.name, "position": position}
        )

    wait_for(lambda: sum(report.clock.synced for report in latest_reports(store, site).values()) == 5)
    plan = store.adopt(site).plan

    def measured_well():
        time.sleep(0.5)  # verifying without pause would starve the agents
        links = verify(site, plan, evidence_in(store, site)).links
        ways = {(link.a, link.b): link.forward for link in links.values()}
        ways |= {(link.b, link.a): link.back for link in links.values()}
        return min(way.sent for way in ways.values()) >= ENOUGH_PROBES and ways

    ways = wait_for(measured_well)
    assert len(ways) == 20
    assert {pair for pair, way in ways.items() if way.received} == set(LOST_IN_TEN)
    for pair, lost in LOST_IN_TEN.items():
        assert ways[pair].delivery == pytest.approx(1 - lost / 10, abs=0.04), pair
        assert ways[pair].rssi_dbm is None

    for agent in agents:
        agent.terminate()
    assert [agent.wait(60) for agent in agents] == [0] * 5


def test_an_agent_finds_the_laptop_by_itself_and_again_when_its_address_changes(hosts, tmp_path):
    site = write_site(tmp_path, local=True)
    (card,) = provision(site, "--count=1")
    laptop, pi = hosts.add(), hosts.add()
    pi.wire("wlan0", laptop, "eth0")
    pi.sh("ip address add 192.0.2.1/24 dev wlan0")
    start_agent(pi, card)
    sources, store = (
        pi.root / "run/meshproof-agent/controller.sources",
        hosts.enter_context(Store(site.folder)),
    )

    for address in ("192.0.2.100", "192.0.2.200"):
        before = len(evidence_in(store, site).reports) if sources.exists() else 0
        laptop.sh(f"ip -4 address flush dev eth0; ip address add {address}/24 dev eth0")
        with laptop.entered(), Served(site, "--host", "0.0.0.0"):
            wait_for(lambda address=address: sources.exists() and address in sources.read_text())
            wait_for(lambda before=before: len(evidence_in(store, site).reports) > before)

    sequences = [each.report.sequence for each in evidence_in(store, site).reports]
    assert sorted(sequences) == list(range(1, len(sequences) + 1))
