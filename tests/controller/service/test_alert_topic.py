"""Alerts over real brokers, to a login that can only read them."""

import json
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from agent import protocol
from controller.credentials import Credentials, alert_reader
from controller.store import Store
from tests.agent.brokers import Desk, free_port, mosquitto, nats
from tests.controller.service.live_yard import fill_outbox, running
from tests.controller.service.watched_yard import PEN, installs
from tests.controller.serving import Pi, Served, wait_for
from tests.controller.sites import PLACES, put_plan, write_site


def test_real_agents_behind_a_backlog_raise_an_alert_that_a_reader_gets(tmp_path):
    site = write_site(tmp_path)
    put_plan(site)
    pis = Credentials(tmp_path).issue(3)
    backlog = fill_outbox(tmp_path / "n1", hours=1)

    with Served(site) as served, ExitStack() as stack:
        for action in installs(pis):
            served.post("/actions", action)
        served.post("/zones", PEN | {"one_camera": False})
        login = served.post("/alerts/login")
        entry = SimpleNamespace(device=login["user"], password=login["password"])
        reader = stack.enter_context(served.pi(entry, [login["topic"]]))
        reader.client.subscribe([(login["topic"], 2), ("#", 0), (protocol.reports_topic("+"), 0)])
        reader.client.publish(protocol.ALERTS_TOPIC, json.dumps({"kind": "forged"}))

        with ExitStack() as pis_running:
            for pi, node in zip(pis, PLACES, strict=True):
                pis_running.enter_context(running(served, pi, node, tmp_path / node, lambda _: (1, (6, -14))))
            message = reader.inbox.get(timeout=60)
            wait_for(lambda: served.get("/status")["reports"] > backlog)

        alert = json.loads(message.payload)
        assert (message.topic, login["port"]) == (protocol.ALERTS_TOPIC, served.ready["broker_port"])
        assert (alert["text"], alert["simulated"]) == ("Someone entered the pen.", True)
        assert (alert["x_m"], alert["y_m"]) == pytest.approx((6, -14), abs=0.5)
        assert reader.inbox.empty()

        reader.client.subscribe(login["waiting_topic"], 1)
        wait_for(lambda: reader.next_on(login["waiting_topic"])["count"] == 1)
        served.post("/alerts/login/renew")
        wait_for(lambda: reader.client.socket() is None)

    with Store(tmp_path) as store:
        stored = store.reports.all(store.extent())
        assert (store.rejected_counts().keys() - {"replayed"}, store.reports.cloned()) == (set(), ())
    seen = [
        (each.device, one.time_s) for each in stored for one in getattr(each.report.body, "detections", ())
    ]
    assert len(seen) == len(set(seen)) > 6
    assert any(each.stream.startswith(protocol.URGENT) for each in stored)


@pytest.mark.parametrize("broker", [nats, mosquitto])
def test_the_reader_hears_alerts_and_nothing_else_and_can_say_nothing(tmp_path, broker):
    credentials, port = Credentials(tmp_path), free_port()
    (entry,) = credentials.issue(1)
    login = SimpleNamespace(device=alert_reader.USER, password=credentials.alert_reader.issue())
    others = [protocol.config_topic(entry.device), protocol.config_topic(login.device), "#"]

    with Desk(broker, credentials, port) as desk, ExitStack() as stack:
        reader = stack.enter_context(
            closing(Pi(login, port, credentials.ca_path, [*others, protocol.ALERTS_TOPIC]))
        )
        for topic in (protocol.ALERTS_TOPIC, *map(protocol.reports_topic, (entry.device, login.device))):
            reader.client.publish(topic, "forged", qos=1).wait_for_publish(1)
        for topic in (*others[:2], protocol.ALERTS_TOPIC):
            desk.link.publish(topic, "real")
        pi = stack.enter_context(closing(Pi(entry, port, credentials.ca_path)))
        pi.client.publish(protocol.reports_topic(entry.device), "real")

        message = reader.inbox.get(timeout=60)
        assert (message.topic, message.payload) == (protocol.ALERTS_TOPIC, b"real")
        assert desk.next() == (protocol.reports_topic(entry.device), b"real")
