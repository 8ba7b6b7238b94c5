"""Detections, masks and pictures, through the API and the export."""

import base64
import csv
from contextlib import closing

import pytest
from click.testing import CliRunner

from agent.protocol import ClockState, Detection, Detections, Optics, Picture
from meshproof.cli import main
from planner.formats.site.load import load_site
from tests.controller.sites import Bench, batch, put_plan, report

JPEG = b"\xff\xd8\xff a picture"


def seen(sequence, *times_s, bearing_deg=100, track=None, **fields):
    detections = [
        Detection(time_s=time_s, bearing_deg=bearing_deg, size_deg=2, score=0.9, label="motion", track=track)
        for time_s in times_s
    ]
    body = Detections(source="frames", watched=[], detections=detections)
    return report(sequence, body, max(times_s, default=1000) + 1).model_copy(update=fields)


def send(bench, pi, *reports):
    bench.controller.ingest.take([batch(bench.pis[pi].device, *reports)])


def times_of(bench, query=""):
    return [each["time_s"] for each in bench.get(f"/detections{query}")["detections"]]


@pytest.fixture
def watching(bench):
    bench.install("n1", 0, heading_deg=20)
    bench.install("n2", 1)
    bench.now_s = 1100
    return bench


def test_any_stretch_comes_in_order_of_time_however_late_it_was_reported(watching):
    send(watching, 1, seen(1, 1050, 1060, track=7), seen(2))
    send(watching, 0, seen(1, 1070), seen(2, 1010, 1050, 1055, track=3), seen(1, 1070))

    assert times_of(watching) == [1010, 1050, 1050, 1055, 1060, 1070]
    assert times_of(watching, "?since_s=1055&until_s=1070") == [1055, 1060]
    assert times_of(watching, "?node=n2") == [1050, 1060]
    page = watching.get("/detections?limit=2")
    assert (len(page["detections"]), page["next_since_s"]) == (3, 1055)
    assert page["detections"][0].items() >= {"node": "n1", "track": 3, "compass_deg": 120}.items()


def test_the_feed_has_a_line_for_each_track_and_for_a_released_agents_detections(watching):
    send(watching, 0, seen(1, 1010, 1011, track=3), seen(2, 1030, track=3), seen(3, 1020, track=4))
    send(watching, 1, seen(1, 1040, 1041, 1090))

    events = [
        [each[key] for key in ("node", "track", "since_s", "detections")]
        for each in watching.get("/feed")["events"]
    ]
    assert events == [["n2", None, 1090, 1], ["n2", None, 1040, 2], ["n1", 3, 1010, 3], ["n1", 4, 1020, 1]]


def test_what_was_seen_before_the_clock_was_set_gets_its_true_time_once_that_is_known(watching):
    send(watching, 0, seen(1, 48, clock=ClockState(synced=False), monotonic_s=10))
    (doubtful,) = watching.get("/detections")["detections"]
    assert (doubtful["time_s"], doubtful["timed"]) == (1099, False)

    send(watching, 0, report(2, time_s=1090).model_copy(update={"monotonic_s": 60}))
    (placed,) = watching.get("/detections?since_s=1030&until_s=1040")["detections"]
    assert (placed["time_s"], placed["timed"]) == (1039, True)


def test_a_mask_reaches_the_pi_outlasts_a_restart_and_ends_with_its_mounting(watching):
    watching.call("PUT", "/nodes/n1/masks", {"masks": [[350, 110]]})
    assert (watching.config(0).masks, watching.config(1).masks) == ([(350, 110)], [])

    watching.now_s = 1200
    send(
        watching, 0, seen(1, 1090, 1110), seen(2, 1120, bearing_deg=111)
    )  # as from an agent that knows no masks
    assert times_of(watching) == [1090, 1120]

    with closing(Bench(watching.site, now_s=1300)) as again:
        assert again.config(0).masks == [(350, 110)]
        assert [each.masks_at() for each in again.evidence().installations] == [((350, 110),), ()]
        again.install("n1", 0)
        assert again.config(0).masks == []


