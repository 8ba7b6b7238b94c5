"""Terrain from ASCII grids, and rasters that are not terrain."""

import gzip

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from pytest import approx

from meshproof.starter.new_site import start_site
from planner.formats.maps.reading import read_maps
from planner.formats.site.load import load_site
from planner.settings.map import ReadingSettings
from tests.planner.formats.files import warned
from tests.planner.formats.maps.samples import ASCII_GRID, refusal, saved, site_of

CENTRES = np.array([(-77.1515, 39.101), (-77.1505, 39.1), (-77.1485, 39.099)])  # of three of its cells
HEIGHTS = ASCII_GRID.partition("-99\n")[2]
IN_UTM = "ncols 4\nnrows 3\nxllcorner 314000\nyllcorner 4330000\ncellsize 50\n" + HEIGHTS
UTM_CENTRE = pyproj.Transformer.from_crs(32618, 4326, always_xy=True).transform(314_075, 4_330_075)
ARCINFO = "Projection    UTM\nZone          18\nDatum         WGS84\nUnits         METERS\nZunits        NO\n"


def heights_m(path, degrees=CENTRES, **keys):
    (file,) = read_maps([path], ReadingSettings(**keys))
    return file.relief.heights_m(np.reshape(degrees, (-1, 2)))


GRIDS = {
    "plain.asc": ASCII_GRID,
    "WINDOWS.ASC": ("\ufeff" + ASCII_GRID.upper().replace("\n", " \r\n").replace(" ", " \t")),
    "centres.asc": ASCII_GRID.replace("corner -77.152", "center -77.1515").replace(
        "corner 39.0985", "center 39.099"
    ),
    "oblong.asc": ASCII_GRID.replace("39.0985\ncellsize 0.001", "39.0985\ndy 0.001\ndx 1e-3"),
    "commas.asc": ASCII_GRID.replace(".", ","),
    "wrapped.asc": ASCII_GRID.replace(HEIGHTS, HEIGHTS.replace(" ", "\n")),
    "grass.txt": "north: 39.1015\nsouth: 39.0985\neast: -77.148\nwest: -77.152\nrows: 3\ncols: 4\n" + HEIGHTS,
    "export.txt": ASCII_GRID.replace(" ", "\t"),
    "export.grd": ASCII_GRID,
    "packed.asc.gz": gzip.compress(ASCII_GRID.encode()),
}


@pytest.mark.parametrize("name", GRIDS)
def test_an_ascii_grid_has_the_right_height_in_the_right_place(tmp_path, name):
    assert heights_m(saved(tmp_path / name, GRIDS[name])) == approx([230, 221.5, 213])


@pytest.mark.parametrize("gap", ["-99", "-99.00", "nan", "-3.4028235e+38"])
def test_a_cell_with_no_data_has_no_height(tmp_path, gap):
    path = saved(tmp_path / "hill.asc", ASCII_GRID.replace("230", gap))
    assert heights_m(path) == approx([np.nan, 221.5, 213], nan_ok=True)


@pytest.mark.parametrize("prj", [pyproj.CRS(32618).to_wkt("WKT1_ESRI"), ARCINFO, "EPSG:32618\n"])
def test_a_prj_gives_the_system_and_is_copied_with_the_grid(tmp_path, prj):
    saved(tmp_path / "hill.prj", prj)
    site = load_site(start_site(tmp_path / "site", [saved(tmp_path / "hill.asc", IN_UTM)]))

    assert site.area.area == approx(200 * 150, rel=2e-3)
    assert site.terrain.at(site.frame.to_metres(UTM_CENTRE)) == approx(221.5, abs=0.3)


def test_a_grid_in_metres_needs_its_system_named(tmp_path):
    path = saved(tmp_path / "hill.asc", IN_UTM)

    assert "put a .prj file of the same name" in refusal(path)
    assert heights_m(path, UTM_CENTRE, crs="EPSG:32618") == approx([221.5])
    assert site_of(path, keys='crs = "local"').terrain.at((314_100, 4_330_050)) == approx(216.75)


def test_heights_in_feet_are_converted_and_never_guessed(tmp_path):
    path = saved(tmp_path / "hill.asc", IN_UTM)

    saved(tmp_path / "hill.prj", ARCINFO.replace("NO", "FEET"))
    assert heights_m(path, UTM_CENTRE) == approx([221.5 * 0.3048])
    saved(tmp_path / "hill.prj", "EPSG:32618+6360")
    assert heights_m(path, UTM_CENTRE) == approx([221.5 * 0.3048])
    saved(tmp_path / "hill.prj", "EPSG:2248")
    assert 'height_units = "ft"' in refusal(path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("212 213\n", "", "line 9: the grid has 10 heights, and its header says 3 rows of 4"),
        ("222", "2x2", 'line 8: "2x2" is not a number'),
        ("cellsize 0.001\n", "", "has no cellsize"),
        ("cellsize 0.001", "cellsize 0", "line 5: cellsize must be above 0"),
        ("ncols 4", "ncols 400000000", "more than 100,000,000 cells"),
        (HEIGHTS, "1,230 1,231 998 999\n" * 3, "may mark decimals or thousands"),
        ("ncols 4", "DSAA", "convert it to GeoTIFF"),
    ],
)
def test_a_damaged_grid_is_refused_with_its_place(tmp_path, old, new, words):
    assert words in refusal(saved(tmp_path / "hill.asc", ASCII_GRID.replace(old, new)))


