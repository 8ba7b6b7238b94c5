"""The groups of shapes that the dashboard offers a role for."""

import json

import ezdxf
from shapely import LineString, Point, box

from planner.formats.maps.reading import read_maps
from planner.settings.map import ReadingSettings
from tests.planner.formats.files import collection, feature


def roles_in(path, **rules):
    (file,) = read_maps([path], ReadingSettings(roles=rules, units="m" if path.suffix == ".dxf" else None))
    return {group.name: (group.role, group.shapes) for group in file.groups}


def test_a_rule_by_a_groups_name_gives_that_group_its_role_and_no_other(tmp_path):
    def shape(geometry, **properties):
        return {"type": "Feature", "properties": properties, "geometry": geometry.__geo_interface__}

    path = tmp_path / "hill.geojson"
    features = [
        feature("area", box(3, 46, 3.01, 46.01)),
        shape(LineString([(3, 46), (3.001, 46)]), name="Ridge"),
        shape(Point(3.002, 46.002), name="a=b"),
        *(shape(LineString([(3, y), (3.001, y)]), highway="path") for y in (46.001, 46.002)),
    ]
    path.write_text(json.dumps(collection(*features)))

    found = roles_in(path)
    (odd_name,) = found.keys() - {"Ridge", "highway=path"}
    assert found == {"highway=path": ("path", 2), "Ridge": (None, 1), odd_name: (None, 1)}
    for name, role in (("Ridge", "wall"), ("highway=path", "target"), (odd_name, "gateway")):
        assert roles_in(path, **{name: role}) == found | {name: (role, found[name][1])}


def test_a_drawing_with_no_walls_lists_its_layers(tmp_path):
    document = ezdxf.new()
    for layer in ("L1", "L1", "L2"):
        document.modelspace().add_line((0, 0), (10, 5), dxfattribs={"layer": layer})
    document.saveas(tmp_path / "floor.dxf")

    assert roles_in(tmp_path / "floor.dxf") == {"L1": (None, 2), "L2": (None, 1)}
    assert roles_in(tmp_path / "floor.dxf", L1="wall") == {"L1": ("wall", 2), "L2": (None, 1)}
