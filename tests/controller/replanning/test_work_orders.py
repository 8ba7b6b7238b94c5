"""After the first installation: what a replan orders, and where the phone then leads."""

import json
import math
from contextlib import closing

import pytest
import shapely

from agent.protocol import GpsFix, Status
from planner.formats.site.load import load_site
from planner.model.plan import Task
from tests.controller.recorded_field import RecordedField, edit_json, planned_yard, run
from tests.controller.sites import PLACES, batch, put_plan, report


def square_round(xy, half_m=4):
    return shapely.get_coordinates(shapely.Point(xy).buffer(half_m, cap_style="square"))[:-1].tolist()


def correct(field, **changes):
    field.bench.call("PUT", "/corrections", field.bench.get("/corrections") | changes)


def replanned(field):
    result = field.json("replan", "--time-limit", 1)
    assert (result["unmet"], field.json("check")["problems"]) == ([], [])
    return result


def tasks_of(result):
    return [(task["action"], task["node"], task["from_node"]) for task in result["work_order"]]


def open_stops(field):
    return [stop for stop in field.bench.get("/stops")["stops"] if stop["state"] != "done"]


def where(place):
    return place["x_m"], place["y_m"]


def kill_camera(field, node="n1"):
    field.camera[node] = "dead"
    field.survey(140)


@pytest.mark.parametrize("kind", ["no_place", "obstacles"])
def test_a_node_that_is_not_up_yet_moves_out_of_what_is_drawn_over_it(tmp_path, kind):
    with closing(RecordedField(planned_yard(tmp_path))) as field:
        outline = square_round(field.plan.by_id["n1"].xy)
        correct(field, **{kind: [outline]})
        replanned(field)
        assert not any(
            shapely.contains_xy(shapely.Polygon(outline), *where(stop)) for stop in open_stops(field)
        )


@pytest.mark.parametrize(
    ("kind", "words"), [("no_place", "a no-place zone"), ("obstacles", "an obstacle or wall")]
)
def test_an_installed_node_under_what_is_drawn_is_named(accepted, kind, words):
    field = accepted()
    correct(field, **{kind: [square_round(field.plan.by_id["n1"].xy)]})
    assert any(note.startswith(f"Installed inside {words}: n1.") for note in replanned(field)["notes"])


def move_on_the_map(field):
    correct(field, gateway=[6, -10])


def cannot_mount(field):
    field.bench.act("blocked", node="base", position={"x_m": 0, "y_m": -12, "accuracy_m": 3})


@pytest.mark.parametrize("cause", [move_on_the_map, cannot_mount])
@pytest.mark.parametrize("scheduled", [False, True])
def test_a_gateway_that_must_go_elsewhere_is_one_move_and_its_pi_is_fetched(accepted, cause, scheduled):
    field = accepted(scheduled=scheduled)
    pi = field.device["base"]
    cause(field)
    assert tasks_of(replanned(field)) == [("move", "base", "base")]

    (stop,) = open_stops(field)
    assert (stop["action"], stop["from"]["paired"], where(stop["from"])) == ("move", pi, (0, -12))
    assert 3 <= math.dist(where(stop), (0, -12)) < 7

    field.deploy()
    assert (field.device["base"], open_stops(field)) == (pi, [])
    assert field.json("verify")["verdict"] == "pass"
    assert field.json("replan")["plan"] is None


def test_a_maps_own_node_that_was_moved_is_one_move(tmp_path):
    def put_node_at(xy):
        point = {"type": "Point", "coordinates": xy}
        node = {"type": "Feature", "properties": {"role": "node", "id": "pole"}, "geometry": point}
        edit_json(
            tmp_path / "map.geojson",
            lambda document: document.update(features=[*document["features"][:2], node]),
        )

    site = planned_yard(tmp_path)
    put_node_at([0, 10])
    run("plan", site.path, "--effort", 1, "--jobs", 1)
    with closing(RecordedField(load_site(site.path))) as field:
        field.deploy()
        put_node_at([2, 11])
        assert tasks_of(replanned(field)) == [("move", "pole", "pole")]
        assert [stop["from"]["paired"] for stop in open_stops(field)] == [field.device["pole"]]


