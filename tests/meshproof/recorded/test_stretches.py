"""`--run`, `--revision`, `--since` and `--until`, for `export`, `verify` and `calibrate`."""

import csv
import gzip
import json
import math
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from unittest import mock

import pytest

import meshproof
from controller.store import link_series
from planner.formats.plan.plan_file import write_plan
from tests.controller.recorded_field import edit
from tests.controller.recorded_field import run as run_command
from tests.controller.sites import batch

LOW_DB = 8
MOVED_M = 6


@pytest.fixture
def field(long_field):
    """A survey at the plan's power, which crosses the hour, and one at a lower."""
    field = long_field(45)
    field.install()
    field.high = field.named("high")
    field.loss_db = LOW_DB
    field.low = field.named("low", 60, tx_dbm=12)
    field.loss_db = 0
    field.survey(20)
    return field


def exported(field, kind, *options, name="out"):
    field.command("export", "--to", kind, "-o", field.folder / name, *options)
    return field.folder / name


def rssi(field, *options):
    return list(csv.DictReader(exported(field, "rssi", *options).read_text().splitlines()))


def total(rows, column, **where):
    return sum(int(row[column]) for row in rows if where.items() <= row.items())


def mean_dbm(rows):
    return sum(float(row["rssi_dbm"] or 0) * int(row["heard"]) for row in rows) / total(rows, "heard")


def move(field, node):
    """In a new revision, with the same id and a new Pi."""
    nodes = [replace(each, x_m=each.x_m + MOVED_M * (each.id == node)) for each in field.plan.nodes]
    write_plan(replace(field.plan, nodes=tuple(nodes)), field.site, field.site.plan_path)
    field.now_s += 1
    field.install()


def test_the_rssi_table_counts_each_probe_once_between_named_nodes(field):
    field.delivery["n1", "n2"], field.delivery["n2", "base"] = 0.5, 0
    field.survey(40)
    rows = rssi(field)

    sent, heard = Counter(), Counter()
    for device, _, _, report in (each for each in field.reports if each.report.body.kind == "probes"):
        sent[device] += len(report.body.sent_times_s)
        heard.update({(each.sender, device): len(each.numbers) for each in report.body.heard})

    assert list(rows[0]) == ["time_s", "sender", "receiver", "distance_m", "sent", "heard", "rssi_dbm"]
    for (sender, a), (receiver, b) in ((x, y) for x in field.device.items() for y in field.device.items()):
        way = {"sender": sender, "receiver": receiver}
        assert (total(rows, "sent", **way), total(rows, "heard", **way)) == (sent[a] * (a != b), heard[a, b])
    for row in rows:
        assert float(row["distance_m"]) == pytest.approx(
            math.dist(field.place[row["sender"]], field.place[row["receiver"]]), abs=0.01
        )
        assert (row["rssi_dbm"] == "") == (row["heard"] == "0")
    assert any(row["heard"] == "0" for row in rows)
    assert sorted(rows, key=lambda row: float(row["time_s"])) == rows


def test_the_table_is_the_same_from_packs_in_parts_and_at_any_step(field):
    before = rssi(field)
    field.compact()
    with mock.patch.object(link_series, "ROWS_AT_ONCE", 1000):
        assert rssi(field) == before

    for every, most in [("1s", 2), ("1m", 60), ("1h", 80)]:
        rows = rssi(field, "--every", every)
        assert (total(rows, "sent"), total(rows, "heard")) == (total(before, "sent"), total(before, "heard"))
        assert most / 2 <= max(int(row["sent"]) for row in rows) <= most
        assert mean_dbm(rows) == pytest.approx(mean_dbm(before), abs=0.01)


def test_a_run_or_a_time_selects_its_own_rows(field):
    high, low = rssi(field, "--run", "high"), rssi(field, "--run", "low")
    assert (total(high, "sent"), total(low, "sent")) == (6 * 80, 6 * 60)
    assert mean_dbm(high) - mean_dbm(low) == pytest.approx(LOW_DB, abs=0.5)

    since = datetime.fromtimestamp(field.low.start_s, UTC).isoformat()
    assert rssi(field, "--since", since, "--until", field.low.end_s) == low
    assert total(rssi(field, "--run", "low", "--since", field.low.end_s - 20), "sent") == 6 * 20


def test_moving_a_node_keeps_its_earlier_rows_at_their_own_distance(field):
    before, links_before = rssi(field), exported(field, "netjson").read_text()
    move(field, "n1")
    field.survey(40)

    rows, first, second = rssi(field), rssi(field, "--revision", 1), rssi(field, "--revision", 2)
    assert (first, rows[: len(before)]) == (before, before)
    assert (
        total(rows, "sent") == total(first, "sent") + total(second, "sent") == total(before, "sent") + 6 * 40
    )
    lengths_m = [{row["distance_m"] for row in each if row["sender"] == "n1"} for each in (first, second)]
    assert lengths_m[0].isdisjoint(lengths_m[1])
    assert exported(field, "netjson", "--revision", 1).read_text() == links_before


