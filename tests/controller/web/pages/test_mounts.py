"""Both pages on a hilly site with mounts."""

from playwright.sync_api import expect

from planner.formats.plan.plan_file import write_plan
from tests.controller.serving import wait_for
from tests.controller.web.pages.browsing import standing
from tests.mounted_sites import HALL_NAME, plan_of, write_yard

CHOOSE = "async (key) => (await import('/static/phone/session.js')).choose(key)"


def test_the_pages_say_what_to_climb_and_keep_the_height(serve, phone, dashboard, tmp_path):
    site = write_yard(tmp_path, hilly=True)
    write_plan(plan_of(site), site, site.plan_path)
    served = serve(site)

    scenery = served.get("/site")["scenery"]
    assert [len(scenery[role]) for role in ("road", "path", "water", "wood", "covered", "poles")] == [
        1
    ] * 5 + [3]
    assert [name["text"] for name in scenery["names"]] == [HALL_NAME]
    assert 102 in [contour["height_m"] for contour in scenery["contours"]]

    tab = phone(served).start()
    tab.shows("Waiting for GPS")
    tab.page.evaluate(CHOOSE, "n1@1")
    tab.shows(
        f"on the south side of {HALL_NAME}, 3.0\u00a0m up. It may go 1.5\u00a0m either way along the wall."
    )
    tab.press("Can't mount here")
    tab.press("Find the nearest good spot")
    expect(tab["blocked-answer"]).to_contain_text(
        f"on the south side of {HALL_NAME}, 3 m up. The whole plan still"
    )
    tab["blocked-back"].click()

    # A pole has no tolerance, and GPS can still tell it from the next.
    tab.page.evaluate(CHOOSE, "n5@1")
    tab.shows("on the lamp post, 4.0\u00a0m up")
    tab.stand_at(-25, -11, until="Arrived")
    tab.press("Mounted here")
    tab["pair-code"].fill(served.pis[0].code)
    tab["pair-go"].click()
    tab.shows("Say how high it is")
    tab.press("It is 4.0\u00a0m up")
    tab.audit("height")
    tab["pair-go"].click()
    assert wait_for(lambda: standing(served))["n5"].height_m == 4

    board = dashboard(served).open()
    board.click_at((-5, 0))
    expect(board["node-rigging"]).to_have_text("Planned 4 m up.")
    expect(board["node-details"]).to_contain_text("gw.example")
    expect(board["legend"]).to_contain_text("On a pole")
    board.press("Add a node")
    board["placing-mount"].select_option("lamp")
    board.click_at((4, -9))
    board.shows("n6 goes on the lamp post, 4 m up")
    board.audit("mounts")