@pytest.mark.parametrize("name", ["N39W078.hgt", "dgm.xyz", "dem.img", "tiles.vrt", "cloud.laz"])
def test_other_terrain_is_to_be_made_a_geotiff(tmp_path, name):
    message = refusal(saved(tmp_path / name, "1 2 3\n"))
    assert "GeoTIFF (with" in message or "make a GeoTIFF" in message


ROWS, COLUMNS = np.mgrid[:60, :60]
RANDOM = np.random.default_rng(0)
HILL = np.exp(-((ROWS - 30) ** 2 + (COLUMNS - 30) ** 2) / 150)
PATCHES = RANDOM.integers(0, 5, (10, 10)).repeat(6, axis=0).repeat(6, axis=1)


def write_raster(path, values, dtype, description=None, palette=None):
    """With cells of 10 m."""
    place = {"crs": "EPSG:32618", "transform": rasterio.Affine(10, 0, 314_000, 0, -10, 4_330_000)}
    with rasterio.open(path, "w", "GTiff", 60, 60, 1, dtype=dtype, **place) as dataset:
        dataset.write(values.astype(dtype), 1)
        dataset.set_band_description(1, description or "")
        if palette:
            dataset.write_colormap(1, palette)
    return path


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"palette": {10: (0, 99, 0), 50: (250, 0, 0)}}, "it has a colour palette"),
        ({"description": "NDVI"}, 'an index (its band is called "NDVI")'),
        ({"description": "land_cover"}, "a raster of classes"),
    ],
)
def test_a_raster_that_says_it_is_not_terrain_is_refused_until_a_band_is_named(tmp_path, options, words):
    path = write_raster(tmp_path / "a.tif", 10 + 10 * PATCHES, "uint8", **options)

    assert words in refusal(path)
    assert "set band = 1" in refusal(path)
    site = site_of(path, keys="band = 1")
    assert site.terrain.heights_m.max() == approx(50)
    assert not warned(site, "not be terrain")


NOT_TERRAIN = {
    "classes": (1 + PATCHES, "uint8", "classes"),
    "two codes": (np.where(COLUMNS < 30, 10, 80), "uint8", "classes"),
    "long codes": (np.choose(PATCHES, [112, 211, 231, 311, 512]), "int16", "classes"),
    "codes as floats": (10 + 10 * PATCHES, "float32", "classes"),
    "speckled codes": (RANDOM.choice([11, 21, 42, 82, 95], (60, 60)), "uint8", "classes"),
    "index": (HILL - 0.2, "float32", "an index between -1 and 1"),
    "scaled index": (6000 * HILL + RANDOM.normal(900, 200, (60, 60)), "int16", "an index or a picture"),
    "hillshade": (181 + 60 * np.gradient(HILL)[0] / 0.07, "uint8", "a hillshade"),
    "aspect": (np.degrees(np.arctan2(COLUMNS - 30, ROWS - 30)) % 360, "float32", "aspects"),
}


@pytest.mark.parametrize("kind", NOT_TERRAIN)
def test_values_that_are_no_heights_get_a_warning(tmp_path, kind):
    values, dtype, words = NOT_TERRAIN[kind]
    site = site_of(write_raster(tmp_path / "a.tif", values, dtype))
    assert warned(site, f"a.tif: may not be terrain: it looks like {words}")


def test_a_files_name_counts_where_its_values_suit_it(tmp_path):
    assert warned(site_of(write_raster(tmp_path / "dem_slope.tif", 30 * HILL, "float32")), "slopes, by its")
    assert not warned(site_of(write_raster(tmp_path / "north-slope.tif", 300 + HILL, "float32")), "not be")


def test_an_ascii_grid_of_classes_gets_the_warning_too(tmp_path):
    rows = "\n".join(" ".join(map(str, row)) for row in 10 + 10 * PATCHES)
    text = f"ncols 60\nnrows 60\nxllcorner 3\nyllcorner 46\ncellsize 0.0001\n{rows}"
    assert warned(site_of(saved(tmp_path / "a.asc", text)), "it looks like classes")


TERRAIN = {
    "whole metres": (200 + 40 * HILL, "int16"),
    "bytes": (20 + 90 * HILL, "uint8"),
    "bytes near a hillshade's grey": (170 + 40 * HILL, "uint8"),
    "a steep plane": (2 * COLUMNS + 10, "uint8"),
    "level": (0 * HILL, "float32"),
    "nearly level": (12 + 2 * HILL, "int16"),
    "a salt flat": (0.2 * HILL, "float32"),
    "a noisy coast": (np.where(COLUMNS < 30, 0, RANDOM.normal(6, 2, (60, 60))), "int16"),
    "contour steps": (200 + 10 * np.round(5 * HILL), "int16"),
    "a quarry's face": (np.where(COLUMNS < 30, 100, 130), "float32"),
    "mountains": (900 + 300 * HILL + 8 * COLUMNS, "int16"),
}


@pytest.mark.parametrize("kind", TERRAIN)
def test_terrain_raises_no_alarm(tmp_path, kind):
    values, dtype = TERRAIN[kind]
    site = site_of(write_raster(tmp_path / "a.tif", values, dtype))

    assert not warned(site, "not be terrain")
    middle = shapely.get_coordinates(site.area.centroid)
    assert values.min() - 1 <= site.terrain.at(middle) <= values.max()
