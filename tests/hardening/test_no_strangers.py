"""Devices, tokens and keys, against a real controller on both brokers."""

import json
import ssl
import subprocess
import sys
from contextlib import closing

import httpx
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from agent import protocol
from agent.uplink.mqtt import MqttUplink
from controller.credentials.tokens import Tokens
from controller.web.access import REQUESTS_IN_A_BURST
from tests.agent.rig import Clock
from tests.controller.serving import DEADLINE_S, serve_command, wait_for
from tests.controller.sites import batch, probes, report
from tests.hardening.field import BROKERS, field_and_other_host, meshproof

MARKUP = "<script>alert(1)</script>'); drop table actions; --"


def set_aside(field):
    return field.served.get("/status")["set_aside"]


def install(field, node, entry, **more):
    field.served.post("/actions", {"id": node, "kind": "install", "node": node, "code": entry.code, **more})


def test_a_device_cannot_speak_as_another_nor_read_or_give_its_commands(field):
    mine, theirs = next(field.spares), next(field.spares)
    own, others = protocol.ack_topic(mine.device), [protocol.config_topic(theirs.device), "#", "+/+/+/config"]
    with field.served.pi(theirs) as victim, field.served.pi(mine, [own, *others]) as pi:
        pi.client.publish(*batch(theirs.device, report(1)))
        pi.client.publish(protocol.ack_topic(theirs.device), '{"stream": "forged", "sequences": [1]}')
        pi.client.publish(*batch(mine.device, report(1)))
        phase = field.served.post("/mode", {"mode": "survey"})
        wait_for(lambda: victim.next_on(protocol.config_topic(theirs.device))["id"] == phase["config_id"])
        wait_for(lambda: field.served.get(f"/devices/{mine.device}")["presence"] == "awake")
        pi.client.publish(*batch(mine.device, report(2)))
        victim.client.publish(*batch(theirs.device, report(2)))

        assert victim.next_on(protocol.ack_topic(theirs.device))["sequences"] == [2]
        heard = [pi.inbox.get(timeout=DEADLINE_S)]
        while json.loads(heard[-1].payload).get("sequences") != [2]:
            heard.append(pi.inbox.get(timeout=DEADLINE_S))
    assert {message.topic.split("/")[2] for message in heard} == {mine.device}
    assert field.rows(f"select sequence from reports where device = '{theirs.device}'") == [(2,)]


def test_a_device_can_neither_throw_another_off_nor_leave_a_will_in_its_name(field):
    mine, theirs = next(field.spares), next(field.spares)
    with closing(MqttUplink(field.credentials.identity(theirs, [field.host], field.port), Clock())) as victim:
        wait_for(lambda: victim.poll())
        socket = victim.fileno()

        client = Client(CallbackAPIVersion.VERSION2, theirs.device)
        client.username_pw_set(mine.device, mine.password)
        client.tls_set(field.credentials.ca_path)
        client.will_set(*batch(theirs.device, report(1)))
        client.connect(field.host, field.port)
        wait_for(lambda: client.loop(0.05) or client.is_connected())
        if client.socket():
            client.socket().close()

        with field.served.pi(mine) as pi:
            pi.deliver(batch(mine.device, report(1)))
        victim.poll()
        assert (victim.connected, victim.fileno()) == (True, socket)
    assert field.rows(f"select * from reports where device = '{theirs.device}'") == []


def test_bad_messages_are_counted_and_ingest_goes_on(field):
    entry, before = next(field.spares), set_aside(field)
    topic, payload = batch(entry.device, report(1))
    with field.served.pi(entry) as pi:
        pi.client.publish(topic, b"\xff{")
        pi.client.publish(topic, payload + b" " * 2**20)
        pi.client.publish(topic, batch("pi-9999", report(1))[1])
        for _ in range(2):
            pi.deliver((topic, payload))

    more = {reason: count - before.get(reason, 0) for reason, count in set_aside(field).items()}
    assert more.pop("replayed") >= 1
    assert more == {"malformed": 1, "oversized": 1, "stranger": 1}
    assert field.rows(f"select sequence from reports where device = '{entry.device}'") == [(1,)]


def test_a_revoked_device_is_not_listened_to(field):
    entry, before = next(field.spares), set_aside(field).get("stranger", 0)
    with field.served.pi(entry) as pi:
        assert entry.device in meshproof(field, "revoke", "--device", entry.code.lower())
        pi.client.publish(*batch(entry.device, report(1)))
        wait_for(lambda: not pi.client.is_connected() or set_aside(field).get("stranger", 0) > before)
    assert field.rows(f"select * from reports where device = '{entry.device}'") == []


def test_a_revoked_token_stops_at_once_and_the_other_role_goes_on(field):
    def status(token):
        return field.served.http.get("/status", headers={"Authorization": f"Bearer {token}"}).status_code

    old = field.served.ready["installer_token"]
    assert status(old) == 200
    new = meshproof(field, "revoke", "--token", "installer").strip().partition("#token=")[2]
    assert [status(token) for token in (old, new, field.served.ready["operator_token"])] == [401, 200, 200]


def test_a_token_expires_and_the_operator_can_invite_again(field):
    def status(token):
        return field.served.http.get("/status", headers={"Authorization": f"Bearer {token}"}).status_code

    issued_long_ago = Tokens(field.credentials.keyring, lambda: 0.0).renew("installer")
    assert status(issued_long_ago.secret) == 401
    (link,) = field.served.get("/invitation")["links"]
    assert status(link["url"].partition("#token=")[2]) == 200


