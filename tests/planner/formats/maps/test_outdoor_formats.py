import bz2
import gzip
import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from planner.model.frame import Frame
from planner.model.terrain import Fabric
from tests.planner.formats.files import collection, feature, warned
from tests.planner.formats.maps import samples
from tests.planner.formats.maps.samples import (
    HALL,
    KML,
    SHED,
    YARD,
    kml_of,
    kml_polygon,
    placed,
    refusal,
    saved,
    site_of,
    slope_m,
    write_layer,
    write_terrain,
    zipped,
)

TERRAIN = '[coverage]\n[radio]\nmodel = "terrain"\n'
WRITERS = {
    "kml": lambda folder: saved(folder / "yard.kml", KML),
    "kmz": lambda folder: zipped(folder / "yard.kmz", {"doc.kml": KML, "images/icon.png": b""}),
    "kmz with no suffix": lambda folder: zipped(folder / "download", {"doc.kml": KML}),
    "utf-16": lambda folder: saved(folder / "yard.kml", KML.replace("\n", "\r\n").encode("utf-16")),
    "gzip": lambda folder: saved(folder / "yard.kml.gz", gzip.compress(KML.encode())),
    "bzip2": lambda folder: saved(folder / "yard.kml.bz2", bz2.compress(KML.encode())),
    "web mercator geopackage": samples.write_geopackage,
    "shapefiles in feet": samples.write_shapefiles,
    "pbf": samples.write_pbf,
}


def geojson(path, *pairs):
    return saved(path, json.dumps(collection(*(feature(role, shape) for role, shape in pairs))))


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_ground(tmp_path, kind):
    site = site_of(WRITERS[kind](tmp_path))

    assert shapely.hausdorff_distance(site.area, YARD) < 0.03
    assert len(site.obstacles) == 2
    assert shapely.hausdorff_distance(site.obstacles, [HALL, SHED]).max() < 0.03
    assert site.obstacles[0].area == approx(1200, rel=2e-3)


def test_kml_gives_nodes_heights_and_materials_and_says_what_it_guessed(tmp_path):
    site = site_of(saved(tmp_path / "yard.kml", KML))

    assert [(node.id, node.gateway) for node in site.nodes] == [("Gateway", True), ("Café", False)]
    assert site.obstacle_fabrics == (Fabric(None, 12), Fabric("wood", None))
    assert warned(site, '"Buildings" as obstacle (2)')


def test_unnamed_polygons_are_buildings_within_the_one_that_holds_them(tmp_path):
    text = kml_of(*(kml_polygon("Untitled Polygon", shape) for shape in (HALL, YARD, SHED)))
    site = site_of(saved(tmp_path / "yard.kml", text))

    assert (site.area.area, len(site.obstacles)) == (approx(YARD.area, rel=1e-4), 2)
    assert warned(site, "its polygons as obstacle (2)")


def test_a_last_polygon_round_everything_is_the_area(tmp_path):
    site = site_of(saved(tmp_path / "yard.kml", KML.replace("Search area", "Untitled Polygon")))
    assert site.area.area == approx(YARD.area, rel=1e-4)


def test_a_boundary_among_the_buildings_is_the_area_only_if_it_surrounds_something(tmp_path):
    shapes = {"Perimeter": YARD, "Perimeter Hall": HALL, "Shed": SHED}
    folder = "".join(kml_polygon(name, shape) for name, shape in shapes.items())
    site = site_of(saved(tmp_path / "yard.kml", kml_of(f"<Folder><name>Buildings</name>{folder}</Folder>")))

    assert (site.area.area, len(site.obstacles)) == (approx(YARD.area, rel=1e-4), 2)


def test_each_faulty_placemark_is_reported_with_its_line(tmp_path):
    message = refusal(
        saved(tmp_path / "yard.kml", KML.replace("-77.15, ", "-77,15,0,").replace("39.1,9", "north"))
    )

    assert '("Café"): "-77,15,0,39.1004" is not a position' in message
    assert f'line {KML.count(chr(10)) + 1} ("Gateway"): "-77.1495,north" is not a position' in message


def test_the_site_file_overrides_layers_and_names_columns(tmp_path):
    keys = 'roles = {"plots" = "no_link", "SITE*" = "ignore", "trees" = "wall"}\ncolumns = {height = "hgt"}'
    site = site_of(samples.write_geopackage(tmp_path), keys=keys)

    assert site.no_link.area == approx(YARD.area, rel=1e-4)
    assert [fabric.height_m for fabric in site.obstacle_fabrics] == approx([12, 6.096])
    assert warned(site, "the area is the extent")
    assert warned(site, '"trees" matches no layer')


def test_the_site_file_overrides_tags(tmp_path):
    keys = 'roles = {"building=roof" = "no_place", "building=sh*" = "ignore", "highway=*" = "candidate"}'
    site = site_of(samples.write_pbf(tmp_path), keys=keys)

    assert (len(site.obstacles), len(site.candidates), site.no_place.area) == (1, 1, approx(90, rel=0.01))


def test_osm_heights_come_from_height_or_storeys(tmp_path):
    assert [each.height_m for each in site_of(samples.write_pbf(tmp_path)).obstacle_fabrics] == [12, 6]


def test_several_likely_layers_are_listed_with_the_key(tmp_path):
    write_layer(tmp_path / "town.gpkg", "plots", [YARD])
    message = refusal(write_layer(tmp_path / "town.gpkg", "blocks", [HALL, SHED]))

    assert 'layer "plots" feature 1, layer "blocks" feature 1' in message
    assert "[map.roles]" in message


