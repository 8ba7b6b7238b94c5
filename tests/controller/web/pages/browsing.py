"""Driving the pages as a person would. MESHPROOF_SCREENSHOTS names a folder for a picture of each state."""

import os
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from controller.store import Store
from planner.formats.plan.plan_file import read_plan
from tests.controller.serving import DEADLINE_S, wait_for
from tests.controller.sites import evidence_in
from tests.support import program

HOST = "laptop.test"
MARKUP = "<img src=x onerror=alert(1)>"
LEAST_TARGET_PX = 48
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

# What passed is left in the browser, since handing it over takes longer than the audit.
VIOLATIONS = "async () => (await axe.run({ resultTypes: ['violations'] })).violations"
SMALL_TARGETS = """least => [...document.querySelectorAll("button, .button, input, textarea")]
    .map((control) => control.closest("label") ?? control)
    .filter((control) => control.checkVisibility())
    .filter((control) => Math.min(control.offsetWidth, control.offsetHeight) < least)
    .map((control) => control.outerHTML)"""


def evidence_of(served):
    with Store(served.site.folder) as store:
        return evidence_in(store, served.site)


def standing(served):
    return {each.node: each for each in evidence_of(served).installations if each.until_s is None}


def launch(playwright, *flags):
    names = f"--host-resolver-rules=MAP {HOST} 127.0.0.1, MAP * ~NOTFOUND"
    return playwright.chromium.launch(executable_path=program("chromium"), args=[*QUIET, names, *flags])


class Tab:
    """On leaving, it fails if the console showed an error, or anything was fetched from elsewhere."""

    def __init__(self, context, served):
        self.context, self.served = context, served
        self.errors, self.excused, self.requests = [], [], []
        context.set_default_timeout(DEADLINE_S * 1000)
        context.on("request", lambda request: self.requests.append(request))
        self.page = context.new_page()
        self.page.on("pageerror", lambda error: self.errors.append(str(error.stack)))
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.context.close()
        assert [text for text in self.errors if not any(part in text for part in self.excused)] == []
        assert [each.url for each in self.requests if f"://{HOST}:" not in each.url] == []

    def __getitem__(self, element_id):
        return self.page.locator(f"#{element_id}")

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def shows(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def audit(self, state):
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        found = self.page.evaluate(VIOLATIONS)
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        if folder := os.environ.get("MESHPROOF_SCREENSHOTS"):
            self.page.screenshot(
                path=Path(folder) / f"{type(self).__name__.lower()}-{state}.png", scale="css"
            )
        assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == []
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


class Phone(Tab):
    def start(self, name="Ana"):
        self.page.goto(self.served.ready["installer_url"])
        self["start-name"].fill(name)
        self.press("Start")
        return self

    def audit(self, state):
        super().audit(state)
        assert self.page.evaluate(SMALL_TARGETS, LEAST_TARGET_PX) == []

    def stand_at(self, x_m, y_m, until, accuracy_m=0.8):
        """Give fixes at that place, one after another, until the page says `until`."""
        longitude, latitude = self.served.site.frame.from_metres((x_m, y_m))[0]

        def said():
            self.context.set_geolocation(
                {"longitude": longitude, "latitude": latitude, "accuracy": accuracy_m}
            )
            return self.page.get_by_text(until).filter(visible=True).count()

        wait_for(said)

    def go_to_checkpoints(self):
        self["open-list"].click()
        self.press("Checkpoints")
        self.shows("Checkpoint 1")

    def mount_and_pair(self, pi):
        self.press("Mounted here")
        self["pair-code"].fill(pi.code.lower())
        self["pair-go"].click()
        self.shows("is paired")

    def install_next(self, pi):
        """Gives the node's id."""
        expect(self["guide"]).to_be_visible()
        node = self["guide-title"].inner_text().split()[-1]
        self.stand_at(*self.plan.by_id[node].xy, until="Arrived")
        self.mount_and_pair(pi)
        self.press("Next stop")
        return node

    @property
    def plan(self):
        return read_plan(self.served.site.plan_path, self.served.site)


class Dashboard(Tab):
    def open(self):
        self.page.goto(f"{self.served.ready['url']}/#token={self.served.ready['operator_token']}")
        expect(self["workspace"]).to_be_visible()
        return self

    def pixel(self, x_m, y_m):
        find = "async (at) => (await import('/static/dashboard/map.js')).map.latLngToContainerPoint(at)"
        point, box = self.page.evaluate(find, [y_m, x_m]), self["map"].bounding_box()
        return box["x"] + point["x"], box["y"] + point["y"]

    def click_at(self, *places):
        for place in places:
            self.page.mouse.click(*self.pixel(*place))
