"""The operator's dashboard."""

import base64
import io
import re
import shutil
import time
from contextlib import closing

import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect

from agent.protocol import Status
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.load import load_site
from tests.controller.field.test_packs import site_on_packs
from tests.controller.recorded_field import RecordedField, planned_yard, widen_area
from tests.controller.serving import Served, wait_for
from tests.controller.sites import PLACES, SHED, batch, probes, put_plan, report, write_site
from tests.controller.web.pages.browsing import HOST, MARKUP


def jpeg():
    picture = io.BytesIO()
    Image.radial_gradient("L").save(picture, "JPEG")
    return base64.b64encode(picture.getvalue()).decode()


def colours_at(tab, x_m, y_m):
    x, y = tab.pixel(x_m, y_m)
    patch = tab.page.screenshot(clip={"x": x - 1, "y": y - 1, "width": 3, "height": 3})
    return [colour for _, colour in Image.open(io.BytesIO(patch)).convert("RGB").getcolors()]


def test_watching_verifying_and_replanning(serve, dashboard, stack, tmp_path):
    site = write_site(tmp_path, obstacles=[], area=shapely.box(-60, -15, 60, 15))
    put_plan(site)
    served = serve(site)
    tab = dashboard(served).open()
    tab.shows("0 of 4 stops done")
    expect(tab["simulated"]).to_be_hidden()

    for (node, (x_m, y_m)), pi in zip({"base": (-50, 0), **PLACES}.items(), served.pis[:3], strict=False):
        position = {"x_m": x_m, "y_m": y_m + 0.5, "accuracy_m": 1}
        served.post(
            "/actions", {"id": node, "kind": "install", "node": node, "code": pi.code, "position": position}
        )
    served.post("/actions", {"id": "note", "kind": "note", "node": "n1", "text": MARKUP, "photo": jpeg()})
    blocked = {"x_m": 45, "y_m": -10, "accuracy_m": 3}
    served.post("/actions", {"id": "blocked", "kind": "blocked", "node": "n3", "position": blocked})

    now_s = time.time()
    gateway, first = (stack.enter_context(served.pi(entry)) for entry in served.pis[:2])
    levels = [Status(camera="covered", battery_fraction=level) for level in (0.9, 0.8)]
    first.deliver(
        batch(first.device, *(report(n, body, now_s + n / 100) for n, body in enumerate(levels, 1)))
    )
    gateway.deliver(batch(gateway.device, report(1, probes([first.device], now_s), now_s), simulated=True))
    tab.shows("3 of 4 stops done")
    tab.shows("Installers ask for a replan")
    expect(tab["simulated"]).to_be_visible()
    assert (0x09, 0x63, 0x2F) in colours_at(tab, *PLACES["n1"])  # awake
    assert (0xB4, 0x23, 0x18) in colours_at(tab, *PLACES["n2"])  # not heard

    tab.click_at(PLACES["n1"])
    for words in ("Heard by base", "Its camera is covered", "Battery: 90% to 80%", "0.5 m off", MARKUP):
        tab.shows(words)
    expect(tab["node-history"].locator("img")).to_have_js_property("naturalWidth", 256)
    tab["show-coverage"].check()
    wait_for(lambda: colours_at(tab, -45, -10) != [(255, 255, 255)])
    assert colours_at(tab, -2, -10) == [(255, 255, 255)]  # only a covered and a silent camera see this
    tab.audit("node")
    tab["node-close"].click()

    tab.press("Run")
    tab.shows("The run starts in")
    assert served.get("/status")["phase"]["mode"] == "run"

    tab.press("Verify")
    tab.shows("Camera: fail")
    tab.audit("verdicts")
    with tab.context.expect_page() as opened:
        tab["open-report"].click()
    expect(opened.value.locator("body")).to_contain_text("Yard")
    opened.value.close()

    tab["time-limit"].fill("1")
    tab.press("Replan")
    tab.shows("Preview of the next revision")
    tab.audit("preview")
    assert read_plan(site.plan_path, site).revision == 1
    tab.press("Accept")
    tab.shows("Revision 2")
    tab.shows("Out of date: these are for revision 1")
    assert "n3" not in read_plan(site.plan_path, site).by_id

    invitation = served.get("/invitation")
    invitation["links"].append(
        {**invitation["links"][0], "url": "https://10.0.0.2:8443/", "interface": "wg0"}
    )
    tab.context.route("**/invitation", lambda route: route.fulfill(json=invitation))
    tab.press("Invite a phone")
    expect(tab["invitation-links"]).to_contain_text("10.0.0.2:8443 (wg0)")
    expect(tab["invitation-url"]).to_have_text(served.ready["installer_url"])
    tab.shows("If Android says that the Wi-Fi has no internet, stay connected")
    tab.audit("invitation")


