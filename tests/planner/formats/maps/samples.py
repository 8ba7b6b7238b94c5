"""One small yard in each format, written by other libraries wherever there is one."""

import io
import json
import sqlite3
import struct
import zipfile
from contextlib import closing

import ezdxf
import numpy as np
import osmium
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from PIL import Image, ImageDraw

from planner.core.errors import InputError
from planner.formats.site.load import load_site
from planner.model.frame import Frame
from tests.planner.formats.files import CAMERA

FRAME = Frame((-77.15, 39.1))
YARD = shapely.box(-100, -60, 100, 60)
HALL = shapely.box(-40, -20, 0, 20).difference(shapely.box(-30, -10, -10, 10))  # 1,200 m² round a courtyard
SHED = shapely.affinity.rotate(shapely.box(30, 10, 50, 20), 30)


def site_of(*paths, keys="", tables="[coverage]\n"):
    site_path = paths[0].parent / "site.toml"
    files = json.dumps([path.name for path in paths])
    site_path.write_text(f"{CAMERA}{tables}[map]\nfile = {files}\n{keys}\n", encoding="utf-8")
    return load_site(site_path)


def refusal(*paths, **more):
    with pytest.raises(InputError) as caught:
        site_of(*paths, **more)
    return str(caught.value)


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def placed(shape, crs="EPSG:4326"):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    degrees = FRAME.shape_from_metres(shape)
    return shapely.transform(degrees, lambda xy: np.column_stack(transformer.transform(*xy.T.tolist())))


def write_layer(path, layer, shapes, crs="EPSG:4326", encoding=None, kind=None, **fields):
    """With GDAL, in the format that the suffix names."""
    geometry = shapely.to_wkb([placed(shape, crs) for shape in shapes])
    columns = [np.array(values, object) for values in fields.values()]
    kind = kind or shapes[0].geom_type
    pyogrio.raw.write(
        path, geometry, columns, list(fields), layer=layer, crs=crs, geometry_type=kind, encoding=encoding
    )
    return path


def write_geopackage(folder, crs="EPSG:3857"):
    write_layer(folder / "yard.gpkg", "plots", [YARD, YARD], crs)
    write_layer(folder / "yard.gpkg", "Buildings", [HALL, SHED], crs, HGT=["12", "20 ft"])
    return write_layer(folder / "yard.gpkg", "site boundary", [YARD], "EPSG:32618")


def write_shapefiles(folder, crs="EPSG:2248"):
    (folder / "loose").mkdir()
    write_layer(folder / "loose" / "buildings.shp", None, [HALL, SHED], crs)
    write_layer(folder / "loose" / "boundary.shp", None, [YARD], crs)
    members = {f"export/{path.name}": path.read_bytes() for path in sorted((folder / "loose").iterdir())}
    return zipped(folder / "yard.zip", members | {"__MACOSX/export/._buildings.shp": b"junk"})


def kml_polygon(name, shape, extra=""):
    def ring(line):
        points = "\n".join(f"{x:.9f},{y:.9f},0" for x, y in line.coords)
        return f"<LinearRing><coordinates>{points}</coordinates></LinearRing>"

    outer, *holes = shapely.get_rings(placed(shape))
    inner = "".join(f"<innerBoundaryIs>{ring(hole)}</innerBoundaryIs>" for hole in holes)
    polygon = f"<Polygon><outerBoundaryIs>{ring(outer)}</outerBoundaryIs>{inner}</Polygon>"
    return f"<Placemark><name>{name}</name>{extra}{polygon}</Placemark>\n"


def kml_of(*parts):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document><name>Yard</name>\n{"".join(parts)}</Document></kml>'


