"""From an empty folder to a report to sign, in the browser alone."""

import json
import shutil
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest
import shapely
from playwright.sync_api import expect

from planner.check import check
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.load import load_site
from tests.controller.recorded_field import RecordedField, planned_yard
from tests.controller.serving import Served
from tests.controller.web.pages.browsing import HOST, MARKUP, Dashboard
from tests.meshproof.starter.setup.overpass import overpass
from tests.planner.formats.files import collection, feature
from tests.planner.formats.maps.samples import FRAME, drawing_bytes

TABLET = {"viewport": {"width": 810, "height": 1080}, "has_touch": True, "locale": "en-GB"}
MOST_TABS = 80


@pytest.fixture
def server():
    with overpass() as server:
        yield server


@pytest.fixture
def serve_folder(tmp_path, keys, server):
    """The folder has only a certificate that the browser trusts."""
    folder = tmp_path / "north"
    shutil.copytree(keys.keyring.folder, folder / "keys", ignore=shutil.ignore_patterns("devices.json"))
    place = SimpleNamespace(path=folder, folder=tmp_path)
    return lambda *options: Served(
        place, "--name", HOST, *options, environment={"MESHPROOF_OVERPASS": server.url}
    )


def as_file(name, content):
    data = json.dumps(content).encode() if isinstance(content, dict) else content
    return {"name": name, "mimeType": "application/octet-stream", "buffer": data}


def add(tab, *files):
    tab.page.get_by_label("Map file").set_input_files(list(files))


def settled(tab):
    expect(tab["setup-progress"]).to_be_hidden()


def next_step(tab, words):
    expect(tab["next-text"]).to_contain_text(words)


def downloaded(tab, kind):
    tab[f"do-{kind}"].click()
    with tab.page.expect_download() as download:
        tab[f"file-{kind}"].click()
    return download.value


def opened(tab, kind):
    tab[f"do-{kind}"].click()
    with tab.context.expect_page() as page:
        tab[f"file-{kind}"].click()
    with closing(page.value):
        page.value.wait_for_load_state()
        return page.value.locator("body").inner_text()


def by_keys(tab, target, *keys):
    """Tab to `target`, and press those."""
    expect(target).to_be_visible()
    for _ in range(MOST_TABS):
        if target.evaluate("each => each === document.activeElement"):
            break
        tab.page.keyboard.press("Tab")
    expect(target).to_be_focused(timeout=1)
    for key in keys:
        tab.page.keyboard.press(key)


def button(tab, name):
    return tab.page.get_by_role("button", name=name)


def test_a_map_and_the_defaults_lead_to_a_plan_and_its_paperwork(
    serve_folder, dashboard, stack, server, tmp_path
):
    name = f"東京 {MARKUP}"
    yard = collection(feature("area", FRAME.shape_from_metres(shapely.box(-15, -10, 15, 10))))
    tab = dashboard(stack.enter_context(serve_folder())).open()
    next_step(tab, "add a map")
    tab.audit("setup-blank")

    add(tab, as_file(f"{name}.geojson", yard))
    tab.shows("東京 -img src=x onerror=alert(1)-.geojson")
    expect(tab["setup-state"]).to_contain_text("Estimated: about")
    tab.audit("setup-read")
    tab.page.get_by_label("Site name").fill(name)
    tab.press("Make a plan")
    tab.shows("meets all that the site asks")
    tab.press("Accept")
    expect(tab["site-name"]).to_have_text(name)
    next_step(tab, "rehearse")
    site = load_site(tmp_path / "north")
    plan = read_plan(site.plan_path, site)
    assert check(site, plan).holds

    assert "SIMULATED" in opened(tab, "rehearse").upper()
    tab.shows("on simulated devices")
    expect(tab["simulated"]).to_be_hidden()
    tab.page.get_by_text("Options of the cards").click()
    tab["card-gateway"].select_option("yes")
    cards = zipfile.ZipFile(downloaded(tab, "cards").path())
    assert len({each.split("/")[0] for each in cards.namelist() if each.startswith("pi-")}) == len(plan.nodes)
    assert b"GATEWAY=yes" in cards.read("pi-0001/meshproof/card.env")
    tab.shows("No --country was given")
    next_step(tab, "print the labels")
    assert name in opened(tab, "labels")
    assert name in opened(tab, "sheets")
    next_step(tab, "invite the crew's phones")
    tab.page.get_by_text("Exports for other tools").click()
    assert downloaded(tab, "gpx").path().read_text().count("<wpt") == len(plan.nodes)
    tab.audit("paperwork")
    assert server.queries == []


