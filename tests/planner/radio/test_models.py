import math
from itertools import combinations

import numpy as np
import pytest
import shapely

from planner import planning
from planner.check import check
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.terrain import Elevation, Fabric, Terrain
from planner.radio.budget import bit_error_rate
from planner.radio.links import usable_links
from planner.radio.prediction import channel_among, rssi_dbm
from tests.planner.formats.files import AREA, feature, only_problem, write_site
from tests.planner.placement.sites import random_buildings, to_the_rim
from tests.support import small_site

MOTE = {"name": "mote", "tx_dbm": 0}
FIRST = np.array([[0, 1]])
MOTE_TABLE = '[[device]]\nname = "mote"\ntx_dbm = 0\n'


def radio_site(model, devices=(MOTE,), width_m=100, features=None, **radio):
    settings = {"coverage": [], "device": list(devices), "radio": {"model": model, **radio}}
    return small_site(width_m, settings=settings, **(features or {}))


def motes(*places, tolerance_m=0.0):
    return [Node(f"n{at}", *map(float, xy), "mote", tolerance_m=tolerance_m) for at, xy in enumerate(places)]


def linked(site, *places, **options):
    return len(usable_links(site, motes(*places, **options))) == 1


@pytest.mark.parametrize(
    "rule", [{"min_rssi_dbm": -70}, {"min_snr_db": 30}, {"min_snr_db": 25, "margin_db": 5}]
)
def test_a_quality_rule_sets_the_range(rule):
    site = radio_site("log-distance", exponent=3, loss_1m_db=40, **rule)

    assert site.devices["mote"].radio_m == pytest.approx(10)
    assert linked(site, (0, 0), (10, 0))
    assert not linked(site, (0, 0), (10.1, 0))
    assert not linked(site, (0, 0), (9, 0), tolerance_m=0.6)


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 9.59), ("qpsk", 12.6), ("fsk", 12.6)])
def test_a_bit_error_rate_becomes_the_textbook_snr(modulation, snr_db):
    site = radio_site("log-distance", max_ber=1e-5, modulation=modulation)

    assert site.settings.radio.floor_dbm == pytest.approx(-100 + snr_db, abs=0.01)
    assert bit_error_rate(site, np.array([site.settings.radio.floor_dbm])) == pytest.approx(1e-5)


def test_gain_helps_both_ways_and_power_only_one():
    others = (MOTE | {"name": "loud", "tx_dbm": 20}, MOTE | {"name": "dish", "gain_dbi": 20})
    site = radio_site("log-distance", (MOTE, *others), loss_1m_db=40, min_rssi_dbm=-60)
    nodes = [*motes((0, 0)), Node("loud", 50, 0, "loud"), Node("dish", -50, 0, "dish")]

    assert usable_links(site, nodes).tolist().count([0, 2]) == 1
    assert [0, 1] not in usable_links(site, nodes).tolist()
    assert rssi_dbm(site, nodes, FIRST)[0] == pytest.approx([-73.98, -53.98], abs=0.01)


def wall_losses_db(site, nodes):
    pairs = np.array(list(combinations(range(len(nodes)), 2)))
    bare = radio_site("log-distance")
    return channel_among(site, nodes).loss_db(pairs) - channel_among(bare, nodes).loss_db(pairs)


@pytest.mark.parametrize("seed", range(4))
def test_each_wall_crossed_costs_its_material_wherever_the_ends_stand(seed):
    rng = np.random.default_rng(seed)
    solids = [*random_buildings(seed), shapely.LineString(rng.uniform(0, 60, (5, 2)))]
    fabrics = [Fabric("brick"), Fabric("straw"), Fabric(), Fabric("metal"), Fabric("glass")]
    features = {"obstacles": tuple(solids[:4]), "obstacle_fabrics": tuple(fabrics[:4])}
    features |= {"walls": (solids[4],), "wall_fabrics": (fabrics[4],)}
    site = radio_site("multi-wall", features=features, materials={"Straw": 1.5})
    outlines = [*(solid.boundary for solid in solids[:4]), solids[4]]

    def by_shapely(xy):
        lines = shapely.linestrings(list(combinations(xy.tolist(), 2)))
        crossings = shapely.get_num_coordinates(shapely.intersection(lines[:, None], outlines))
        return crossings @ [8, 1.5, 6, 26, 3]

    xy = rng.uniform(0, (100, 60), (25, 2))
    assert wall_losses_db(site, motes(*xy)) == pytest.approx(by_shapely(xy))

    loose = [Node(node.id, *node.xy, "mote", tolerance_m=rng.uniform(0, 2)) for node in motes(*xy)]
    for trial in range(5):
        assert (wall_losses_db(site, loose) >= by_shapely(xy + 0.99 * to_the_rim(loose, trial)) - 1e-9).all()


