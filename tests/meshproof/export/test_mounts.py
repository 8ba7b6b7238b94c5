"""What the paperwork says on a site with mounts."""

import json
from xml.etree import ElementTree

import gpxpy
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from click.testing import CliRunner
from pytest import approx
from shapely import LineString, Point, box

from meshproof.cli import main
from meshproof.cli.plan_summary import summary
from meshproof.export import globe, spreadsheets
from meshproof.export.sheets import install_sheets
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.bill import bill_of_materials
from planner.model.cost import total_cost
from planner.model.node import Node
from planner.model.plan import Plan
from tests.planner.formats.files import CAMERA, GLOBE_MAP, feature, write_site
from tests.planner.formats.maps.samples import placed, saved, site_of

MOUNTS = """
[[mount]]\nname = "tripod"\non = "ground"\nheight_m = 2.5\ncost = 0.3
[[mount]]\nname = "bracket"\non = "wall"\nheight_m = 3\ncost = 0.1
[[mount]]\nname = "lamp"\non = "pole"\nheight_m = 4\nmains = true
"""
NODES = (
    Node("n1", 4, -0.25, "camera", tolerance_m=2, mount="bracket", height_m=3),
    Node("n2", -10, -10, "camera", mount="lamp", height_m=4),
    Node("n3", -20, 10, "camera", tolerance_m=2, mount="tripod", height_m=2.5),
    Node("n4", -25, 10, "camera", tolerance_m=2, mount="tripod", height_m=2.5),
)
PLAN = Plan(NODES, (("n1", "n2"),))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    shapes = [
        feature("area", placed(box(-30, -20, 30, 20))),
        feature("obstacle", placed(box(0, 0, 20, 10)), name="<b>Old Hall", height=8),
        feature("obstacle", placed(box(2, -4, 5, -2))),  # its corners are nearer to n1
        feature("pole", placed(Point(-10, -10))),
        feature("road", placed(LineString([(-30, -15), (30, -15)]))),
    ]
    devices = CAMERA + "[device.energy]\nbattery_wh = 90\n"
    folder = tmp_path_factory.mktemp("site")
    site = load_site(write_site(folder, *shapes, map_table=GLOBE_MAP, devices=devices, tables=MOUNTS))
    write_plan(PLAN, site, site.plan_path)
    return site


def test_the_bill_counts_mounts_and_batteries_and_adds_up(site):
    bill = bill_of_materials(site, PLAN)

    counts = {"camera": 4, "tripod mount": 2, "bracket mount": 1, "lamp mount": 1, "battery": 3}
    counts |= {"microSD card": 4, "camera module": 4, "power supply": 1}
    assert {line.item: line.quantity for line in bill} == counts
    assert ["90 Wh" in line.detail for line in bill if line.kind == "pack"] == [True]
    assert sum(line.cost for line in bill) == approx(total_cost(site, NODES)) == 4.7


def test_the_table_is_a_map_again_with_its_mounts_and_heights(site, tmp_path):
    table = saved(tmp_path / "nodes.csv", spreadsheets.nodes_csv(site, PLAN))
    again, flat = site_of(table, tables=MOUNTS), site_of(table)

    assert list(pd.read_csv(table)["height_m"]) == [3, 4, 2.5, 2.5]
    assert [(n.mount, n.height_m) for n in again.nodes] == [(n.mount, n.height_m) for n in NODES]
    assert again.node_details == {}
    assert flat.node_details["n1"]["mount"] == "bracket"  # with no mounts, it is the user's own column


def test_kml_and_gpx_have_heights_above_the_ground(site):
    root = ElementTree.fromstring(globe.kml(site, PLAN))
    raised = root.findall(".//*[{*}altitudeMode='relativeToGround']/{*}coordinates")

    heights = [[place.split(",")[2] for place in each.text.split()] for each in raised]
    assert heights == [["3"], ["4"], ["2.5"], ["2.5"], ["3", "4"]]
    assert "mount lamp, height_m 4" in gpxpy.parse(globe.gpx(site, PLAN)).waypoints[1].description


def test_sheets_say_what_to_climb_and_tape_a_wall_from_its_own_ends(site):
    page = BeautifulSoup(install_sheets(site, PLAN), "html.parser")
    cards = {card.h2.text.split()[1]: card for card in page.select(".card")}
    wall, pole = (" ".join(cards[name].dl.text.split()) for name in ("n1", "n2"))

    assert "bracket, on the south side of <b>Old Hall" in wall and "3 m above the ground" in wall
    assert "within 2 m either way along the wall" in wall
    assert "4.00 m along the wall, on a bearing of 90°" in wall
    assert "16.00 m along the wall, on a bearing of 270°" in wall
    assert "lamp, on the lamp post" in pole and "4 m above the ground" in pole
    assert all(cards["n1"].select(f"svg .{part}") for part in ("road", "pole", "name", "slide"))
    assert not page.select("b")


def test_commands_show_mounts_and_heights(site):
    def run(*words):
        return CliRunner().invoke(main, [*words, str(site.path)], catch_exceptions=False).stdout

    facts, (link,) = json.loads(run("inspect", "--json")), json.loads(run("links", "--json"))["links"]

    assert [mount["name"] for mount in facts["mounts"]] == ["tripod", "bracket", "lamp"]
    assert (facts["poles"], round(facts["road_m2"]), facts["sight_cell_m"]) == (1, 360, 0.667)
    assert "lamp (pole, 4 m, mains)" in run("inspect")
    assert (link["height_a_m"], link["height_b_m"]) == (3, 4)
    assert "  Mounts: 2 tripod, 1 bracket, 1 lamp." in summary(PLAN)
