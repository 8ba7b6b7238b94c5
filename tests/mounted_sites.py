"""Small sites with mounts, on disk: a level yard, and the same yard across a ridge."""

import json
from dataclasses import replace

import numpy as np
import rasterio
import shapely

from controller.replanning.changes import with_nodes
from planner.formats.site.load import load_site
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.tolerance import allowed_tolerance_m

FRAME = Frame((8.0, 60.0))
HALL_NAME = "Hall <b>1</b>"
HALL = shapely.box(-10, 8, 10, 20)
ROAD = shapely.box(-40, -20, 40, -13)
POND = shapely.box(22, 6, 34, 16)
WOOD = shapely.box(-38, 10, -28, 20)
LOW_WALL = shapely.LineString([(-20, -8), (-20, 4)])
LAMPS = [(-26, -11), (0, -11), (26, -11)]
RIDGE_X_M, RIDGE_M = 15, 4
PLACES = {
    "n1": ("wall", -6, 7.75),
    "n2": ("tripod", 31.3, 0.1),
    "n3": ("tripod", -38, -5.3),
    "n4": ("tripod", 18, -0.9),
    "n5": ("lamp", -26, -11),
}

FEATURES = [
    (shapely.box(-40, -20, 40, 20), {"role": "area"}),
    (HALL, {"role": "obstacle", "height": 6, "name": HALL_NAME}),
    (LOW_WALL, {"role": "wall", "height": 0.8}),
    (ROAD, {"role": "road"}),
    (POND, {"role": "water"}),
    (WOOD, {"role": "wood", "height": 8}),
    (shapely.LineString([(0, -13), (0, 8)]), {"role": "path"}),
    *((shapely.Point(lamp), {"role": "pole"}) for lamp in LAMPS),
    (shapely.Point(-5, 0), {"role": "gateway", "id": "base", "hostname": "gw.example"}),
]
SITE_FILE = """
name = "Yard"
[map]
{files}
[coverage]
k = 2
fraction = 0.86
min_angle_deg = 15
[placement]
tolerance_m = 1.5
[[mount]]
name = "tripod"
on = "ground"
height_m = 2.5
cost = 0.4
[[mount]]
name = "wall"
on = "wall"
height_m = 3
[[mount]]
name = "lamp"
on = "pole"
height_m = 4
mains = true
[radio]
model = "terrain"
over_roofs = false
[[device]]
name = "camera"
sense_m = 28
radio_m = 50
mast_m = 4
"""


def write_yard(folder, *, hilly=False, more=""):
    folder.mkdir(exist_ok=True)
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": FRAME.shape_from_metres(shape).__geo_interface__,
        }
        for shape, properties in FEATURES
    ]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    files = 'file = "map.geojson"'
    if hilly:
        _write_ridge(folder)
        files = 'file = ["map.geojson", "terrain.tif"]\nsurface = "surface.tif"'
    (folder / "site.toml").write_text(SITE_FILE.format(files=files) + more)
    return load_site(folder / "site.toml")


def plan_of(site, places=PLACES):
    """It holds on both yards."""
    nodes = []
    for name, (mount, x_m, y_m) in places.items():
        tolerance_m = float(allowed_tolerance_m(site, (x_m, y_m), [mount])[0])
        node = Node(name, x_m, y_m, "camera", tolerance_m=tolerance_m)
        nodes.append(replace(node, mount=mount, height_m=site.mounts[mount].height_m))
    return with_nodes(site, Plan(()), [*site.nodes, *nodes])


def _write_ridge(folder):
    """It runs from north to south, and the surface model has a shed to the west of it."""
    x_m, y_m = np.meshgrid(np.arange(-59.5, 60), np.arange(39.5, -40, -1))
    ground_m = 100 + RIDGE_M * np.exp(-(((x_m - RIDGE_X_M) / 8) ** 2))
    top_m = ground_m + 3 * ((abs(x_m + 32) < 2) & (abs(y_m) < 2))

    grid = {"width": 120, "height": 80, "transform": rasterio.Affine(1, 0, -60, 0, -1, 40)}
    crs = "+proj=tmerc +lon_0=8 +lat_0=60 +datum=WGS84 +units=m"
    for name, heights_m in (("terrain.tif", ground_m), ("surface.tif", top_m)):
        with rasterio.open(
            folder / name, "w", driver="GTiff", count=1, dtype="float32", crs=crs, **grid
        ) as file:
            file.write(heights_m.astype("float32"), 1)
