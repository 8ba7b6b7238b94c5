"""Two installers, a restart, and a crew that changes the plan."""

import re
from contextlib import closing

import pytest

from planner.formats.site.load import load_site
from tests.controller.recorded_field import widen_area
from tests.controller.sites import Bench, batch, report

HERE = {"x_m": 0, "y_m": 10, "accuracy_m": 1}


def claim(bench, installer, **fields):
    answer = bench.post("/stops/claim", {"installer": installer, **fields}, role="installer")
    return [stop["key"] for stop in answer["stops"]]


def holders(bench):
    return {stop["key"]: stop["claimed_by"] for stop in bench.stops().values() if stop["claimed_by"]}


def test_claims_outlast_a_restart(bench):
    anas = claim(bench, "Ana", count=2)
    with closing(Bench(bench.site)) as again:
        assert holders(again) == dict.fromkeys(anas, "Ana")
        assert set(claim(again, "Ben", count=5, want=anas)).isdisjoint(anas)


def test_stops_are_handed_back_taken_over_and_freed_and_follow_a_change_of_name(bench):
    first, second = claim(bench, "Ana", phone="a", count=2)
    assert claim(bench, "Anna", phone="a", count=2, want=[first, second]) == [first, second]

    before = bench.get("/status")["claims"]
    assert claim(bench, "Ben", take_over=[first]) == [first]
    assert holders(bench) == {first: "Ben", second: "Anna"}
    assert bench.get("/status")["claims"] != before

    assert {first, second}.isdisjoint(claim(bench, "Anna", phone="a", count=2, want=[first], leave=[second]))
    bench.post("/stops/release", {"key": first})
    assert first not in holders(bench)


@pytest.fixture
def clash(bench):
    """Ben was out of range, and mounted n1 before Ana did."""
    kept = bench.install("n1", 0, installer="Ana")
    stray = bench.install("n1", 1, installer="Ben", time_s=kept["time_s"] - 0.5)
    assert stray["clashes_with"] == kept["id"]
    return kept, stray


def strays(bench):
    return [stop for stop in bench.stops().values() if "clash" in stop]


def test_a_second_pi_at_a_stop_gets_a_task_whose_end_leaves_the_first_standing(bench, clash):
    with closing(Bench(bench.site)) as again:
        assert strays(again) == strays(bench)
    (stop,) = strays(bench)
    assert (stop["action"], stop["state"], stop["paired"]) == ("remove", "todo", bench.pis[1].device)
    assert stop["reason"].startswith("Ana and Ben each put a Pi up as n1.")
    assert claim(bench, "Ben", want=[stop["key"]]) == [stop["key"]]

    bench.act("remove", node=stop["node"], revision=stop["revision"])
    assert (strays(bench), bench.stops()["n1"]["paired"]) == ([], bench.pis[0].device)
    assert [each.device for each in bench.evidence().installations] == [bench.pis[0].device]


def test_a_stray_pi_that_is_put_up_elsewhere_loses_its_task(bench, clash):
    bench.install("n2", 1, installer="Ben")
    assert strays(bench) == []


def test_an_undo_of_the_first_gives_the_node_to_the_second(bench, clash):
    bench.act("undo", action=clash[0]["id"])
    assert (strays(bench), bench.stops()["n1"]["paired"]) == ([], bench.pis[1].device)


def test_any_installer_can_correct_the_pi_of_a_finished_stop(bench):
    bench.install("n1", 0, installer="Ana")
    position = bench.stops()["n1"]["position"]
    bench.act("pair", node="n1", code=bench.pis[1].code, installer="Ben", instead_of=bench.pis[0].device)
    stop = bench.stops()["n1"]
    assert (strays(bench), stop["paired"], stop["position"]) == ([], bench.pis[1].device, position)


def test_after_a_restart_a_pi_that_died_long_ago_is_silent_and_not_unheard(bench, monkeypatch):
    monkeypatch.setattr("controller.service.controller.REPORTS_RECALLED", 2)
    bench.install("n1", 0)
    bench.controller.ingest.take([batch("pi-0001", report(1)), batch("pi-0002", *map(report, (1, 2, 3)))])
    with closing(Bench(bench.site, now_s=bench.now_s + 500)) as again:
        assert again.get("/network")["nodes"]["n1"]["presence"] == "silent"


def test_sleepers_are_not_called_silent_while_a_new_revision_waits_for_them(accepted):
    def presence():
        return field.bench.get("/network")["nodes"]["n1"]["presence"]

    field = accepted(scheduled=True)
    change(field, action="add", position=HERE)
    field.now_s += 50
    assert presence() == "asleep"
    field.now_s += 120
    assert presence() == "silent"


def change(field, **request):
    job = field.bench.job("/changes", request, role="installer")
    assert job["draft"], job
    entry = field.bench.act(
        "change", node=job["result"]["node"], job=job["id"], installer="Ana", text="By the gate."
    )
    return job["result"], entry