def test_a_pass_goes_out_of_date_with_the_map_and_comes_back_with_its_revision(
    dashboard, keys, stack, tmp_path
):
    site = planned_yard(tmp_path, scheduled=True)
    shutil.copytree(keys.keyring.folder, tmp_path / "keys")
    with closing(RecordedField(site)) as field:
        field.deploy().command("verify")
    tab = dashboard(stack.enter_context(Served(site, "--name", HOST))).open()
    tab.shows("Pass, on evidence up to")
    expect(tab["covered"]).to_contain_text(
        re.compile(r"with all awake\. Under the schedule: [\d.]+% on average")
    )

    widen_area(tmp_path)
    tab.shows("The plan of revision 2 does not hold")
    tab.shows("Out of date: these are for revision 1")
    tab.shows("Revision 2, in force")
    expect(tab.page.locator("#verdict[data-tone=good], #checks [data-tone=good]")).to_have_count(0)
    tab["revisions"].scroll_into_view_if_needed()
    tab.audit("out-of-date")

    tab.page.once("dialog", lambda question: question.accept())
    tab.press("Go back to revision 1")
    tab.shows("Revision 1, in force")
    tab.shows("Pass, on evidence up to")
    expect(tab["troubles"].locator("li")).to_have_count(0)
    tab.audit("reverted")
    assert load_site(site.path).area.equals(site.area)


def test_correcting_a_floor_plan_and_planning_it(serve, dashboard, tmp_path):
    served = serve(write_site(tmp_path, local=True, tolerance_m=0))
    tab = dashboard(served).open()
    tab.shows("No plan yet")
    tab.audit("empty")

    tab.press("Edit the map")
    shapes = {
        "Draw the area": [(-40, -20), (40, -20), (40, 30), (-40, 30)],
        "Add an obstacle": [(10, -10), (20, -10), (20, 0), (10, 0)],
        "Add a wall": [(30, -10), (30, 10)],
        "No-place zone": [(-20, -10), (-10, -10), (-10, 0)],
    }
    for tool, corners in shapes.items():
        tab.press(tool)
        tab.click_at(*corners)
        tab.press("Finish this shape")
    tab.press("Place the gateway")
    tab.click_at((-30, 10))

    tab.press("Adjust an outline")
    tab.click_at(SHED.centroid.coords[0])
    tab.page.mouse.move(*tab.pixel(5, 22))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.pixel(5, 14), steps=4)
    tab.page.mouse.up()

    tab.press("Set the scale")
    tab.click_at((-30, -15), (30, -15))
    tab["scale-metres"].fill("30")
    tab["scale-set"].click()
    tab.shows("m to a unit of the map")
    tab.audit("editing")
    tab.press("Save")

    tab["time-limit"].fill("1")
    tab.press("Make a plan")
    tab.press("Accept")
    tab.shows("Revision 1")

    site = load_site(tmp_path)
    assert site.area.bounds == pytest.approx((-20, -10, 20, 15), abs=0.3)
    assert sorted(shape.area for shape in site.obstacles) == pytest.approx([100 / 4, 120 / 4], rel=0.08)
    assert [wall.length for wall in site.walls] == pytest.approx([10], rel=0.05)
    assert site.no_place.area == pytest.approx(50 / 4, rel=0.08)
    assert read_plan(site.plan_path, site).by_id["base"].xy == pytest.approx((-15, 5), abs=0.3)


def test_it_wants_the_operators_link_and_then_shows_a_scanned_drawing(serve, dashboard, tmp_path):
    site, scan = write_site(tmp_path, local=True), Image.new("L", (600, 300), "white")
    scan.paste(0, (0, 0, 100, 100))
    scan.save(tmp_path / "scan.png")
    site.path.write_text(
        site.path.read_text().replace('"map.geojson"', '"scan.png"\nwidth_m = 60\ntrace = false')
    )
    served = serve(site)

    tab = dashboard(served)
    tab.excused.append("403")
    tab.page.goto(served.ready["url"])
    tab.shows("by the link that meshproof serve printed")
    tab.page.goto(f"{served.ready['url']}/#token={served.ready['installer_token']}")
    tab.shows("Only the operator may do this")
    expect(tab["workspace"]).to_be_hidden()

    tab.open()
    west, south, _, north = served.get("/site")["backdrop"]
    wait_for(lambda: max(max(colours_at(tab, west + 5, north - 5))) < 128)
    assert colours_at(tab, west + 5, south + 5) == [(255, 255, 255)]


def test_packs_show_their_hours_and_a_swap_is_noted(serve, dashboard, tmp_path):
    served = serve(site_on_packs(tmp_path))
    served.post("/actions", {"id": "n1", "kind": "install", "node": "n1", "code": served.pis[1].code})
    tab = dashboard(served).open()
    for words in ("19.9 h left, by the plan; swap by", "30 h when full; not up yet"):
        tab.shows(words)

    tab.page.once("dialog", lambda dialog: dialog.accept())
    tab.page.get_by_role("button", name="Swapped: the pack of n1").click()
    wait_for(lambda: served.get("/nodes/n1")["actions"][-1]["text"] == "Pack swapped.")
    tab.audit("packs")
