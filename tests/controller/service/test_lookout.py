"""People and alerts, from reports to the API, on a controller with no sockets."""

import csv
import json
from contextlib import closing

import gpxpy
import pytest

from agent.protocol import ALERTS_TOPIC, WAITING_ALERTS_TOPIC, ClockState, Status
from controller.ingest.inbox import Inbox
from controller.store.forgetting import forget_people
from meshproof.recorded.exporting import write_measurements
from meshproof.recorded.opening import asked_for
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from tests.controller.service.watched_yard import FENCE, HEADINGS_DEG, PEN, Reporter, installs, walker_at
from tests.controller.sites import PLACES, Bench, put_plan, write_site


class Yard:
    def __init__(self, bench, headings_deg=HEADINGS_DEG):
        self.bench, self.reporter = bench, Reporter(bench.pis)
        for action in installs(bench.pis, headings_deg):
            bench.post("/actions", action)
        self.wait(1)

    def take(self, *messages):
        self.bench.controller.ingest.take(messages)

    def wait(self, duration_s, every_s=0.5, alive=()):
        for _ in range(round(duration_s / every_s)):
            self.bench.now_s += every_s
            self.take(*(self.reporter.message(node, Status(camera="ok"), self.bench.now_s) for node in alive))
            self.bench.parts.lookout.tend()
            self.bench.parts.lookout.catch_up()

    def walk(self, duration_s, nodes=PLACES, **changes):
        """Returns when it began."""
        start_s = self.bench.now_s
        while (now_s := self.bench.now_s) < start_s + duration_s:
            place = {now_s: walker_at(now_s - start_s)}
            self.take(*(self.reporter.sighting(node, place, **changes.get(node, {})) for node in nodes))
            self.wait(0.5)
        return start_s

    def waiting(self, *fields):
        return [
            tuple(map(each.get, fields))
            for each in self.bench.get("/alerts", role="installer")["waiting"][::-1]
        ]


@pytest.fixture
def yard(bench):
    return Yard(bench)


def published(bench, topic):
    return [json.loads(text) for to, text in bench.published if to == topic]


def test_a_page_that_asks_opens_the_urgent_lane_and_sees_the_walker(yard, bench):
    assert bench.config(0).urgent_interval_s is None
    bench.get("/people")
    yard.wait(0.5)
    assert bench.config(0).urgent_interval_s == 0.5

    yard.walk(5)
    now = bench.get("/people")
    (person,) = now["people"]
    assert (person["x_m"], person["y_m"]) == pytest.approx(walker_at(5), abs=0.6)
    assert (person["cameras"], now["wedges"], now["left_out"]) == (list(PLACES), [], {})

    yard.wait(31)
    assert bench.config(0).urgent_interval_s is None


def test_an_alert_is_raised_once_announced_and_waits_through_a_restart(yard, bench):
    bench.post("/zones", PEN), bench.post("/zones", FENCE)
    yard.wait(1)
    start_s = yard.walk(13)
    yard.wait(60, alive=PLACES)

    (pen, pen_s), (fence, fence_s) = yard.waiting("text", "time_s")
    assert (pen, fence) == ("Someone entered the pen.", "Someone crossed the fence.")
    assert (pen_s - start_s, fence_s - start_s) == pytest.approx((6.25, 10.75), abs=0.3)
    first, _ = published(bench, ALERTS_TOPIC)
    assert (first["kind"], first["latitude"]) == ("entered", pytest.approx(60 - 14 / 111_400, abs=1e-5))

    with closing(Bench(bench.site, now_s=bench.now_s)) as again:
        for _ in range(4):
            again.parts.lookout.catch_up()
        acknowledgement = {"ids": [first["id"]], "installer": "Crew 1"}
        for count in (1, 0):
            assert again.post("/alerts/acknowledge", acknowledgement, role="installer") == {
                "acknowledged": count
            }
        again.now_s += 1
        again.parts.lookout.tend()

        assert again.get("/alerts")["acknowledged"][0]["acknowledged_by"] == "Crew 1"
        assert [each["kind"] for each in published(again, WAITING_ALERTS_TOPIC)[-1]["alerts"]] == ["crossed"]
        assert published(again, ALERTS_TOPIC) == []