@pytest.mark.parametrize("run", ["high", "low"])
def test_links_and_fits_are_of_that_run_alone(field, run):
    rows = rssi(field, "--run", run)
    move(field, "n1")

    graph = json.loads(exported(field, "netjson", "--run", run).read_text())
    assert len(graph["links"]) == 3
    for link in graph["links"]:
        own = [row for row in rows if (row["sender"], row["receiver"]) == (link["source"], link["target"])]
        assert link["properties"]["forward"]["sent"] == total(own, "sent")
        assert link["properties"]["forward"]["rssi_dbm"] == pytest.approx(mean_dbm(own), abs=0.06)

    with gzip.open(exported(field, "k7", "--run", run, name="out.gz"), "rt") as file:
        trace = list(csv.DictReader(list(file)[1:]))
    assert total(trace, "tx_count") == total(rows, "sent")


def test_calibrating_a_run_at_another_power_fits_its_levels_and_says_so(field):
    def level_dbm(calibration):
        (radio,) = calibration.radios.values()
        return radio.signal.rssi_1m_dbm - 10 * radio.signal.exponent * math.log10(25)

    with pytest.warns(UserWarning, match="asked for 12 dBm|is incomplete") as said:
        low = meshproof.calibrate_site(field.folder, run="low")
    assert len(said) == 2  # the textbook Pis confirm nothing
    plain = meshproof.calibrate_site(field.folder)
    assert level_dbm(plain) - level_dbm(low) == pytest.approx(LOW_DB, abs=0.7)
    assert "asked for 12 dBm" in field.command("calibrate", "--run", "low").stderr


def test_a_run_counts_the_reports_that_a_low_power_held_back(long_field):
    field = long_field()
    field.install()
    field.deliver, deliver = lambda: None, field.deliver
    field.named("low", tx_dbm=0)
    field.survey(10)
    field.now_s += 90
    deliver()

    assert total(rssi(field, "--run", "low"), "sent") == 6 * 80
    links = next(each for each in field.json("verify", "--run", "low")["checks"] if each["name"] == "links")
    assert {each["forward_sent"] for each in links["findings"].values()} == {80}


def test_detections_take_the_same_options(field):
    start_s = field.now_s
    field.walk()
    move(field, "n1")

    def count(*options):
        return len(exported(field, "detections", *options).read_text().splitlines()) - 1

    assert count() == count("--revision", 1) == count("--since", start_s) > 0
    assert count("--run", "low") == count("--revision", 2) == count("--until", start_s) == 0


def test_a_stretch_is_judged_as_it_was_and_is_never_the_acceptance(long_field):
    field = long_field().deploy()
    field.survey(20)
    good = field.named("good", 180, "run")
    field.dead = {"n1": 0}
    field.named("bad", 180, "run")

    judged = {name: meshproof.verify(field.folder, run=name) for name in ("good", "bad")}
    assert [judged[name]["verdict"] for name in ("good", "bad")] == ["pass", "fail"]
    assert meshproof.verify(field.folder, until=good.end_s)["verdict"] == "pass"

    assert "Revision 1: passed." in field.command("verify", "--run", "good").output
    assert "is no acceptance" in (field.folder / "report-run-good.html").read_text()
    assert not (field.folder / "report.json").exists()
    (listed,) = field.json("revisions")["revisions"]
    assert (listed["verdict"], listed["accepted_s"]) == (None, None)
    field.command("verify", expect=1)


def test_a_time_with_no_evidence_is_no_pass(long_field):
    field = long_field().deploy()
    for options in (
        ["--until", field.start_s + 5],
        ["--since", field.now_s + 9, "--until", field.now_s + 99],
    ):
        field.command("verify", *options, expect=3)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--run", "lwo"], 'did you mean "low"'),
        (["--run", "' or 1 --"], "has no run named"),
        (["--revision", 9], "has no revision 9"),
        (["--revision", 10**30], "has no revision"),
        (["--run", "low", "--until", "2001-01-01"], "none of it is in that time"),
        (["--since", "2030-01-02", "--until", "2030-01-01"], "swap them"),
        (["--until", "yesterday"], "is not a time"),
        (["--until", "20260101x"], "is not a time"),
    ],
)
def test_each_command_refuses_a_stretch_that_is_not_there(long_field, options, says):
    field = long_field()
    field.install()
    field.named("low", 10)
    for words in (["verify"], ["calibrate"], ["export", "--to", "rssi", "-o", field.folder / "out"]):
        result = run_command(*words, field.folder, *options)
        assert (result.exit_code, says in result.stderr) == (2, True), result.output
    assert not (field.folder / "out").exists()


def test_a_report_that_is_sent_twice_adds_no_row(field):
    before = rssi(field)
    field.bench.controller.ingest.take([batch(each.device, each.report) for each in field.reports])
    assert rssi(field) == before


def test_from_python_and_with_no_new_revision_for_the_records_own_table(field):
    edit(field.site.path, "[schedule]", "[record]\nkeep_days = 30\n[schedule]")
    with pytest.warns(UserWarning, match="is incomplete"):
        path = meshproof.export_measurements(field.folder, "rssi", field.folder / "low.csv", run="low")

    assert list(csv.DictReader(path.read_text().splitlines())) == rssi(field, "--run", "low")
    assert len(field.json("revisions")["revisions"]) == 1
    for kind, output in [("rsi", "x.csv"), ("rssi", "meshproof.db")]:
        with pytest.raises(meshproof.InputError):
            meshproof.export_measurements(field.folder, kind, field.folder / output)