KML = kml_of(
    kml_polygon("Search area", YARD),
    "<Folder><name>Buildings</name>",
    kml_polygon("Hall", HALL, "<description><![CDATA[old<br>height: 12 m]]></description>"),
    kml_polygon(
        "Shed", SHED, '<ExtendedData><Data name="material"><value>Wood</value></Data></ExtendedData>'
    ),
    "</Folder><Folder><name>Cameras</name>",
    "<Placemark><name>Café</name><Point><coordinates>-77.15, 39.1004</coordinates></Point></Placemark>",
    "<Placemark><name>Gateway</name><Point><coordinates>-77.1495,39.1,9</coordinates></Point></Placemark>",
    "</Folder>",
)
CSV = "id,role,latitude,longitude,heading_deg\nCafé,node,39.1004,-77.15,12.5\nbase,gateway,39.1,-77.1495,\n"
SVG = """<svg xmlns="http://www.w3.org/2000/svg" width="210mm" height="105mm" viewBox="0 0 200 100">
<style>/* thin */ .line, .other { fill: none; stroke: #000 }</style>
<defs><rect id="pillar" width="4" height="4"/></defs>
<rect width="200" height="100" fill="white"/>
<polygon class="line" points="0,0 200,0 200,100 0,100"/>
<g transform="translate(100 0) scale(2)"><path class="line" d="M0,0 v20 a10,10 0 0 0 10,10"/></g>
<g transform="translate(20,20) rotate(90)"><use href="#pillar" x="10"/></g>
<line x1="0" y1="50" x2="200" y2="50" stroke="red" style="display:none"/>
<path d="M50,50 q2,-4 4,0 z m6,0 h2 v2 z"/>
</svg>"""
ROS = (
    "image: /home/robot/lab.pgm\nresolution: 0.05\norigin: [-2.0, -1.0, 0.0]\nnegate: 0\nfree_thresh: 0.25\n"
)
RMF = """levels:
  L1:
    vertices: [[0, 0, 0, ""], [1000, 0, 0, ""], [1000, 500, 0, ""], [0, 500, 0, ""]]
    walls: [[0, 1, {}], [1, 2, {}]]
    floors: [{vertices: [0, 1, 2, 3]}]
    measurements: [[0, 1, {distance: [3, 20.0]}]]
"""
ASCII_GRID = """ncols 4
nrows 3
xllcorner -77.152
yllcorner 39.0985
cellsize 0.001
NODATA_value -99
230 231.5 232 233
220 221.5 222 223
210 211.5 212 213
"""


def rings_of(shape, crs="EPSG:4326"):
    return [ring.coords[:] for ring in shapely.get_rings(placed(shape, crs))]


def gpx_segment(*places):
    points = "".join(f'<trkpt lat="{y}" lon="{x}"/>' for x, y in placed(shapely.LineString(places)).coords)
    return f"<trkseg>{points}</trkseg>"


def overpass_member(ring):
    return {"type": "way", "ref": hash(ring[0]), "geometry": [{"lon": x, "lat": y} for x, y in ring]}


GPX = f"""<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="39.1004" lon="-77.15"><ele>120</ele><name>cam-1</name></wpt>
<wpt lat="39.1" lon="-77.1495"><name>Base</name></wpt>
<trk><name>Tuesday</name>{gpx_segment((-100, -60), (100, -60), (100, 0))}
{gpx_segment((100, 5), (100, 60), (-100, 60), (-100, -52))}</trk></gpx>"""
ESRI = json.dumps(
    {
        "spatialReference": {"wkid": 2248},
        "features": [
            {"attributes": {}, "geometry": {"rings": rings_of(each, "EPSG:2248")}} for each in (HALL, SHED)
        ],
    }
)
OVERPASS = json.dumps(
    {
        "elements": [
            {
                "type": "relation",
                "id": 1,
                "members": [overpass_member(ring) for ring in rings_of(HALL)],
                "tags": {"type": "multipolygon", "building": "yes"},
            },
            {**overpass_member(rings_of(SHED)[0]), "id": 2, "tags": {"building": "shed"}},
        ]
    }
)
BY_LINES = "\n".join(
    json.dumps({"type": "Feature", "geometry": placed(each).__geo_interface__}) for each in (HALL, SHED)
)


def write_curves(folder):
    """MultiSurfaces in metres: a square, a circle with heights, and squares with a bay out and in."""

    def run(kind, *points):
        return struct.pack(f">BII{np.size(points)}d", 0, kind, len(points), *np.ravel(points))

    def group(kind, *parts):
        return struct.pack("<BII", 1, kind, len(parts)) + b"".join(parts)

    def bayed(x, reach):
        sides = run(2, (x, 10), (x, 0), (x + 10, 0), (x + 10, 10))
        return group(9, sides, run(8, (x + 10, 10), (x + 5, 10 + reach), (x, 10)))

    square = run(2, (0, 0), (10, 0), (10, 10), (0, 10), (0, 0))
    rings = square, run(1008, (20, 0, 9), (30, 0, 9), (20, 0, 9)), bayed(40, 5), bayed(60, -5)
    with closing(sqlite3.connect(folder / "curves.gpkg")) as database, database:
        database.executescript(
            "create table gpkg_geometry_columns as "
            "select 'buildings' table_name, 'geom' column_name, -1 srs_id;"
            "create table gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);"
            "create table buildings (geom)"
        )
        blobs = [[b"GP\0\1\0\0\0\0" + group(12, group(10, ring))] for ring in rings]
        database.executemany("insert into buildings values (?)", blobs)
    return folder / "curves.gpkg"


