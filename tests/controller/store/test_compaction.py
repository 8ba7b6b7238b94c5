"""Summaries and packs change no verdict, and no report."""

import sqlite3

import pytest

from agent.protocol import ClockState, Status
from controller.store import Store, compaction
from controller.store.record_files import RecordError
from tests.controller.recorded_field import HOUR_S
from tests.controller.sites import batch

IN_THE_SURVEY_S, IN_THE_WALK_S, IN_THE_RUN_S = 45, 120, 290


def said(judged):
    return {each["name"]: (each["verdict"], each["nodes"], each["reason"]) for each in judged["checks"]}


@pytest.mark.parametrize(
    ("before_the_hour_s", "knobs", "check"),
    [
        (IN_THE_SURVEY_S, {}, None),
        (IN_THE_WALK_S, {}, None),
        (IN_THE_RUN_S, {}, None),
        (IN_THE_RUN_S, {"dead": {"n1": 150}}, "presence"),
        (IN_THE_WALK_S, {"camera": {"n1": "covered"}}, "camera"),
        (IN_THE_WALK_S, {"blocked_deg": {"n1": (180, 180)}}, "coverage"),
        (IN_THE_SURVEY_S, {"weak_db": {"n1": 25}}, "links"),
        (IN_THE_RUN_S, {"offset_s": {"n1": 0.5}}, "clock"),
        (IN_THE_RUN_S, {"offset_s": {"n1": -2 * HOUR_S}}, "clock"),
        (IN_THE_RUN_S, {"offset_s": {"n1": 2 * HOUR_S}}, "clock"),
        (IN_THE_RUN_S, {"late_s": {"n1": 12}, "lies": {"n1"}}, "schedule"),
        (IN_THE_RUN_S, {"slot_shift": {"n1": 1}}, "tdma"),
        (IN_THE_RUN_S, {"lossy": {"n1": 0.3}}, "delivery"),
    ],
)
def test_verdicts_from_hourly_summaries_are_those_from_the_reports(
    long_field, before_the_hour_s, knobs, check
):
    field = long_field(before_the_hour_s)
    field.install()
    vars(field).update(knobs)
    field.deploy()
    assert field.start_s < field.hour_s < field.now_s

    since_s = field.hour_s + 15
    expected, fresh = field.judged(from_reports=True), field.judged(since_s, from_reports=True)
    assert said(expected)[check][0] != "pass" if check else expected["verdict"] == "pass"
    assert said(field.judged()) == said(expected)

    assert field.compact().reports > 0.8 * len(field.reports)
    assert said(field.judged()) == said(expected)
    assert said(field.judged(since_s)) == said(fresh)


def test_a_walk_that_was_seen_before_the_clocks_were_set_still_counts(long_field):
    field = long_field(IN_THE_WALK_S)
    field.install()
    field.survey()
    field.unsynced = set(field.device)
    field.walk()
    field.unsynced = {}
    field.survey_after(hours=0.5)
    field.compact()

    assert said(field.judged())["coverage"] == said(field.judged(from_reports=True))["coverage"]
    assert said(field.judged())["coverage"][0] == "pass"


def test_verdicts_read_few_reports_but_those_of_the_walk(long_field):
    field = long_field().deploy()
    for _ in range(2):
        field.survey_after(hours=2)
    field.compact()

    whole = field.store.evidence(field.bench.controller.refresh().layout.revision).reports
    later = [each for each in whole if each.received_s > field.hour_s]
    assert len(later) == len(field.device)
    seen = [each for each in field.evidence().reports if each.report.body.kind == "detections"]
    assert list(whole) == [*seen, *later]


def test_packing_changes_nothing_that_can_be_read(long_field):
    field = long_field(IN_THE_WALK_S).deploy()
    store, device = field.store, field.device["n1"]

    def all_that_is_read():
        extent = store.extent()
        halfway = extent.model_copy(update={"last_rows": {**extent.last_rows, "reports": 100}})
        return [
            store.reports.all(extent),
            store.reports.all(halfway),
            store.reports.between(device, field.hour_s - 50, field.hour_s + 100, "probes"),
            store.reports.last_statuses(field.device.values()),
            list(store.detections.between(field.hour_s - 20, field.hour_s + 20)),
            store.detections.latest(3, field.now_s),
            [store.verifications.evidence_hash(1, each) for each in (extent, halfway)],
            store.reports.total(),
        ]

    before = all_that_is_read()
    field.compact()
    assert all(before)
    assert store.reports.plain_count() < len(field.reports) / 10
    assert all_that_is_read() == before
    assert field.compact() == (0, 0)