def test_a_verdict_from_before_a_mask_is_out_of_date_and_gives_the_feed_its_heading(watching):
    def verify():
        coverage = {"name": "coverage", "verdict": "pass", "reason": "", "nodes": []}
        checks = [coverage | {"findings": {"n1": {"heading_deg": 300}}}]
        summary = {"verdict": "pass", "revision": 1, "simulated": False, "as_of_s": 1100, "checks": checks}
        watching.store.verifications.add(summary, 1100, "all", watching.store.extent())

    verify()
    send(watching, 0, seen(1, 1090))
    assert watching.get("/feed")["events"][0]["compass_deg"] == 40
    watching.call("PUT", "/nodes/n1/masks", {"masks": [[10, 20]]})
    assert watching.get("/verdicts")["report"]["out_of_date"]
    verify()
    assert not watching.get("/verdicts")["report"]["out_of_date"]


def test_a_picture_is_asked_for_until_it_comes_and_only_the_operator_sees_it(watching):
    assert watching.config(0).picture is None
    request = watching.post("/nodes/n1/picture")["picture"]["request"]
    assert (watching.config(0).picture, watching.config(1).picture) == (request, None)

    send(watching, 1, report(1, Picture(request=request, jpeg_base64=base64.b64encode(JPEG).decode())))
    watching.get(f"/pictures/{request}", expect=(404,))  # it came from another Pi
    send(watching, 0, report(1, Picture(request=request, jpeg_base64=base64.b64encode(JPEG).decode())))
    send(watching, 0, report(2, Picture(request=request, problem="It has restarted.")))

    assert watching.config(0).picture is None
    assert watching.get("/nodes/n1")["camera"]["picture"]["state"] == "here"
    assert watching.client.get(f"/api/v1/pictures/{request}", headers=watching.headers()).data == JPEG
    watching.act("picture", node="n1", expect=(400,))


def test_a_request_that_brings_no_picture_says_why(watching):
    request = watching.post("/nodes/n1/picture")["picture"]["request"]
    send(watching, 0, report(1, Picture(request=request, jpeg_base64="<svg>")))
    watching.post("/nodes/n2/picture")
    watching.now_s += 3601
    watching.controller.send_configs()

    problems = [watching.get(f"/nodes/{node}")["camera"]["picture"]["problem"] for node in ("n1", "n2")]
    assert problems == ["What the Pi sent is not a JPEG.", "The Pi did not answer within an hour."]
    assert watching.config(1).picture is None


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "advice"),
    [
        ("PUT", "/nodes/n1/masks", {"masks": [[0, 360]]}, 400, "two different bearings"),
        ("PUT", "/nodes/n1/masks", {"masks": [[0, 400]]}, 400, "360"),
        ("PUT", "/nodes/n3/masks", {"masks": []}, 409, "No Pi stands at n3"),
        ("POST", "/nodes/n9/picture", None, 404, "n9"),
        ("GET", "/detections?since_s=noon", None, 400, "since_s"),
        ("GET", "/detections?since=0", None, 400, "since is not a field"),
    ],
)
def test_bad_requests_are_explained(watching, method, path, body, status, advice):
    assert advice in watching.call(method, path, body, expect=(status,))["error"]


@pytest.mark.parametrize(
    ("keys", "optics"),
    [
        ("", None),
        ("fov_deg = 70", Optics(lens="flat", fov_deg=70)),
        ("[device.optics]\npixels = 1500", Optics(lens="fisheye", fov_deg=180, pixels=1500)),
    ],
)
def test_a_pi_is_told_the_optics_that_the_plan_counts_on(bench, keys, optics):
    bench.site.path.write_text(bench.site.path.read_text() + keys)
    put_plan(load_site(bench.site.path))
    bench.install("n1", 0)
    assert bench.config(0).optics == optics


def test_the_export_gives_a_stretch_as_csv(watching):
    watching.now_s = start_s = 1_800_000_000
    send(watching, 0, seen(1, start_s - 90, start_s - 30, track=3, boot="=1+1"))
    send(watching, 1, seen(1, start_s - 20))

    path = watching.site.folder / "seen.csv"
    options = ["--to", "detections", "-o", str(path), "--since", "2027-01-15T07:59Z"]
    assert CliRunner().invoke(main, ["export", str(watching.site.path), *options]).exit_code == 0
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert [[row[key] for key in ("time", "node", "track", "compass_deg", "boot")] for row in rows] == [
        ["2027-01-15T07:59:30.000Z", "n1", "3", "120.0", "'=1+1"],
        ["2027-01-15T07:59:40.000Z", "n2", "", "", "boot"],
    ]
