"""`meshproof serve` as a real process, with real brokers."""

import io
import os
import re
import select
import signal
import socket
import ssl
import struct
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from itertools import takewhile
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest
from PIL import Image

from agent import protocol
from controller.broker.embedded import EmbeddedBroker
from controller.core.ports import reachable_addresses
from controller.credentials import Credentials
from controller.credentials.tokens import Tokens
from controller.field.labels import read_label
from controller.store import Store
from tests.agent.brokers import free_port
from tests.agent.hosts import Hosts
from tests.controller.serving import DEADLINE_S, Pi, Served, is_gone, serve_command, wait_for
from tests.controller.sites import batch, evidence_in, put_plan, report, write_site
from tests.support import PROJECT, program


def planned_site(folder):
    site = write_site(folder)
    put_plan(site)
    return site, Credentials(folder).issue(3)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    site, pis = planned_site(tmp_path_factory.mktemp("site's $HOME é "))
    with Served(site) as served:
        served.pis = pis
        yield served


def refusal(site, *options):
    result = subprocess.run(serve_command(site, *options), capture_output=True, text=True, timeout=DEADLINE_S)
    assert result.returncode == 2
    (sentence,) = result.stderr.splitlines()
    return sentence


def test_a_report_is_acknowledged_and_a_pairing_reaches_the_pi(served):
    with served.pi(served.pis[0]) as pi:
        assert pi.deliver(batch(pi.device, report(1), report(2)))["sequences"] == [1, 2]
        served.post("/actions", {"id": "a", "kind": "install", "node": "n1", "code": served.pis[0].code})
        wait_for(lambda: pi.next_on(protocol.config_topic(pi.device))["node"] == "n1")

    with Store(served.site.folder) as store:
        wait_for(lambda: store.extent().listened_until_s)
        evidence = evidence_in(store, served.site)
    assert [each.report.sequence for each in evidence.reports if each.device == pi.device] == [1, 2]
    assert evidence.listening[-1][1] == pytest.approx(evidence.now_s, abs=DEADLINE_S)
    assert [(each.node, each.device) for each in evidence.installations] == [("n1", pi.device)]


def test_devices_are_issued_and_revoked_while_it_runs(served):
    def admitted(entry):
        with served.pi(entry, once=True) as pi:
            return pi.admitted

    (late,) = Credentials(served.site.folder).issue()
    wait_for(lambda: admitted(late))
    assert not admitted(late.model_copy(update={"password": "wrong"}))

    with served.pi(late) as pi, served.pi(served.pis[1]) as other:
        served.post(f"/devices/{late.device}/revoke")
        wait_for(lambda: not pi.client.is_connected())
        assert other.deliver(batch(other.device, report(1)))["sequences"] == [1]
    assert not admitted(late)
    assert not is_gone(psutil.Process(served.ready["broker_pid"]))


def test_a_broker_that_cannot_be_told_of_a_revocation_is_restarted(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.broker.embedded.RESTART_EVERY_S", 0)
    credentials = Credentials(tmp_path)
    revoked, other = credentials.issue(2)

    def admitted(entry):
        broker.tend()
        with suppress(ConnectionRefusedError), closing(Pi(entry, broker.port, credentials.ca_path)) as pi:
            return pi.admitted

    with closing(EmbeddedBroker(credentials, "127.0.0.1", 0)) as broker:
        first_pid = broker.pid
        wait_for(lambda: admitted(revoked))
        (tmp_path / "keys/broker.log").write_text("")  # it said where to ask
        credentials.revoke(revoked.device)
        wait_for(lambda: admitted(other))
        assert (admitted(revoked), broker.pid == first_pid) == (False, False)


def test_plain_http_on_the_same_port_gets_the_explanation(served):
    page = httpx.get(served.ready["trust_url"], trust_env=False)
    assert served.ready["ca_fingerprint"] in page.text


def test_idle_connections_do_not_hold_up_others(served):
    idle = [socket.create_connection(("127.0.0.1", served.port)) for _ in range(8)]
    for connection in idle:
        connection.send(b"\x16")  # the start of a handshake that never goes on
    assert served.get("/status")["revision"] == 1
    for connection in idle:
        connection.close()


def test_phones_that_never_hang_up_do_not_hold_up_others(served):
    """One after another, their farewells would outlast the deadline."""
    with ExitStack() as stack:
        phones = [
            stack.enter_context(socket.create_connection(("127.0.0.1", served.port))) for _ in range(70)
        ]
        for phone in phones:
            phone.sendall(b"GET /ca.crt HTTP/1.0\r\n\r\n")
        wait_for(lambda: len(select.select(phones, [], [], 0)[0]) == len(phones))
        assert served.get("/status")["revision"] == 1


def test_a_request_that_is_never_finished_is_cut_off(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "from controller.web import server\nserver.REQUEST_WITHIN_S = 0.5"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(PROJECT)]))
    with Served(write_site(tmp_path)) as served, socket.create_connection(("127.0.0.1", served.port)) as slow:
        slow.settimeout(DEADLINE_S)
        slow.send(b"GET /tru")
        assert slow.recv(1) == b""


