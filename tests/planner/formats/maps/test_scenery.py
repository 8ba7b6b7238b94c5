import json

import osmium
import pytest
import shapely
from pytest import approx
from shapely import LineString, Point, box

from planner.model.scenery import ground_of
from tests.planner.formats.files import AREA, collection, feature, warned
from tests.planner.formats.maps.samples import YARD, placed, refusal, saved, site_of, write_layer

LOCAL = 'crs = "local"\n'
TAGGED = [
    (box(-90, -50, -50, -10), {"highway": "residential"}),
    (box(-40, -50, 0, -10), {"barrier": "hedge", "leisure": "park"}),
    (box(10, -50, 50, -10), {"barrier": "fence", "leisure": "pitch"}),
    (box(60, -50, 90, -20), {"natural": "wood"}),
    (box(-90, 10, -80, 20), {"natural": "water"}),
    (box(-40, 10, -20, 30), {"building": "yes", "leisure": "pitch", "name": "Gym"}),
    (LineString([(0, 10), (50, 10)]), {"highway": "footway"}),
    (LineString([(0, 40), (50, 40)]), {"highway": "primary", "tunnel": "yes"}),
    (Point(70, 30), {"highway": "street_lamp"}),
]


def geojson(path, *features):
    return saved(path, json.dumps(collection(*features)))


def as_osm(path):
    with osmium.SimpleWriter(path) as writer:
        for number, (shape, tags) in enumerate(TAGGED, 1):
            places = [tuple(place) for place in shapely.get_coordinates(placed(shape))]
            ids = [100 * number + places.index(place) for place in places]
            for node_id, place in dict(zip(ids, places, strict=True)).items():
                own = tags if len(ids) == 1 else {}
                writer.add_node(osmium.osm.mutable.Node(id=node_id, location=place, tags=own))
            if len(ids) > 1:
                writer.add_way(osmium.osm.mutable.Way(id=number, nodes=ids, tags=tags))
    return path


def as_geojson(path, convert=lambda shape: shape):
    return geojson(path, *(feature("", placed(convert(shape)), **tags) for shape, tags in TAGGED))


def as_geopackage(path):
    packed = [",".join(f'"{key}"=>"{value}"' for key, value in tags.items()) for _, tags in TAGGED]
    return write_layer(path, "all", [shape for shape, _ in TAGGED], kind="Unknown", other_tags=packed)


CONTAINERS = {
    "a.osm": as_osm,
    "a.osm.pbf": as_osm,
    "polygons.geojson": as_geojson,
    "rings.geojson": lambda path: as_geojson(path, lambda shape: shape.boundary if shape.area else shape),
    "a.gpkg": as_geopackage,
}


@pytest.fixture
def edge(tmp_path):
    return geojson(tmp_path / "edge.geojson", feature("area", placed(YARD)))


def roles(site):
    return sorted(each.role for each in site.scenery)


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_same_tags_give_the_same_scenery_and_a_closed_road_or_hedge_stays_a_line(tmp_path, edge, name):
    site = site_of(edge, CONTAINERS[name](tmp_path / name))

    assert roles(site) == ["fence", "label", "path", "pitch", "pole", "road", "water", "wood", "wood"]
    areas_m2 = [ground_of(site.scenery, role).area for role in ("road", "wood", "pitch", "water")]
    assert areas_m2 == approx([160 * 6, 160 + 900, 1600, 100], rel=0.02)


@pytest.mark.parametrize("key", ["role", "kind"])
def test_stated_roles_and_water_is_no_place_for_a_node(tmp_path, key):
    line, plot = LineString([(0, 5), (50, 5)]), box(10, 10, 20, 20)
    shapes = {"pole": Point(5, 5), "road": line, "path": line, "fence": plot}
    shapes |= dict.fromkeys(("wood", "pitch", "water"), plot)
    features = [feature("", shape) | {"properties": {key: role}} for role, shape in shapes.items()]
    features.append(feature("", Point(1, 1)) | {"properties": {key: "road"}})
    rules = "".join(f'"kind={role}" = "{role}"\n' for role in shapes if key == "kind")

    site = site_of(geojson(tmp_path / "a.geojson", AREA, *features), keys=f"{LOCAL}[map.roles]\n{rules}")

    assert roles(site) == sorted(shapes)
    assert site.no_place.equals(plot)
    assert warned(site, 'the role "road" needs a polygon or a line')


def test_files_of_scenery_alone_are_second_maps_and_move_nothing(tmp_path, edge):
    ring, far = box(-150, -90, 150, 90).exterior.coords, [(0, 0), (9000, 0)]
    roads = write_layer(tmp_path / "roads.gpkg", "roads", [LineString(ring), LineString(far)], "EPSG:3857")
    poles = saved(tmp_path / "lamps.csv", "role,lat,lon\npole,39.1,-77.15\npole,0,0\n")
    alone, site = site_of(edge), site_of(edge, roads, poles)

    assert (site.area, site.frame, site.obstacles) == (alone.area, alone.frame, ())
    assert roles(site).count("pole") == 1 and ground_of(site.scenery, "road").contains(Point(50, 0))
    assert warned(site, 'took "roads" as road (2)') and not warned(site, "left out")
    assert "holds only scenery" in refusal(roads)


def test_scenery_that_is_nowhere_refuses_nothing(tmp_path):
    stray = feature("", LineString([(500, 500), (600, 600)]), highway="service")
    site = site_of(geojson(tmp_path / "a.geojson", feature("area", placed(YARD)), stray))
    assert (round(site.area.area), site.scenery) == (YARD.area, ())


@pytest.mark.parametrize("name", ["woods.geojson", "oak wood.geojson", "mill road.geojson"])
def test_a_site_that_is_named_after_a_wood_or_a_road_is_none(tmp_path, name):
    site = site_of(geojson(tmp_path / name, AREA, feature("", box(1, 1, 9, 9))), keys=LOCAL)
    assert site.scenery == () and warned(site, "left out 1 feature with no role")
