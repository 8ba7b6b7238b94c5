"""GPX, JSON other than plain GeoJSON, curved shapes, and places that are not where they say."""

import json
import math
import sqlite3
import struct
from contextlib import closing

import pytest
import shapely
from pytest import approx

import meshproof
from meshproof.export.globe import gpx
from tests.planner.formats.files import collection, feature, warned
from tests.planner.formats.maps.samples import (
    BY_LINES,
    ESRI,
    GPX,
    HALL,
    OVERPASS,
    SHED,
    YARD,
    placed,
    refusal,
    saved,
    site_of,
    write_curves,
)


def test_gpx_gives_nodes_and_a_walked_boundary(tmp_path):
    site = site_of(saved(tmp_path / "cameras.gpx", GPX))

    assert site.area.area == approx(YARD.area, rel=1e-3)
    assert [(node.id, node.gateway) for node in site.nodes] == [("Base", True), ("cam-1", False)]


def test_our_own_gpx_reads_back(tmp_path):
    site = site_of(saved(tmp_path / "cameras.gpx", GPX))
    again = site_of(saved(tmp_path / "download", gpx(site, meshproof.Plan(site.nodes))))
    assert [(node.id, node.gateway) for node in again.nodes] == [("Base", True), ("cam-1", False)]


def test_a_kml_track_is_a_line(tmp_path):
    points = "".join(f"<gx:coord>{x} {y} 0</gx:coord>" for x, y in placed(YARD).exterior.coords)
    text = f"<kml><Placemark><name>Perimeter</name><gx:Track>{points}</gx:Track></Placemark></kml>"
    assert site_of(saved(tmp_path / "walk.kml", text)).area.area == approx(YARD.area, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("buildings.json", ESRI),
        ("export.json", OVERPASS),
        ("buildings.geojsonl", BY_LINES),
        ("buildings.txt", "\x1e" + BY_LINES.replace("\n", "\r\n\x1e")),
        ("buildings.csv", BY_LINES),
        ("buildings", "[" + BY_LINES.replace("\n", ",\n") + "]"),
    ],
    ids=lambda value: value[:18],
)
def test_every_kind_of_json_gives_the_same_buildings(tmp_path, name, text):
    assert shapely.area(site_of(saved(tmp_path / name, text)).obstacles) == approx(
        [HALL.area, SHED.area], rel=1e-3
    )


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.geojsonl", f'{BY_LINES}\n{{"type": }}', "line 3, column 10: not valid JSON"),
        (
            "a.json",
            OVERPASS.replace("{", '{"remark": "runtime error: out of memory", ', 1),
            "Overpass stopped",
        ),
        ("a.json", '{"elements": [{"type": "node", "id": 1, "lat": 91, "lon": 0}]}', "element 1"),
        ("a.json", ESRI.replace("2248", "7"), "outSR=4326"),
        ("buildings.json", ESRI.replace("rings", "curveRings"), "f=geojson"),
        ("a.json", '{"type": "Topology", "objects": {}}', "TopoJSON; convert it with `ogr2ogr"),
        ("a.fgb", "fgb", "ogr2ogr map.gpkg"),
        ("cameras.gpx", GPX.replace('lat="39.1"', 'lat="north"'), '("Base"): lat="north"'),
    ],
    ids=lambda value: value[:18],
)
def test_what_cannot_be_read_gets_the_advice_that_fits(tmp_path, name, text, words):
    assert words in refusal(saved(tmp_path / name, text))


def test_an_answer_that_the_server_cut_short_is_said(tmp_path):
    text = ESRI.replace("{", '{"exceededTransferLimit": true, ', 1)
    assert warned(site_of(saved(tmp_path / "buildings.json", text)), "features are missing")


def test_curved_types_are_read_with_their_arcs(tmp_path):
    areas_m2 = shapely.area(site_of(write_curves(tmp_path), keys='crs = "local"').obstacles)
    assert areas_m2 == approx([100, 25 * math.pi, 100 + 12.5 * math.pi, 100 - 12.5 * math.pi], rel=2e-3)


def test_a_curve_nested_without_end_is_refused(tmp_path):
    path = write_curves(tmp_path)
    nested = b"GP\0\1\0\0\0\0" + struct.pack("<BII", 1, 12, 1) * 50
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("update buildings set geom = ?", [nested])
    assert "its geometry is damaged" in refusal(path, keys='crs = "local"')


@pytest.mark.parametrize("turns", [-1, 1, 2])
def test_longitudes_from_a_scrolled_web_map_are_brought_back(tmp_path, turns):
    area = shapely.affinity.translate(placed(YARD), 360 * turns)
    site = site_of(saved(tmp_path / "map.geojson", json.dumps(collection(feature("area", area)))))

    assert (site.area.area, site.frame.origin) == (approx(YARD.area, rel=1e-4), approx((-77.15, 39.1)))
    assert warned(site, "go round the globe")


@pytest.mark.parametrize(
    ("rows", "keys"),
    [("lat,lon,id\n0,0,d\n39.1,-77.15,a", ""), ("x,y,id\n0,0,d\n314000,4330000,a", 'crs = "EPSG:32618"')],
)
def test_a_place_at_zero_is_said_to_have_no_position(tmp_path, rows, keys):
    assert 'line 2 ("d"): 0, 0 means that it has no position' in refusal(
        saved(tmp_path / "nodes.csv", rows), keys=keys
    )


def test_json_that_fails_in_a_guessed_code_page_names_the_encoding(tmp_path):
    gateway = feature("gateway", placed(shapely.Point(0, 0)), id="表")  # its second byte is a backslash
    path = saved(
        tmp_path / "map.geojson", json.dumps(collection(gateway), ensure_ascii=False).encode("cp932")
    )

    assert "not valid UTF-8" in refusal(path) and "--encoding" in refusal(path)
    assert site_of(path, keys='encoding = "cp932"').nodes[0].id == "表"


def test_a_grid_named_for_one_map_is_not_applied_to_another_in_degrees(tmp_path):
    edge = saved(tmp_path / "edge.geojson", json.dumps(collection(feature("area", placed(YARD)))))
    x, y = placed(shapely.Point(30, 0), "EPSG:32618").coords[0]
    site = site_of(edge, saved(tmp_path / "nodes.csv", f"x,y\n{x},{y}"), keys='crs = "EPSG:32618"')

    assert (site.area.area, *site.nodes[0].xy) == approx((YARD.area, 30, 0), abs=0.5)
    assert warned(site, "edge.geojson: it seems to be in degrees")