def test_a_loose_shapefile_is_read_in_its_own_code_page(tmp_path):
    path = write_layer(tmp_path / "nodes.shp", None, [shapely.Point(0, 0)], encoding="cp1251", id=["Мачта"])
    assert site_of(path).nodes[0].id == "Мачта"

    path.with_suffix(".cpg").unlink()
    assert warned(site_of(path), "encoding")
    assert site_of(path, keys='encoding = "cp1251"').nodes[0].id == "Мачта"


def test_a_shapefile_with_no_system_asks_for_one(tmp_path):
    path = write_layer(tmp_path / "buildings.shp", None, [HALL, SHED], "EPSG:32618")
    path.with_suffix(".prj").unlink()

    assert "crs = " in refusal(path)
    assert site_of(path, keys='crs = "EPSG:32618"').obstacles[0].area == approx(1200, rel=1e-4)


def test_swapped_axes_show_in_sheared_buildings(tmp_path):
    shapes = [
        shapely.transform(placed(shapely.affinity.rotate(each, 20)), np.fliplr) for each in (HALL, SHED)
    ]
    path = geojson(tmp_path / "map.geojson", *(("obstacle", shape) for shape in shapes))

    assert 'latitude_first = ["map.geojson"]' in refusal(path)
    assert site_of(path, keys='latitude_first = ["map.geojson"]').obstacles[0].area == approx(1200, rel=1e-4)
    assert site_of(path, keys="latitude_first = []").obstacles[0].area < 500


def test_swapped_axes_show_against_another_map_or_near_a_pole(tmp_path):
    path = geojson(tmp_path / "edge.geojson", ("area", shapely.transform(placed(YARD), np.fliplr)))

    assert "edge.geojson: it meets the other maps only with" in refusal(path, samples.write_pbf(tmp_path))
    assert warned(site_of(path), "near a pole")


def test_swapped_maps_do_not_vouch_for_each_other(tmp_path):
    def swapped(name, role, *shapes):
        return geojson(tmp_path / name, *((role, shapely.transform(placed(s), np.fliplr)) for s in shapes))

    edge, base = swapped("edge.geojson", "area", YARD), swapped("base.geojson", "gateway", YARD.centroid)
    halls = swapped("halls.geojson", "obstacle", *(shapely.affinity.rotate(s, 20) for s in (HALL, SHED)))

    assert "square only with latitude and longitude swapped" in refusal(edge, halls)
    assert sum("near a pole" in warning for warning in site_of(edge, base).warnings) == 1


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.floats(-179, 179), st.floats(-59, 79), st.floats(0, 90))
def test_a_right_map_anywhere_keeps_its_size_and_is_never_called_swapped(tmp_path_factory, east, north, turn):
    shapes = [
        Frame((east, north)).shape_from_metres(shapely.affinity.rotate(each, turn)) for each in (HALL, SHED)
    ]
    path = geojson(
        tmp_path_factory.getbasetemp() / "anywhere.geojson", *(("obstacle", each) for each in shapes)
    )

    assert shapely.area(site_of(path).obstacles) == approx([1200, 200], rel=1e-4)


def assert_slope(site):
    places = np.array([(-100, -60), (100, 60), (37, -41), (0, 55)], float)
    assert site.terrain.at(places) == approx(slope_m(*places.T), abs=0.02)


@pytest.fixture
def edge(tmp_path):
    return geojson(tmp_path / "edge.geojson", ("area", placed(YARD)))


@pytest.mark.parametrize(
    "crs", ["EPSG:32618", "EPSG:4326", "EPSG:3857", "+proj=laea +lat_0=39 +lon_0=-77 +datum=WGS84"]
)
def test_terrain_in_any_system_has_the_right_height_in_the_right_place(tmp_path, edge, crs):
    site = site_of(edge, write_terrain(tmp_path / "dem.tif", crs, compress="lzw"), tables=TERRAIN)
    assert_slope(site)


def test_terrain_alone_is_the_area_and_is_said_to_be_unused_on_a_flat_model(tmp_path):
    site = site_of(write_terrain(tmp_path / "dem.tif", "EPSG:4326"))

    assert site.area.area == approx(600 * 600, rel=1e-3)
    assert warned(site, "planned as flat")


def test_tiles_join_and_a_missing_one_is_refused(tmp_path, edge):
    west = write_terrain(tmp_path / "west.tif", box=(-300, -300, -20, 300))
    east = write_terrain(tmp_path / "east.tif", box=(-20, -300, 300, 300))

    assert_slope(site_of(edge, west, east, tables=TERRAIN))
    assert "add the terrain tiles" in refusal(edge, west, tables=TERRAIN)


@pytest.mark.parametrize(("gap", "declared"), [(-9999, None), (0, 0), (np.nan, None)])
def test_cells_with_no_data_are_filled_and_counted(tmp_path, edge, gap, declared):
    site = site_of(edge, write_terrain(tmp_path / "dem.tif", gap=gap, nodata=declared), tables=TERRAIN)

    assert site.terrain.at((0, 0)) == approx(300, abs=3)
    assert warned(site, "no heights for")


def test_a_later_band_is_found_by_name_or_asked_for(tmp_path, edge):
    named = write_terrain(tmp_path / "named.tif", bands=(0.1, 1), names=("slope", "Elevation"))
    bare = write_terrain(tmp_path / "bare.tif", bands=(0.1, 1))

    assert_slope(site_of(edge, named, tables=TERRAIN))
    assert "set band = 2" in refusal(edge, bare)
    assert_slope(site_of(edge, bare, keys="band = 2"))


def test_heights_on_a_grid_of_feet_are_not_guessed(tmp_path, edge):
    path = write_terrain(tmp_path / "dem.tif", "EPSG:2248", bands=(1 / 0.3048,))

    assert 'height_units = "ft"' in refusal(edge, path)
    assert_slope(site_of(edge, path, keys='height_units = "ft"'))
