"""The same drawing means the same in every format, and whatever is left out can be brought in."""

import json
import re
import tomllib

import pytest
import shapely
from pytest import approx
from shapely import LineString, Point, box

import meshproof
from tests.planner.formats.files import collection, warned
from tests.planner.formats.maps.samples import (
    SHED,
    YARD,
    kml_of,
    placed,
    refusal,
    saved,
    site_of,
    write_layer,
)

BLOCK = box(-40, -20, 0, 20)
HUT = box(-80, 30, -70, 40)
CORNERS = YARD.exterior.coords[:4]


def geojson(folder, drawing, key="name", stem="drawn"):
    features = [
        {"type": "Feature", "properties": {key: name}, "geometry": placed(shape).__geo_interface__}
        for name, shape in drawing
    ]
    return saved(folder / f"{stem}.geojson", json.dumps(collection(*features)))


def kml(folder, drawing):
    def placemark(name, shape):
        points = " ".join(f"{x},{y}" for x, y in shapely.get_coordinates(placed(shape)))
        tag = shape.geom_type.replace("Polygon", "LinearRing")
        return f"<Placemark><name>{name}</name><{tag}><coordinates>{points}</coordinates></{tag}></Placemark>"

    return saved(folder / "drawn.kml", kml_of(*(placemark(*each) for each in drawing)))


def geopackage(folder, drawing):
    names, shapes = zip(*drawing, strict=True)
    return write_layer(folder / "drawn.gpkg", "drawn", shapes, kind="Unknown", Name=names)


def table(folder, drawing):
    rows = [f'"{placed(shape).wkt}",{name}' for name, shape in drawing]
    return saved(folder / "drawn.csv", "\n".join(["WKT,name", *rows]))


def esri(folder, drawing):
    def geometry(shape):
        points = shapely.get_coordinates(placed(shape, "EPSG:3857")).tolist()
        if shape.geom_type == "Point":
            return dict(zip("xy", points[0], strict=True))
        return {"rings" if shape.geom_type == "Polygon" else "paths": [points]}

    features = [{"attributes": {"NAME": name}, "geometry": geometry(shape)} for name, shape in drawing]
    return saved(
        folder / "drawn.json", json.dumps({"spatialReference": {"wkid": 102100}, "features": features})
    )


def caltopo(folder, drawing):
    return geojson(folder, drawing, key="title")


@pytest.fixture(params=[geojson, caltopo, kml, geopackage, table, esri], ids=lambda writer: writer.__name__)
def drawn(request, tmp_path):
    return lambda *drawing: request.param(tmp_path, drawing)


def advised_rule(site, words):
    (warning,) = [each for each in site.warnings if words in each]
    rule = re.search(r"write (.*) under \[map.roles\]", warning)[1]
    assert tomllib.loads(rule)
    return f"roles = {{{rule}}}"


def test_names_give_roles_and_ids(drawn):
    path = drawn(
        ("Boundary", YARD), ("Building 1", BLOCK), ("Gateway", Point(9, 9)), ("Camera east", Point(80, 0))
    )
    site = site_of(path)

    assert (site.area.area, site.solids.area) == approx((YARD.area, BLOCK.area), rel=1e-3)
    assert [(node.id, node.gateway) for node in site.nodes] == [("Gateway", True), ("Camera east", False)]


@pytest.mark.parametrize("edge", ["Boundary", "Untitled"])
def test_buildings_by_their_own_names_are_obstacles_whatever_the_boundary_is_called(drawn, edge):
    pond = box(60, -40, 70, -30)
    drawing = ("Library", BLOCK), ("Water tower", HUT), ("Lake Hall", SHED), ("Mill pond", pond)
    site = site_of(drawn((edge, YARD), *drawing))

    assert site.area.area == approx(YARD.area, rel=1e-3)
    assert (len(site.obstacles), site.no_place.area) == (3, approx(100, rel=1e-3))


def test_ground_to_be_searched_is_no_building_and_its_advice_brings_it_in(drawn):
    path = drawn(("Search area", YARD), ("Segment A", BLOCK), ("West", box(-100, -60, 0, 60)))
    site = site_of(path)

    assert not site.obstacles
    assert warned(site, "left out 2 features with no role")
    assert site_of(path, keys=advised_rule(site, "Segment A")).solids.area == approx(BLOCK.area, rel=1e-3)


