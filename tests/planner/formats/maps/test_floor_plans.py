import json
import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.planner.formats.files import warned
from tests.planner.formats.maps.samples import (
    FRAME,
    RMF,
    ROS,
    SVG,
    drawing_bytes,
    house,
    refusal,
    saved,
    site_of,
    write_dxf,
    write_ros,
)


def control_points(*rows):
    """Each a place in the drawing, and one in the metres of FRAME."""
    tables = [(x, y, *FRAME.from_metres(ground)[0]) for x, y, ground in rows]
    return "".join(
        f"[[map.tie]]\nx = {x}\ny = {y}\nlongitude = {lon}\nlatitude = {lat}\n" for x, y, lon, lat in tables
    )


def in_frame(site, xy):
    return FRAME.to_metres(site.frame.from_metres(xy))


@pytest.mark.parametrize(
    ("units", "per_m", "kind"), [(4, 1000, "asc"), (1, 1 / 0.0254, "asc"), (6, 1, "bin")]
)
def test_dxf_units_arcs_and_blocks(tmp_path, units, per_m, kind):
    site = site_of(write_dxf(tmp_path, house(units, per_m), fmt=kind))

    assert site.area.bounds == approx((0, 0, 20, 10), abs=1e-6)
    assert shapely.length(site.walls) == approx([60, 2 * math.pi], rel=3e-3)
    assert shapely.area(site.obstacles) == approx([math.pi / 16, math.pi / 4], rel=0.01)
    assert shapely.get_coordinates(shapely.centroid(site.obstacles)) == approx(np.array([(5, 5), (15, 5)]))


@pytest.mark.parametrize(
    ("units", "cause"), [(4, "makes it 0.79 m across"), (0, "does not say what its units")]
)
def test_a_house_one_metre_wide_names_the_key(tmp_path, units, cause):
    path = write_dxf(tmp_path, house(units, 1 / 0.0254))
    message = refusal(path)

    assert cause in message
    assert 'set units = "in"' in message
    assert site_of(path, keys='units = "in"').area.area == approx(200)


def test_dxf_layers_with_other_names_are_listed_and_can_be_given_roles(tmp_path):
    document = house(wall_layer="Ebene 1")
    space = document.modelspace()
    for start, end in [((0, 0), (9000, 0)), ((9000, 0), (0, 8000)), ((0, 8000), (0, 0))]:
        space.add_line(start, end, {"layer": "Ebene 2"})
    space.add_blockref("pillar", (1000, 2000), {"layer": "Ebene 3"}).add_attrib("ID", "mast")
    path = write_dxf(tmp_path, document)

    assert '"Ebene 1", "Ebene 2", "Ebene 3"' in refusal(path)
    site = site_of(path, keys='roles = {"ebene 1" = "wall", "Ebene 2" = "area", "*3" = "node"}')
    assert (len(site.walls), site.area.area) == (2, approx(36))
    assert [(node.id, node.xy) for node in site.nodes] == [("mast", approx((1, 2)))]


def test_a_survey_drawing_is_in_the_site_files_system(tmp_path):
    document = house(0, 1)
    for entity in document.modelspace():
        entity.translate(500_000, 4_330_000, 0)
    site = site_of(write_dxf(tmp_path, document), keys='crs = "EPSG:32618"')

    assert (site.frame.origin[0], site.area.area) == (approx(-75, abs=0.01), approx(200, rel=2e-3))


@pytest.mark.parametrize(
    "keys", ["scale_m = 0.1", "width_m = 20", "ruler = {from = [0, 0], to = [30, 40], length_m = 5}"]
)
def test_svg_transforms_styles_and_references(tmp_path, keys):
    site = site_of(saved(tmp_path / "floor.svg", SVG), keys=keys)

    assert site.area.bounds == approx((0, 0, 20, 10))
    assert shapely.length(site.walls) == approx([60, 4 + math.pi], rel=1e-3)
    assert site.walls[1].coords[-1] == approx((12, 4))
    assert [pillar.bounds for pillar in site.obstacles] == [approx((1.6, 6.6, 2, 7))]
    assert warned(site, "left out 2 shapes that look like lettering")


def test_an_svgs_paper_size_is_no_scale(tmp_path):
    assert "has no scale; set width_m" in refusal(saved(tmp_path / "floor.svg", SVG))


def test_named_svg_layers_go_before_looks(tmp_path):
    text = SVG.replace("<polygon", '<g inkscape:label="Walls"><polygon').replace('0,100"/>', '0,100"/></g>')
    site = site_of(saved(tmp_path / "floor.svg", text), keys='scale_m = 0.1\nroles = {pillar = "no_place"}')

    assert (len(site.walls), len(site.obstacles), site.no_place.area) == (1, 0, approx(0.16))


