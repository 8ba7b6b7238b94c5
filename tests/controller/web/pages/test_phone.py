"""The installer's page, from the QR code to the last checkpoint."""

import io
import math
import re
import time
from dataclasses import replace

import pytest
import segno
import shapely
from PIL import Image
from playwright.sync_api import expect

from agent import protocol
from planner.model.node import Antenna
from planner.model.plan import Task
from tests.controller.serving import wait_for
from tests.controller.sites import PLACES, batch, probes, put_plan, report, write_site
from tests.controller.web.pages.browsing import MARKUP, evidence_of, standing

PARTITION = shapely.box(0, -4, 0.1, 1)


def photo_of(text):
    code, jpeg = io.BytesIO(), io.BytesIO()
    segno.make(text, micro=False).save(code, kind="png", scale=12)
    scene = Image.new("RGB", (2000, 1500), "grey")
    scene.paste(Image.open(code).convert("RGB").rotate(17, expand=True, fillcolor="grey"), (700, 500))
    scene.save(jpeg, "JPEG")
    return {"name": "photo.jpg", "mimeType": "image/jpeg", "buffer": jpeg.getvalue()}


def arrow_deg(tab):
    return float(tab["arrow"].evaluate("arrow => parseFloat(arrow.style.rotate)"))


def point_phone(tab, **reading):
    send = "([kind, reading]) => dispatchEvent(Object.assign(new Event(kind), reading))"
    tab.page.evaluate(
        send, ["deviceorientationabsolute" if "alpha" in reading else "deviceorientation", reading]
    )


def test_a_whole_outdoor_install(yard, phone, stack):
    tab = phone(yard)
    tab.page.add_init_script("navigator.vibrate = (pattern) => (window.buzzes ??= []).push(pattern.length)")
    tab.page.goto(yard.ready["installer_url"])
    tab.shows(f"Yard {MARKUP}")
    assert "token" not in tab.page.url
    assert sum(each.sizes()["responseBodySize"] for each in tab.requests if not each.service_worker) < 400_000
    tab.audit("start")
    tab["start-name"].fill("Ana")
    tab.press("Start")

    tab.shows("Waiting for GPS")
    tab.stand_at(-50, -25, until="Head north; north is up")
    assert arrow_deg(tab) % 360 == 0
    assert tab.install_next(yard.pis[0]) == "base"

    # Walking east with n1 due north, and then by either kind of compass.
    tab.stand_at(-26, -25, until="31\u00a0m")
    tab.stand_at(-20, -25, until="30\u00a0m")
    tab.shows("direction of travel")
    assert arrow_deg(tab) == pytest.approx(270, abs=15)
    for reading, turn_deg in (({"alpha": 30, "absolute": True}, 30), ({"webkitCompassHeading": 60}, 300)):
        wait_for(lambda: point_phone(tab, **reading) or abs(arrow_deg(tab) - turn_deg) < 2)  # noqa: B023
    tab.audit("guide")

    tab.stand_at(-23, 1, until="5.0\u00a0m")
    tab.audit("close")
    tab.stand_at(-20.3, 5.2, until="Arrived")
    tab.audit("arrived")
    assert tab.page.evaluate("buzzes.slice(-2)") == [1, 5]

    tab.press("Mounted here")
    tab["pair-code"].fill("ZZZZZZ")
    tab["pair-go"].click()
    tab.shows("No Pi of this site has that code")
    tab["pair-photo"].set_input_files(photo_of(yard.pis[1].label_text))
    expect(tab["pair-code"]).to_have_value(yard.pis[1].code)
    tab["pair-height"].fill("2,5")
    tab.audit("pair")
    tab["pair-go"].click()

    tab.shows("Not heard yet")
    gateway, first = (stack.enter_context(yard.pi(entry)) for entry in yard.pis[:2])
    first.deliver(batch(first.device, report(1, time_s=time.time())))
    gateway.deliver(batch(gateway.device, report(1, probes([first.device], time.time()), time.time())))
    for sentence in ("The controller hears it", "Heard by base (-60\u00a0dBm)", "Its camera works"):
        tab.shows(sentence)
    tab.audit("check")

    tab.press("Note or photo")
    tab["note-text"].fill(MARKUP)
    tab["note-photo"].set_input_files(photo_of("a pole"))
    expect(tab["note-preview"]).to_be_visible()
    tab.audit("note")
    tab.press("Save")
    tab.press("Next stop")

    # The wrong Pi: one that stands already is questioned, and another is undone.
    tab.stand_at(*PLACES["n2"], until="Arrived")
    tab.press("Mounted here")
    tab["pair-code"].fill(yard.pis[1].code)
    tab["pair-go"].click()
    tab.shows("That Pi stands as n1")
    tab["pair-code"].fill(yard.pis[5].code)
    tab["pair-go"].click()
    tab.press("Undo")
    assert [tab.install_next(pi) for pi in yard.pis[2:4]] == ["n2", "n3"]
    tab.shows("Every stop is done")
    tab.shows("All sent")
    tab.audit("finished")

    nodes = standing(yard)
    assert {node: each.device for node, each in nodes.items()} == {
        node: pi.device for node, pi in zip(["base", *PLACES], yard.pis, strict=False)
    }
    position = nodes["n1"].position
    assert (position.x_m, position.y_m, position.accuracy_m) == pytest.approx(
        (-20.3, 5.2, 0.8 * 1.62), abs=0.02
    )
    assert (nodes["n1"].note, nodes["n1"].installer[:3]) == (MARKUP, "Ana")
    mounted, note = yard.get("/nodes/n1")["actions"]
    assert mounted["height_m"] == 2.5
    assert Image.open(io.BytesIO(yard.http.get(f"/photos/{note['id']}").content)).size == (1280, 960)


