"""OpenStreetMap's tags, Overture's keys and heights mean the same in every container."""

import json
from xml.sax.saxutils import escape

import pytest
import shapely
from pytest import approx

from tests.planner.formats.files import collection, feature, warned
from tests.planner.formats.maps.samples import (
    SHED,
    YARD,
    kml_of,
    kml_polygon,
    placed,
    saved,
    site_of,
    write_layer,
)
from tests.planner.formats.maps.test_roles_and_names import advised_rule

CORNERS = placed(SHED).exterior.coords


def osm(folder, tags):
    points = "".join(f'<nd lon="{x}" lat="{y}"/>' for x, y in CORNERS)
    pairs = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    return saved(folder / "town.osm", f'<osm><way id="7">{points}{pairs}</way></osm>')


def overpass(folder, tags):
    nodes = [{"type": "node", "id": at, "lon": x, "lat": y} for at, (x, y) in enumerate(CORNERS[:4])]
    ways = [{"type": "way", "id": 7, "nodes": [0, 1, 2, 3, 0], **more} for more in ({"tags": tags}, {})]
    return saved(folder / "town.json", json.dumps({"elements": ways + nodes}))


def geojson(folder, tags):
    return saved(folder / "town.geojson", json.dumps(collection(feature(None, placed(SHED), **tags))))


def nested(folder, tags):
    return geojson(folder, {"type": "way", "tags": tags})


def other_tags(folder, tags):
    packed = ",".join(f'"{key}"=>"{value}"' for key, value in tags.items() if key != "building")
    return write_layer(
        folder / "town.gpkg", "multipolygons", [SHED], building=[tags["building"]], other_tags=[packed]
    )


def table(folder, tags):
    rows = [",".join(["WKT", *tags]), ",".join([f'"{placed(SHED).wkt}"', *tags.values()])]
    return saved(folder / "town.csv", "\n".join(rows))


def described(folder, tags):
    rows = "".join(f"<tr>\n<td>{key}</td>\n<td>{value}</td>\n</tr>" for key, value in tags.items())
    return with_description(
        folder, f"<table><tr><td>Title</td></tr><tr><td><table>{rows}</table></td></tr></table>"
    )


def with_description(folder, text):
    return saved(
        folder / "town.kml", kml_of(kml_polygon("One", SHED, f"<description>{escape(text)}</description>"))
    )


CONTAINERS = [osm, overpass, geojson, nested, other_tags, table, described]


def read(path, **more):
    edge = saved(path.parent / "edge.geojson", json.dumps(collection(feature("area", placed(YARD)))))
    return site_of(edge, path, **more)


def heights_m(site):
    return [fabric.height_m for fabric in site.obstacle_fabrics]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": "25"}, 25),
        ({"building:levels": "4", "parking": "underground", "level": "2"}, 12),
        ({"layer": "-1"}, None),
        ({"min_height": "1", "height": "30 ft"}, 9.144),
        ({"building:levels": "0", "roof:levels": "1"}, None),
    ],
    ids=str,
)
def test_a_building_that_stands_on_the_ground_blocks(tmp_path, container, tags, height_m):
    assert heights_m(read(container(tmp_path, {"building": "yes", **tags}))) == approx([height_m])


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"location": "underground"}, "under the ground"),
        ({"building:levels": "0"}, "under the ground"),
        ({"building": "parking", "parking": "underground"}, "under the ground"),
        ({"min_height": "6", "height": "9"}, "above head height"),
        ({"building:min_level": "2"}, "above head height"),
        ({"wall": "no"}, "a roof without walls"),
    ],
    ids=str,
)
def test_any_other_is_named_with_a_rule_that_brings_it_in(tmp_path, container, tags, words):
    path = container(tmp_path, {"building": "yes", **tags})
    site = read(path)

    assert site.obstacles == ()
    assert len(read(path, keys=advised_rule(site, words)).obstacles) == 1


def test_overtures_keys_count_even_under_a_rule_for_the_whole_file(tmp_path):
    stated = [{"num_floors": 3}, {"height": 7.5, "num_floors": 9}, {"min_floor": 2}, {"is_underground": True}]
    features = [feature(None, placed(SHED), **{"is_underground": False, **each}) for each in stated]
    path = saved(tmp_path / "overture.geojson", json.dumps(collection(*features)))

    assert heights_m(read(path)) == [9, 7.5]
    assert heights_m(read(path, keys='roles = {"overture" = "obstacle"}')) == [9, 7.5]


@pytest.mark.parametrize(
    ("stated", "keys"),
    [
        ({"HEIGHT_FT": 30}, ""),
        ({"Height (feet)": "30"}, ""),
        ({"heightft": 30}, ""),
        ({"height": "10 yd"}, ""),
        ({"height": "30'0\""}, ""),
        ({"height": "n/a", "est_height": 9.144}, ""),
        ({"height_ft": "9.144 m"}, ""),
        ({"ROOF_FT": 30}, 'columns = {height = "ROOF_FT"}'),
        ({"description": "height: 30 ft"}, ""),
    ],
    ids=str,
)
def test_a_height_is_converted_from_the_unit_of_its_key_or_value(tmp_path, stated, keys):
    assert heights_m(read(geojson(tmp_path, {"building": "yes", **stated}), keys=keys)) == approx([9.144])


@pytest.mark.parametrize(
    "text",
    [
        "<B>building</B> = yes<BR><B>height</B> = 25<BR>",
        "<ul><li><strong><span>building</span>:</strong> <span>yes</span></li>\n<li>height: 25</li></ul>",
        "<table><tr><th>building</th><th>height</th></tr><tr><td>yes</td><td>25</td></tr></table>",
        "<table><tr><th>building</th><td>yes</td></tr><tr><th>Height (m):</th><td>25</td></tr></table>",
        "building:yes\nheight=25",
    ],
)
def test_fields_in_a_description_are_read_as_each_program_writes_them(tmp_path, text):
    assert heights_m(read(with_description(tmp_path, text))) == [25]


def test_a_gis_tables_id_and_level_are_not_a_nodes(tmp_path):
    fields = escape("<table><tr><td>Id</td><td>0</td></tr><tr><td>level</td><td>2</td></tr></table>")
    points = [
        f"<Placemark><name>Camera {n}</name><description>{fields}</description>"
        f"<Point><coordinates>-77.15,39.100{n}</coordinates></Point></Placemark>"
        for n in (1, 2)
    ]
    site = read(saved(tmp_path / "town.kml", kml_of(*points)))
    assert [(node.id, node.level) for node in site.nodes] == [("Camera 1", None), ("Camera 2", None)]


def test_a_nodes_figures_may_be_absent_or_have_units(tmp_path):
    nodes = [
        feature(
            "node", placed(shapely.Point(0, 0)), heading_deg="n/a", battery_wh="NULL", tolerance_m="10 ft"
        ),
        feature(
            "node", placed(shapely.Point(9, 0)), heading_deg="90°", tolerance_ft=10, location="underground"
        ),
    ]
    site = read(saved(tmp_path / "town.geojson", json.dumps(collection(*nodes))))

    assert [(node.heading_deg, node.tolerance_m) for node in site.nodes] == [
        (None, approx(3.048)),
        (90, approx(3.048)),
    ]
    assert not warned(site, "not used")