def test_a_wall_drawn_in_many_pieces_counts_once():
    wall = shapely.segmentize(shapely.LineString([(50, 0), (50, 60)]), 0.5)
    site = radio_site("multi-wall", features={"walls": (wall,)})

    assert wall_losses_db(site, motes((10, 30), (90, 30), tolerance_m=3)) == pytest.approx([6])


def ridge(kind, height_m):
    block = shapely.box(495, 0, 505, 60)
    heights_m = np.zeros((7, 101))
    heights_m[:, 50] = height_m
    return {
        "grid": {"terrain": Terrain(0, 0, 10, heights_m)},
        "polygon": {"elevations": (Elevation(block, height_m),)},
        "building": {"obstacles": (block,), "obstacle_fabrics": (Fabric(height_m=height_m),)},
        "wall": {
            "walls": (shapely.LineString([(500, 0), (500, 60)]),),
            "wall_fabrics": (Fabric(None, height_m),),
        },
    }[kind]


@pytest.mark.parametrize("kind", ["grid", "polygon", "building", "wall"])
def test_a_ridge_must_stay_under_the_fresnel_zone(kind):
    zone_m = 0.6 * 17.32 * math.sqrt(1 / (4 * 2.44))  # the usual formula, for 1 km at 2.44 GHz

    def clears(height_m, **radio):
        mast = {"name": "mote", "radio_m": 2000, "mast_m": 10}
        return linked(
            radio_site("terrain", (mast,), 1000, ridge(kind, height_m), **radio), (0, 30), (1000, 30)
        )

    assert clears(10 - zone_m - 0.1)
    assert not clears(10 - zone_m + 0.1)
    assert clears(9.9, fresnel_clearance=0)
    assert not clears(6.1, fresnel_m=4)


def test_a_building_beside_the_line_blocks_only_within_the_zone():
    def clears(aside_m):
        features = {"obstacles": (shapely.box(490, 30 + aside_m, 510, 60),)}
        site = radio_site("terrain", (MOTE | {"tx_dbm": 20, "mast_m": 6},), 1000, features, fresnel_m=4)
        return linked(site, (0, 30), (1000, 30))

    assert clears(4.2)
    assert not clears(3.8)


@pytest.mark.parametrize("model", ["log-distance", "multi-wall", "terrain"])
def test_no_link_binds_in_every_model(model):
    site = radio_site(model, features={"no_link": shapely.box(20, 0, 21, 20)})

    assert linked(site, (10, 30), (30, 30))
    assert not linked(site, (10, 10), (30, 10))


def measured_site(folder, rows, model="measured", *more):
    (folder / "losses.csv").write_text("from;to;to_x;to_y;loss_db\n" + rows)
    nodes = [feature("node", shapely.Point(10 * at, 10), id=name) for at, name in enumerate("abc", 1)]
    tables = f'[radio]\nmodel = "{model}"\nmeasurements = "losses.csv"\nmin_rssi_dbm = -80\n'
    return write_site(folder, AREA, *nodes, *more, devices=MOTE_TABLE, tables=tables)


def test_measured_losses_stand_alone_or_override_a_model(tmp_path):
    rows = "a;;30,1;10;70\nb;c;;;60\nc;b;;;95\n"
    alone = load_site(measured_site(tmp_path, rows))
    assert usable_links(alone, alone.nodes).tolist() == [[0, 2]]

    mixed = load_site(measured_site(tmp_path, rows, "log-distance"))
    assert sorted(usable_links(mixed, mixed.nodes).tolist()) == [[0, 1], [0, 2]]

    barred = load_site(
        measured_site(tmp_path, rows, "measured", feature("no_link", shapely.box(14, 0, 15, 20)))
    )
    assert len(usable_links(barred, barred.nodes)) == 0


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a;z;;;70\n", 'line 2: the map has no node "z"'),
        ("a;b;;;-70\n", "line 2: loss_db must be above 0"),
        ("a;b;;;70\na;;;;70\n", "line 3: an end is missing"),
        ("a;;500000;5000000;70\n", "line 2: to_x and to_y are nowhere near the site"),
        ("", "no measurements"),
    ],
)
def test_a_bad_measurement_is_named_with_its_line(tmp_path, rows, words):
    assert words in only_problem(measured_site(tmp_path, rows))


@pytest.mark.parametrize("model", ["multi-wall", "terrain"])
def test_the_camera_search_plans_round_what_blocks_radio(model):
    def site_with(radio):
        camera = {"name": "camera", "sense_m": 45, "tx_dbm": 0, "radio_m": 80}
        features = {"obstacles": (shapely.box(48, 0, 52, 52),), "obstacle_fabrics": (Fabric("metal"),)}
        return small_site(settings={"device": [camera], "radio": radio}, **features)

    site = site_with({"model": model})
    plan = planning.plan(site, effort=1, jobs=1)
    lines = shapely.linestrings([[plan.by_id[name].xy for name in link] for link in plan.links])

    assert not plan.unmet
    assert not shapely.crosses(lines, site.obstacles[0]).any()
    assert not check(site, planning.plan(site_with({}), effort=1, jobs=1)).holds
