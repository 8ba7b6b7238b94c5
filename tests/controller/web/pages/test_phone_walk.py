"""The continuous walk on the installer's page: by GPS and by taps, out of range, and shared."""

import math
import re
import shutil
import time
from contextlib import closing

import pytest
import shapely
from playwright.sync_api import expect

from tests.controller.serving import wait_for
from tests.controller.sites import PLACES, Bench, put_plan, write_site
from tests.controller.web.pages.browsing import evidence_of
from tests.controller.web.yard import Yard

OFFLINE = ["net::ERR_INTERNET_DISCONNECTED", "net::ERR_FAILED"]
STRIDE_M, STRIDE_S = 6, 0.55  # as fast as the page will follow, so that the test is short
ACCURACY_M = 2.0
SET_HIDDEN = """(hidden) => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""
GREEN_SHARE = """() => {
    const map = document.getElementById("leg-map");
    const { data } = map.getContext("2d").getImageData(0, 0, map.width, map.height);
    let green = 0;
    for (let at = 0; at < data.length; at += 4) green += data[at + 1] > Math.max(data[at], data[at + 2]) + 20;
    return (4 * green) / data.length;
}"""
HELD_FIXES = "import('/static/phone/session.js').then(({ session }) => session.track?.fixes.length)"


def install_all(served, nodes):
    for node, pi in zip(nodes, served.pis, strict=False):
        served.post(
            "/actions", {"id": node, "kind": "install", "node": node, "code": pi.code, "heading_deg": 0}
        )


def start_walk(tab, name="Ana"):
    """Gives the leg that the phone was sent to."""
    tab.start(name)
    tab.press("Start the walk test")
    tab.shows(re.compile(r"Leg \d+ of"))
    return leg_shown(tab)


def leg_shown(tab):
    return tab.served.get("/walk")["legs"][int(tab["leg-title"].inner_text().split()[1]) - 1]


def state_of(served, leg):
    return next(each["state"] for each in served.get("/walk")["legs"] if each["key"] == leg["key"])


def fixes_of(served):
    return [fix for walk in evidence_of(served).walks for fix in walk.fixes]


def strides_along(path, aside_m=1.0):
    """Off the line to either side in turn, as raw fixes are."""
    line = shapely.LineString(path)
    count = math.ceil(line.length / STRIDE_M)
    points = [line.interpolate(step / count, normalized=True) for step in range(count + 1)]
    return [(point.x + aside_m * (-1) ** step, point.y) for step, point in enumerate(points)]


def walk_through(tab, places):
    for place in places:
        longitude, latitude = tab.served.site.frame.from_metres(place)[0]
        tab.context.set_geolocation({"longitude": longitude, "latitude": latitude, "accuracy": ACCURACY_M})
        time.sleep(STRIDE_S)


def tap_corner(tab):
    """A test walks too fast to be believed at once."""
    words = tab["leg-go"].inner_text()
    tab["leg-go"].click()
    tab.shows("too soon to have walked")
    tab.press("Take it all the same")
    expect(tab["leg-go"]).not_to_have_text(re.compile(f"all the same|{words}"))


def test_a_leg_by_gps_outlasts_a_hidden_page_no_network_and_a_reload(yard, phone):
    install_all(yard, ["base", *PLACES])
    tab = phone(yard)
    tab.excused += OFFLINE
    leg = start_walk(tab)
    places = strides_along(leg["path"])
    first, second = len(places) // 3, 2 * len(places) // 3
    walk_through(tab, [(places[0][0] + 12, places[0][1])])
    tab.shows("Nothing is being recorded")
    tab.audit("leg-start")
    wait_for(lambda: tab.page.evaluate("Boolean(navigator.serviceWorker.controller)"))

    walk_through(tab, places[:1])
    tab.press("Start walking")
    walk_through(tab, places[1:first])
    tab.shows(re.compile("^then "))
    wait_for(lambda: fixes_of(yard))  # while the leg is still being walked
    tab.audit("leg")

    tab.page.evaluate(SET_HIDDEN, True)
    tab.page.evaluate(SET_HIDDEN, False)
    tab.shows("The page was hidden")
    tab.audit("leg-hidden")
    tab.press("OK")
    tab.shows("All sent")

    tab.context.set_offline(True)
    tab.shows("Out of range")
    walk_through(tab, places[first:second])
    assert tab.page.evaluate(HELD_FIXES) > 0
    tab.page.reload()
    tab.press("Start")
    tab.press("Walk on")
    walk_through(tab, places[second - 1 :])
    tab.shows(re.compile(r"unsent · Out of range"))
    assert state_of(yard, leg) == "todo"

    tab.context.set_offline(False)
    wait_for(lambda: state_of(yard, leg) == "done")
    fixes = fixes_of(yard)
    times_s = [fix.time_s for fix in fixes]
    assert times_s == sorted(set(times_s))
    assert times_s[-1] == pytest.approx(time.time(), abs=60)
    assert {(fix.source, round(fix.accuracy_m, 2)) for fix in fixes} == {("gps", 1.62 * ACCURACY_M)}
    taken = {min(places, key=lambda place: math.dist(place, fix[1:3])) for fix in fixes}
    assert all(min(math.dist(place, fix[1:3]) for place in places) < 0.01 for fix in fixes)
    assert taken >= set(places[1:-1])

    tab["open-activity"].click()
    tab.audit("leg-activity")
    tab.press(re.compile(r"Undo: Walked leg"))
    wait_for(lambda: not any(walk.leg == leg["key"] for walk in evidence_of(yard).walks))
    assert state_of(yard, leg) == "todo"


def test_two_walkers_get_different_legs_and_are_told_of_trouble(yard, phone):
    install_all(yard, ["base", *PLACES])
    ana, ben = phone(yard, viewport={"width": 360, "height": 640}), phone(yard)
    leg = start_walk(ana)
    assert start_walk(ben, "Ben")["key"] != leg["key"]
    ben["open-list"].click()
    ben.shows(re.compile(r"Ana #\w+ is on the way"))
    ben.audit("legs")
    ben.press("Checkpoints")
    ben.shows("Checkpoint 1")

    places = strides_along(leg["path"])
    walk_through(ana, places[:1])
    ana.press("Start walking")
    walk_through(ana, [*places[1:3], (500, 500)])
    ana.shows("You have left the line")
    ana.audit("leg-astray")
    ana.shows("GPS is lost")
    wait_for(lambda: fixes_of(yard))

    ana.page.once("dialog", lambda question: question.accept())
    ana.press("Start over")
    wait_for(lambda: not fixes_of(yard))


def test_indoors_the_walker_taps_at_each_corner(serve, phone, tmp_path):
    site = write_site(tmp_path, local=True)
    put_plan(site)
    served = serve(site)
    install_all(served, ["base", *PLACES])
    tab = phone(served, viewport={"width": 360, "height": 640})
    tab.excused += OFFLINE
    leg = start_walk(tab)
    tab.audit("taps-start")
    tab.press("I am at the start")
    tab.shows("Walk straight to")
    tab.audit("taps")

    tab["leg-map"].tap()
    tab.audit("taps-marked")
    tab.press("I am at ✕")
    tab.page.get_by_role("button", name=re.compile("all the same|I am at (corner|the)")).wait_for()
    if tab["leg-go"].inner_text() == "Take it all the same":
        tab["leg-go"].click()
    wait_for(lambda: len(fixes_of(served)) == 2)
    tab.press("Undo tap")
    wait_for(lambda: len(fixes_of(served)) == 1)

    tab.context.set_offline(True)
    tab.press("Set off again")
    for _ in leg["path"][1:]:
        tap_corner(tab)
    tab.context.set_offline(False)
    wait_for(lambda: state_of(served, leg) == "done")

    fixes = fixes_of(served)
    assert [[fix.x_m, fix.y_m] for fix in fixes] == [leg["path"][0], *leg["path"]]
    assert {fix.source for fix in fixes} == {"tap"}


def test_the_ground_that_cameras_confirmed_is_green(serve, phone, keys, tmp_path):
    site = write_site(tmp_path)
    plan = put_plan(site)
    shutil.copytree(keys.keyring.folder, tmp_path / "keys")
    with closing(Bench(site, now_s=time.time() - 600)) as bench:
        Yard(bench, plan).walk(bench.get("/walk")["legs"][:1])
    shutil.rmtree(tmp_path / "keys")

    tab = phone(serve(site))
    start_walk(tab)
    wait_for(lambda: 0.02 < tab.page.evaluate(GREEN_SHARE) < 0.9)
    tab.audit("leg-green")
