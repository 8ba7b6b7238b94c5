"""Work in phases in the browser alone: the operator by keyboard, and a crew's phone."""

from contextlib import closing

from playwright.sync_api import expect

from tests.controller.phased_field import PhasedField, planned_strip
from tests.controller.web.pages.browsing import MARKUP

WEST, EAST = f"西 {MARKUP}", "فريق الشرق"


def test_splitting_by_keyboard_printing_and_a_crews_phone(serve, dashboard, phone, tmp_path):
    served = serve(planned_strip(tmp_path, local=False))
    tab = dashboard(served).open()
    keys = tab.page.keyboard
    tab.excused.append("status of 400")

    tab["phases-settings-title"].focus()
    for key in ("Enter", "Tab", "Tab"):
        keys.press(key)
    keys.type("2")
    keys.press("Tab")
    keys.type(f"{WEST}\n{WEST}")
    for key in ("Tab", "Enter"):
        keys.press(key)
    tab.shows("Two crews are called")
    tab.audit("phases-form")

    tab["phases-names"].fill(f"{WEST}\n{EAST}")
    tab["phases-per-day"].press("Enter")
    tab.shows("Phase 1 of 3 is under way, with 3 stops to go.")
    expect(tab["phases-row-1"]).to_be_focused()
    for key in ("Tab", "Enter"):
        keys.press(key)
    expect(tab["phases-chosen-title"]).to_have_text("Phase 2 of 3")
    expect(tab["phases-row-2"]).to_be_focused()

    tab["phases-crew"].select_option(WEST)
    tab["phases-sheets"].press("Enter")
    with tab.context.expect_page() as opened:
        tab["phases-paper"].get_by_role("link").press("Enter")
    expect(opened.value.locator(".crew bdi")).to_have_text([WEST])
    tab.requests[:] = [each for each in tab.requests if not each.url.startswith("data:")]
    opened.value.close()
    tab.audit("phases")
    assert "sheets" not in served.get("/jobs")["by_kind"]  # the whole site's

    days = [
        {crew["name"]: crew["nodes"] for crew in each["crews"]} for each in served.get("/phases")["phases"]
    ]
    crew = min(days[0], key=lambda name: len(days[0][name]))
    ana = phone(served)
    ana.page.goto(served.ready["installer_url"])
    ana["start-crew"].select_option(crew)
    ana.shows("1 stop to do in phase 1 of 3")
    ana.audit("phases-start")
    ana.press("Start")
    assert [ana.install_next(served.pis[0])] == days[0][crew]
    ana.shows("Other crews have 2 stops left in phase 1")

    tab.page.once("dialog", lambda question: question.accept())
    tab["phases-start"].press("Enter")
    tab.shows("Phase 2 of 3 is under way")
    expect(ana["guide"]).to_be_visible()
    assert ana["guide-title"].inner_text().split()[-1] in days[1][crew]

    ana["open-list"].click()
    expect(ana["list-day"]).to_have_text(f"Phase 2 of 3, {crew}")
    expect(ana["list-items"].locator("li")).to_have_count(len(days[1][crew]))
    ana.press("Show all crews and days")
    expect(ana["list-items"].locator("li")).to_have_count(9)
    ana.audit("phases-list")


def test_verifying_a_phase_on_a_tablet(serve, dashboard, tmp_path):
    site = planned_strip(tmp_path)
    with closing(PhasedField(site)) as field:
        field.command("phases", "--crews", 2, "--per-day", 2)
        field.deploy().command("verify", "--phase", 1)
        field.install()
        broken = max(field.device)
        field.camera[broken] = "dead"
        field.survey()
    (tmp_path / "keys").rename(tmp_path / "keys-of-the-field")

    served = serve(site)
    tab = dashboard(served)
    tab.page.set_viewport_size({"width": 810, "height": 1080})
    tab.open()
    expect(tab["phases-row-1"]).to_contain_text("✓ accepted")
    tab.press("Verify phase 2")
    expect(tab["phases-checks"]).to_contain_text(f"camera: {broken}")
    expect(tab["phases-row-2"]).to_contain_text("last verdict: fail")
    expect(tab["next-text"]).to_contain_text("mend what failed in phase 2")
    tab.shows("Not verified yet")  # the whole site
    tab["phases-chosen"].scroll_into_view_if_needed()
    tab.audit("phases-tablet")

    tab["phases-row-1"].click()
    tab.shows("That holds for this phase, and not for the whole site.")
    with tab.context.expect_page() as opened:
        tab["phases-report"].click()
    expect(opened.value.locator("body")).to_contain_text("This judges only phase 1 of 3")
    tab.requests[:] = [each for each in tab.requests if not each.url.startswith("data:")]
