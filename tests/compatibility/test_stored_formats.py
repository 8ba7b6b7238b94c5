"""A site that the first release left half installed, with one of each kind of action and message."""

import json
import shutil
from contextlib import closing

import pytest

import meshproof
from agent import protocol
from agent.uplink.outbox import Outbox
from controller.store import Store
from controller.verification import verify
from planner.formats.plan.plan_file import read_plan
from tests.compatibility.released import RELEASE, holds, restore_database
from tests.controller.sites import Bench, evidence_in


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    for dump in RELEASE.glob("*.sql"):
        restore_database(tmp_path / f"{dump.stem}.db", dump.read_text())
    return tmp_path


def test_the_site_and_its_plan_open_and_still_hold(folder):
    site = meshproof.load_site(folder / "site.toml")
    plan = read_plan(site.plan_path, site)
    assert (len(site.walls), len(plan.nodes), plan.schedule.slots, bool(plan.tdma)) == (1, 4, 2, True)
    assert meshproof.check(site, plan).holds


def test_the_record_opens_whole_and_is_verified_and_served(folder):
    site = meshproof.load_site(folder / "site.toml")
    with Store(folder) as store:
        plan, evidence = store.adopt(site).plan, evidence_in(store, site)

    assert [each.report.body.kind for each in evidence.reports] == ["status", "probes", "detections", "wake"]
    assert [each.device for each in evidence.installations] == ["pi-0001", "pi-0002", "pi-0003"]
    assert [each.mode for each in evidence.mode_changes] == ["survey", "run"]
    assert (plan.revision, len(evidence.visits), len(evidence.blocked)) == (1, 1, 1)
    assert (evidence.installations[0].note, evidence.set_aside) == ("On the fence post.", (("malformed", 1),))
    assert verify(site, plan, evidence).verdict != "pass"

    with closing(Bench(site)) as bench:
        assert bench.get("/status")["stops"]["done"] == 2


def test_the_outbox_keeps_its_stream_and_its_reports(folder):
    with closing(Outbox(folder / "outbox.db")) as outbox:
        assert (outbox.stream, outbox.problem) == ("b9fee978848e5114", None)
        assert [report.sequence for report in outbox.oldest(10_000)] == [2, 3, 4]


@pytest.mark.parametrize("kind", ["Batch", "Online", "Ack", "Config"])
def test_each_message_is_read_with_nothing_left_out(kind):
    message = json.loads((RELEASE / "messages.json").read_text())[kind]
    assert holds(getattr(protocol, kind).model_validate(message).model_dump(mode="json"), message)