def test_a_map_corrected_to_where_the_gateway_stands_orders_nothing_and_keeps_it_paired(accepted):
    field = accepted()
    field.bench.act("install", node="base", position={"x_m": 6, "y_m": -10, "accuracy_m": 0.1})
    move_on_the_map(field)
    assert (tasks_of(replanned(field)), open_stops(field)) == ([], [])


def test_a_pi_replaced_while_the_preview_is_open_is_not_ordered_replaced(accepted):
    field = accepted()
    bench = field.bench
    kill_camera(field)
    job = bench.job("/jobs", {"kind": "replan", "time_limit_s": 1})
    assert [task["action"] for task in bench.get(f"/jobs/{job['id']}/draft")["work_order"]] == ["replace"]

    bench.act("pair", node="n1", code=bench.pis[0].code)
    assert bench.get(f"/jobs/{job['id']}/draft")["work_order"] == []
    for _ in range(2):
        assert bench.post(f"/jobs/{job['id']}/accept") == {"revision": 2}
    assert open_stops(field) == []


def test_the_faulty_pi_cannot_replace_itself_and_the_report_says_when_the_task_is_done(accepted):
    def done():
        field.command("verify", expect=None)
        return [task["done"] for task in json.loads((field.folder / "report.json").read_text())["work_order"]]

    field = accepted()
    kill_camera(field)
    replanned(field)
    for kind in ("pair", "install"):
        refusal = field.bench.act(kind, node="n1", code=field.device["n1"], take=True, expect=[409])
        assert "is the one to be replaced" in refusal["error"]
    assert done() == [False]
    assert "To do</span> Replace the Pi at n1" in (field.folder / "report.html").read_text()

    field.deploy()
    assert done() == [True]


def test_a_pi_that_was_mended_in_place_loses_its_task_once_all_passes(accepted):
    field = accepted()
    kill_camera(field)
    replanned(field)
    field.camera.clear()
    field.survey(140)
    assert (tasks_of(replanned(field)), open_stops(field)) == ([], [])


def test_a_replacement_for_a_fault_of_the_run_carries_over_the_next_replan(accepted):
    field = accepted(scheduled=True)
    field.drain["n1"] = 3
    field.run(6)
    assert tasks_of(replanned(field)) == [("replace", "n1", None)]
    move_on_the_map(field)
    assert ("replace", "n1", None) in tasks_of(replanned(field))


def test_fetch_replace_and_remove_lead_to_where_the_pi_stands(bench):
    astray = {"n1": (-20, 26), "n2": (20, -16), "n3": (24, -10)}
    for pi, (node, (x_m, y_m)) in enumerate(astray.items()):
        bench.install(node, pi, position={"x_m": x_m, "y_m": y_m, "accuracy_m": 1})
    tasks = (
        Task("replace", "n1", pi=bench.pis[0].device),
        Task("move", "n4", from_node="n2"),
        Task("remove", "n3"),
    )
    put_plan(bench.site, {"n1": PLACES["n1"], "n4": (18, -8)}, standing=["n1"], revision=2, work_order=tasks)

    stops = bench.stops()
    assert [where(stops["n1"]), where(stops["n4"]["from"]), where(stops["n3"])] == [
        pytest.approx(xy, abs=0.01) for xy in astray.values()
    ]


def test_a_pis_own_gps_is_believed_where_it_contradicts_the_installer(bench):
    bench.install("n1", 0)
    longitude, latitude = bench.site.frame.from_metres((-20, 26))[0].tolist()
    status = Status(camera="ok", gps=GpsFix(latitude=latitude, longitude=longitude, accuracy_m=3))
    bench.now_s += 10
    bench.controller.ingest.take(
        [batch(bench.pis[0].device, *(report(n, status, bench.now_s) for n in (1, 2, 3)))]
    )
    assert where(bench.stops()["n1"]["found"]) == pytest.approx((-20, 26), abs=0.01)


def test_history_keeps_its_offset_when_a_replan_keeps_the_node_where_it_was_found(bench):
    bench.install("n1", 0, position={"x_m": -20, "y_m": 15.5, "accuracy_m": 1})
    put_plan(bench.site, {**PLACES, "n1": (-20, 15.5)}, standing=["n1"], revision=2)
    assert [each["off_m"] for each in bench.get("/nodes/n1")["actions"]] == [pytest.approx(10.5, abs=0.01)]
