"""A site that the first release installed, repaired and accepted, in the hands of today's code."""

import csv
import itertools
import json
import shutil
from contextlib import closing

import pytest
from click.testing import CliRunner

import meshproof
from agent.configs import Configs
from agent.protocol import Ack, Batch, reports_topic
from agent.settings import read_identity, read_settings
from agent.uplink.connection import Connection
from agent.uplink.discovery import Address
from agent.uplink.outbox import Outbox
from controller.store import Store
from meshproof.cli import main
from tests.compatibility.released import (
    CARD,
    FINISHED,
    holds,
    lay_out_finished_site,
    lay_out_site_before_installation,
    read_json,
    verdicts_in,
)
from tests.compatibility.replay import lost_fields, recorded_events, replay_to, served_at
from tests.controller.serving import wait_for

RELEASED_REPORTS = {1: "report-revision-1.json", 2: "report.json"}


@pytest.fixture
def site(tmp_path):
    lay_out_finished_site(tmp_path)
    return meshproof.load_site(tmp_path)


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def assert_verdicts_are_as_released(site, revision):
    name = RELEASED_REPORTS[revision]
    (site.folder / name).unlink(missing_ok=True)
    result = run("verify", site.path, "--revision", revision)
    report, released = read_json(site.folder / name), read_json(FINISHED / name)

    assert holds(verdicts_in(report), verdicts_in(released)), verdicts_in(report)
    assert list(lost_fields(report, released)) == []
    assert result.exit_code == {"pass": 0, "fail": 1}[released["verdict"]]


def test_every_detection_of_a_released_record_is_exported(site):
    assert run("export", site.path, "--to", "detections", "-o", site.folder / "seen.csv").exit_code == 0
    rows = list(csv.DictReader((site.folder / "seen.csv").read_text("utf-8-sig").splitlines()))
    with Store(site.folder) as store:
        bodies = [each.report.body for each in store.reports.all(store.extent())]

    assert len(rows) == sum(len(body.detections) for body in bodies if body.kind == "detections") > 0
    assert all(row["node"] and row["compass_deg"] and not row["track"] for row in rows[-5:])


@pytest.mark.parametrize("name", ["plan-revision-1.geojson", "plan.geojson"])
def test_each_plan_holds_and_is_written_again_with_nothing_left_out(site, name):
    plan = meshproof.read_plan(site.folder / name, site)
    meshproof.write_plan(plan, site, site.folder / "again.geojson")

    assert meshproof.check(site, plan).holds
    assert holds(read_json(site.folder / "again.geojson"), read_json(FINISHED / name))


@pytest.mark.parametrize("revision", RELEASED_REPORTS)
def test_the_record_gives_the_verdicts_that_it_gave(site, revision):
    assert_verdicts_are_as_released(site, revision)

    with Store(site.folder) as store:
        assert list(store.revisions.summaries()) == [1, 2]


def test_a_released_record_can_be_handed_over(site):
    archive = site.folder / "handover.zip"
    assert run("export", site.path, "--to", "handover", "-o", archive).exit_code == 0

    assert holds(verdicts_in(meshproof.verify(archive)), verdicts_in(read_json(FINISHED / "report.json")))


def test_the_record_gets_a_snapshot_when_first_opened_and_keeps_its_acceptance(site):
    first = run("revisions", site.path, "--json")
    assert "now hold a snapshot of today's site.toml and maps" in first.stderr
    assert run("revisions", site.path).stderr == ""
    listed = json.loads(first.stdout)["revisions"]
    assert [(each["verdict"], bool(each["accepted_s"])) for each in listed] == [(None, False), ("pass", True)]

    site.path.write_text("spoilt")
    for revision in RELEASED_REPORTS:
        assert_verdicts_are_as_released(site, revision)


def test_the_released_traffic_gets_the_same_answers_and_earns_the_same_verdicts(tmp_path):
    lay_out_site_before_installation(tmp_path)
    site, events = meshproof.load_site(tmp_path), iter(recorded_events())

    with replay_to(site, next(events)["clock_s"]) as replay:
        for event in itertools.takewhile(lambda event: "finished" not in event, events):
            replay.play(event)
        for revision in RELEASED_REPORTS:
            assert_verdicts_are_as_released(site, revision)
        for event in events:
            replay.play(event)


def test_a_released_card_delivers_its_unsent_reports_once(site):
    identity = read_identity(site.folder / CARD / "identity.json")
    with closing(Outbox(site.folder / "agent-state/outbox.db")) as outbox:
        assert outbox.problem is None
        unsent = Batch(device=identity.device, stream=outbox.stream, reports=outbox.oldest(10**6))
    assert (
        len(unsent.reports) == (FINISHED / "agent-state/outbox.sql").read_text().count('INTO "reports"') > 0
    )

    with served_at(site, unsent.reports[-1].time_s) as (served, _):
        before = served.get("/status")
        with closing(Connection(identity, Address("127.0.0.1", served.ready["broker_port"]), 60)) as line:
            for _ in range(2):
                line.publish(reports_topic(identity.device), unsent)
                (ack,) = wait_for(lambda: [each for each in line.poll() if isinstance(each, Ack)])
                assert ack.sequences == [report.sequence for report in unsent.reports]

        assert before["stops"]["done"] == before["stops"]["all"] == 3
        assert served.get("/status")["reports"] == before["reports"] + len(unsent.reports)
        assert served.get("/verdicts")["report"]["verdict"] == "pass"


def test_a_released_card_keeps_its_settings_and_its_config(site):
    settings = read_settings(site.folder / CARD / "agent.toml")
    config = Configs(site.folder / "agent-state/config.json", 0.0).current
    released = read_json(FINISHED / "agent-state/config.json")["current"]

    assert (settings.camera.mount, settings.radio.interface) == ("down", "wlan0")
    assert holds(config.model_dump(mode="json"), released)


def test_a_released_crate_gains_a_card_and_keeps_the_others(site):
    card = site.folder / CARD
    before = shutil.copytree(card, site.folder / "card-before")

    assert run("provision", site.path, "--out", site.folder / "crate", "--count", 9).exit_code == 0

    crate, released = read_json(site.folder / "crate/cards.json"), read_json(FINISHED / "crate/cards.json")
    assert crate["devices"] == [*released["devices"], "pi-0009"]
    assert holds(crate["options"], released["options"])
    assert "BATMAN=yes" in (site.folder / "crate/pi-0009/meshproof/card.env").read_text()
    assert holds(read_json(card / "identity.json"), read_json(before / "identity.json"))
    assert set((before / "card.env").read_text().splitlines()[1:]) <= set(
        (card / "card.env").read_text().splitlines()
    )
