"""What `init` makes of a town: its mounts, its gateway, and the ground that no link reaches."""

import json

import pytest
from shapely import LineString, Point, box

from meshproof.starter.new_site import start_site
from planner.formats.site.load import load_site
from tests.planner.formats.files import collection, feature

TOWN = feature("area", box(0, 0, 100, 100))
YARD = box(25, 25, 75, 75)


def started(tmp_path, *features, gateway="centre"):
    source = tmp_path / "map.geojson"
    source.write_text(json.dumps(collection(*features)))
    return load_site(start_site(tmp_path / "site", [source], crs="local", gateway=gateway))


def yard_wall(gate_m, height):
    corners = [(50 + gate_m, 25), (75, 25), (75, 75), (25, 75), (25, 25), (50, 25)]
    return feature("wall", LineString(corners), height=height)


@pytest.mark.parametrize(
    ("features", "mounts"),
    [
        ([], ["tripod"]),
        ([feature("obstacle", box(10, 10, 20, 20), height=2)], ["tripod"]),
        (
            [feature("obstacle", box(10, 10, 20, 20)), feature("pole", Point(5, 5))],
            ["tripod", "wall", "lamp"],
        ),
        ([feature("candidate", Point(5, 5))], ["post"]),
    ],
)
def test_the_mounts_are_those_that_the_map_has_a_use_for(tmp_path, features, mounts):
    assert list(started(tmp_path, TOWN, *features).mounts) == mounts


@pytest.mark.parametrize(("gate_m", "height", "fraction"), [(1, 3, 0.72), (8, 3, 0.99), (1, 1, 0.99)])
def test_a_yard_is_left_out_if_links_pass_neither_its_gate_nor_its_wall(tmp_path, gate_m, height, fraction):
    site = started(tmp_path, TOWN, yard_wall(gate_m, height))

    assert site.settings.coverage[0].fraction == fraction
    assert not YARD.contains(Point(site.nodes[0].xy))


def test_a_gateway_in_the_yard_leaves_out_the_streets_instead(tmp_path):
    assert started(tmp_path, TOWN, yard_wall(1, 3), gateway=(50, 50)).settings.coverage[0].fraction == 0.24