@pytest.mark.parametrize("late_s", [0, 3600], ids=["an agent with no urgent lane", "a backlog"])
def test_detections_that_come_late_raise_their_alert_from_a_replay(yard, bench, late_s):
    bench.post("/zones", PEN)
    yard.wait(1)
    start_s = bench.now_s
    bench.now_s += 10 + late_s
    places = {start_s + step / 2: walker_at(step / 2) for step in range(20)}
    for node in PLACES:
        yard.take(yard.reporter.sighting(node, places, urgent=False, track=None))
        yard.wait(4, alive=PLACES)
    yard.wait(30, alive=PLACES)

    assert yard.waiting("kind", "time_s") == [("entered", pytest.approx(start_s + 6.25, abs=0.3))]


def test_one_camera_raises_a_possible_alert(yard, bench):
    bench.post("/zones", PEN)
    yard.wait(1)
    yard.walk(13, ["n1"])
    assert yard.waiting("text") == [("Someone may be in the pen: only n1 sees them.",)]


def test_cameras_with_a_doubtful_heading_or_clock_are_left_out_and_named(bench):
    yard = Yard(bench, {"n1": 20, "n2": 200})
    doubtful = {"clock": ClockState(synced=True, error_s=2.0)}
    yard.take(yard.reporter.message("n2", Status(camera="ok"), bench.now_s, **doubtful))
    bench.get("/people")
    yard.walk(5, n2=doubtful)

    now = bench.get("/people")
    assert (now["people"], [wedge["node"] for wedge in now["wedges"]]) == ([], ["n1"])
    assert now["left_out"] == {
        "n2": "its clock may be 2.0 s off",
        "n3": "its heading is not known; walk past it, and verify",
    }


def test_a_verification_gives_poses_and_names_wrong_clocks_until_the_next(yard, bench):
    def verified(offset_s, heading_error_deg):
        clock = {"n3": {"contradicted": offset_s > 0, "offset_s": offset_s}}
        checks = [{"name": "clock", "verdict": "fail", "reason": "", "nodes": [], "findings": clock}]
        pose = {
            "node": "n2",
            "device": bench.pis[1].device,
            "x_m": 20,
            "y_m": 5,
            "accuracy_m": 1,
            "range_m": None,
        }
        pose |= {"heading_deg": 200, "heading_error_deg": heading_error_deg, "mirrored": False}
        report = {"revision": 1, "verdict": "fail", "simulated": False, "checks": checks, "poses": [pose]}
        bench.store.verifications.add(report, bench.now_s, "all", bench.store.extent())
        yard.wait(1)
        return bench.get("/people")["left_out"]

    assert verified(3.0, 20) == {
        "n3": "the last verification found its clock wrong",
        "n2": "its heading is known only to ±20°; walk round it, and verify",
    }
    start_s = yard.walk(5)
    assert verified(0.0, 1) == {}
    frames = bench.get(f"/people/replay?since_s={start_s}")["frames"]
    assert {tuple(each["cameras"]) for frame in frames for each in frame["people"]} == {("n1", "n2")}


def test_a_silent_node_and_a_low_pack_each_make_one_alert_a_spell(yard, bench):
    def charge(fraction):
        yard.take(yard.reporter.message("n1", Status(camera="ok", battery_fraction=fraction), bench.now_s))
        yard.wait(2)

    yard.wait(40, 2, alive=PLACES)
    yard.wait(80, 2, alive=["n1", "n2"])
    yard.wait(4, 2, alive=PLACES)
    for fraction in (0.2, 0.14, 0.16, 0.13, 1.0, 0.1):
        charge(fraction)

    assert [(text, ended_s is not None) for text, ended_s in yard.waiting("text", "ended_s")] == [
        ("n3 has fallen silent.", True),
        ("The pack of n1 is down to 14%, by its gauge.", True),
        ("The pack of n1 is down to 10%, by its gauge.", False),
    ]


def test_nobody_is_silent_for_the_time_that_the_controller_was_away(yard, bench):
    yard.wait(4, 2, alive=PLACES)
    bench.now_s += 3600
    yard.wait(20, 2)
    assert yard.waiting("text") == []


@pytest.mark.parametrize(
    "changes",
    [
        {"points": [[0, 0], [9, 9], [9, 0], [0, 9]]},
        {"points": [[0, 0], [1, 1]]},
        {"points": [[0, 0], [1, 1], [2, 2]]},
        {"kind": "line", "points": [[1, 1], [1, 1]]},
        {"name": " "},
    ],
)
def test_a_shape_that_cannot_be_watched_is_refused(bench, changes):
    assert bench.post("/zones", PEN | changes, expect=(400,))["error"]
    assert bench.get("/zones")["zones"] == []


