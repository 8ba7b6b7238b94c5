"""People, zones and alerts, on the dashboard and on a phone."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.controller.service.watched_yard import HEADINGS_DEG, PEN, Reporter, installs
from tests.controller.serving import wait_for
from tests.controller.web.pages.browsing import MARKUP
from tests.controller.web.pages.test_dashboard import colours_at

INSIDE = (6, -14)


@pytest.fixture
def stand_inside(yard, stack):
    """Has n1 and n2 see someone there, until a condition holds. n3's heading is not known."""
    for action in installs(yard.pis, HEADINGS_DEG | {"n3": None}):
        yard.post("/actions", action)
    reporter = Reporter(yard.pis)
    pis = {node: stack.enter_context(yard.pi(pi)) for node, pi in zip(("n1", "n2"), yard.pis, strict=False)}

    def stand_inside(until):
        def is_done():
            for node, pi in pis.items():
                pi.deliver(reporter.sighting(node, {time.time(): INSIDE}))
            return until()

        wait_for(is_done)

    return stand_inside


def test_drawing_a_zone_seeing_someone_enter_and_replaying_it(yard, stand_inside, dashboard):
    def shows_a_person():
        return (0xB0, 0x15, 0x9B) in {tuple(colour) for colour in colours_at(tab, *INSIDE)}

    tab = dashboard(yard).open()
    tab.shows("Left out of positions: n3. Why: its heading is not known")
    tab.press("Draw a zone")
    tab.click_at(*PEN["points"])
    tab["zone-name"].fill(MARKUP)
    tab["zone-one"].uncheck()
    tab.audit("zone-drawn")
    tab.press("Watch it")
    expect(tab["zones"]).to_contain_text(f"{MARKUP}: two cameras see 100% of it")

    stand_inside(until=lambda: tab["alerts"].is_visible() and "1 person" in tab["people-now"].inner_text())
    expect(tab["alerts-waiting"]).to_contain_text(f"Someone entered {MARKUP}.")
    expect(tab.page).to_have_title(re.compile(r"^\(1\) "))
    tab.audit("alert")

    tab.shows("Now: 0 people located.")
    tab.press("Acknowledge: ")
    expect(tab["alerts"]).to_be_hidden()
    assert not shows_a_person()

    tab.press("Replay")
    tab.shows("Replay of")
    wait_for(shows_a_person)
    tab.audit("replay")
    tab.press("Back to now")
    expect(tab["replay-banner"]).to_be_hidden()


def test_a_line_is_drawn_by_keyboard_and_the_login_is_shown(yard, dashboard):
    tab = dashboard(yard).open()
    keys = tab.page.keyboard
    tab["line-draw"].press("Enter")
    keys.press("Enter")
    keys.press("Shift+ArrowUp")
    keys.press("Enter")
    tab["zone-save"].press("Enter")
    tab.shows("Line 1: too few cameras with a known heading see it")

    (start, end) = yard.get("/zones")["zones"][0]["points"]
    assert start[0] == end[0] and end[1] > start[1] + 5
    tab.page.get_by_text("Alerts for Node-RED").press("Enter")
    tab["login-show"].press("Enter")
    tab.shows(yard.post("/alerts/login")["password"])
    tab.audit("login")

    tab.page.on("dialog", lambda dialog: dialog.accept())
    tab.press("Delete: Line 1")
    expect(tab["zones"]).to_be_hidden()


def test_a_phone_is_told_and_led_to_the_place(yard, stand_inside, phone):
    yard.post("/zones", PEN | {"name": MARKUP, "one_camera": False})
    tab = phone(yard).start("Crew 1")
    stand_inside(until=tab["alert"].is_visible)
    tab.shows(f"Someone entered {MARKUP}.")
    tab.audit("alert")

    tab.press("Guide me")
    tab.stand_at(INSIDE[0] - 40, INSIDE[1], until="Head east")
    tab.audit("to-alert")
    tab.stand_at(*INSIDE, until="Arrived")
    tab["to-alert-done"].click()

    expect(tab["guide"]).to_be_visible()
    expect(tab["alert"]).to_be_hidden()
    assert [each["acknowledged_by"][:6] for each in yard.get("/alerts")["acknowledged"]] == ["Crew 1"]
