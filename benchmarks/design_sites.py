"""Generated sites at the sizes of Kirov's and Mancini's tables. Only the sizes are theirs."""

import json
import math
from pathlib import Path

import numpy as np
import shapely

SHARED = Path(__file__).resolve().parents[2] / "shared"
MONGON = SHARED / "data/terrain/mongon_aster30m.tif"
BATTERY_SITE = Path(__file__).with_name("battery_network.toml")

KIROV_SIZES = [(50, 20), (100, 20), (100, 50), (100, 75), (250, 50), (250, 100), (250, 200)]
KIROV_SIZES += [(500, 50), (500, 100), (500, 200)]

# Width, depth and cell in metres, then the most hops, and the range in metres.
MANCINI_SIZES = {
    1: (50, 50, 10, 6, 16),
    2: (3660, 1270, 100, 5, 400),
    3: (3660, 1270, 200, 5, 400),
    4: (3590, 1560, 200, 5, 400),
    5: (3500, 1500, 200, 5, 400),
    6: (4000, 3600, 200, 5, 1000),
    7: (1500, 1500, 100, 2, 120),
    8: (3660, 1070, 150, 5, 350),
}

ANCHOR_FLOOR = """
[map]
file = "map.geojson"
crs = "local"

[radio]
model = "multi-wall"
exponent = 2.5
margin_db = 4

[localization]
anchors = 3
min_rssi_dbm = -80

[[device]]
name = "beacon"
cost = 25
tx_dbm = -4

[[device]]
name = "beacon-long"
cost = 45
tx_dbm = 0
gain_dbi = 2
"""
AIRFIELD = """
[map]
file = {files}
crs = "{crs}"

[radio]
model = "terrain"
fresnel_m = 4

[network]
faults = 1
max_hops = {hops}
capacity_kbps = 6000
"""
POLE = """
[[device]]
name = "{name}"
radio_m = {range_m}
mast_m = {mast_m}
{more}
[device.antenna]
beam_deg = 60
most = 6
cost = 50
"""


def feature(role, shape, **properties):
    geometry = json.loads(shapely.to_geojson(shape))
    return {"type": "Feature", "properties": {"role": role, **properties}, "geometry": geometry}


def write_site(folder, settings, features):
    folder.mkdir(parents=True, exist_ok=True)
    lines = ",\n".join(json.dumps(each) for each in features)
    (folder / "map.geojson").write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')
    (folder / "site.toml").write_text(settings)
    return folder / "site.toml"


def office_floor(columns, rows, room_m=8.0):
    """Rooms of drywall, with every third wall of brick."""
    width_m, depth_m = columns * room_m, rows * room_m
    walls = [(at, [(at * room_m, 0), (at * room_m, depth_m)]) for at in range(1, columns)]
    walls += [(at, [(0, at * room_m), (width_m, at * room_m)]) for at in range(1, rows)]
    return [
        feature("area", shapely.box(0, 0, width_m, depth_m)),
        *(
            feature("wall", shapely.LineString(ends), material="drywall" if at % 3 else "brick")
            for at, ends in walls
        ),
    ]


def scattered(count, columns, rows, rng, room_m=8.0):
    """Points spread evenly over the rooms, off the walls and apart."""
    rooms = np.concatenate(
        [rng.permutation(columns * rows) for _ in range(math.ceil(count / (columns * rows)))]
    )
    spots = [list(rng.permutation(16)) for _ in range(columns * rows)]
    corners = [np.multiply(divmod(room, rows), room_m) for room in rooms[:count]]
    inside = [
        np.add(divmod(spots[room].pop(), 4), rng.uniform(0.3, 0.7, 2)) * room_m / 4 for room in rooms[:count]
    ]
    return shapely.points(np.round(np.add(corners, inside), 1))