def test_the_walk_test_and_then_a_work_order(yard, phone, stack):
    for node, pi in zip(["base", *PLACES], yard.pis, strict=False):
        yard.post(
            "/actions", {"id": node, "kind": "install", "node": node, "code": pi.code, "heading_deg": 0}
        )
    checkpoint = next(each for each in yard.get("/checkpoints")["checkpoints"] if is_far_from_two(each))
    spot, (watcher, sleeper, *_) = (checkpoint["x_m"], checkpoint["y_m"]), checkpoint["cameras"]

    tab = phone(yard).start()
    tab.go_to_checkpoints()
    tab["open-list"].click()
    number = [each["id"] for each in yard.get("/checkpoints")["checkpoints"]].index(checkpoint["id"]) + 1
    tab.press(re.compile(f"Checkpoint {number} ?To do"))
    tab.stand_at(*spot, until="Arrived")
    tab.press("I am here")
    tab.audit("dwell")
    tab.shows("No word yet from")

    (visit,) = evidence_of(yard).visits
    assert (visit.end_s - visit.start_s, visit.end_s) == (
        pytest.approx(9, abs=3),
        pytest.approx(time.time(), abs=30),
    )
    for node, bearing_deg in ((watcher, bearing(tab.plan.by_id[watcher].xy, spot)), (sleeper, None)):
        entry = next(each for each in yard.pis if each.device == standing(yard)[node].device)
        stack.enter_context(yard.pi(entry)).deliver(batch(entry.device, sighting(visit, bearing_deg)))
    tab.shows(f"Seen by {watcher}")
    tab.shows(f"Not seen by {sleeper}")
    tab.audit("seen")

    tasks = (
        Task("move", "n4", "Its view is blocked.", "n2"),
        Task("replace", "n1", "It is dead."),
        Task("remove", "n3"),
    )
    put_plan(yard.site, {"n1": PLACES["n1"], "n4": (18, -8)}, standing=["n1"], revision=2, work_order=tasks)
    tab.press("Next checkpoint")
    tab.shows("Replace n1")
    tab.press("Pair the new Pi")
    tab["pair-code"].fill(yard.pis[4].code)
    tab["pair-go"].click()
    tab.press("Next stop")

    tab.shows("Fetch n2")
    tab.stand_at(*PLACES["n2"], until="Arrived")
    tab.audit("move")
    tab.press("I have it")
    tab.shows("Move to n4")
    tab.stand_at(18, -8, until=re.compile("^Arrived$"))
    tab.press("Mounted here")
    tab["pair-go"].click()
    tab.press("Next stop")
    tab.press("Taken down")
    tab.shows("Checkpoint 1")
    tab.shows("All sent")
    devices = {node: each.device for node, each in standing(yard).items()}
    assert devices == {"base": yard.pis[0].device, "n1": yard.pis[4].device, "n4": yard.pis[2].device}


