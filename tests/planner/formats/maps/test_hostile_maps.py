"""Maps that expand without bound, point at a server, or are damaged at random."""

import gzip
import http.server
import json
import os
import random
import re
import sqlite3
import struct
import threading
import zlib
from contextlib import closing, suppress

import pytest
import rasterio

from planner.core.errors import InputError
from planner.formats import features
from tests.planner.formats.maps import city_model, samples
from tests.planner.formats.maps.samples import CSV, KML, RMF, ROS, SVG, refusal, saved, site_of, zipped

FUZZ_CASES = int(os.environ.get("FUZZ_CASES", "40"))
LAUGHS = '<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><kml>&b;</kml>'
DOUBLING = "".join(f'<g id="g{n}"><use href="#g{n + 1}"/><use href="#g{n + 1}"/></g>' for n in range(40))
ODD_VALUES = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "9" * 30,
    "x",
    "[]",
    "{}",
    '"',
    "<",
    ",",
    "\n",
    "\0",
]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.kml", LAUGHS, "entity is refused"),
        ("a.kml", "<kml>" + "<Folder>" * 5000, "nested more than 100"),
        ("a.osm", "<osm>" + "<way id='1'>" * 5000, "nested more than 100"),
        ("a.svg", f'<svg>{DOUBLING}<g id="g40"/></svg>', "expands to more than"),
        ("a.svg", '<svg><g id="a"><use href="#a"/></g></svg>', "without end"),
        ("a.yaml", "a: &a [1, 1]\nb: [*a, *a]\nimage: x", "line 2: aliases"),
        ("a.yaml", "image: " + "[" * 500, "deep nesting"),
        ("a.csv", "role,wkt\narea," + "GEOMETRYCOLLECTION(" * 50_000, "not a shape in WKT"),
    ],
    ids=lambda value: value[:20],
)
def test_text_that_expands_without_bound_is_refused(tmp_path, name, text, words):
    assert words in refusal(saved(tmp_path / name, text))


def test_archives_that_expand_without_bound_are_refused(tmp_path):
    blank = b" " * 21_000_000

    assert "unpacks to more than 20 MB" in refusal(zipped(tmp_path / "a.kmz", {"doc.kml": blank}))
    assert "unpacks to more than 20 MB" in refusal(saved(tmp_path / "a.svgz", gzip.compress(blank)))


@pytest.mark.parametrize(
    ("inner", "copies", "words"), [("loop", 1, "without end"), ("pillar", 9000, "expand to")]
)
def test_blocks_that_expand_without_bound_are_refused(tmp_path, inner, copies, words):
    document = samples.house()
    document.blocks.new("loop").add_blockref(inner, (0, 0)).grid((copies, copies), (1, 1))
    document.modelspace().add_blockref("loop", (0, 0))

    assert words in refusal(samples.write_dxf(tmp_path, document))


def test_an_image_is_refused_by_the_size_that_it_declares(tmp_path):
    data = samples.drawing_bytes()
    header = b"IHDR" + struct.pack(">II", 60_000, 60_000) + data[24:29]
    path = saved(tmp_path / "a.png", data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])

    assert "more than 80,000,000 pixels" in refusal(path, keys="scale_m = 0.01")


def test_a_geopackages_endless_view_is_never_run(tmp_path):
    path = samples.write_geopackage(tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "drop table Buildings; create view Buildings as "
            "with recursive n(geom) as (select 1 union all select geom from n) select * from n"
        )
    assert "is a view" in refusal(path)


def test_too_many_vertices_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(features, "MAX_VERTICES", 10)
    assert "more than 10 vertices" in refusal(saved(tmp_path / "a.kml", KML))