def test_urgent_batches_pass_the_queue_are_stored_once_and_prove_no_clone(yard, bench):
    inbox, reporter = Inbox(bench.controller.ingest.take), yard.reporter
    for step in range(1, 5):
        old = reporter.message("n1", Status(camera="ok"), step, boot="before")
        new = reporter.sighting("n1", {bench.now_s - 5 + step: (0, 0)})
        for message in (old, new):
            inbox.put(*message)
        inbox.work()
        inbox.put(*new)

    stored = [each.report.body.kind for each in bench.store.reports.all(bench.store.extent())]
    assert stored == ["detections", "status"] * 4
    assert bench.store.reports.cloned() == ()
    (summary,) = bench.store.evidence(bench.controller.situation.layout.revision).summaries[:1]
    assert summary.last_order_s < 5  # verdicts on delivery count only the usual stream


def exported(site, name, **asked):
    warnings = []
    path, asked = site.folder / name, asked_for(None, None, asked.get("since"), None)
    write_measurements(site, "tracks", path, asked, 10, 6, warnings.append)
    return path.read_text(encoding="utf-8-sig"), [each for each in warnings if each]


def test_tracks_are_exported_by_the_files_ending(yard, bench):
    start_s = yard.walk(10)
    bench.now_s += 600
    yard.walk(5)

    first, second = json.loads(exported(bench.site, "t.geojson")[0])["features"]
    last = bench.site.frame.to_metres(first["geometry"]["coordinates"][-1])[0]
    assert last == pytest.approx(walker_at(9.5), abs=0.3)
    counts = [len(each["properties"]["times"]) for each in (first, second)]
    assert [each.get_points_no() for each in gpxpy.parse(exported(bench.site, "t.GPX")[0]).tracks] == counts
    assert len(list(csv.DictReader(exported(bench.site, "t.csv")[0].splitlines()))) == sum(counts)

    text, warnings = exported(bench.site, "t.json", since=start_s + 7200)
    assert (json.loads(text)["features"], len(warnings)) == ([], 1)
    with pytest.raises(InputError, match=r"give \.geojson, \.gpx or \.csv"):
        exported(bench.site, "t.kml")


def test_people_are_forgotten_after_the_sites_time_but_for_the_walk(tmp_path):
    site = write_site(tmp_path)
    site.path.write_text(site.path.read_text() + "[record]\nkeep_people_days = 1\n")
    put_plan(site := load_site(site.path))
    with closing(Bench(site)) as bench:
        yard, store = Yard(bench), bench.store
        bench.post("/zones", PEN), bench.post("/zones", FENCE)
        walked_s = yard.walk(2)
        fixes = [{"time_s": walked_s + step, "x_m": 0, "y_m": 0, "accuracy_m": 3} for step in range(2)]
        bench.act("walk", fixes=fixes)
        bench.now_s += 1000
        again = yard.reporter.sighting("n1", {bench.now_s - 9: (0, 0)}, urgent=False)
        yard.take(again)
        start_s = yard.walk(13)
        bench.post("/alerts/acknowledge", {"up_to": 1})
        bench.now_s += 90_000
        yard.wait(0.5, alive=PLACES)
        assert bench.get(f"/people/replay?since_s={start_s}")["frames"] == []

        before = store.evidence(bench.controller.situation.layout.revision).summaries
        kept_s = site.settings.record.people_kept_since_s(bench.now_s)
        assert forget_people(store, kept_s, site.frame) == (3 * 26 + 1, 1)
        assert forget_people(store, kept_s, site.frame) == (0, 0)
        yard.take(again)

        assert {seen.time_s < walked_s + 2 for seen in store.detections.between()} == {True}
        bodies = [
            each.report.body
            for each in store.reports.between(bench.pis[0].device, start_s, 1e9, "detections")
        ]
        assert [(body.watched, body.detections) for body in bodies] == [([], [])] * 26
        assert store.evidence(bench.controller.situation.layout.revision).summaries == before
        assert (yard.waiting("kind", "x_m"), store.reports.cloned()) == ([("crossed", None)], ())
