"""The dashboard drops no work without a question, shows the crew's, and changes single nodes."""

import itertools

import pytest
import shapely
from playwright.sync_api import expect

from planner.formats.plan.plan_file import read_plan
from planner.formats.site.load import load_site
from tests.controller.serving import wait_for
from tests.controller.sites import PLACES, SHED, put_plan, write_site
from tests.controller.web.pages.test_dashboard import colours_at

TRIANGLE = [(10, -10), (20, -10), (20, 0)]


def asked(tab, answer, press):
    """The question that `press` brings up."""
    questions = []

    def reply(dialog):
        questions.append(dialog.message or dialog.type)
        (dialog.accept if answer else dialog.dismiss)()

    tab.page.once("dialog", reply)
    press()
    wait_for(lambda: tab.page.wait_for_timeout(20) or questions)
    return questions[0]


def draw(tab, tool, corners):
    tab.press(tool)
    tab.click_at(*corners)


def test_no_drawing_is_dropped_without_a_question_nor_by_a_second_tab(serve, dashboard, tmp_path):
    site = write_site(tmp_path, local=True)
    put_plan(site)
    served = serve(site)
    served.post("/actions", {"id": "a", "kind": "install", "node": "n1", "code": served.pis[0].code})
    tab, other = dashboard(served).open(), dashboard(served).open()
    for each in (tab, other):
        each.press("Edit the map")

    draw(tab, "Add an obstacle", TRIANGLE[:2])
    assert "Drop it" in asked(tab, False, lambda: tab.press("Add a wall"))
    assert (
        asked(tab, False, lambda: tab.page.evaluate("setTimeout(() => location.reload())")) == "beforeunload"
    )
    assert "not saved" in asked(tab, False, tab["edit-cancel"].click)
    tab.click_at(TRIANGLE[2])
    assert "Finish it" in asked(tab, True, lambda: tab.press("Save"))
    wait_for(lambda: served.get("/corrections")["obstacles"])

    # Saved during a plan, which is no failure.
    wait_for(lambda: served.get("/jobs")["job"] and served.get("/jobs")["job"]["state"] == "done")
    job = served.post("/jobs", {"kind": "plan", "time_limit_s": 600})
    draw(other, "Place the gateway", SHED.centroid.coords)
    assert "inside a building" in asked(other, True, lambda: other.press("Save"))
    other.shows("The map is saved.")
    served.post(f"/jobs/{job['id']}/cancel")
    saved = served.get("/corrections")
    assert (len(saved["obstacles"]), saved["gateway"]) == (1, pytest.approx([0, 26], abs=0.3))

    tab.press("Edit the map")
    draw(tab, "Set the scale", [(-30, -15), (30, -15)])
    tab["scale-metres"].fill("30")
    assert "typed, but not set" in asked(tab, False, lambda: tab.press("Save"))
    tab["scale-set"].click()
    assert "not rescaled" in asked(tab, False, lambda: tab.press("Save"))
    assert served.get("/corrections")["scale"] == 1


def test_the_work_order_true_places_and_changes_of_one_node(yard, dashboard):
    position = {"x_m": -20, "y_m": -16, "accuracy_m": 4}
    yard.post(
        "/actions",
        {"id": "a", "kind": "install", "node": "n1", "code": yard.pis[0].code, "position": position},
    )
    tab = dashboard(yard).open()
    yard.post("/stops/claim", {"installer": "Ana"})
    tab.shows("held by Ana")
    assert (0xB4, 0x23, 0x18) in colours_at(tab, -20, -16)  # its sign
    assert min(map(max, colours_at(tab, -20, -5))) < 160  # the line to its planned place
    assert (255, 255, 255) not in colours_at(tab, -22.5, -16)  # within the fix's circle
    tab.audit("work-order")
    tab.press("Free it")
    expect(tab["tasks"]).not_to_contain_text("held by")

    for text in ("N1", yard.pis[0].device.upper(), yard.pis[0].code.lower()):
        tab["find"].fill(text)
        tab.shows("21.0 m off")
        tab["node-close"].click()

    tab.press("Add a node")
    tab.click_at((0, -20))
    tab.shows("n4 reaches")
    tab.audit("change")
    assert "Discard it" in asked(tab, False, lambda: tab.press("Verify"))
    tab["job-accept"].dblclick()
    tab.shows("Revision 2 · 5 nodes")
    expect(tab["notice"]).to_be_hidden()

    tab.click_at(PLACES["n2"])
    tab.press("Move it")
    tab.click_at((22, 8))
    tab.press("Accept")
    tab.shows("Revision 3 ·")
    tab.click_at(PLACES["n3"])
    tab.press("Retire it")
    tab.shows("The plan would no longer hold")
    tab.press("Discard")
    plan = read_plan(yard.site.plan_path, yard.site)
    assert (plan.by_id["n2"].xy, plan.by_id["n4"].xy) == (
        pytest.approx((22, 8), abs=0.3),
        pytest.approx((0, -20), abs=0.3),
    )
    assert "n3" in plan.by_id


def test_a_labs_nodes_are_placed_and_their_labels_do_not_overlap(serve, dashboard, tmp_path):
    served = serve(write_site(tmp_path, local=True))
    tab = dashboard(served)
    tab.page.add_init_script(
        """const fillText = CanvasRenderingContext2D.prototype.fillText;
        window.labels = {};
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            const box = [x, y - 6, x + this.measureText(text).width, y + 6];
            if (this.canvas.isConnected) labels[text] = box;
            fillText.call(this, text, x, y);
        };"""
    )
    tab.open().press("Edit the map")
    tab.press("Nodes already up")
    tab["node-name"].fill("<b>door</b>")
    tab.click_at((0, 0), (3, 0.5), (6, 0))
    tab.audit("own-nodes")
    tab.press("Save")

    wait_for(lambda: tab.page.evaluate("labels").keys() == {"Gateway", "<b>door</b>", "given1", "given2"})
    boxes = [shapely.box(*box) for box in tab.page.evaluate("labels").values()]
    assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))
    assert [node.id for node in load_site(tmp_path).nodes] == ["base", "<b>door</b>", "given1", "given2"]

    tab["time-limit"].fill("1")
    tab.press("Make a plan")
    tab.press("Accept")
    tab.shows("Revision 1 ·")
    assert {stop["node"] for stop in served.get("/stops")["stops"] if stop["given"]} >= {"given1", "given2"}


def test_replan_is_told_when_no_spare_is_at_hand(yard, dashboard):
    tab = dashboard(yard).open()
    tab["time-limit"].fill("1")
    tab["no-spares"].check()
    with tab.page.expect_request(lambda each: each.method == "POST" and each.url.endswith("/jobs")) as sent:
        tab.press("Replan")
    assert sent.value.post_data_json["spares"] == 0
    tab.shows("There are too few spare Pis")
    tab.audit("no-spares")