@pytest.mark.parametrize("junk", ["NaN", "- 5"])
def test_a_damaged_svg_path_is_reported_with_its_line(tmp_path, junk):
    path = saved(tmp_path / "floor.svg", SVG.replace("v20 a10", f"v20 {junk} a10"))
    assert "line 6: this <path> is damaged" in refusal(path, keys="scale_m = 0.1")


@pytest.mark.parametrize("name", ["lab.yaml", "lab.pgm"])
def test_a_ros_map_keeps_thin_walls_and_loses_specks_and_rays(tmp_path, name):
    write_ros(tmp_path)
    site = site_of(tmp_path / name)

    assert site.area.bounds == approx((-1, 0, 9, 6), abs=0.05)
    assert site.area.difference(site.solids).area == approx(59.8, abs=0.8)
    assert site.solids.intersects(shapely.LineString([(3, 4), (5, 4)]))
    assert not site.solids.intersects(shapely.LineString([(3, 1), (5, 1)]))
    assert warned(site, "Cleared 1 speck")


def test_a_ros_map_turns_with_its_origin(tmp_path):
    site = site_of(write_ros(tmp_path, ROS.replace("-2.0, -1.0, 0.0", "0, 0, 1.5707963")))
    assert site.area.bounds == approx((-7, 1, -1, 11), abs=0.05)


def test_a_ros_map_says_all_that_it_lacks(tmp_path):
    message = refusal(write_ros(tmp_path, "image: lab.pgm\nnegate: maybe\n"))

    assert "resolution is missing" in message
    assert "negate must be true or false" in message


def test_an_rmf_building_is_scaled_by_its_measurements_one_floor_at_a_time(tmp_path):
    path = saved(tmp_path / "office.building.yaml", RMF + "  L2: {}\n")

    assert 'set floor = "L1"' in refusal(path)
    site = site_of(path, keys='floor = "L1"')
    assert (site.area.area, len(site.walls)) == (approx(200), 2)


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_walls_are_traced_without_letters_and_dimension_lines(tmp_path, kind):
    site = site_of(saved(tmp_path / f"scan.{kind}", drawing_bytes(kind)), keys="scale_m = 0.02")

    assert site.area.bounds == approx((2, 2, 18, 12), abs=0.05)
    assert len(site.obstacles) == 1
    assert site.solids.intersects(shapely.LineString([(9, 9), (11, 9)]))
    assert not site.solids.intersects(shapely.LineString([(9, 4), (11, 4)]))


@pytest.mark.parametrize("first_width_m", [2, 200])
def test_a_corrected_scale_traces_the_scan_as_if_it_had_been_right_from_the_start(tmp_path, first_width_m):
    image = saved(tmp_path / "scan.png", drawing_bytes())
    right = site_of(image, keys="width_m = 20")
    saved(tmp_path / "corrections.json", json.dumps({"scale": 20 / first_width_m}))
    corrected = site_of(image, keys=f"width_m = {first_width_m}")

    assert corrected.solids.symmetric_difference(right.solids).area < 1e-6
    assert corrected.area.symmetric_difference(right.area).area < 1e-6
    assert corrected.backdrop.bounds == approx(right.backdrop.bounds)


def test_a_backdrop_takes_walls_from_a_second_map_and_follows_the_dashboards_scale(tmp_path):
    image = saved(tmp_path / "scan.png", drawing_bytes())
    walls = saved(tmp_path / "walls.csv", 'wkt\n"LINESTRING (1 1, 1 9)"\n')
    saved(tmp_path / "corrections.json", json.dumps({"scale": 2}))
    site = site_of(image, walls, keys="width_m = 20\ntrace = false")

    assert (site.obstacles, site.walls[0].length) == ((), 16)
    assert site.backdrop.bounds == site.area.bounds == approx((0, 0, 40, 28))


def test_a_georeferenced_backdrop_turns_with_the_walls(tmp_path):
    keys = control_points((100, 600, (0, 0)), (900, 600, (0, 16)))
    site = site_of(saved(tmp_path / "scan.png", drawing_bytes()), keys=keys)

    image, (west, _, east, north) = site.backdrop.north_up(), site.backdrop.bounds
    rows, columns = np.nonzero(image < 20)
    pixel_m = (east - west) / image.shape[1]
    ink = shapely.points(west + columns[::50] * pixel_m, north - rows[::50] * pixel_m)
    assert shapely.dwithin(site.solids, ink, 0.05).mean() > 0.95
    assert np.ptp(shapely.get_coordinates(site.area), axis=0) == approx((10, 16), abs=0.1)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.floats(0, 2 * math.pi), st.floats(5, 500))
