import pytest
import shapely

from planner.formats.site.load import load_site
from tests.planner.formats.files import CAMERA, only_problem, warned
from tests.support import shared

STEP_DEG = 1e-4
CELL_M2 = 11.132 * 11.057  # of one step squared, at the equator
BOUNDS = '<bounds minlat="0" minlon="0" maxlat="0.001" maxlon="0.001"/>'
NODES = "".join(
    f'<node id="{x}{y}" lon="{x * STEP_DEG}" lat="{y * STEP_DEG}"/>' for x in range(10) for y in range(10)
)
BLOCK, YARD, HUT = "11 71 77 17 11", "22 62 66 26 22", "33 43 44 34 33"


def tags(**pairs):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())


def way(number, points, extra="", **pairs):
    references = "".join(f'<nd ref="{point}"/>' for point in points.split())
    return f'<way id="{number}" {extra}>{references}{tags(**pairs)}</way>'


def multipolygon(members, **pairs):
    listed = "".join(f'<member type="way" ref="{ref}" role="{role}"/>' for ref, role in members.items())
    return f'<relation id="1">{listed}{tags(type="multipolygon", **pairs)}</relation>'


def write(folder, text, name="map.osm", crs=""):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "site.toml").write_text(f"[map]\nfile = '{name}'\n{crs}\n{CAMERA}[coverage]")
    return folder


def osm(*elements):
    return f"<osm>{BOUNDS}{''.join(elements)}{NODES}</osm>"  # nodes last, as Overpass has them


def cells(shapes):
    return [round(shape.area / CELL_M2, 2) for shape in shapes]


def test_tags_give_roles_and_bounds_give_the_area(tmp_path):
    text = osm(
        way(1, HUT, building="yes"),
        way(2, YARD, building="roof"),
        way(3, YARD, building="yes", wall="no"),
        way(4, YARD, building="parking", location="underground"),
        way(5, YARD, 'action="delete"', building="yes"),
        way(6, "00 09", barrier="wall"),
        way(7, "10 19", barrier="fence"),
        way(8, BLOCK, natural="water"),
    )
    site = load_site(write(tmp_path, text))

    assert cells([site.area, site.no_place, *site.obstacles]) == [100, 36, 1]
    assert [wall.length for wall in site.walls] == [pytest.approx(9 * 11.057, abs=0.01)]
    assert warned(site, "the area is the bounds of map.osm")


def test_far_buildings_of_an_extract_that_holds_the_area_cast_no_doubt_on_its_coordinates(tmp_path):
    corners = [(0.01, 0), (0.0101, 0), (0.0101, 0.0001)]
    far = "".join(f'<node id="{100 + i}" lon="{x}" lat="{y}"/>' for i, (x, y) in enumerate(corners))
    text = osm(way(1, HUT, building="yes"), way(2, "100 101 102 100", building="yes"), far)

    site = load_site(write(tmp_path, text))

    assert len(site.obstacles) == 1
    assert not warned(site, "check the coordinates")


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        ([way(1, BLOCK), way(2, YARD), multipolygon({1: "outer", 2: "inner"}, building="yes")], 20),
        ([way(1, BLOCK, building="yes"), way(2, YARD), multipolygon({1: "outer", 2: "inner"})], 20),
        ([way(1, BLOCK, building="a"), way(2, YARD), multipolygon({1: "", 2: ""}, building="b")], 20),
        ([way(1, "11 71 77"), way(2, "11 17 77"), multipolygon({1: "outer", 2: "outer"}, building="a")], 36),
        (
            [
                *(way(number, points) for number, points in enumerate([BLOCK, YARD, HUT])),
                multipolygon({0: "outer", 1: "inner", 2: "outer"}, building="yes"),
            ],
            21,
        ),
    ],
    ids=["courtyard", "tags on the outer way", "tags on both", "ring in pieces", "hut in the courtyard"],
)
def test_multipolygons(tmp_path, elements, expected):
    site = load_site(write(tmp_path, osm(*elements)))

    assert cells(site.obstacles) == [expected]
    assert len(site.warnings) == 1


def test_an_outline_that_the_export_cut_is_kept_and_said(tmp_path):
    site = load_site(write(tmp_path, osm(way(5, "11 71 77 999 11", building="yes"))))

    assert cells(site.obstacles) == [18]
    assert warned(site, "points are missing from 1 outline (way 5)")


def test_a_way_that_overpass_repeats_without_tags_is_still_a_building(tmp_path):
    site = load_site(write(tmp_path, osm(way(1, HUT, building="yes"), way(1, HUT))))
    assert (cells(site.obstacles), len(site.warnings)) == ([1], 1)


def test_overpass_geometry_in_a_download_with_no_suffix(tmp_path):
    corners = "".join(f'<nd lon="{x}e-4" lat="{y}e-4"/>' for x, y in ["11", "31", "33", "13", "11"])
    own_bounds = '<bounds minlat="1" minlon="1" maxlat="2" maxlon="2"/>'
    member = f'<member type="way" ref="9" role="outer">{corners}</member>'
    relation = f'<relation id="1">{own_bounds}{member}{tags(type="multipolygon", building="a")}</relation>'

    site = load_site(write(tmp_path, f"<osm>{BOUNDS}{relation}</osm>", name="interpreter"))

    assert cells([site.area, *site.obstacles]) == [100, 4]


@pytest.mark.parametrize(("declared", "used"), [("ISO-8859-1", "latin-1"), ("UTF-8", "utf-16")])
def test_encodings(tmp_path, declared, used):
    text = f'\n<?xml version="1.0" encoding="{declared}"?>' + osm(way(1, HUT, building="café"))
    site = load_site(write(tmp_path, text.encode(used)))
    assert (cells(site.obstacles), len(site.warnings)) == ([1], 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE osm [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><osm>&b;</osm>', "entities are refused"),
        ('<!DOCTYPE osm [<!ENTITY a SYSTEM "site.toml">]><osm>&a;</osm>', "entities are refused"),
        ("<osm>\n<node id='1'", "line 2: not valid XML"),
        ("<osm>\n\n<node id='1' lat='1'/></osm>", "line 3: an element has no lon attribute"),
        ("<osm><node id='1' lat='46,7' lon='3'/></osm>", 'lat="46,7" lon="3" is no place on Earth'),
        (osm("<remark> runtime error: Query timed out </remark>"), "Overpass stopped before"),
        ("<html></html>", "starts with <html>"),
        ("<osm></osm>", "the map is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_files_are_refused(tmp_path, text, words):
    assert words in only_problem(write(tmp_path, text))


def test_a_map_of_the_globe_cannot_be_local(tmp_path):
    assert 'remove crs = "local"' in only_problem(write(tmp_path, osm(), crs="crs = 'local'"))


def test_another_format_names_a_way_to_convert_it(tmp_path):
    assert "convert it to GeoJSON" in only_problem(write(tmp_path, b"PK\3\4\0\0\xff", name="map.7z"))


def test_the_real_campus_matches_its_geojson_twin(tmp_path):
    site = load_site(write(tmp_path, shared("data/sites/montgomery_college_rockville.osm").read_bytes()))
    twin = load_site(shared("bench/rockville.toml"))

    assert site.area.symmetric_difference(twin.area).area < 1
    assert twin.solids.difference(shapely.union_all(site.obstacles)).area == pytest.approx(69.6, abs=1)
    assert warned(site, "above head height (way 1206729689)")  # a skywalk, which the twin has as a building
    assert (len(site.obstacles), len(site.walls)) == (73, 2)  # the twin lacks one that the export cut