def test_a_boundary_that_stops_short_of_its_start_is_closed(drawn):
    path = drawn(("Boundary", LineString([*CORNERS, (99, -60)])), ("Building", BLOCK))
    assert site_of(path).area.area == approx(YARD.area, rel=1e-3)


def test_a_boundary_with_a_side_missing_is_named(drawn):
    site = site_of(drawn(("Boundary", LineString(CORNERS)), ("Building", BLOCK), ("House", HUT)))
    assert [each for each in site.warnings if "not closed" in each and "Boundary" in each]


def test_a_file_of_buildings_or_of_osm_takes_no_role_from_a_shops_name(tmp_path):
    shops = geojson(tmp_path, [("Target", BLOCK), ("Great Wall", HUT)], stem="buildings")
    assert (len(site_of(shops).obstacles), site_of(shops).targets) == (2, ())

    path = write_layer(
        tmp_path / "town.gpkg", "points", [Point(0, 0)], name=["Pole Position"], amenity=["cafe"]
    )
    assert "no feature has a role" in refusal(path)


def test_one_polygon_is_the_area_unless_its_file_says_buildings(tmp_path):
    site = site_of(
        geojson(tmp_path, [("", YARD)], stem="lake"), geojson(tmp_path, [("", HUT)], stem="buildings")
    )
    assert (site.area.area, len(site.obstacles)) == (approx(YARD.area, rel=1e-3), 1)


def test_caltopo_folders_are_layers(tmp_path):
    path = caltopo(tmp_path, [("Search area", YARD), ("Creek", Point(5, 5)), ("01", BLOCK)])
    data = json.loads(path.read_text())
    data["features"][1]["properties"] |= {
        "folderId": "inner",
        "marker-color": "F00",
        "description": "owner: Fire",
    }
    data["features"][2]["properties"]["class"] = "Assignment"
    data["features"] += [
        {"id": "outer", "geometry": None, "properties": {"title": "Cameras", "class": "Folder"}},
        {
            "id": "inner",
            "geometry": None,
            "properties": {"title": "Day 2", "class": "Folder", "folderId": "outer"},
        },
    ]
    site = site_of(saved(path, json.dumps(data)))

    assert (site.node_details, site.obstacles) == ({"Creek": {"owner": "Fire"}}, ())
    assert warned(site, 'left out 1 feature with no role ("01")')


@pytest.fixture
def named_nodes(tmp_path):
    stated = [{"role": "gateway", "name": "office"}, {"role": "node", "name": "gate"}, {"role": "node"}]
    features = [
        {
            "type": "Feature",
            "id": f"own-{at}",
            "properties": each,
            "geometry": placed(Point(9 * at, at)).__geo_interface__,
        }
        for at, each in enumerate(stated)
    ]
    return saved(tmp_path / "map.geojson", json.dumps(collection(*features)))


def test_a_nodes_id_is_its_name_or_else_the_features_own(named_nodes):
    assert [node.id for node in site_of(named_nodes).nodes] == ["office", "gate", "own-2"]


@pytest.mark.parametrize("write", [geojson, kml, geopackage])
def test_nodes_that_share_a_name_are_numbered(tmp_path, write):
    site = site_of(write(tmp_path, [("Camera", Point(0, 0)), ("Camera", Point(9, 9))]))

    assert [node.id for node in site.nodes] == ["given1", "given2"]
    assert warned(site, "share a name")


def test_a_site_that_was_planned_with_numbered_nodes_keeps_them(named_nodes):
    with_names = named_nodes.read_text()
    saved(named_nodes, re.sub(r', "name": "\w+"|"id": "own-\d", ', "", with_names))
    before = site_of(named_nodes)
    meshproof.write_plan(meshproof.plan(before, effort=1), before, before.plan_path)

    site = site_of(saved(named_nodes, with_names))

    assert [node.id for node in site.nodes] == ["gateway1", "given1", "given2"]
    assert meshproof.check(site, meshproof.read_plan(site.plan_path, site)).problems == ()
    assert warned(site, '"gate" is given1')


def test_a_route_keeps_the_number_that_it_names(named_nodes):
    site = site_of(named_nodes, tables='[[route]]\nfrom = "given2"\n')
    assert [node.id for node in site.nodes] == ["office", "gate", "given2"]
