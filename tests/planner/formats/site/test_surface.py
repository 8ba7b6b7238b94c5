"""Mounts and a surface model, from the files to the site."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx

import meshproof
from tests.planner.formats.files import collection, feature, warned
from tests.planner.formats.maps.samples import placed, refusal, saved, site_of

MOUNT = '[coverage]\nfraction = 0.9\n[[mount]]\nname = "tripod"\non = "ground"\nheight_m = 2.5\n'
SURFACE = 'surface = "surface.tif"'
UTM = "EPSG:32618"
WEST, NORTH = np.round(placed(shapely.Point(-60, 60), UTM).coords[0])


def raster(path, heights, cell_m=1.0, unit=None):
    """`heights` is a function of metres east and south of the north-west corner."""
    count = round(120 / cell_m)
    south, east = (np.mgrid[:count, :count] + 0.5) * cell_m
    transform = rasterio.Affine(cell_m, 0, WEST, 0, -cell_m, NORTH)
    with rasterio.open(
        path, "w", "GTiff", count, count, 1, crs=UTM, transform=transform, dtype="float32"
    ) as file:
        file.write(heights(east, south).astype("float32"), 1)
        file.units = [unit]
    return path


def ground(east, south):
    return 100 + 0.05 * east


def with_block(east, south):
    return ground(east, south) + 9 * ((np.abs(east - 60) < 10) & (np.abs(south - 60) < 6))


@pytest.fixture
def maps(tmp_path):
    area = feature("area", placed(shapely.box(-40, -40, 40, 40)))
    return saved(tmp_path / "area.geojson", json.dumps(collection(area))), raster(
        tmp_path / "terrain.tif", ground, 4
    )


@pytest.mark.parametrize(
    ("cell_m", "unit", "per_m"), [(1, None, 1), (2, None, 1), (0.25, None, 1), (1, "ft", 1 / 0.3048)]
)
def test_a_surface_on_any_grid_and_in_feet_keeps_a_buildings_edges(tmp_path, maps, cell_m, unit, per_m):
    raster(tmp_path / "surface.tif", lambda *at: per_m * with_block(*at), cell_m, unit)
    site = site_of(*maps, keys=SURFACE, tables=MOUNT)
    rise_m = site.heights.top_m - site.heights.ground_m

    assert (rise_m > 0.5).sum() * site.lattice.cell_m**2 == approx(240, rel=0.1)
    assert rise_m[rise_m > 0.5] == approx(9, abs=0.01)
    assert site.requirements[0].area_m2 == approx(6400 - 240, rel=0.01)
    assert tmp_path / "surface.tif" in site.map_files


@pytest.mark.parametrize(
    ("heights", "words"),
    [
        (lambda *at: with_block(*at) - ground(*at), "lies below the terrain on 100% of the area"),
        (lambda *at: with_block(*at) / 0.3048, "If it is in feet or on another datum"),
        (lambda east, south: np.where(east < 30, ground(east, south), np.nan), "has no heights for 8"),
    ],
)
def test_a_surface_that_does_not_fit_its_terrain_is_refused_with_the_cause(tmp_path, maps, heights, words):
    raster(tmp_path / "surface.tif", heights)
    message = refusal(*maps, keys=SURFACE, tables=MOUNT)
    assert "surface.tif" in message and words in message


@pytest.mark.parametrize(
    ("keys", "tables", "words"),
    [
        (SURFACE, MOUNT, "a surface needs the terrain"),
        ('surface = "area.geojson"', MOUNT, "must be a raster"),
        (SURFACE, "[coverage]\n", "surface needs a [[mount]]"),
        ("", "[coverage]\ntarget_height_m = 1.5\n", "target_height_m needs a [[mount]]"),
        ("", "[coverage]\nmin_angle_deg = 15\n", "k is 1"),
        ("", MOUNT + MOUNT.partition("0.9\n")[2], 'two mounts are called "tripod"'),
        ("", MOUNT.replace("ground", "roof"), "line 9: mount.on must be"),
        ("", MOUNT + "[localization]\nspacing_m = 9\n", "[[mount]] together with [localization]"),
    ],
)
def test_keys_that_do_not_go_together_are_named(tmp_path, maps, keys, tables, words):
    raster(tmp_path / "surface.tif", with_block)
    assert words in refusal(maps[0], keys=keys, tables=tables)


def test_the_maps_nodes_have_heights_only_on_a_site_with_mounts(tmp_path, maps):
    stated = [{"height": "20 ft"}, {"mount": "tripod"}, {}]
    features = [feature("node", placed(shapely.Point(9 * at, 0)), **each) for at, each in enumerate(stated)]
    features.append(feature("obstacle", placed(shapely.box(0, 9, 9, 18))))
    nodes = saved(tmp_path / "nodes.geojson", json.dumps(collection(*features)))
    site = site_of(maps[0], nodes, tables=MOUNT)

    assert [node.height_m for node in site.nodes] == approx([6.096, 2.5, 2])
    assert warned(site, "no height for 1 obstacle")
    assert {(node.mount, node.height_m) for node in site_of(maps[0], nodes).nodes} == {(None, None)}


def test_a_plan_over_a_surface_reads_back_and_holds(tmp_path, maps):
    raster(tmp_path / "surface.tif", with_block)
    site = site_of(*maps, keys=SURFACE, tables=MOUNT)
    plan = meshproof.plan(site, method="greedy")
    meshproof.write_plan(plan, site, site.plan_path)
    stated = json.loads(site.plan_path.read_text())["features"][0]["properties"]

    assert (stated["mount"], stated["height_m"]) == ("tripod", 2.5)
    assert meshproof.check(site, meshproof.read_plan(site.plan_path, site)).holds
