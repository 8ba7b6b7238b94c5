"""Each format is read back by a library that did not write it."""

import csv
import gzip
import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import gpxpy
import netdiff
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from bs4 import BeautifulSoup
from click.testing import CliRunner
from PIL import Image
from pytest import approx

from controller.store import Store
from meshproof.cli import main
from meshproof.export import measured
from meshproof.export.sketches import Sketcher
from meshproof.export.spreadsheets import csv_text
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan, Uncovered
from planner.model.requirement import Target
from tests.controller.evidence_maker import Field, lattice
from tests.planner.formats.files import AREA, GLOBE_MAP, feature, write_site
from tests.planner.formats.maps.samples import SHED, YARD, placed, site_of, write_ros
from tests.support import small_site

ODD = '=SUM(1)<b>&"é'
NODES = (Node("n1", 20, 0, "camera", heading_deg=90), Node(ODD, -10, -5, "camera"))


def export(site, kind, name, *more):
    arguments = ["export", site.path, "--to", kind, "-o", site.folder / name, *more]
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def exported(site, kind, name, *more):
    result = export(site, kind, name, *more)
    assert result.exit_code == 0, result.output
    return site.folder / name


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    shapes = feature("area", placed(YARD)), feature("obstacle", placed(SHED))
    site = load_site(write_site(tmp_path_factory.mktemp("site"), *shapes, map_table=GLOBE_MAP))
    hole = Uncovered(shapely.box(-90, -50, -80, -40), "too far")
    write_plan(Plan(NODES, (("n1", ODD),), uncovered=(hole,), cost=2), site, site.plan_path)
    return site


def assert_places(site, degrees):
    assert site.frame.to_metres(degrees).tolist() == [approx(node.xy, abs=1e-3) for node in NODES]


def test_kml(site):
    path = exported(site, "kml", "plan.kml")

    def layer(name):
        _, _, geometry, fields = pyogrio.raw.read(path, layer=name)
        return shapely.from_wkb(geometry), [list(column) for column in fields]

    points, fields = layer("Nodes")
    assert_places(site, shapely.get_coordinates(points))
    assert ["n1", ODD] in fields
    assert_places(site, shapely.get_coordinates(layer("Links")[0]))
    assert site.frame.shape_to_metres(layer("Uncovered")[0][0]).area == approx(100, rel=1e-3)


def test_gpx(site):
    waypoints = gpxpy.parse(exported(site, "gpx", "plan.gpx").read_text(encoding="utf-8")).waypoints

    assert [point.name for point in waypoints] == ["n1", ODD]
    assert_places(site, [(point.longitude, point.latitude) for point in waypoints])


def test_csv_of_nodes_and_bill(site):
    nodes, bill = (pd.read_csv(exported(site, kind, f"{kind}.csv")) for kind in ("csv", "bom"))

    assert list(nodes["id"]) == ["n1", f"'{ODD}"]
    assert_places(site, nodes[["longitude", "latitude"]])
    assert (bill["item"][0], bill["quantity"][0], bill["cost"].sum()) == ("camera", 2, 2)


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@a", " =1", "\t=1", "\r=1", "a;=1", 'a;"=1', "a\n=1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_starts_a_formula_wherever_a_spreadsheet_splits(text, delimiter):
    (row,) = csv.reader(csv_text([["first", text]]).splitlines(), delimiter=delimiter)
    assert [cell for cell in row if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_an_exported_table_is_a_map_again(site, tmp_path):
    again = site_of(exported(site, "csv", "again.csv").rename(tmp_path / "again.csv"))

    assert math.dist(*(node.xy for node in again.nodes)) == approx(
        math.dist(*(node.xy for node in NODES)), abs=1e-3
    )
    assert again.nodes[0].heading_deg == 90


def test_pictures(site):
    with Image.open(exported(site, "png", "map.png")) as image:
        assert (image.format, image.width) == ("PNG", 1400)
    drawing = ElementTree.parse(exported(site, "svg", "map.svg"))
    assert len(drawing.findall(".//{http://www.w3.org/2000/svg}path")) > 10


def test_sheets_lead_from_a_corner_to_each_spot_and_say_that_the_plan_fails(site):
    result = export(site, "sheets", "sheets.html")
    page = BeautifulSoup((site.folder / "sheets.html").read_text(encoding="utf-8"), "html.parser")

    assert "does not hold" in result.stderr
    assert "does not meet" in page.select_one(".warning").text
    assert not page.select("b")
    assert len(page.select(".card")) == 2

    card = next(card for card in page.select(".card") if "n1" in card.h2.text)
    tapes = [each.text.rstrip("°").split() for each in card.select("dd") if "bearing" in each.text]
    assert len(tapes) == 2
    for length_m, bearing in ((float(words[0]), math.radians(float(words[-1]))) for words in tapes):
        start = (20 - length_m * math.sin(bearing), -length_m * math.cos(bearing))
        assert min(math.dist(start, corner) for corner in SHED.exterior.coords) < 0.3


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [
        ("csv", "map.geojson", "the site's own files"),
        ("kml", "plan.geojson", "the site's own files"),
        ("csv", "nowhere/a.csv", "cannot be written"),
        ("sheets", "a.pdf", "writes no PDF"),
        ("k7", "a.k7", "no link has been measured"),
    ],
)
def test_what_cannot_be_exported_is_refused(site, kind, name, words):
    result = export(site, kind, name)

    assert (result.exit_code, words in result.stderr) == (2, True)
    assert not (site.folder / "meshproof.db").exists()


