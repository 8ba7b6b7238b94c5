"""Alerts over real brokers, to a login that can only read them."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from agent import protocol
from controller.credentials import Credentials
from controller.store import Store
from tests.controller.service.live_yard import fill_outbox, running
from tests.controller.service.watched_yard import PEN, installs
from tests.controller.serving import Served, wait_for
from tests.controller.sites import PLACES, put_plan, write_site


def test_real_agents_behind_a_backlog_raise_an_alert_that_a_reader_gets(tmp_path):
    site = write_site(tmp_path)
    put_plan(site)
    pis = Credentials(tmp_path).issue(3)
    backlog = fill_outbox(tmp_path / "n1", hours=1)

    with Served(site) as served, ExitStack() as stack:
        for action in installs(pis):
            served.post("/actions", action)
        served.post("/zones", PEN)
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
