"""A pass says only what the evidence shows, and of the site as it is."""

import json
import re
import time

import pytest

from agent.protocol import ClockState
from tests.controller.recorded_field import HOUR_S, run, widen_area
from tests.controller.serving import wait_for

DAY_S = 86_400


def by_name(report):
    return {check["name"]: check for check in report["checks"]}


def not_passed(report):
    return {check["name"]: check["verdict"] for check in report["checks"] if check["verdict"] != "pass"}


def statuses_on_a_wrong_clock(field, node, ahead_s, error_s):
    for _ in range(3):
        field.now_s += 10
        first = len(field.reports)
        field.make_statuses()
        for at, each in enumerate(field.reports[first:], first):
            if each.device == field.device[node]:
                clock = ClockState(synced=True, error_s=error_s)
                wrong = each.report.model_copy(update={"time_s": field.now_s + ahead_s, "clock": clock})
                field.reports[at] = each._replace(report=wrong)
        field.deliver()


@pytest.mark.parametrize(
    ("ahead_s", "error_s"), [(HOUR_S, HOUR_S), (HOUR_S, 0.001), (200, 0.001), (-HOUR_S, HOUR_S)]
)
def test_a_status_with_a_wrong_time_does_not_hide_a_camera_that_dies_afterwards(accepted, ahead_s, error_s):
    field = accepted()
    statuses_on_a_wrong_clock(field, "n1", ahead_s, error_s)
    field.camera["n1"] = "dead"
    field.survey(140)

    camera = by_name(field.json("verify"))["camera"]
    assert (camera["verdict"], camera["nodes"]) == ("fail", ["n1"])


def test_a_clock_that_is_still_an_hour_out_is_not_called_right(accepted):
    field = accepted()
    statuses_on_a_wrong_clock(field, "n1", HOUR_S, HOUR_S)
    assert by_name(field.json("verify"))["clock"]["verdict"] != "pass"


def test_coverage_is_given_with_all_awake_and_under_the_schedule(accepted):
    field = accepted(scheduled=True)
    figures = by_name(field.json("verify"))["coverage"]["figures"]
    all_awake, average, worst = (
        figures["seen"] + figures["inferred"],
        figures["awake_share"],
        figures["worst_slot_share"],
    )

    assert worst < average < all_awake - 0.1
    assert average == pytest.approx(field.plan.schedule.average_coverage, abs=0.02)
    for text in (field.command("verify").stdout, (field.folder / "report.html").read_text()):
        assert all(f"{share:.1%}" in text for share in (all_awake, average, worst))
    assert by_name(field.bench.get("/verdicts")["report"])["coverage"]["figures"] == figures


def test_a_report_file_from_elsewhere_never_stands_for_the_site(accepted):
    field = accepted()
    rehearsed = {name: (field.folder / name).read_text() for name in ("report.json", "report.html")}
    field.camera["n1"] = "dead"
    field.survey(140)
    field.command("verify", expect=1)

    (field.folder / "report.json").write_text(
        json.dumps({**json.loads(rehearsed["report.json"]), "simulated": True})
    )
    (field.folder / "report.html").write_text(rehearsed["report.html"])

    assert field.bench.get("/verdicts")["report"]["verdict"] == "fail"
    assert field.bench.client.get("/report", headers=field.bench.headers()).status_code == 404


def test_a_widened_area_is_a_trouble_and_outdates_the_pass_until_it_is_mended(accepted):
    field = accepted()
    bench, as_it_was = field.bench, (field.folder / "map.geojson").read_bytes()
    assert (bench.get("/status")["troubles"], bench.get("/verdicts")["report"]["out_of_date"]) == ([], False)

    widen_area(field.folder)
    for _ in range(2):
        (trouble,) = wait_for(lambda: field.bench.get("/status")["troubles"])
        assert re.match(r"The plan of revision 2 does not hold\. [\d.]+% of the area is covered", trouble)
        assert field.bench.get("/verdicts")["report"]["out_of_date"]
        field.serve_again()
    assert field.json("verify")["verdict"] == "fail"

    (field.folder / "map.geojson").write_bytes(as_it_was)
    report = field.bench.get("/verdicts")["report"]
    assert (field.bench.get("/status")["troubles"], report["verdict"], report["out_of_date"]) == (
        [],
        "pass",
        False,
    )


def test_a_month_later_plain_verify_warns_and_a_fresh_one_is_not_tested(accepted):
    field = accepted(age_s=30 * DAY_S + HOUR_S, scheduled=True)
    assert "The newest evidence is 30 days old" in field.command("verify").stderr

    field.command("verify", "--max-age", "2h", expect=3)
    verdicts = not_passed(field.json("verify", "--max-age", "2h"))
    assert set(verdicts.values()) == {"not_tested"}
    assert verdicts.keys() >= {"presence", "links", "clock", "schedule"}
    assert field.json("verify", "--max-age", "5w")["verdict"] == "pass"


def test_fresh_evidence_passes_with_the_old_walk_and_shows_uptime_and_drift(accepted):
    field = accepted(age_s=30 * DAY_S)
    field.serve_again(after_s=time.time() - field.now_s - HOUR_S)
    field.weak_db["n2"] = 6
    field.survey(200)

    report = field.json("verify", "--max-age", "2h")
    assert not_passed(report) == {}
    drifts_db = {link["b"]: link["drift_db"] for link in report["since_acceptance"]["links"]}
    assert (drifts_db["n1"], drifts_db["n2"]) == (pytest.approx(0, abs=1), pytest.approx(-6, abs=1))
    assert field.json("verify", "--since", field.now_s - 250)["verdict"] == "pass"
    assert field.json("verify", "--since", field.now_s + 1)["verdict"] == "not_tested"


def test_uptime_counts_a_nodes_silence_since_the_acceptance(accepted):
    field = accepted()
    field.survey(300)
    field.dead["n1"] = 0
    field.survey(300)

    report = field.json("verify", "--max-age", "2h")
    uptimes = {row["node"]: row["uptime"] for row in report["since_acceptance"]["nodes"]}
    assert uptimes == {"base": 1, "n1": pytest.approx(0.5, abs=0.05), "n2": 1}
    assert by_name(report)["presence"]["nodes"] == ["n1"]
    assert f"{uptimes['n1']:.1%}" in field.command("verify", "--max-age", "2h", expect=1).stdout


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["--max-age", "soon"], "give one such as 90s"),
        (["--max-age", "0h"], "give one such as 90s"),
        (["--since", "2026"], "give one such as 2026-06-01"),
        (["--max-age", "2h", "--revision", "1"], "give it with none of"),
    ],
)
def test_a_time_that_cannot_be_meant_is_refused(words, says):
    result = run("verify", *words)
    assert (result.exit_code, says in result.stderr) == (2, True)