def test_sheets_give_the_mast_that_a_plan_over_terrain_relies_on(tmp_path):
    site = load_site(write_site(tmp_path, AREA, tables='mast_m = 6\n[radio]\nmodel = "terrain"\n'))
    write_plan(Plan(NODES[:1]), site, site.plan_path)
    assert "6 m above the ground" in exported(site, "sheets", "a.html").read_text(encoding="utf-8")


def test_the_image_that_a_map_needs_is_not_overwritten(tmp_path):
    site = site_of(write_ros(tmp_path))
    assert "the site's own files" in export(site, "png", "lab.pgm").stderr


def test_a_floor_plan_has_no_place_in_kml_until_it_is_tied(tmp_path):
    site = load_site(write_site(tmp_path, AREA))
    write_plan(Plan((replace(NODES[0], y_m=30),)), site, site.plan_path)

    assert "[[map.tie]]" in export(site, "kml", "a.kml").stderr
    assert list(pd.read_csv(exported(site, "csv", "a.csv")).loc[0, ["x_m", "y_m"]]) == [20, 30]


@pytest.fixture(scope="module")
def surveyed():
    field = Field(*lattice(), delivery={("n1", "n2"): 0.5, ("n3", "n4"): 0})
    field.install()
    field.survey(80)
    return field


def test_netjson(surveyed):
    text = measured.netjson(surveyed.verify())
    graph = netdiff.NetJsonParser(data=json.loads(text)).graph

    assert set(graph.nodes) == set(surveyed.plan.by_id)
    assert graph.edges["n1", "n2"]["weight"] == approx(2, abs=0.1)
    assert not graph.has_edge("n3", "n4")
    assert "simulated" in json.loads(text)["label"]


def test_k7(surveyed, site, monkeypatch):
    """The record holds the plan, and gives the survey's evidence."""
    shapes = feature("area", surveyed.site.area), feature("gateway", shapely.Point(60, 30), id="base")
    (folder := site.folder / "lattice").mkdir()
    local = load_site(write_site(folder, *shapes))
    write_plan(surveyed.plan, local, local.plan_path)
    Store(folder).close()
    monkeypatch.setattr(Store, "evidence", lambda *_, **__: surveyed.evidence())

    with gzip.open(exported(local, "k7", "survey.k7.gz", "--channel", 11), "rt") as file:
        header, rows = json.loads(file.readline()), pd.read_csv(file, parse_dates=["datetime"])
    number = header["node_ids"].index
    delivery = rows.set_index(["src", "dst"])["pdr"]

    assert list(rows.columns) == ["datetime", "src", "dst", "channel", "mean_rssi", "pdr", "tx_count"]
    assert (header["node_count"], header["channels"], header["simulated"]) == (13, [11], True)
    assert (delivery[number("n1"), number("n2")], delivery[number("n3"), number("n4")]) == (0.5, 0)


def test_other_columns_of_nodes_and_parts_are_shown_everywhere_as_text(tmp_path):
    (tmp_path / "parts.csv").write_text("name,radio_m,sense_m,SKU,Supplier\nzero,60,30,SC0510,=Parts <b>Ltd")
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("name,lat,lon,hostname,installed\ngate,39.1,-77.15,<pi-1>,2019\nshed,39.1003,-77.1503,,")
    site = site_of(nodes, tables='[parts]\nfile = "parts.csv"\n')
    write_plan(Plan((*site.nodes, Node("n1", 5, 0, "zero"))), site, site.plan_path)

    table, bill = (
        pd.read_csv(exported(site, kind, f"{kind}-out.csv"), na_filter=False) for kind in ("csv", "bom")
    )
    assert list(table["hostname"]) == ["<pi-1>", "", ""]
    assert (bill["SKU"][0], bill["Supplier"][0]) == ("SC0510", "'=Parts <b>Ltd")
    assert json.loads(site.plan_path.read_text())["features"][0]["properties"]["hostname"] == "<pi-1>"

    sheets = BeautifulSoup(exported(site, "sheets", "sheets.html").read_text(encoding="utf-8"), "html.parser")
    inspected = CliRunner().invoke(main, ["inspect", str(site.path)]).stdout
    for text in (sheets.get_text(), inspected):
        assert "<pi-1>" in text and "=Parts <b>Ltd" in text


def test_a_sketch_shows_the_trail_that_its_node_watches():
    trail = Target(shapely.LineString([(0, 58), (100, 58)]))
    sketch = Sketcher(small_site(100, 100, targets=(trail,))).round(Node("n1", 50, 50, "camera"), 20)
    assert sketch.paths["path"] == "M-21.00,-8.00 21.00,-8.00"