def test_a_forged_or_huge_request_changes_nothing_and_pages_allow_nothing_from_elsewhere(field):
    http, run, before = field.served.http, {"mode": "run"}, field.served.get("/status")["phase"]
    http.post("/session").raise_for_status()
    cookie_alone = {"Authorization": ""}
    as_json_and_last = {"Content-Type": "application/json", "Connection": "close"}
    answers = [
        http.get("/status", headers=cookie_alone),
        http.post("/mode", json=run, headers=cookie_alone),
        http.post("/mode", json=run, headers={"Sec-Fetch-Site": "cross-site"}),
        http.post("/mode", content=json.dumps(run) + " " * 70_000, headers=as_json_and_last),
    ]
    http.cookies.clear()
    assert [answer.status_code for answer in answers] == [200, 401, 403, 413]
    assert field.served.get("/status")["phase"] == before

    for page in ("/", "/install"):
        policy = http.get(field.served.ready["url"] + page).headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'; script-src 'self';")


@pytest.mark.parametrize("broker", BROKERS)
def test_another_computer_needs_https_and_is_limited_in_rate(tmp_path, broker):
    with field_and_other_host(tmp_path, broker, 1) as (field, laptop, phone):
        served = field.served
        url = f"{served.ready['url']}/api/v1/devices"
        trust = ssl.create_default_context(cafile=served.ready["ca_path"])
        with (
            phone.entered(),
            httpx.Client(verify=trust, headers=served.http.headers, trust_env=False) as http,
        ):
            assert url.startswith("https://192.0.2.100:")
            assert http.get(url.replace("https", "http")).status_code == 403
            statuses = (http.get(url).status_code for _ in range(20 * REQUESTS_IN_A_BURST))
            assert (next(statuses), 429 in statuses) == (200, True)
        with laptop.entered():
            assert served.get("/status")["revision"] == 1


def test_a_second_controller_is_refused_and_the_first_goes_on(field):
    second = subprocess.run(serve_command(field.site), capture_output=True, text=True, timeout=DEADLINE_S)
    assert (second.returncode, "already being served" in second.stderr) == (2, True)
    with field.served.pi(entry := next(field.spares)) as pi:
        assert pi.deliver(batch(entry.device, report(1)))["sequences"] == [1]


def test_two_pis_on_one_card_are_named_and_their_node_does_not_pass(field):
    install(field, "n3", entry := next(field.spares))
    field.report_often()
    for name in ("original", "copy"):
        field.start_agent(entry, field.site.folder / name)
    (trouble,) = wait_for(lambda: field.served.get("/status")["troubles"])
    field.stop_agents()

    assert f"The card of {entry.device} has been copied" in trouble
    assert trouble in field.served.log.read_text()
    checks = {check["name"]: check for check in json.loads(meshproof(field, "verify", "--json"))["checks"]}
    assert (checks["presence"]["verdict"], "n3" in checks["presence"]["nodes"]) == ("fail", True)
    assert "shares the card" in checks["presence"]["reason"]

    meshproof(field, "revoke", "--device", entry.device)
    assert field.served.get("/status")["troubles"] == []


def test_no_key_reaches_a_log_a_report_an_export_or_a_backup_and_notes_stay_text(field, tmp_path):
    a, b = next(field.spares), next(field.spares)
    for node, entry, other in (("n1", a, b), ("n2", b, a)):
        install(field, node, entry, installer=MARKUP[:40])
        with field.served.pi(entry) as pi:
            now_s = field.served.get("/status")["now_s"]
            pi.deliver(batch(entry.device, report(1, probes([other.device], now_s), now_s)))
    field.served.post("/actions", {"id": "note", "kind": "note", "node": "n1", "text": MARKUP})

    printed = [meshproof(field, "verify"), meshproof(field, "backup", "-o", tmp_path / "copy.db")]
    for kind in ("kml", "gpx", "csv", "bom"):
        printed.append(meshproof(field, "export", "--to", kind, "-o", tmp_path / f"plan.{kind}"))
    keys = field.site.folder / "keys"
    files = [*tmp_path.iterdir(), *field.site.folder.glob("*.*"), *field.site.folder.glob("*/*log")]
    everything = "".join(printed).encode() + b"".join(path.read_bytes() for path in files)

    tokens = json.loads((keys / "tokens.json").read_text())["tokens"].values()
    secrets = [field.credentials.site_key, field.credentials.controller_password]
    secrets += [token["secret"] for token in tokens] + [each.password for each in field.credentials.devices()]
    secrets += [path.read_text().splitlines()[2] for path in keys.glob("*.key")]
    assert [secret for secret in secrets if secret.encode() in everything] == []
    assert all(path.stat().st_mode & 0o077 == 0 for path in (keys, tmp_path / "copy.db"))

    page = (field.site.folder / "report.html").read_text()
    assert ("<script" in page, "&lt;script&gt;alert(1)" in page) == (False, True)


def test_datasette_opens_the_record_while_it_is_served(field):
    with field.served.pi(entry := next(field.spares)) as pi:
        pi.deliver(batch(entry.device, report(7)))
    page = f"/meshproof/reports.json?_shape=array&device={entry.device}"
    command = [sys.executable, "-m", "datasette", field.site.folder / "meshproof.db", "--get", page]
    (row,) = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (row["sequence"], json.loads(row["report"])["body"]["kind"]) == (7, "status")
