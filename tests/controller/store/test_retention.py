"""Old reports go only where the site asks, and never those that an acceptance or a walk rests on."""

import gzip
import json

import pytest

from controller.store import retention
from tests.controller.recorded_field import HOUR_S
from tests.controller.store.test_compaction import said


@pytest.fixture
def field(long_field):
    """Accepted in its first hour. A survey named `old` follows after a day, and another after three."""
    field = long_field().deploy()
    field.accepted = field.json("verify")
    field.serve_again(24 * HOUR_S)
    field.old = field.named("old")
    field.survey_after(hours=48)
    field.compact()
    return field


def keep(field, *lines):
    field.site.path.write_text("\n".join([field.site.path.read_text(), "[record]", *lines]))


def those_of(field, run):
    return [each for each in field.reports if run.start_s < each.report.time_s <= run.end_s]


def test_nothing_is_dropped_by_default(field):
    assert field.json("compact")["reports_dropped"] == 0
    assert len(field.evidence().reports) == len(field.reports)


def test_only_old_reports_since_the_acceptance_are_dropped_and_no_verdict_changes(field):
    before = field.json("verify")
    keep(field, "keep_days = 1")

    assert f"Dropped {len(those_of(field, field.old))} old reports." in field.command("compact").output
    assert len(field.evidence().reports) == len(field.reports) - len(those_of(field, field.old))
    assert field.json("compact")["reports_dropped"] == 0

    after, as_accepted = field.json("verify"), field.json("verify", "--revision", 1)
    for name in ("checks", "revision", "evidence_sha256"):
        assert (after[name], as_accepted[name]) == (before[name], field.accepted[name])
    assert as_accepted["verdict"] == "pass"


def test_all_that_a_late_acceptance_rests_on_stays(long_field):
    field = long_field()
    field.install()
    field.survey()
    field.serve_again(24 * HOUR_S)
    field.deploy().command("verify")
    field.survey_after(hours=72)
    field.compact()
    keep(field, "keep_days = 0.01")

    assert field.json("compact")["reports_dropped"] == 0


def test_a_walk_stays_though_nothing_is_accepted(long_field):
    field = long_field().deploy()
    field.survey_after(hours=24)
    field.survey_after(hours=48)
    field.compact()
    keep(field, "keep_days = 1")

    assert field.json("compact")["reports_dropped"] > 0
    assert field.evidence().reports[0].report == field.reports[0].report
    assert said(field.judged())["coverage"][0] == "pass"


def test_an_acceptance_that_comes_while_an_hour_is_archived_keeps_that_hour(long_field, monkeypatch):
    field = long_field()
    field.install()
    field.survey()
    field.serve_again(48 * HOUR_S)
    field.deploy().compact()
    keep(field, "keep_days = 1", 'archive = "old"')
    archive = retention._archive

    def archive_and_accept(*arguments):
        field.command("verify")
        return archive(*arguments)

    monkeypatch.setattr(retention, "_archive", archive_and_accept)
    assert field.json("compact")["reports_dropped"] == 0
    assert list((field.folder / "old").iterdir())


def test_an_archive_has_each_report_that_left_the_record(field):
    keep(field, "keep_days = 1", 'archive = "old reports"')
    (path,) = field.json("compact")["archives"]
    with gzip.open(path) as file:
        lines = list(map(json.loads, file))

    archived = {(each["device"], each["report"]["sequence"]): each["report"] for each in lines}
    assert archived == {
        (each.device, each.report.sequence): each.report.model_dump(mode="json")
        for each in those_of(field, field.old)
    }
    assert {each["format"] for each in lines} == {1}


def test_nothing_is_dropped_while_the_archive_cannot_be_written(field):
    keep(field, "keep_days = 1", 'archive = "unplugged/old"')
    assert "so no report was dropped" in field.command("compact", expect=2).stderr
    assert len(field.evidence().reports) == len(field.reports)


def test_the_age_is_counted_from_the_records_own_time_and_not_a_wrong_date(field):
    keep(field, "keep_days = 5")  # by this computer's date, all of it is over a week old
    assert field.json("compact")["reports_dropped"] == 0


def test_what_was_dropped_is_not_stored_again_or_judged_as_silence(field):
    before = field.json("verify", "--run", "old")
    keep(field, "keep_days = 1")
    field.command("compact")
    assert field.json("verify", "--run", "old")["checks"] == before["checks"]

    device, _, _, report = those_of(field, field.old)[0]
    assert field.store.reports.add(device, "stream", [report], field.now_s) == ["replayed"]
    for command in ("verify", "calibrate"):
        refused = field.command(command, "--until", field.old.start_s + 30, expect=2)
        assert "have been archived or dropped" in refused.stderr

    exported = field.command("export", "--to", "rssi", "--run", "old", "-o", field.folder / "old.csv")
    assert "have been archived or dropped" in exported.stderr
    assert [line.split(",")[4] for line in (field.folder / "old.csv").read_text().split()[1:]] == ["80"] * 6


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("keep_days = 0", "keep_days"),
        ('archive = "old"', "archive needs keep_days"),
        ("keep_day = 1", "keep_days"),
    ],
)
def test_a_slip_in_the_table_is_refused(long_field, line, says):
    field = long_field()
    keep(field, line)
    assert says in field.command("compact", expect=2).stderr