def test_two_control_points_give_place_turn_and_scale_and_never_mirror(tmp_path_factory, turn, width_m):
    along = np.array([math.cos(turn), math.sin(turn)]) * width_m
    path = saved(tmp_path_factory.getbasetemp() / "tied.svg", SVG)
    site = site_of(path, keys=control_points((0, 100, (0, 0)), (200, 100, along)))

    left = np.array([-along[1], along[0]])
    assert in_frame(site, site.walls[1].coords[-1])[0] == approx(0.6 * along + 0.2 * left, abs=0.01)


def test_control_points_keep_a_known_scale_and_refuse_one_that_disagrees(tmp_path):
    path = write_dxf(tmp_path)
    site = site_of(path, keys=control_points((0, 0, (0, 0)), (20_000, 0, (22, 0))))

    assert site.area.area == approx(200, rel=1e-4)
    assert warned(site, "its own scale was kept")
    assert "20.0 m apart in it, and 40.0 m" in refusal(
        path, keys=control_points((0, 0, (0, 0)), (20_000, 0, (40, 0)))
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('units = "m"\nscale_m = 1', "keep one"),
        (control_points((0, 0, (0, 0))), "needs two"),
        ('roles = {a = "wal"}', 'did you mean "wall"'),
        ('encoding = "hex"', "no known encoding"),
        ("scale_m = 0.001", "0.2 m across"),
    ],
)
def test_keys_that_make_no_sense_are_refused(tmp_path, keys, words):
    assert words in refusal(saved(tmp_path / "floor.svg", SVG), keys=keys)


def test_what_cad_does_not_show_is_no_wall(tmp_path):
    document = house()
    document.layers.add("OPTION B").freeze()
    document.blocks.new("wing").add_line((0, 0), (50_000, 0), {"layer": "A-WALL"})
    document.modelspace().add_blockref("wing", (0, 0), {"layer": "OPTION B"})
    document.modelspace().add_line((0, 0), (0, 50_000), {"layer": "A-WALL", "invisible": 1})
    site = site_of(write_dxf(tmp_path, document))

    assert len(site.walls) == 2
    assert warned(site, 'switched off or frozen ("OPTION B")')


def test_walls_that_a_dxf_may_have_lost_are_named(tmp_path):
    document = house()
    document.modelspace().add_line((0, 0), (0, 5000), {"layer": "Walls and doors"})
    document.add_xref_def("core.dwg", "core")
    document.modelspace().add_blockref("core", (0, 0))
    site = site_of(write_dxf(tmp_path, document))

    assert warned(site, '--role "Walls and doors=wall"')
    assert warned(site, 'the external reference "core"')


def test_a_dxf_in_survey_feet_with_padded_lines_is_read_and_half_of_one_is_not(tmp_path):
    path = write_dxf(tmp_path, house(21, 3937 / 1200))
    data = path.read_bytes().replace(b"\n", b" \r\n")

    assert site_of(saved(path, data)).area.area == approx(200)
    assert "cut short" in refusal(saved(path, data[: data.index(b"AcDbArc")]))


@pytest.mark.parametrize("look", ['opacity="0"', 'style="fill-opacity: 0.0"', 'fill="rgba(0, 0, 0, 0)"'])
def test_an_unseen_svg_shape_is_no_obstacle(tmp_path, look):
    text = SVG.replace("</svg>", f'<rect x="20" y="20" width="90" height="50" {look}/></svg>')
    assert len(site_of(saved(tmp_path / "floor.svg", text), keys="scale_m = 0.1").obstacles) == 1


def test_an_svg_layer_that_is_left_out_by_its_name_is_said(tmp_path):
    text = SVG.replace("</svg>", '<g id="walls-and-doors"><rect width="9" height="9"/></g></svg>')
    assert warned(site_of(saved(tmp_path / "floor.svg", text), keys="scale_m = 0.1"), '"walls-and-doors"')


def test_a_map_in_degrees_is_not_read_as_a_floor_plans_metres(tmp_path):
    nodes = saved(tmp_path / "nodes.csv", "x,y\n8.5,7.4\n8.5001,7.4001\n")
    assert "nodes.csv: this map seems to be in degrees" in refusal(write_dxf(tmp_path), nodes)


@pytest.mark.parametrize("start", ["*{opacity:1} ", "/* thin */*{opacity:1}", "/**/", ""])
def test_a_stylesheet_is_read_whatever_it_starts_with(tmp_path, start):
    text = SVG.replace("<style>/* thin */ ", f"<style>{start}")
    site = site_of(saved(tmp_path / "floor.svg", text), keys="scale_m = 0.1")

    assert shapely.length(site.walls) == approx([60, 4 + math.pi], rel=1e-3)