def open_stops(field):
    return [
        (stop["action"], stop["node"])
        for stop in field.bench.get("/stops")["stops"]
        if stop["state"] != "done"
    ]


def test_a_node_is_added_moved_and_retired_and_all_other_evidence_is_kept(accepted):
    def still_to_prove():
        checks = field.json("verify")["checks"]
        findings = (
            each
            for check in checks
            if check["name"] not in ("links", "delivery")
            for each in check["findings"].items()
        )
        return {node for node, finding in findings if finding["verdict"] != "pass"}

    field = accepted()
    result, _ = change(field, action="add", position=HERE)
    assert (result["node"], result["holds"], open_stops(field)) == ("n3", True, [("add", "n3")])
    assert result["effects"][0].startswith("Coverage stays at 99.")
    assert result["effects"][1] == "The network stays connected. n3 reaches base, n1 and n2."
    assert field.bench.stops()["n3"]["reason"] == "Put here by Ana. By the gate."
    assert still_to_prove() == {"n3"}
    field.deploy()
    assert field.json("verify")["verdict"] == "pass"

    change(field, action="move", node="n3", position=HERE | {"x_m": 8})
    assert (open_stops(field), field.bench.stops()["n4"]["from"]["paired"]) == (
        [("move", "n4")],
        field.device["n3"],
    )
    field.deploy()

    field.bench.act("remove", node="n4")
    change(field, action="retire", node="n4")
    assert (open_stops(field), field.json("check")["holds"]) == ([], True)
    field.survey()
    assert field.json("verify")["verdict"] == "pass"


def test_a_later_replan_keeps_a_node_that_the_crew_added(accepted):
    field = accepted()
    change(field, action="add", position=HERE)
    field.deploy()
    widen_area(field.folder)
    tasks = field.json("replan", "--time-limit", 1)["work_order"]
    assert {task["action"] for task in tasks} <= {"add", "move"}


def test_a_change_that_breaks_the_plan_says_so_and_can_be_undone(accepted):
    field = accepted(scheduled=True)
    result, entry = change(field, action="retire", node="n1")
    assert not result["holds"]
    assert re.fullmatch(
        r"Coverage goes from 99\.\d% to \d\d\.\d%; 99\.0% is required\.", result["effects"][0]
    )
    assert (field.json("verify")["verdict"], open_stops(field)) == ("fail", [("remove", "n1")])

    field.bench.act("undo", action=entry["id"])
    assert (field.bench.get("/status")["revision"], open_stops(field)) == (1, [])


def test_moving_the_gateway_corrects_the_map_and_an_undo_puts_it_back(accepted):
    field = accepted(local=False)
    _, entry = change(field, action="move", node="base", position=HERE)
    assert load_site(field.site.path).nodes[0].xy == pytest.approx((0, 10), abs=0.01)
    assert (open_stops(field), field.json("check")["holds"]) == ([("move", "base")], True)

    field.bench.act("undo", action=entry["id"])
    assert (load_site(field.site.path).nodes[0].xy, open_stops(field)) == (field.site.nodes[0].xy, [])


def test_a_shift_is_one_action_that_can_be_sent_twice_and_undone(bench):
    job = bench.job("/nearby", {"node": "n3", "away_m": 1}, role="installer")
    blocked = {"x_m": 45, "y_m": -10, "accuracy_m": 1}
    action = {
        "id": "a",
        "kind": "blocked",
        "node": "n3",
        "position": blocked,
        "job": job["id"],
        "text": "A drain.",
    }
    for status in (201, 200):
        assert bench.post("/actions", action, role="installer", expect=[status])["made_revision"] == 2
    assert bench.stops()["n3"]["reason"].endswith("A drain.")
    assert [each["text"] for each in bench.get("/nodes/n3")["actions"]] == ["A drain."]
    assert "no longer on offer" in bench.post("/actions", action | {"id": "b"}, expect=[409])["error"]

    bench.act("undo", action="a")
    stop = bench.stops()["n3"]
    assert (stop["x_m"], stop["y_m"], stop["state"]) == (pytest.approx(45), pytest.approx(-10), "todo")


@pytest.mark.parametrize(
    ("request_", "says"),
    [
        ({"action": "retire", "node": "base"}, "only gateway"),
        ({"action": "add", "position": HERE | {"y_m": 26}}, "inside an obstacle"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused_with_its_reason(bench, request_, says):
    job = bench.job("/changes", request_, role="installer")
    assert (job["draft"], says in job["result"]["reason"]) == (False, True)


@pytest.mark.parametrize(
    "request_", [{"action": "add"}, {"action": "move", "node": "n9", "position": HERE}, {"action": "retire"}]
)
def test_a_request_that_lacks_something_starts_no_job(bench, request_):
    assert bench.post("/changes", request_, expect=[400])["error"]
