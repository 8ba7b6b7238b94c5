"""Experiments and software on the dashboard, and a phone that was left open from the last site."""

import time

from playwright.sync_api import expect

from agent.protocol import Status, UpdateOffer, UpdateOrder, UpdateState
from tests.controller.serving import wait_for
from tests.controller.sites import batch, put_plan, report, write_site
from tests.controller.web.pages.browsing import MARKUP


def test_a_survey_is_started_followed_and_listed_beside_each_pis_version(yard, dashboard, stack):
    pis = [stack.enter_context(yard.pi(entry)) for entry in yard.pis[:3]]
    for node, pi, version in zip(["n1", "n2", "n3"], pis, ["1.2+abc", MARKUP, None], strict=True):
        yard.post("/actions", {"id": node, "kind": "install", "node": node, "code": pi.device})
        status = report(1, Status(camera="ok", version=version), time.time())
        pi.deliver(batch(pi.device, status))
    tab = dashboard(yard).open()
    for words in ("1.2+abc on 1 Pi: n1", f"{MARKUP} on 1 Pi: n2", "No version reported on 1 Pi: n3"):
        expect(tab["versions"]).to_contain_text(words)

    tab["run-name"].fill("low")
    tab["run-power"].fill("5")
    tab["run-start"].click()
    tab.shows("The survey low")
    expect(tab["mode-run"]).to_be_disabled()
    assert yard.get("/runs/low")["settings"].items() >= {"duration_s": 300, "tx_dbm": 5}.items()
    tab.audit("experiment")

    tab.page.once("dialog", lambda dialog: dialog.accept())
    tab["run-stop"].click()
    tab.shows("low, stopped early")
    yard.post("/runs", {"name": "b", "mode": "survey", "duration_s": 1, "lead_s": 0, "wait_s": 0})
    tab.shows("b, incomplete")
    tab.shows("pi-0001: No report of its taking part")

    orders = [
        UpdateOrder(device=pi.device, serial=1, parts=[], watch_s=1, trial_s=600) for pi in yard.pis[:2]
    ]
    offers = [UpdateOffer(order=order.model_dump_json(), signature="") for order in orders]
    yard.post("/updates", {"offers": [offer.model_dump() for offer in offers]})
    tab.shows("Update, pi-0001, pi-0002: waiting.")
    undone = Status(camera="ok", update=UpdateState(order=offers[0].id, stage="undone", problem=MARKUP))
    pis[0].deliver(batch(pis[0].device, report(2, undone, time.time())))
    tab.shows(f"Last update, pi-0001: went back. {MARKUP}")
    tab.shows("Last update, pi-0002: left as it was.")
    tab["fleet-section"].scroll_into_view_if_needed()
    tab.audit("experiments")

    tab.excused.append("400")
    tab["run-name"].fill("low")
    tab["run-start"].click()
    tab.shows("already")


def test_a_phone_left_open_brings_none_of_last_weeks_work_to_the_kits_next_site(yard, serve, phone, tmp_path):
    tab = phone(yard).start()
    tab.excused += ["412", "ERR_"]
    expect(tab["guide"]).to_be_visible()
    tab.stand_at(*tab.plan.by_id[tab["guide-title"].inner_text().split()[-1]].xy, until="Arrived")
    yard.__exit__()
    tab.mount_and_pair(yard.pis[0])
    tab.context.set_offline(True)

    (tmp_path / "next").mkdir()
    site = write_site(tmp_path / "next", name="Next week")
    put_plan(site, {"m1": (0, 0), "n1": (9, 9), "n2": (20, 9), "n3": (30, 0)})
    served = serve(site, "--port", yard.port, kit=yard.site)
    tab.page.evaluate("url => { location.href = url }", served.ready["installer_url"])
    wait_for(lambda: "#" not in tab.page.evaluate("location.href"))
    tab.context.set_offline(False)

    expect(tab.page.locator("html")).to_have_attribute("data-site", served.get("/status")["site_id"])
    tab["start-name"].fill("Ana")
    tab.press("Start")
    expect(tab["guide"]).to_be_visible()
    assert {stop["state"] for stop in served.get("/stops")["stops"]} == {"todo"}
