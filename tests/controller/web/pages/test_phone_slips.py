"""The installer's page under a thumb that taps twice, with a second installer, and after the first plan."""

import re

import pytest
import shapely
from playwright.sync_api import expect

from planner.model.plan import Task
from tests.controller.serving import wait_for
from tests.controller.sites import PLACES, put_plan, write_site
from tests.controller.web.pages.browsing import evidence_of, standing

NARROW = {"viewport": {"width": 360, "height": 640}}
OFFLINE = ["net::ERR_INTERNET_DISCONNECTED", "net::ERR_FAILED"]


def install_all(served):
    for (node, (x_m, y_m)), pi in zip({"base": (-50, 0), **PLACES}.items(), served.pis, strict=False):
        position = {"x_m": x_m, "y_m": y_m, "accuracy_m": 1}
        served.post(
            "/actions", {"id": node, "kind": "install", "node": node, "code": pi.code, "position": position}
        )


def tap_twice(tab, element_id):
    """The second tap is sent from the page's own timer, so that a slow machine cannot make it late."""
    expect(tab[element_id]).to_be_enabled()
    tab[element_id].hover()
    tab[element_id].evaluate(
        """async (button) => {
            while (document.body.classList.contains("settling")) await new Promise(requestAnimationFrame);
            const { x, y, width, height } = button.getBoundingClientRect();
            button.click();
            await new Promise((resolve) => setTimeout(resolve, 180));
            document.elementFromPoint(x + width / 2, y + height / 2).click();
        }"""
    )


def go_to_row(tab, title):
    tab["open-list"].click()
    tab.press(re.compile(f"{title} ?(To do|Done)"))


def test_a_second_tap_does_nothing_and_the_work_order_comes_before_the_walk(yard, phone):
    install_all(yard)
    tab = phone(yard).start()
    tab.go_to_checkpoints()
    tab.stand_at(-59, 200, until="Checkpoint 1")
    tap_twice(tab, "guide-done")
    tab.shows(re.compile(r"You are \d+.m from the spot"))
    tab.audit("far-from-checkpoint")
    tab.press("I cannot get nearer")
    tab.press("Cancel")

    tasks = (Task("replace", "n1", pi=yard.pis[1].device), Task("remove", "n2"), Task("remove", "n3"))
    put_plan(yard.site, {"n1": PLACES["n1"]}, standing=["n1"], revision=2, work_order=tasks)
    tab.press("Pair the new Pi")
    tab["pair-code"].fill(yard.pis[1].code)
    tab["pair-go"].click()
    tab.shows("That is the Pi to be replaced")
    tab["pair-code"].fill(yard.pis[0].code)
    tap_twice(tab, "pair-go")
    tab.shows("That Pi stands as base")
    tab["pair-code"].fill(yard.pis[4].code)
    tap_twice(tab, "pair-go")
    tab.press("Next stop")

    tab.shows("Remove n2")
    tap_twice(tab, "guide-done")
    tab.shows("Remove n3")
    tab.shows("All sent")
    assert (standing(yard).keys(), evidence_of(yard).visits) == ({"base", "n1", "n3"}, ())
    tab.press("Taken down")
    tab.shows("Checkpoint 1")


def test_two_installers_at_one_stop_are_both_told_and_stops_change_hands(yard, phone):
    ana = phone(yard, **NARROW).start()
    ana.excused += OFFLINE
    ana.stand_at(-50, 0, until="Arrived")
    ben = phone(yard).start("Ben")
    ben["open-list"].click()
    ben.shows(re.compile(r"Ana #\w+ is on the way"))
    ben.audit("take-over")

    ana.context.set_offline(True)
    ben.page.once("dialog", lambda question: question.accept())
    ben.press("Take over: Pair base")
    assert ben.install_next(yard.pis[0]) == "base"
    ana.stand_at(-50, 0, until="Arrived")
    ana.mount_and_pair(yard.pis[1])
    ana.shows("1 unsent · Out of range")
    bar = ana["open-activity"].bounding_box()
    assert bar["x"] + bar["width"] <= 360
    ana.audit("narrow")

    ana.context.set_offline(False)
    ana.shows("Your Pi is on no node")
    ana.audit("clash")
    ben.shows(f"Your Pi {yard.pis[0].code} stays, and Pi {yard.pis[1].code} must come down")
    ana.press("OK")
    go_to_row(ana, "Remove the second Pi at base")
    ana.press("Taken down")
    wait_for(lambda: len(yard.get("/stops")["stops"]) == 4)
    assert standing(yard)["base"].device == yard.pis[0].device

    def holders():
        return {(stop["claimed_by"] or "").split(" #")[0] for stop in yard.get("/stops")["stops"]} - {""}

    go_to_row(ana, "Pair base")
    ana.press("Wrong Pi")
    ana["pair-code"].fill(yard.pis[2].code)
    ana["pair-go"].click()
    wait_for(lambda: standing(yard)["base"].device == yard.pis[2].device)
    ben["open-list"].click()
    ben.press("Stop for now")
    ana["open-list"].click()
    ana.press("Name and units")
    ana["start-name"].fill("Anna")
    ana.press("Start")
    wait_for(lambda: holders() == {"Anna"})

    first = ana["guide-title"].inner_text()
    ana["open-list"].click()
    ana.press(f"Hand back: {first}")
    ana["list-back"].click()
    expect(ana["guide-title"]).not_to_have_text(first)