def write_pbf(folder):
    """Ways come first and node ids fall, as no sorted file has them."""
    header = osmium.io.Header()
    west, south, east, north = placed(YARD).bounds
    header.add_box(osmium.osm.Box(osmium.osm.Location(west, south), osmium.osm.Location(east, north)))
    rings = [
        *shapely.get_rings(placed(HALL)),
        placed(SHED).exterior,
        placed(shapely.box(60, 0, 70, 9)).exterior,
    ]
    tags = [{}, {}, {"building": "shed", "building:levels": "2"}, {"building": "roof"}]
    hall = {"type": "multipolygon", "building": "yes", "height": "12"}

    with osmium.SimpleWriter(folder / "yard.osm.pbf", header=header) as writer:
        for number, way_tags in enumerate(tags, 1):
            corners = [900 - 10 * number - corner for corner in (0, 1, 2, 3, 0)]
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=corners, tags=way_tags))
        members = [("w", 1, "outer"), ("w", 2, "inner")]
        writer.add_relation(osmium.osm.mutable.Relation(id=1, members=members, tags=hall))
        for number, ring in enumerate(rings, 1):
            for corner, place in enumerate(ring.coords[:4]):
                writer.add_node(osmium.osm.mutable.Node(id=900 - 10 * number - corner, location=place))
        writer.add_node(
            osmium.osm.mutable.Node(id=-5, location=(-77.15, 39.1004), tags={"highway": "street_lamp"})
        )
    return folder / "yard.osm.pbf"


def slope_m(east_m, north_m):
    return 300 + 0.1 * east_m - 0.05 * north_m


def write_terrain(
    path, crs="EPSG:32618", box=(-300, -300, 300, 300), bands=(1,), names=(), gap=None, **options
):
    """40 × 40 cells of `slope_m`, times each of `bands`."""
    west, south, east, north = placed(shapely.box(*box), crs).bounds
    transform = rasterio.Affine((east - west) / 40, 0, west, 0, (south - north) / 40, north)
    rows, columns = np.mgrid[:40, :40].reshape(2, -1) + 0.5
    xs, ys = transform.c + transform.a * columns, transform.f + transform.e * rows
    degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(xs, ys)
    heights = np.multiply.outer(bands, slope_m(*FRAME.to_metres(np.column_stack(degrees)).T).reshape(40, 40))
    if gap is not None:
        heights[:, 19:21, 19:21] = gap

    shape = {"width": 40, "height": 40, "count": len(bands), "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape, **options) as dataset:
        dataset.write(heights.astype("float32"))
        for number, name in enumerate(names, 1):
            dataset.set_band_description(number, name)
    return path


def house(units=4, per_m=1000, wall_layer="A-WALL"):
    """20 × 10 m, with a bay of 2 m radius and two pillars from one block."""
    document = ezdxf.new(units=units)
    space, wall = document.modelspace(), {"layer": wall_layer}
    space.add_lwpolyline(
        [(0, 0), (20 * per_m, 0), (20 * per_m, 10 * per_m), (0, 10 * per_m)], close=True, dxfattribs=wall
    )
    space.add_arc((10 * per_m, 0), 2 * per_m, 0, 180, dxfattribs=wall)
    document.blocks.new("pillar").add_circle((0, 0), 0.25 * per_m)
    for x, scale in ((5, 1), (15, 2)):
        space.add_blockref(
            "pillar", (x * per_m, 5 * per_m), {"layer": "S-COLS", "xscale": -scale, "yscale": scale}
        )
    space.add_line((-9 * per_m, 0), (99 * per_m, 0), {"layer": "A-ANNO-DIMS"})
    return document


def write_dxf(folder, document=None, **options):
    (document or house()).saveas(folder / "house.dxf", **options)
    return folder / "house.dxf"


def write_ros(folder, description=ROS):
    """10 × 6 m of floor with a wall one pixel thick, a speck, and a ray through a window."""
    grey = np.full((160, 300), 205, np.uint8)
    grey[19:141, 19:221] = 0
    grey[20:140, 20:220] = 254
    grey[20:100, 120] = grey[60, 60] = 0
    grey[80, 220:290] = 254
    Image.fromarray(grey).save(folder / "lab.pgm")
    return saved(folder / "lab.yaml", description)


def drawing_bytes(kind="PNG", **options):
    """At 2 cm a pixel: 16 × 10 m with a partition, a fine dimension line and some letters."""
    image = Image.new("L", (1000, 700), 250)
    pen = ImageDraw.Draw(image)
    pen.rectangle((100, 100, 899, 599), outline=0, width=4)
    pen.line((500, 100, 500, 400), fill=0, width=4)
    pen.line((100, 650, 900, 650), fill=60, width=1)
    pen.text((250, 300), "K i t c h e n", fill=0)
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()