@pytest.fixture
def listener(monkeypatch):
    """A server on loopback that notes each request."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)  # with no do_GET, every request is logged and refused

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_no_map_opens_an_address(tmp_path, listener):
    url, asked = listener
    source = f"<SimpleSource><SourceFilename>/vsicurl/{url}/a.tif</SourceFilename></SimpleSource>"
    vrt = f"""<VRTDataset rasterXSize="40" rasterYSize="40"><SRS>EPSG:4326</SRS>
        <GeoTransform>-77,0.001,0,39,0,-0.001</GeoTransform><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI>
        </Metadata><VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand></VRTDataset>"""
    layer = (
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{url}/a.json</SrcDataSource></OGRVRTLayer>'
    )
    texts = {
        "vrt.tif": vrt,
        "vrt.gpkg": layer,
        "vrt.shp": layer,
        "link.kml": f"<kml><NetworkLink><Link><href>{url}/a.kml</href></Link></NetworkLink></kml>",
        "entity.kml": f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{url}/a">]><kml>&a;</kml>',
        "entity.gpx": f'<!DOCTYPE gpx [<!ENTITY a SYSTEM "{url}/a">]><gpx>&a;</gpx>',
        "dtd.osm": f'<!DOCTYPE osm SYSTEM "{url}/a.dtd"><osm/>',
        "links.svg": SVG.replace("#pillar", f"{url}/a.svg#b").replace(
            "<defs>", f'<image href="{url}/a"/><defs>'
        ),
        "ros.yaml": ROS.replace("/home/robot", url),
        "crs.geojson": f'{{"features": [], "crs": {{"type": "link", "properties": {{"href": "{url}/a"}}}}}}',
        "grid.geojson": f'{{"features": [], "crs": "+proj=longlat +nadgrids={url}/a.tif"}}',
    }
    for name, text in texts.items():
        assert name in refusal(saved(tmp_path / name, text), keys="scale_m = 0.1")
    for name in (f"{url}/a.pbf", f"/vsicurl/{url}/a.tif"):
        saved(tmp_path / "site.toml", f'{samples.CAMERA}[map]\nfile = "{name}"\n')
        with pytest.raises(InputError, match="no such file"):
            samples.load_site(tmp_path)

    terrain = samples.write_terrain(tmp_path / "dem.tif")
    with rasterio.open(terrain, "r+") as dataset:
        dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=f"/vsicurl/{url}/overview.tif")
    for suffix in (".msk", ".ovr"):
        saved(tmp_path / f"dem.tif{suffix}", vrt)
    assert site_of(terrain).terrain.at((0, 0)) == pytest.approx(300, abs=0.1)
    assert asked == []

    # The same file does make GDAL ask, when it is opened in the usual way.
    with suppress(rasterio.errors.RasterioError), rasterio.open(terrain) as dataset:
        dataset.read(1, masked=True)
    assert asked


def damaged(data, rng):
    words = re.split(rb"([-\w.]+)", data)
    spot = rng.randrange(len(data))
    choice = rng.randrange(6)
    if choice == 0:
        return data[:spot]
    if choice == 1:
        return data[:spot] + rng.randbytes(1) + data[spot + 1 :]
    if choice == 2:
        return data[:spot] + data[spot + rng.randrange(1, 40) :]
    words[rng.randrange(1, len(words), 2)] = (
        rng.choice(words) if choice == 3 else rng.choice(ODD_VALUES).encode()
    )
    return b"".join(words)


def loose_shapefile(folder, suffix):
    samples.write_layer(folder / "buildings.shp", None, [samples.HALL, samples.SHED], height=["3", "4"])
    return folder / f"buildings{suffix}"


FUZZED = {
    "kml": lambda folder: saved(folder / "a.kml", KML),
    "kmz": lambda folder: zipped(folder / "a.kmz", {"doc.kml": KML}),
    "csv": lambda folder: saved(folder / "a.csv", CSV),
    "wkt": lambda folder: saved(folder / "a.csv", 'role,wkt\narea,"POLYGON ((1 1, 1.001 1, 1 1.001, 1 1))"'),
    "gpx": lambda folder: saved(folder / "cameras.gpx", samples.GPX),
    "esri": lambda folder: saved(folder / "buildings.json", samples.ESRI),
    "overpass": lambda folder: saved(folder / "a.json", samples.OVERPASS),
    "by lines": lambda folder: saved(folder / "buildings.geojsonl", samples.BY_LINES),
    "cityjson": lambda folder: saved(folder / "a.json", json.dumps(city_model.town().document())),
    "cityjsonseq": lambda folder: saved(
        folder / "a.jsonl", city_model.as_lines(city_model.town().document())
    ),
    "svg": lambda folder: saved(folder / "a.svg", SVG),
    "ros": samples.write_ros,
    "rmf": lambda folder: saved(folder / "a.yaml", RMF),
    "pbf": samples.write_pbf,
    "gpkg": samples.write_geopackage,
    "shp": lambda folder: loose_shapefile(folder, ".shp"),
    "dbf": lambda folder: loose_shapefile(folder, ".dbf"),
    "tif": lambda folder: samples.write_terrain(folder / "a.tif", compress="deflate"),
    "asc": lambda folder: saved(folder / "a.asc", samples.ASCII_GRID),
    "dxf": samples.write_dxf,
}


@pytest.mark.parametrize("kind", FUZZED)
def test_a_damaged_map_loads_or_is_refused_by_name(tmp_path, kind):
    path = FUZZED[kind](tmp_path)
    original, rng, refused = path.read_bytes(), random.Random(kind), 0
    named = path.with_suffix(".shp") if kind == "dbf" else path

    for _ in range(FUZZ_CASES):
        path.write_bytes(damaged(original, rng))
        try:
            site = site_of(named, keys="scale_m = 0.1" if kind == "svg" else "")
        except InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
        else:
            assert site.area.is_valid and site.area.area > 0
    assert refused
