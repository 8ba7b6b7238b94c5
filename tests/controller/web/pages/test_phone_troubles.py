"""The installer's page when GPS, the network, the spot or the link lets it down."""

import re

import pytest
import shapely
from playwright.sync_api import Error, expect

from tests.controller.serving import wait_for
from tests.controller.sites import PLACES, put_plan, write_site
from tests.controller.web.pages.browsing import evidence_of, launch, standing

OLD_IPHONE = "delete AbortSignal.timeout; navigator.audioSession = { type: 'auto' };"


def test_poor_or_stale_fixes_never_arrive_and_a_refusal_is_explained(yard, phone):
    tab = phone(yard).start()
    tab.stand_at(-50, 0, until="mean of 5", accuracy_m=9)
    tab.shows("Wait, or use the tape")
    tab.audit("poor")
    tab.shows("The GPS fix is stale")
    expect(tab["guide-done"]).to_be_disabled()
    tab.audit("stale")

    tab.press("Use the tape")
    tab.shows("No walls in reach")

    refusing = phone(yard, permissions=[]).start("Ben")
    refusing.shows("Location is blocked")
    refusing.audit("denied")
    refusing["map"].tap()
    refusing.mount_and_pair(yard.pis[0])
    assert [each.position.source for each in wait_for(lambda: standing(yard)).values()] == ["tap"]


def expect_old_iphone_to_work(tab):
    """It may beep on silent, its worker prefers a fresh page to a kept one, and a request still gives up."""
    assert tab.page.evaluate("navigator.audioSession.type") == "playback"

    wait_for(lambda: tab.page.evaluate("Boolean(navigator.serviceWorker.controller)"))
    (worker,) = tab.context.service_workers
    worker.evaluate("delete AbortSignal.timeout")
    worker.evaluate("caches.open(CACHE).then((cache) => cache.put(PAGE, new Response('stale')))")
    assert "<html" in tab.page.evaluate("fetch('/install').then((answer) => answer.text())")

    tab.context.route("**/never", lambda route: None)
    unanswered = """import('/static/shared/api.js')
        .then(({ get }) => get('/never', 50))
        .catch((error) => error.message)"""
    assert tab.page.evaluate(unanswered) == "The controller cannot be reached."


def test_out_of_range_actions_survive_a_reload_and_arrive_once(yard, phone):
    tab = phone(yard)
    tab.context.add_init_script(OLD_IPHONE)
    tab.start()
    tab.excused += ["net::ERR_INTERNET_DISCONNECTED", "net::ERR_FAILED"]
    tab.shows("Pair base")
    tab.page.evaluate("navigator.serviceWorker.ready")
    expect_old_iphone_to_work(tab)

    # The worst case first: the action arrives, but its answer is lost.
    def lose_the_answer(route):
        yard.post("/actions", route.request.post_data_json)
        route.abort()

    tab.context.route("**/actions", lose_the_answer)
    tab.install_next(yard.pis[0])
    wait_for(lambda: tab.page.title() and standing(yard))
    tab.context.set_offline(True)
    tab.context.unroute("**/actions")
    tab.install_next(yard.pis[1])

    tab.page.reload()
    tab.shows("2 unsent")
    tab.press("Start")
    tab.shows("Not reserved for you")
    assert tab.install_next(yard.pis[2]) == "n2"
    tab.audit("offline")
    tab.press("3 unsent")
    tab.audit("unsent")
    assert list(standing(yard)) == ["base"]

    tab.context.set_offline(False)
    tab.shows("All sent")
    assert [each.node for each in evidence_of(yard).installations] == ["base", "n1", "n2"]
    assert standing(yard)["n1"].since_s < standing(yard)["n2"].since_s


def test_two_installers_share_the_list_and_one_cannot_mount(serve, phone, tmp_path):
    site = write_site(tmp_path, obstacles=[], area=shapely.box(-60, -15, 60, 15))
    put_plan(site, {**PLACES, "n3": (45, 0)})
    served = serve(site)
    ana = phone(served).start("Ana")
    ana.shows("Pair base")
    ben = phone(served, "iPhone 14").start("Ben")
    ben.shows("Mount n2")
    ben["open-list"].click()
    expect(ben["list-items"].get_by_text(re.compile("Ana #.* is on the way"))).to_have_count(2)
    ben.audit("list")
    ben["list-back"].click()

    ben.press("Can't mount here")
    ben.page.get_by_label("3.0").check()
    ben.press("Find the nearest good spot")
    ben.shows("Found one, 3.0\u00a0m to the")
    ben.audit("blocked")
    ben.press("Use that spot")
    ben.shows("n2 has its new spot")
    assert ben.plan.revision == 2
    assert ben.install_next(served.pis[2]) == "n2"
    assert [ana.install_next(pi) for pi in served.pis[:2]] == ["base", "n1"]

    last, idle = (ben, ana) if ben["guide"].is_visible() else (ana, ben)
    idle.shows("Nothing is free")
    last.press("Can't mount here")
    last["blocked-text"].fill("No pole")
    last.press("Ask for a replan")
    idle.shows("Waiting for a replan")
    assert [(each.x_m, each.accuracy_m) for each in evidence_of(served).blocked] == [
        pytest.approx((20, 3), abs=0.01),
        pytest.approx((45, 1), abs=0.01),
    ]


def test_an_insecure_link_a_browsers_warning_and_a_revoked_link(yard, phone, playwright, stack):
    tab = phone(yard, browser=stack.enter_context(launch(playwright)))
    tab.excused += ["SSL certificate error", "401"]
    tab.page.goto(yard.ready["installer_url"].replace("https", "http"))
    tab.shows("This page has no location")
    tab.audit("insecure")
    assert not any("/api/" in each.url for each in tab.requests)
    tab.page.get_by_text("Why, and what to tap").click()
    tab.shows(yard.ready["ca_fingerprint"])
    tab.audit("trust")

    with pytest.raises(Error, match="ERR_CERT_AUTHORITY_INVALID"):
        tab.page.goto(yard.ready["installer_url"])
    tab["details-button"].click()
    tab["proceed-link"].click()
    tab.shows("Keep this page open")
    tab.press("Start")
    tab.stand_at(-50, 0, until="Arrived")

    token = yard.post("/tokens/installer/renew")["token"]
    tab.shows("This link has been revoked")
    tab.audit("signed-out")
    tab.page.evaluate("(token) => (location.hash = `token=${token}`)", token)
    tab.shows("4 stops to do")