def test_indoors_an_undo_keeps_the_mark_back_keeps_the_note_and_a_spare_pi_gets_a_node(
    serve, phone, tmp_path
):
    site = write_site(
        tmp_path, local=True, tolerance_m=0.3, obstacles=[], area=shapely.box(-6, -4, 6, 4), gateway=(-5, 2)
    )
    put_plan(site, {"n1": (1.3, -1.5)})
    served = serve(site)
    tab = phone(served, permissions=[], **NARROW).start()
    tab["map"].tap(position={"x": 250, "y": 60})
    tab.mount_and_pair(served.pis[0])
    marked = wait_for(lambda: standing(served))["base"].position
    tab.press("Next stop")
    tab["open-activity"].click()
    tab.press("Undo: Mounted base")
    tab["activity-back"].click()
    tab.shows("You marked ✕")
    tab.mount_and_pair(served.pis[1])
    assert wait_for(
        lambda: standing(served).get("base") and standing(served)["base"].device != served.pis[0].device
    )
    assert (marked.source, standing(served)["base"].position) == ("tap", marked)

    tab.press("Note or photo")
    tab["note-text"].fill("On the beam, behind")
    tab.page.evaluate("history.back()")
    tab.shows("is not saved yet")
    tab.press("Note or photo")
    expect(tab["note-text"]).to_have_value("On the beam, behind")
    tab.press("Save")
    tab.press("Next stop")
    toast, tapes = tab["toast"].bounding_box(), tab["tapes"].bounding_box()
    assert toast is None or toast["y"] + toast["height"] <= tapes["y"]
    tab.audit("toast")

    tab["open-list"].click()
    tab.audit("list-with-changes")
    tab.press("Change the plan")
    tab["change-map"].tap(position={"x": 280, "y": 100})
    tab.audit("change")
    tab.press("Try it")
    tab.shows("n2 reaches base and n1")
    tab.audit("effects")
    tab["effects-accept"].click()
    tab.shows("Mount n2")
    tab.mount_and_pair(served.pis[2])
    added = wait_for(lambda: standing(served).get("n2")).position
    assert (added.x_m, added.y_m) == pytest.approx(tab.plan.by_id["n2"].xy, abs=0.01)

    go_to_row(tab, "Mount n2")
    tab.press("Move or retire it")
    tab.page.get_by_label("Retire").check()
    tab.press("Try it")
    tab["effects-accept"].click()
    tab.press("Taken down")
    wait_for(lambda: "n2" not in standing(served))
    assert tab.plan.by_id.keys() == {"base", "n1"}


def test_a_shift_whose_answer_is_lost_still_reaches_the_page_and_its_undo_moves_the_spot_back(yard, phone):
    def lose_the_answer(route):
        yard.post("/actions", route.request.post_data_json)
        route.abort()

    tab = phone(yard).start()
    tab.excused += OFFLINE
    go_to_row(tab, "Mount n3")
    tab.press("Can't mount here")
    tab["blocked-text"].fill("A drain.")
    tab.press("Find the nearest good spot")
    tab.context.route("**/actions", lose_the_answer, times=1)
    tab.press("Use that spot")
    tab.shows("All sent")
    go_to_row(tab, "Mount n3")
    tab.shows(re.compile(r"Shifted here by Ana #\w+\. A drain\."))
    assert tab.plan.by_id["n3"].xy != pytest.approx(PLACES["n3"], abs=0.5)

    tab["open-activity"].click()
    tab.press("Undo: Shifted n3")
    wait_for(lambda: tab.plan.by_id["n3"].xy == pytest.approx(PLACES["n3"], abs=0.01))
    tab["activity-back"].click()
    tab.stand_at(*PLACES["n3"], until="Arrived")

    # The mean of the fixes keeps up with a walker, and still steadies someone who stands.
    mean_of = """async (xs) => {
        const { averaged } = await import("/static/phone/fixes.js");
        const fixes = xs.map((x, second) => ({ xy: [x, 0], accuracyM: 8, ms: 1000 * second }));
        return averaged(fixes, fixes.at(-1).ms).xy[0];
    }"""
    walking = [1.4 * second for second in range(11)]
    assert tab.page.evaluate(mean_of, walking) == pytest.approx(14)
    assert tab.page.evaluate(mean_of, [*walking, 14, 14]) == pytest.approx(14)
    assert tab.page.evaluate(mean_of, [1, -1] * 5) == pytest.approx(0)


def test_a_pi_is_fetched_to_take_the_place_of_a_faulty_one(yard, phone):
    install_all(yard)
    task = Task("move", "n1", "The Pi at n1 was never heard.", "n2", yard.pis[1].device)
    kept = {node: PLACES[node] for node in ("n1", "n3")}
    put_plan(yard.site, kept, standing=list(kept), revision=2, work_order=(task,))

    tab = phone(yard).start()
    tab.shows("Fetch n2")
    tab.press("I have it")
    tab.shows("Swap it for the one from n2")
    tab.audit("move-to-a-faulty-pi")
    tab.press("Pair the new Pi")
    expect(tab["pair-code"]).to_have_value(yard.pis[2].code)
    tab["pair-go"].click()
    tab.shows("n1 is paired")
    tab.shows("All sent")

    assert {node: each.device for node, each in standing(yard).items()} == {
        "base": yard.pis[0].device,
        "n1": yard.pis[2].device,
        "n3": yard.pis[3].device,
    }
    assert {stop["state"] for stop in yard.get("/stops")["stops"]} == {"done"}
