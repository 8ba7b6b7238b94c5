"""Carrying a tag to the test points, visiting the targets, and setting the masks that `unique` asks for."""

from playwright.sync_api import expect

from agent import protocol
from planner.formats.plan.plan_file import write_plan
from planner.model.node import Node
from planner.model.plan import Plan
from tests.controller.serving import wait_for
from tests.controller.sites import batch, report
from tests.controller.web.pages.browsing import evidence_of, standing
from tests.point_sites import anchor_site, target_site


def installed(serve, site, device, places):
    nodes = (*site.nodes, *(Node(name, *xy, device) for name, xy in places.items()))
    write_plan(Plan(nodes), site, site.plan_path)
    served = serve(site)
    for node, pi in zip(nodes, served.pis, strict=False):
        served.post("/actions", {"id": f"up-{node.id}", "kind": "install", "node": node.id, "code": pi.code})
    return served


def with_short_stays(tab):
    def shortened(route):
        answer = tab.served.get("/points")
        route.fulfill(json=answer | {"points": [each | {"stay_s": 2} for each in answer["points"]]})

    tab.context.route("**/api/v1/points", shortened)
    return tab


def test_the_installer_names_the_tag_is_led_to_each_test_point_and_sees_what_it_heard(serve, phone, tmp_path):
    served = installed(serve, anchor_site(tmp_path), "beacon", {"n1": (3, 3), "n2": (27, 17)})
    anchors, tag = served.pis[:2], served.pis[2]
    tab = with_short_stays(phone(served, service_workers="block")).start()
    tab.press("Visit the test points")

    tab["tag-code"].fill(anchors[0].code)
    tab.shows("That Pi stands as n1")
    expect(tab["tag-go"]).to_be_disabled()
    tab["tag-code"].fill(tag.code.lower())
    tab.shows("The controller does not hear it")
    tab.audit("tag")
    tab.press("Carry it")

    tab.shows(f"with the tag, Pi {tag.code}")
    tab.audit("test-point")
    tab.press("I am here")
    tab.shows("Hold the tag out")
    tab.shows("No word yet from the tag")
    (visit,) = evidence_of(served).tag_visits
    assert (visit.tag, evidence_of(served).visits) == (tag.device, ())

    times_s = [visit.start_s + 0.5, visit.start_s + 1]
    heard = [
        protocol.Heard(
            sender=each.device, sender_boot="b", numbers=[1, 2], times_s=times_s, rssi_dbm=rssi_dbm
        )
        for each, rssi_dbm in zip(anchors, (-61.0, -86.0), strict=True)
    ]
    probes = protocol.Probes(first_number=0, sent_times_s=times_s, listening=[tuple(times_s)], heard=heard)
    afterwards = protocol.Probes(first_number=2, sent_times_s=[], listening=[], heard=[])
    with served.pi(tag) as pi:
        reports = [report(1, probes, times_s[1]), report(2, afterwards, visit.end_s + 0.1)]
        pi.deliver(batch(tag.device, *reports))
    tab.shows("Heard 1 anchor, of 2 needed")
    tab.shows("Too faint to count: n2 (-86 dBm)")
    tab.audit("tag-heard")

    tab.press("Next point")
    expect(tab["open-list"]).to_have_text("1 of 6")
    tab.page.reload()
    tab.press("Start")
    tab.shows(f"with the tag, Pi {tag.code}")
    assert [each["state"] for each in served.get("/points")["points"]].count("todo") == 5


def test_a_target_is_visited_and_the_operator_sets_the_masks_on_offer(serve, phone, dashboard, tmp_path):
    served = installed(serve, target_site(tmp_path), "camera", {"n1": (20, 10)})
    tab = with_short_stays(phone(served, service_workers="block")).start()
    tab.press("Visit the targets")
    tab.press("I am here")
    tab.shows("No word yet from gateway1")
    assert [visit.checkpoint.split()[0] for visit in evidence_of(served).visits] == ["target"]

    check = {
        "name": "unique",
        "verdict": "fail",
        "reason": "The same.",
        "advice": "Mask n1.",
        "nodes": ["n1"],
    }
    verdicts = {"verdict": "fail", "revision": 1, "checks": [check], "masks": {"n1": [[350, 12]]}}
    page = dashboard(served)
    page.context.route("**/verdicts", lambda route: route.fulfill(json={"report": verdicts}))
    page.open().press("Set these masks")
    page.shows("The masks are set")
    page.audit("masks-on-offer")
    assert wait_for(lambda: standing(served)["n1"].masks_at()) == ((350, 12),)
