import json
import re
from dataclasses import replace

import pytest
from playwright.sync_api import sync_playwright

from controller.report import write_report
from tests.controller.evidence_maker import Field, lattice
from tests.support import program

HOSTILE = '<script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    site, plan = lattice(3, 2, scheduled=True)
    site = replace(site, settings=site.settings.model_copy(update={"name": HOSTILE}))
    field = Field(site, plan, blocked_deg={"n1": (180, 90)}, late_s={"n2": 8}, unsynced={"n4": True}).deploy()
    field.installations[1] = replace(field.installations[1], note=HOSTILE, installer=HOSTILE)

    folder = tmp_path_factory.mktemp("report")
    write_report(field.verify(), folder)
    return folder


def test_the_json_has_the_verdicts_and_the_numbers_behind_them(folder):
    report = json.loads((folder / "report.json").read_text())
    checks = {check["name"]: check for check in report["checks"]}

    assert (report["format"], report["verdict"], report["simulated"]) == (1, "fail", True)
    assert [checks[name]["nodes"] for name in ("coverage", "schedule", "clock")] == [["n1"], ["n2"], []]
    assert checks["clock"]["verdict"] == "not_tested"
    assert checks["schedule"]["findings"]["n2"]["late_s"] == 8
    assert report["as_built"][1]["failed"] == ["coverage"]


def test_the_page_stands_alone_and_keeps_users_text_as_text(folder):
    page = (folder / "report.html").read_text()

    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 4
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_the_first_screen_says_what_to_fix_and_every_picture_shows(folder):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        complaints = []
        page.on("console", complaints.append)
        page.goto((folder / "report.html").as_uri())
        verdict = page.locator(".verdict")

        assert re.search(r"Not accepted.*n1.*n2", verdict.inner_text(), re.DOTALL)
        assert verdict.bounding_box()["y"] + verdict.bounding_box()["height"] < page.viewport_size["height"]
        assert "handed detections over directly" in page.locator(".simulated").inner_text()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
        assert "has not synchronised" in page.locator("h2:text('What was not tested') + table").inner_text()

        page.set_viewport_size({"width": 380, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        assert not complaints