def test_a_second_controller_is_refused_by_name(served):
    assert f"already being served, by process {served.process.pid}" in refusal(served.site)


@pytest.mark.parametrize("flag", ["--port", "--broker-port"])
def test_a_port_in_use_gets_one_sentence(served, tmp_path, flag):
    sentence = refusal(write_site(tmp_path), flag, served.port)
    assert f"Port {served.port} is in use" in sentence
    assert sentence.endswith(f"{flag}.")


def test_keys_are_the_owners_alone_and_stay_out_of_logs(served):
    keys = served.site.folder / "keys"
    assert all(
        path.stat().st_mode & 0o077 == 0 for path in [keys, *keys.iterdir()] if path.name != "broker-store"
    )

    logs = served.log.read_text() + (keys / "broker.log").read_text()
    secrets = [
        served.ready["operator_token"],
        served.ready["installer_token"],
        *(pi.password for pi in served.pis),
    ]
    assert not any(secret in logs for secret in secrets)


def test_a_killed_broker_is_restarted_and_a_killed_controller_takes_its_children_along(tmp_path):
    site, (entry, *_) = planned_site(tmp_path)
    with Served(site) as served:
        os.kill(served.ready["broker_pid"], signal.SIGKILL)
        wait_for(
            lambda: "starting it again" in served.log.read_text() and not served.get("/status")["troubles"]
        )
        with served.pi(entry) as pi:
            pi.deliver(batch(entry.device, report(1)))

        served.post("/jobs", {"kind": "plan", "time_limit_s": 600})
        children = psutil.Process(served.process.pid).children(recursive=True)
        served.process.kill()
        assert len(children) >= 2
        wait_for(lambda: all(map(is_gone, children)))

    with Served(site) as again, again.pi(entry) as pi:
        pi.deliver(batch(entry.device, report(1), report(2)))
        status = again.get("/status")
    assert status["reports"] == 2
    assert again.ready["installer_token"] == served.ready["installer_token"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_everything_quietly_even_with_a_request_half_sent(tmp_path, stop):
    clock = tmp_path / "clock"
    clock.write_bytes(struct.pack("<d", 5000.0))
    # A shell's background job ignores SIGINT, and so would what it starts.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    served = Served(write_site(tmp_path), "--simulated-clock", clock, afresh=True)
    signal.signal(signal.SIGINT, before)

    with served, socket.create_connection(("127.0.0.1", served.port)) as slow:
        slow.send(b"GET /tru")
        status = served.get("/status")
        children = psutil.Process(served.process.pid).children(recursive=True)
        served.process.send_signal(stop)
        assert served.process.wait(DEADLINE_S) == 0

    wait_for(lambda: all(map(is_gone, children)))
    assert (status["now_s"], status["simulated"]) == (5000.0, True)
    assert served.log.read_text() == ""


def test_the_printed_code_scans_as_the_installers_link_with_a_new_token(tmp_path):
    site = write_site(tmp_path)
    old = Tokens(Credentials(tmp_path).keyring, time.time).current("installer").secret
    utf8 = {**os.environ, "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen(serve_command(site, "--new-tokens"), stdout=subprocess.PIPE, env=utf8) as process:
        lines = list(takewhile(lambda line: "Ctrl-C" not in line, map(bytes.decode, process.stdout)))
        process.terminate()

    rows = [line[2:-1] for line in lines if "█" in line or "▀" in line]
    bright = [[mark in (half, "█") for mark in row] for row in rows for half in "▀▄"]
    picture = io.BytesIO()
    Image.fromarray(np.pad(bright, 1, constant_values=True).repeat(8, 0).repeat(8, 1)).save(picture, "PNG")
    link = read_label(picture.getvalue())
    assert f"scan the code, or open {link}\n" in "".join(lines)
    assert old not in link
    assert any("Android" in line and "stay connected" in line for line in lines)


def test_the_code_names_its_network_and_moves_to_the_one_that_the_pis_use(tmp_path):
    site = write_site(tmp_path)
    with Hosts() as hosts:
        laptop, pi = hosts.add(), hosts.add()
        for number, name in enumerate(("wlan0", "eth0", "wg0"), 1):
            laptop.wire(name, pi, name)
            laptop.sh(f"ip address add 10.0.{number}.1/24 dev {name}")
            pi.sh(f"ip address add 10.0.{number}.2/24 dev {name}")
        command = serve_command(site, "--host", "0.0.0.0", "--broker-port", "8883")
        process = laptop.start(*command, stdout=subprocess.PIPE, text=True)

        def welcome():
            return "".join(takewhile(lambda line: "Ctrl-C" not in line, process.stdout))

        first = welcome()
        with pi.entered(), socket.create_connection(("10.0.2.1", 8883)):
            second = welcome()

    assert re.search(r"open https://10\.0\.1\.1:.*on wlan0.*\(eth0\), \S+ \(wg0\)", first, re.DOTALL)
    assert re.search(r"open https://10\.0\.2\.1:.*on eth0.*\(wlan0\), \S+ \(wg0\)", second, re.DOTALL)


def test_phones_are_offered_the_wifi_address_first(monkeypatch):
    addresses = {
        "lo": "127.0.0.1",
        "docker0": "192.0.2.1",
        "eth0": "192.0.2.2",
        "wlan0": "192.0.2.3",
        "wlan1": "192.0.2.4",
    }
    listed = {
        name: [SimpleNamespace(family=socket.AF_INET, address=each)] for name, each in addresses.items()
    }
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: listed)
    monkeypatch.setattr(
        psutil, "net_if_stats", lambda: {name: SimpleNamespace(isup=name != "wlan1") for name in listed}
    )
    assert reachable_addresses("0.0.0.0") == ["192.0.2.3", "192.0.2.2", "192.0.2.1"]


def test_mosquitto_and_the_users_own_certificate_serve_as_well(tmp_path):
    site, (entry, *_) = planned_site(tmp_path)
    (tmp_path / "other").mkdir()
    own, port = Credentials(tmp_path / "other"), free_port()
    assert "cannot be reached" in refusal(site, "--broker", f"mqtts://127.0.0.1:{port}")

    certificate, key = Credentials(tmp_path).broker_certificate()
    settings = tmp_path / "mosquitto.conf"
    settings.write_text(
        f"user {psutil.Process().username()}\nallow_anonymous true\n"
        f"listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
    )
    with subprocess.Popen([program("mosquitto"), "-c", settings], stderr=subprocess.DEVNULL) as mosquitto:
        try:
            wait_for(psutil.Process(mosquitto.pid).net_connections)
            pages = zip(("--certificate", "--key"), own.web_certificate(), strict=True)
            options = ["--broker", f"mqtts://127.0.0.1:{port}", *(word for pair in pages for word in pair)]
            with Served(site, *options) as served, served.pi(entry) as pi:
                assert pi.deliver(batch(entry.device, report(7)))["sequences"] == [7]
                trusting = ssl.create_default_context(cafile=own.ca_path)
                page = httpx.get(served.ready["url"] + "/trust", verify=trusting, trust_env=False)
        finally:
            mosquitto.terminate()

    assert page.status_code == 200
    assert served.ready["broker_pid"] is None