def test_verify_compacts_a_record_that_is_far_behind_and_compact_takes_the_last_hour(long_field, monkeypatch):
    monkeypatch.setattr(compaction, "KEPT_PLAIN", 20)
    monkeypatch.setattr(compaction, "WORTH_COMPACTING", 50)
    field = long_field().deploy()
    field.store.mark_simulated()  # so that its time stands still
    field.command("verify")
    assert field.store.reports.plain_count() == len(field.reports)
    assert field.json("compact")["reports_packed"] == len(field.reports) - 20

    for _ in range(3):
        field.survey_after(hours=1)
    field.command("verify", expect=None)
    assert field.store.reports.plain_count() == 20
    assert [each.report for each in field.evidence().reports] == [each.report for each in field.reports]


def test_a_packed_report_is_still_known_when_it_comes_again(long_field):
    field = long_field().deploy(walk=False)
    field.compact()
    device, _, _, report = field.reports[0]
    other = report.model_copy(update={"body": Status(camera="dead")})

    assert field.store.reports.add(device, "stream", [report, other], field.now_s) == [
        "replayed",
        "conflicting",
    ]
    assert field.store.reports.total() == len(field.reports)


def test_a_report_that_comes_hours_late_is_counted_in_its_own_hour(long_field):
    field = long_field()
    field.install()
    field.deliver, deliver = lambda: None, field.deliver
    field.survey()
    held = [each for each in field.reports if each.device == field.device["n1"]]
    field.reports = [each for each in field.reports if each not in held]
    field.deliver = deliver
    field.deliver()
    field.survey_after(hours=3, seconds=10)
    field.compact()
    assert said(field.judged())["links"][0] == "not_tested"

    field.bench.controller.ingest.take([batch(each.device, each.report) for each in held])
    assert said(field.judged())["links"][0] == "pass"
    assert field.compact().hours
    assert said(field.judged()) == said(field.judged(from_reports=True))
    assert len(field.evidence().reports) == len(field.reports) + len(held)


def test_an_action_that_arrives_later_outdates_the_summaries_of_its_hour(long_field):
    field = long_field()
    field.install()
    field.survey(160)
    field.compact()
    pi = field.bench.credentials.find(field.device["n1"])
    field.bench.act("remove", node="n1", time_s=field.now_s - 90)
    field.bench.act("install", node="n1", code=pi.code, time_s=field.now_s - 60)

    links = [
        next(each for each in field.judged(None, raw)["checks"] if each["name"] == "links") for raw in (0, 1)
    ]
    sent = [{name: each["forward_sent"] for name, each in check["findings"].items()} for check in links]
    assert sent[0] == sent[1]
    assert 50 < min(sent[0].values()) < 70


def test_a_report_with_a_time_beyond_all_reason_is_packed_like_any_other(long_field):
    field = long_field().deploy(walk=False)
    device, _, _, report = field.reports[-1]
    odd = [
        report.model_copy(update={"sequence": sequence, "time_s": time_s, "clock": ClockState(synced=True)})
        for sequence, time_s in [(2**62, 1e300), (2**62 + 1, -1e300), (2**62 + 2, 0.0)]
    ]
    field.store.reports.add(device, "other", odd, field.now_s)
    field.survey_after(hours=1, seconds=20)
    field.compact()

    assert [each.report for each in field.evidence().reports if each.stream == "other"] == odd
    verdicts = [[each[:2] for each in said(field.judged(None, raw)).values()] for raw in (False, True)]
    assert verdicts[0] == verdicts[1]


@pytest.mark.parametrize("table", ["reports", "packs", "pack_contents"])
def test_nothing_can_be_deleted_that_is_not_in_a_pack(long_field, table):
    field = long_field().deploy(walk=False)
    field.compact()
    field.survey(10)
    with (
        pytest.raises(sqlite3.IntegrityError, match="only ever added"),
        field.store.connection.writing() as db,
    ):
        db.execute(f"delete from {table}")


@pytest.mark.parametrize(("table", "column"), [("hours", "summaries"), ("pack_contents", "texts")])
def test_a_changed_byte_is_found_and_gives_no_verdict(long_field, table, column):
    field = long_field().deploy()
    field.compact()
    with field.store.connection.writing() as db:
        for row, content in db.execute(f"select rowid, {column} from {table}").fetchall():
            spoilt = content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]
            db.execute(f"update {table} set {column} = ? where rowid = ?", (spoilt, row))

    assert "is damaged" in field.command("verify", expect=2).stderr
    with Store(field.folder) as store, pytest.raises(RecordError, match="restore it from a backup"):
        store.evidence(store.adopt(field.site))
