"""The feed, a picture and a mask, on the dashboard."""

import re
import time

from playwright.sync_api import expect

from agent.protocol import Picture, config_topic
from tests.controller.serving import wait_for
from tests.controller.sites import PLACES, batch, report
from tests.controller.web.pages.test_dashboard import colours_at, jpeg
from tests.controller.web.test_cameras import seen


def test_seeing_someone_asking_for_a_picture_and_masking(yard, dashboard, stack):
    def is_orange(x_m, y_m):
        return any(red - blue > 100 for red, _, blue in colours_at(tab, x_m, y_m))

    def config_with(key):
        return wait_for(lambda: pi.next_on(config_topic(pi.device))[key])

    x_m, y_m = PLACES["n1"]
    position = {"x_m": x_m, "y_m": y_m, "accuracy_m": 1}
    install = {"kind": "install", "node": "n1", "code": yard.pis[0].code, "position": position}
    yard.post("/actions", {"id": "up", "heading_deg": 20, **install})
    pi, tab = stack.enter_context(yard.pi(yard.pis[0])), dashboard(yard).open()
    tab["show-people"].uncheck()  # or the sighting is drawn live, and does not flash
    tab.shows("Nobody has been seen yet.")

    pi.deliver(batch(pi.device, seen(1, time.time() - 0.01, track=1, time_s=time.time())))
    expect(tab["feed"]).to_have_text(re.compile(r"n1, \d\d:\d\d, a person, bearing 120°"))
    wait_for(lambda: is_orange(x_m + 26, y_m - 15))
    assert not is_orange(x_m + 26, y_m + 15)

    tab.press("a person")
    tab.press("Ask for a picture")
    pi.deliver(
        batch(pi.device, report(2, Picture(request=config_with("picture"), jpeg_base64=jpeg()), time.time()))
    )
    expect(tab["picture"].locator("img")).to_have_js_property("naturalWidth", 256)

    tab["show-coverage"].check()
    tab["mask-from"].fill("150")
    tab["mask-to"].fill("200")
    tab["add-mask"].click()
    assert config_with("masks") == [[150, 200]]
    expect(tab["legend"]).to_contain_text("Masked")
    tab.audit("camera")

    tab.press("Unmask")
    expect(tab["node-history"]).to_contain_text("Masks none")
