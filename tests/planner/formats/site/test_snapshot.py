"""A site comes back from its snapshot whole."""

import dataclasses
import json

import numpy as np
import pytest
import shapely

from controller.store.meaning import same_site
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from planner.formats.site.snapshot import site_from_snapshot, snapshot_of
from planner.model.frame import Frame
from planner.model.lattice import Lattice
from planner.model.node import Node
from planner.model.patterns import Pattern
from planner.model.requirement import Target
from planner.model.scenery import Scenery
from planner.model.site import Candidate, CostZone, Site
from planner.model.slot_table import SlotTable
from planner.model.terrain import Elevation, Fabric, Heights, Terrain
from tests.planner.heights import TRIPOD
from tests.support import PROJECT, small_site

NOT_JUDGED_BY = {
    "node_details",
    "part_details",
    "products",
    "path",
    "measured",
    "warnings",
    "backdrop",
    "map_files",
}
BOX, LINE = shapely.box(1, 1, 5, 5), shapely.LineString([(8, 0), (8, 9)])
EVERY_LAYER = {
    "frame": Frame((8.0, 47.0)),
    "crs": "EPSG:4326",
    "obstacles": (BOX,),
    "obstacle_fabrics": (Fabric("brick", 3),),
    "walls": (LINE,),
    "wall_fabrics": (Fabric("glass"),),
    "no_place": BOX,
    "no_link": BOX,
    "cost_zones": (CostZone(BOX, 2),),
    "targets": (Target(shapely.Point(20, 20), k=2),),
    "zones": (Target(BOX, k=3),),
    "candidates": (Candidate(30.0, 30.0, 1.5),),
    "nodes": (Node("base", 40.0, 40.0, "camera", gateway=True, given=True),),
    "terrain": Terrain(0, 0, 50, np.arange(6.0).reshape(2, 3)),
    "elevations": (Elevation(BOX, 4),),
    "test_points": ((3.0, 9.0),),
    "measurements_csv": "a,b\n",
    "wake_table": SlotTable(3, {"a": Pattern((0,), (0, 2))}, "wake.csv", {"a": 2}),
    "frame_table": SlotTable(2, {"a": Pattern((1,), (1,))}, "frame.csv", {"a": 2}),
    "scenery": (Scenery(BOX, "overhead", "Skywalk", 9.0, 4.0),),
    "heights": Heights(
        Lattice((1.0, 2.0), 0.5, 2, 3, 0.1), *np.arange(12, dtype=np.float32).reshape(2, 2, 3)
    ),
}


def again(site):
    return site_from_snapshot(snapshot_of(site), site.path)


def test_every_field_of_a_site_is_kept_or_known_to_have_no_meaning():
    site = small_site(**EVERY_LAYER)
    kept = {field.name for field in dataclasses.fields(Site)} - NOT_JUDGED_BY
    assert kept == {"settings", "area", *EVERY_LAYER}
    for name in kept:
        assert repr(getattr(again(site), name)) == repr(getattr(site, name))


@pytest.mark.parametrize("name", sorted(EVERY_LAYER.keys() - {"crs", "scenery", "wake_table", "frame_table"}))
def test_a_change_of_any_layer_is_a_change_of_meaning(name):
    without = {other: value for other, value in EVERY_LAYER.items() if other != name}
    assert not same_site(small_site(**EVERY_LAYER), small_site(**without))


@pytest.mark.parametrize(
    ("role", "mounts", "matters"), [("road", [TRIPOD], True), ("road", [], False), ("path", [TRIPOD], False)]
)
def test_scenery_has_a_meaning_only_for_mounts_and_its_names_never(role, mounts, matters):
    def site(*names):
        return small_site(
            settings={"mount": mounts}, scenery=tuple(Scenery(BOX, role, name) for name in names)
        )

    assert same_site(site("Elm Street"), site()) != matters
    assert same_site(site("Elm Street"), site("Oak Street"))


@pytest.mark.parametrize(
    "path", sorted(PROJECT.glob("examples/*/site.toml")), ids=lambda path: path.parent.name
)
def test_each_example_means_the_same_afterwards(path):
    site = load_site(path)
    assert again(site).settings == site.settings
    assert same_site(site, again(site))


def test_a_later_format_is_refused():
    site = small_site()
    with pytest.raises(InputError, match="upgrade meshproof"):
        site_from_snapshot(json.dumps({**json.loads(snapshot_of(site)), "format": 2}), site.path)
