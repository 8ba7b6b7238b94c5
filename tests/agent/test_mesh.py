"""The mesh on real kernels. `benchmarks.mesh` has the long chains and the timings."""

import socket
import time
from contextlib import closing
from itertools import combinations

from agent import protocol
from agent.hardware import Forwarding
from agent.hardware.mesh import KernelMesh
from agent.protocol import Config, Frame, Leg, RouteTable
from tests.agent.mesh import Air, MeshSite
from tests.agent.mesh_sites import ring
from tests.agent.rig import identity
from tests.controller.serving import wait_for
from tests.support import PROJECT

CAPACITY = "rate_kbps = 10\n[tdma]\n[network]\nfaults = 1\ncapacity_kbps = 500\n"


def asks_the_time(pi):
    with pi.host.entered(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.settimeout(10)
        udp.sendto(b"\x23" + bytes(47), (protocol.CONTROLLER_ADDRESS, protocol.LOCATOR_PORT))
        return len(udp.recv(100)) == protocol.NTP_BYTES


def kernel_mesh(hosts, host, device):
    host.sh(f"ip address add {protocol.mesh_address(device)}/32 dev wlan0")
    host.sh(f"sysctl -qp {PROJECT}/firmware_config/network/sysctl.conf")
    with host.entered():
        return hosts.enter_context(closing(KernelMesh(identity(device), "wlan0", "eth0")))


def connected(host, source):
    with host.entered():
        return socket.create_connection(
            (protocol.CONTROLLER_ADDRESS, protocol.CONTROLLER_PORT), 60, (source, 0)
        )


def test_reports_keep_to_the_plan_and_take_the_spare_when_a_relay_dies(hosts, tmp_path):
    site, plan = ring(tmp_path, 4, frame=True, tables=CAPACITY)
    mesh = MeshSite(hosts, site, plan, plan.links)
    survey = mesh.set_mode("survey", probe_interval_s=0.2, report_interval_s=0.3)
    mesh.install(in_a_hurry=True)
    wait_for(lambda: mesh.all_report_under(survey))
    assert not any(mesh.routes_used("n2"))
    assert asks_the_time(mesh.pis["n2"])

    mesh.set_mode("run", lead_s=0.5)
    wait_for(lambda: any(each.report.body.mesh.loads_received for each in mesh.reports("base")))
    assert asks_the_time(mesh.pis["n2"])
    checks = mesh.verify().by_name
    assert checks["routes"].verdict == "pass", checks["routes"].reason
    assert checks["routes"].findings["n2"].figures["next_hop"] == "n1"
    assert checks["capacity"].findings["n1–base"].figures["carried_kbps"] > 100
    assert all(finding.figures["packets"] > 20 for finding in checks["tdma"].findings.values())

    mesh.pis["n1"].cut_power()
    killed_s = time.time()
    wait_for(lambda: ["n3", "base"] in mesh.routes_used("n2", killed_s))
    assert mesh.missing("n2") == 0


def test_a_loop_among_the_relays_ends_and_cuts_nobody_off(hosts, monkeypatch):
    """No controller orders one, so these are bare kernels and relays, with a socket for a broker."""
    monkeypatch.setattr("agent.hardware.relay.PATIENCE_S", 1.0)
    pis = {f"pi-{number}": hosts.add() for number in (1, 2, 3, 4, 5)}
    Air(hosts, pis).set_links(combinations(pis, 2))
    meshes = {device: kernel_mesh(hosts, pi, device) for device, pi in pis.items()}
    with pis["pi-5"].entered():
        broker = hosts.enter_context(socket.create_server(("127.0.0.1", 0)))
    meshes["pi-5"].serve(broker.getsockname())
    for start, end, hop in (
        ("1", "255.254", "2"),
        ("2", "255.254", "5"),
        ("2", "0.5", "5"),
        ("5", "0.2", "2"),
        ("2", "0.1", "1"),
    ):
        pis[f"pi-{start}"].sh(
            f"ip route add 100.96.{end} via 100.96.0.{hop} dev wlan0 onlink"
        )  # as Babel would

    meshes["pi-1"].install(Forwarding(RouteTable(routes=[["pi-2", "pi-5"]])))
    for back, relay, onward in (("pi-1", "pi-2", "pi-3"), ("pi-2", "pi-3", "pi-4"), ("pi-3", "pi-4", "pi-2")):
        meshes[relay].install(
            Forwarding(RouteTable(legs=[Leg(source="pi-1", rank=0, back=back, onward=onward)]))
        )
    wait_for(lambda: all(mesh.is_installed() for mesh in meshes.values()))
    assert [mesh.problem for mesh in meshes.values()] == [None] * 5

    with connected(pis["pi-1"], protocol.mesh_address("pi-1", 0)) as looped:
        with connected(pis["pi-1"], "") as unplanned, broker.accept()[0] as arrived:
            unplanned.sendall(b"report")
            assert arrived.recv(100) == b"report"
        assert looped.recv(100) == b""


def test_what_is_relayed_waits_for_the_relays_own_slot(hosts):
    near, far = hosts.add(), hosts.add()
    near.wire("wlan0", far, "wlan0")
    far.sh("ip address add 100.96.0.2/16 dev wlan0")
    mesh = kernel_mesh(hosts, near, "pi-1")
    near.sh("ip route add 100.96.0.2 dev wlan0")
    frame = Frame(slots=4, slot_ms=100, guard_ms=10, send_slots=[2])
    mesh.follow(Config(id="run", mode="run", start_s=0, frame=frame))
    wait_for(lambda: "meshproof_gate" in near.sh("nft list tables"))
    with far.entered():
        listener = hosts.enter_context(socket.create_server(("", 0)))
    with near.entered():
        sender = hosts.enter_context(socket.create_connection(("100.96.0.2", listener.getsockname()[1])))
    receiver = hosts.enter_context(listener.accept()[0])

    def slot_of_arrival():
        sender.sendall(b"report")
        receiver.recv(100)
        return int(time.time() * 10) % 4

    wait_for(lambda: slot_of_arrival() >= 0 and mesh.collect().packets_in_slot)
    slots = []
    for _ in range(3):
        time.sleep(-time.time() % 0.4)  # until slot 0
        slots.append(slot_of_arrival())
    assert sorted(slots)[1] == 2