def test_by_keyboard_on_a_tablet_with_slips_and_a_restart(serve_folder, browser, stack, tmp_path):
    with serve_folder() as served:
        tab = stack.enter_context(Dashboard(browser.new_context(**TABLET), served)).open()
        tab.excused += ["ERR_CONNECTION", "ERR_EMPTY_RESPONSE", "status of 400"]
        huge = tmp_path / "county.osm"
        with huge.open("wb") as file:
            file.truncate(101 * 10**6)
        tab["map-file"].set_input_files(huge)
        tab.shows("county.osm: is 101 MB, and a map may be 100 MB")

        wall = {**feature(None, shapely.LineString([(4, 2), (4, 6)])), "properties": {"name": "<b>壁"}}
        spot = {**feature(None, shapely.Point(3, 3)), "properties": {}}
        files = {
            "empty.kml": b"",
            "plan.dwg": b"AC1027",
            "scan.png": drawing_bytes(),
            "b.json": collection(wall, spot),
        }
        add(tab, *(as_file(*each) for each in files.items()))
        for words in (
            "empty.kml: the file is empty",
            "save it as DXF",
            "has no scale",
            "no feature has a role",
        ):
            tab.shows(words)
        expect(button(tab, "Make a plan")).to_be_disabled()
        tab.audit("setup-slips")

    stack.enter_context(serve_folder("--port", served.port))
    tab.page.reload()
    tab.shows("has no scale")
    settled(tab)
    by_keys(tab, button(tab, "Remove plan.dwg"), "Enter")
    by_keys(tab, tab.page.get_by_label("Real width, m"), "2", "0", "Enter")
    by_keys(tab, tab.page.get_by_label("<b>壁"), "W")
    tab.shows("1 wall")
    expect(tab.page.get_by_label("Measure a lab")).to_be_checked()

    by_keys(tab, button(tab, "Draw the area"), "Enter")
    expect(tab["map"]).to_be_focused()
    for moves in (["Left", "Up"], ["Right"] * 3, ["Down"] * 3, ["Left"] * 3):
        for arrow in moves:
            tab.page.keyboard.press(f"Shift+Arrow{arrow}")
        tab.page.keyboard.press("Enter")
    tab.audit("setup-drawing")
    by_keys(tab, tab["map"], "Shift+Enter", "Enter")
    tab.shows("The area is marked")
    by_keys(tab, button(tab, "Place the gateway"), "Enter")
    expect(tab["map"]).to_be_focused()
    by_keys(tab, tab["map"], "ArrowLeft", "ArrowLeft", "ArrowLeft", "Enter", "Enter")
    tab.shows("The gateway is placed")

    by_keys(tab, tab["answer-k-1"], "ArrowRight")
    settled(tab)
    expect(tab["answer-k-2"]).to_be_focused()
    for always_shown in (tab["next-text"], button(tab, "Make a plan")):
        expect(always_shown).to_be_in_viewport()
    tab.audit("setup-form")
    by_keys(tab, button(tab, "Make a plan"), "Enter")
    by_keys(tab, button(tab, "Accept"), "Enter")
    tab.shows("Revision 1")

    site = load_site(tmp_path / "north")
    assert (site.settings.coverage[0].k, len(site.walls), len(site.area.exterior.coords)) == (2, 1, 5)
    assert 10 < site.area.area < 80
    assert check(site, read_plan(site.plan_path, site)).holds


def test_openstreetmap_is_offered_online_and_fetched_when_asked(serve_folder, dashboard, stack, server):
    tab = dashboard(stack.enter_context(serve_folder())).open()
    tab.excused.append("ERR_INTERNET_DISCONNECTED")
    tab.context.set_offline(True)
    expect(tab["fetching"]).to_be_hidden()
    tab.context.set_offline(False)

    tab["fetching"].locator("summary").click()
    tab.page.get_by_label("Latitude, longitude").fill("33.9° S, 151.2° E")
    assert server.queries == []
    tab.press("Fetch")
    tab.shows("1 obstacle")
    tab.shows("33.9000° S, 151.2000° E")
    assert len(server.queries) == 1


def test_a_site_that_has_passed_is_led_to_its_signature_and_keeps_its_comments(
    dashboard, keys, stack, tmp_path
):
    site = planned_yard(tmp_path, scheduled=True)
    site.path.write_text(f"# Ana's own\n{site.path.read_text()}")
    shutil.copytree(keys.keyring.folder, tmp_path / "keys")
    with closing(RecordedField(load_site(site.path))) as field:
        field.deploy().command("verify")
    tab = dashboard(stack.enter_context(Served(site, "--name", HOST))).open()

    tab.press("Site and maps")
    tab.page.get_by_label("Radio range").fill("0")
    tab.page.keyboard.press("Enter")
    expect(tab.page.get_by_text("Radio range, m must be")).to_be_in_viewport()
    expect(tab.page.get_by_label("Radio range")).not_to_have_value("0")
    tab.page.get_by_label("Customer").fill("Müller & Söhne")
    tab.press("Done")
    tab.shows("The plan still holds")
    assert site.path.read_text().startswith("# Ana's own\n")
    assert load_site(site.path).settings.report.customer == "Müller & Söhne"

    next_step(tab, "Make the report to sign")
    tab.press("Show me")
    expect(tab["do-pdf"]).to_be_focused()
    assert downloaded(tab, "pdf").path().read_bytes().startswith(b"%PDF")
    next_step(tab, "the customer's archive")
    assert zipfile.is_zipfile(downloaded(tab, "handover").path())
    next_step(tab, "back the record up")
    zipfile.ZipFile(downloaded(tab, "backup").path()).extractall(tmp_path / "restored")
    with Served(load_site(tmp_path / "restored")) as restored:
        assert (restored.get("/verdicts")["report"]["verdict"], restored.get("/status")["troubles"]) == (
            "pass",
            [],
        )
    next_step(tab, "Nothing else is left to do")
    tab.audit("handing-over")
