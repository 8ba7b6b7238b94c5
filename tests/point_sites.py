"""Small sites of anchors, of targets to tell apart, and of motes."""

import json
import math
import random

import shapely

from planner.formats.site.load import load_site

MAP = '[map]\nfile = "map.geojson"\ncrs = "local"\n'
ANCHORS = """
[radio]
model = "log-distance"
exponent = 2.5
margin_db = 16
[localization]
anchors = 2
min_rssi_dbm = -80
spacing_m = 10
[[device]]
name = "beacon"
tx_dbm = 10
"""
TARGETS = """
[coverage]
unique = true
[placement]
tolerance_m = 1
[[device]]
name = "camera"
sense_m = 15
radio_m = 40
"""
MOTES = """
[network]
min_lifetime_days = 1000
[[device]]
name = "sink"
stock = 0
radio_m = 22
[[device]]
name = "mote"
radio_m = 22
current = { battery_mah = 600, tx_ma = 24, rx_ma = 20, active_ma = 8, sleep_ma = 0.01 }
"""


def feature(role, shape, **properties):
    shape = shapely.Point(shape) if isinstance(shape, tuple) else shape
    return {
        "type": "Feature",
        "properties": {"role": role, **properties},
        "geometry": shape.__geo_interface__,
    }


def write_site(folder, tables, *features, size=(40, 20)):
    folder.mkdir(parents=True, exist_ok=True)
    collection = {
        "type": "FeatureCollection",
        "features": [feature("area", shapely.box(0, 0, *size)), *features],
    }
    (folder / "map.geojson").write_text(json.dumps(collection))
    (folder / "site.toml").write_text(MAP + tables)
    return load_site(folder / "site.toml")


def anchor_site(folder):
    """Six test points."""
    candidates = (feature("candidate", (x, y)) for x in (3, 15, 27) for y in (3, 17))
    return write_site(folder, ANCHORS, *candidates, size=(30, 20))


def target_site(folder):
    targets = (feature("target", xy) for xy in ((6, 14), (18, 4), (26, 16), (36, 6)))
    return write_site(folder, TARGETS, feature("gateway", (2, 2)), *targets)


def mote_site(folder, tables=MOTES):
    """`far` needs a relay. The busiest node lasts 1,600 days."""
    return write_site(
        folder,
        tables,
        feature("gateway", (2, 10), id="base", device="sink"),
        feature("node", (8, 16), id="near", device="mote"),
        feature("node", (38, 10), id="far", device="mote"),
        *(feature("candidate", xy) for xy in ((11, 10), (20, 6), (20, 14), (26, 10), (32, 10))),
    )


def scattered_targets(folder, count, size, sense_m):
    """At random round one building, and no nearer to each other than a third of the range."""
    (width_m, height_m), rng = size, random.Random(count)
    building = shapely.box(0.4 * width_m, 0.4 * height_m, 0.55 * width_m, 0.6 * height_m)
    targets = []
    while len(targets) < count:
        xy = round(rng.uniform(2, width_m - 2), 1), round(rng.uniform(2, height_m - 2), 1)
        is_apart = all(math.dist(xy, other) > sense_m / 3 for other in targets)
        if is_apart and building.distance(shapely.Point(xy)) > 2:
            targets.append(xy)

    features = (
        feature("obstacle", building),
        feature("gateway", (3, 3)),
        *(feature("target", xy) for xy in targets),
    )
    return write_site(folder, TARGETS.replace("sense_m = 15", f"sense_m = {sense_m}"), *features, size=size)
