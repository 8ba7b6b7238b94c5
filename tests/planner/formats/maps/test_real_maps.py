import pytest
from pytest import approx

from meshproof.starter.new_site import start_site
from planner import planning
from planner.check import check
from planner.formats.site.load import load_site
from planner.settings.map import ReadingSettings
from tests.support import shared

RULER = {"from": (258.7, 1426.9), "to": (2624.5, 1625.2), "length_m": 20.089}

# Files, keys, width and height in metres, and obstacles.
REAL = {
    "geopackage": (["sites/bubenec.gpkg"], {}, (402, 417), 144),
    "shapefile": (["sites/buildings_wgs84_shp.zip"], {}, (5995, 2610), 702),
    "pbf": (["sites/helsinki.osm.pbf"], {}, (1013, 1667), 468),
    "cityjson": (["sites/delft.city.json"], {}, (324, 313), 160),
    "kmz": (["sites/menlo_park_boundary.kmz", "sites/menlo_park_buildings.kmz"], {}, (479, 474), 9),
    "dxf": (["floorplans/floorplan_bjnortier.dxf"], {"units": "in"}, (20.2, 14.3), 0),
    "svg": (["floorplans/concordia_hall8.svg"], {"width_m": 70}, (70, 64.2), None),
    "ros": (["floorplans/willow-2010-02-18-0.10.yaml"], {}, (56, 60), None),
    "rmf": (["floorplans/rmf_office.building.yaml"], {}, (21.4, 10.86), 0),  # by its measured lengths
    "png": (["floorplans/rmf_office.png"], {"ruler": RULER}, (22, 11.4), None),
    "utm terrain": (["terrain/mongon_aster30m.tif"], {}, (3635, 3635), 0),
    "tiles": (["terrain/osmnx_elevation1.tif", "terrain/osmnx_elevation2.tif"], {}, (1125, 1141), 0),
}


@pytest.mark.parametrize("kind", REAL)
def test_a_real_map_starts_a_site_of_the_right_size(tmp_path, kind):
    names, keys, size_m, obstacles = REAL[kind]
    maps = [shared(f"data/{name}") for name in names]
    site = load_site(start_site(tmp_path, maps, reading=ReadingSettings.model_validate(keys)))

    west, south, east, north = site.area.bounds
    assert (east - west, north - south) == approx(size_m, rel=0.02)
    assert obstacles in (None, len(site.obstacles))
    is_indoors = names[0].startswith("floorplans")
    assert (site.settings.radio.model == "terrain") != is_indoors
    assert {mount.on for mount in site.mounts.values()} >= {"ceiling" if is_indoors else "ground"}
    assert (site.terrain is not None) == (names[0].startswith("terrain") or kind == "cityjson")
    if kind in ("dxf", "rmf"):
        assert check(site, planning.plan(site, method="greedy", jobs=1)).holds