def kirov_site(folder, nodes, sensors, seed=0):
    """An office floor that grows with its candidates, under the rules of `battery_network.toml`."""
    rng, relays = np.random.default_rng(1_000_000 * seed + 1000 * nodes + sensors), nodes - sensors - 1
    columns, rows = (8, 4) if relays < 40 else (10, 6) if relays < 100 else (14, 8)
    points = scattered(nodes - 1, columns, rows, rng)
    features = [
        *office_floor(columns, rows),
        feature(
            "gateway",
            shapely.Point(8 * (columns // 2) - 0.3, 8 * (rows // 2) - 0.3),
            id="base",
            device="sink",
        ),
        *(feature("candidate", point) for point in points[:relays]),
        *(
            feature("node", point, id=f"s{at}", device="sensor")
            for at, point in enumerate(points[relays:], 1)
        ),
    ]
    return write_site(folder, BATTERY_SITE.read_text(), features)


def anchor_site(folder, seed=0, columns=10, rows=6, candidates=150):
    """An office floor with 9 test points to every 4 rooms, which makes Kirov's 135."""
    step_m = 16 / 3
    grid = np.meshgrid(*(np.arange(step_m / 2, 8 * rooms, step_m) + 0.4 for rooms in (columns, rows)))
    features = [
        *office_floor(columns, rows),
        *(feature("test_point", point) for point in shapely.points(np.stack(grid, axis=-1).reshape(-1, 2))),
        *(
            feature("candidate", point)
            for point in scattered(candidates, columns, rows, np.random.default_rng(seed))
        ),
    ]
    return write_site(folder, ANCHOR_FLOOR, features)


def on_mongon(east_m, north_m):
    """The arguments of `mancini_site` for real ground, that far from the grid's south-west corner."""
    return {"terrain": MONGON, "origin": (794_610 + east_m, 8_931_790 + north_m), "crs": "EPSG:32717"}


def mancini_site(folder, scenario, terrain=None, origin=(0.0, 0.0), crs="local", sensors=8, seed=0):
    """A runway, hangars, a keep-out area and dearer ground. `terrain` is a GeoTIFF that holds `origin`.

    Each seed turns the ring of sensors further.
    """
    width_m, depth_m, cell_m, hops, range_m = MANCINI_SIZES[scenario]

    def box(west, south, east, north):
        corners = np.array([[west, south], [east, north]]) * (width_m, depth_m) + origin
        return shapely.box(*corners.ravel())

    centres = np.meshgrid(*(np.arange(cell_m / 2, side_m, cell_m) for side_m in (width_m, depth_m)))
    cells = np.stack(centres, axis=-1).reshape(-1, 2) + origin
    tower = cells[np.argmin(np.hypot(*(cells - origin - (width_m / 2, 0.42 * depth_m)).T))] + cell_m / 2
    ground = [feature("area", box(0, 0, 1, 1)), feature("cost", box(0, 0, 1, 1), cost=400)]
    ground.append(feature("cost", box(0, 0.6, 0.55, 1), cost=300))
    if hops > 2 and cell_m > 10:
        ground.append(feature("no_place", box(0.1, 0.7, 0.9, 0.73)))
        ground.append(feature("no_link", box(0.6, 0.26, 0.63, 0.32)))
        ground += [
            feature("obstacle", box(at, 0.3, at + 0.015, 0.33), height=25) for at in (0.36, 0.42, 0.55)
        ]
    if terrain is None:
        ground.append(feature("elevation", box(0.64, 0.5, 0.72, 0.62), elevation=6))

    # Sensors ring the tower about as far out as two routes within the hop limit can reach.
    far_m = min(0.55 * hops * range_m, 0.45 * width_m) if hops > 2 else cell_m
    angles = (np.arange(sensors) + 0.4 + 0.2 * seed) * 2 * np.pi / sensors
    if hops == 2:
        angles = (np.arange(min(sensors, 4)) + seed) * np.pi / 2
    ring = np.column_stack([far_m * np.cos(angles), min(far_m, 0.36 * depth_m) * np.sin(angles)]) + tower
    ring = origin + np.round((ring - origin) / cell_m) * cell_m
    ring = np.unique(
        np.clip(ring, np.add(origin, cell_m), np.add(origin, (width_m, depth_m)) - cell_m), axis=0
    )
    features = [
        *ground,
        feature("gateway", shapely.Point(tower), id="tower", device="tower"),
        *(feature("node", shapely.Point(xy), id=f"s{at}", device="sensor") for at, xy in enumerate(ring, 1)),
        *(feature("candidate", point) for point in shapely.points(cells)),
    ]

    files = json.dumps(["map.geojson", *([str(terrain)] if terrain else [])])
    settings = AIRFIELD.format(files=files, crs=crs, hops=hops)
    mast_m = 20 if terrain else 12
    for name, height_m, more in (
        ("sensor", mast_m, "stock = 0\nforwards = false\nrate_kbps = 2000"),
        ("relay", mast_m, "cost = 100"),
        ("tower", mast_m if cell_m <= 10 else 35, "stock = 0"),
    ):
        settings += POLE.format(name=name, range_m=range_m, mast_m=height_m, more=more)
    return write_site(folder, settings, features)