def is_far_from_two(checkpoint):
    places = [{"base": (-50, 0), **PLACES}[node] for node in checkpoint["cameras"]]
    return len(places) == 2 and all(
        math.dist(place, (checkpoint["x_m"], checkpoint["y_m"])) > 15 for place in places
    )


def bearing(origin, place):
    return math.degrees(math.atan2(place[0] - origin[0], place[1] - origin[1])) % 360


def sighting(visit, bearing_deg):
    times_s = [] if bearing_deg is None else [visit.start_s + 2, visit.start_s + 3, visit.start_s + 4]
    seen = [
        protocol.Detection(time_s=t, bearing_deg=bearing_deg, size_deg=2, score=1, label="motion")
        for t in times_s
    ]
    body = protocol.Detections(source="direct", watched=[(visit.start_s, visit.end_s)], detections=seen)
    return report(1, body, visit.end_s + 0.5)


def test_an_indoor_install_by_tape_in_feet(serve, phone, tmp_path):
    room = shapely.box(-6, -4, 6, 4)
    site = write_site(
        tmp_path, local=True, tolerance_m=0.3, obstacles=[PARTITION], area=room, gateway=(-5, 2)
    )
    plan = put_plan(site, {"n1": (1.3, -1.5)})
    put_plan(
        site, nodes=(plan.nodes[0], replace(plan.nodes[1], heading_deg=90.0, antennas=(Antenna(45, 1.2),)))
    )
    served = serve(site)
    tab = phone(served, "iPhone SE (3rd gen)", permissions=[], locale="en-US").start()

    expect(tab["tapes"]).to_contain_text("A 3\u2032\u00a03″square from the wall to the west")
    expect(tab["tapes"]).to_contain_text("B 6\u2032\u00a07″square from the wall to the north")
    tab.mount_and_pair(served.pis[0])
    tab.press("Next stop")

    tab.shows("facing 90° east")
    tab.shows("Mount it 6.6\u00a0ft up. Aim: 45° north-east, 1.2° up.")
    expect(tab["tapes"]).to_contain_text("A 3\u2032\u00a011″square from the wall to the west")
    tab.audit("tape")
    box = tab["map"].bounding_box()
    tab["map"].tap(position={"x": box["width"] * 0.7, "y": box["height"] / 2})
    tab.shows("more than the plan allows")
    tab.audit("tapped")
    tab.press("Mounted here")
    tab["pair-heading"].fill("95")
    tab["pair-code"].fill(served.pis[1].code)
    tab["pair-go"].click()

    nodes = wait_for(lambda: len(standing(served)) == 2 and standing(served))
    assert (nodes["base"].position.source, nodes["base"].position.x_m) == ("tape", -5)
    assert (nodes["n1"].position.source, nodes["n1"].heading_deg) == ("tap", 95)
    assert nodes["n1"].position.x_m > 1.6
    assert nodes["n1"].position.y_m == pytest.approx(-2.6, abs=0.1)  # the middle of the sketch
