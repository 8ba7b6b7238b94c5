import math

import numpy as np
import pytest
import shapely

from planner.check.sight import view_of
from planner.model.measured import BlindSector, Measured
from planner.model.node import Node
from tests.support import CAMERA, small_site

SHED = shapely.box(55, 25, 65, 35)
DISK_M2 = math.pi * 30**2


def camera(x, y, **fields):
    return Node("a", x, y, "camera", **fields)


def site_with(device=None, **features):
    return small_site(settings={"device": [CAMERA | (device or {})]}, **features)


def cluttered(rng, on_grid):
    if on_grid:
        corners = rng.integers(0, (20, 12), (25, 2)) * 5.0
        return {"obstacles": tuple(shapely.box(*corners.T, *(corners + 5).T))}
    blobs = rng.uniform(0, (100, 60), (8, 1, 2)) + rng.uniform(-7, 7, (8, 4, 2))
    walls = rng.uniform(0, (100, 60), (3, 1, 2)) + rng.uniform(-12, 12, (3, 3, 2))
    return {
        "obstacles": tuple(shapely.convex_hull(shapely.multipoints(blobs))),
        "walls": tuple(shapely.linestrings(walls)),
    }


def seen_from_all(site, node, points):
    """By sight lines from positions all over the node's disk, other than those inside a solid."""
    turn = np.linspace(0, 2 * np.pi, 89)
    offsets = (
        np.outer([0.3, 0.65, 1], np.exp(1j * turn)).ravel() * node.tolerance_m
        if node.tolerance_m
        else np.zeros(1)
    )
    eyes = np.c_[offsets.real, offsets.imag] + node.xy
    core = site.solids.buffer(-1e-7, join_style="mitre")
    shapely.prepare(core)

    seen = np.hypot(*(points - node.xy).T) + node.tolerance_m <= 30
    for eye in eyes[~shapely.contains_xy(core, *eyes.T)]:
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(eye, points[seen]), axis=1))
        seen[seen] = ~shapely.intersects(core, lines)
    return seen


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("tolerance_m", [0, 2.5])
def test_views_equal_sight_lines_from_displaced_nodes(on_grid, tolerance_m):
    rng, seen_in_all = np.random.default_rng(0), 0
    for _ in range(16):
        site = small_site(**cluttered(rng, on_grid))
        xy = rng.integers(4, (36, 20)) * 2.5 if on_grid else rng.uniform(10, (90, 50))
        node = camera(*xy, tolerance_m=tolerance_m)
        view, points = view_of(site, node), xy + rng.uniform(-30, 30, (300, 2))
        assert view.is_valid
        if site.solids.contains(shapely.Point(xy)):
            assert view.is_empty
            continue

        truth = seen_from_all(site, node, points)
        assert truth[shapely.contains_xy(view.buffer(-0.01), *points.T)].all()
        if site.solids.distance(shapely.Point(xy)) >= tolerance_m:
            # Samples can miss the few positions from which a corner is in the way. The cone to all cannot.
            left_out = shapely.points(points[truth & ~shapely.contains_xy(view, *points.T)])
            cones = shapely.convex_hull(
                shapely.union(left_out, shapely.Point(xy).buffer(tolerance_m, quad_segs=256))
            )
            assert shapely.relate_pattern(cones, site.solids, "T********").all()
        seen_in_all += truth.sum()
    assert seen_in_all > 500


def test_the_range_is_a_circle_drawn_from_outside():
    outline = view_of(small_site(), camera(0, 0, tolerance_m=2)).exterior
    assert outline.distance(shapely.Point(0, 0)) == pytest.approx(28)
    assert np.hypot(*outline.xy).max() <= 28.005


@pytest.mark.parametrize(
    ("x", "y", "share"), [(55, 30, 0.5), (55.0005, 30, 0.5), (55, 25, 0.75), (55.01, 30, 0)]
)
def test_a_node_on_a_wall_sees_its_free_side(x, y, share):
    assert view_of(small_site(obstacles=(SHED,)), camera(x, y)).area == pytest.approx(
        share * DISK_M2, rel=1e-3
    )


def test_a_line_along_a_wall_is_not_blocked():
    view = view_of(small_site(obstacles=(SHED,)), camera(50, 25))
    assert view.intersects(shapely.Point(75, 25))
    assert not view.intersects(shapely.Point(75, 25.001))


def test_no_crack_opens_behind_a_corner():
    assert view_of(small_site(obstacles=(SHED,)), camera(50, 20)).distance(shapely.Point(68, 38)) > 5


def test_a_disk_that_reaches_into_a_solid_counts_its_free_positions():
    node = camera(54.5, 30, tolerance_m=2)
    assert view_of(small_site(obstacles=(SHED,)), node).area == pytest.approx(math.pi * 28**2 / 2, rel=0.03)
    either_side = small_site(walls=(shapely.LineString([(55, -40), (55, 100)]),))
    assert view_of(either_side, node).intersection(either_side.open_ground).area == 0


def test_a_boundless_range_sees_all_the_site_with_few_corners():
    site = site_with({"sense_m": 1e18})
    view = view_of(site, camera(0, 0))
    assert view.contains(site.area)
    assert shapely.get_num_coordinates(view) < 2000


def test_a_microphone_needs_no_sight_line():
    site = site_with({"line_of_sight": False}, obstacles=(SHED,))
    assert view_of(site, camera(50, 30)).area == pytest.approx(DISK_M2, rel=1e-3)


@pytest.mark.parametrize("fov_deg", [60, 180, 270])
def test_the_field_of_view_holds_from_every_position(fov_deg):
    view = view_of(site_with({"fov_deg": fov_deg}), camera(0, 0, heading_deg=100, tolerance_m=3))
    points = np.random.default_rng(1).uniform(-30, 30, (3000, 2))
    rays = points @ [1j, 1] - 3 * np.exp(1j * np.linspace(0, 2 * np.pi, 360))[:, None]
    within = np.abs(np.angle(rays / np.exp(1j * np.radians(100)), deg=True)) <= fov_deg / 2
    truth = (within & (np.abs(rays) <= 30)).all(axis=0)

    assert shapely.dwithin(view, shapely.points(points[truth]), 0.001).all()
    assert not shapely.contains_xy(view.buffer(-0.01), *points[~truth].T).any()
    assert truth.sum() > 100


def test_a_blind_sector_hides_only_what_is_beyond_its_distance():
    measured = Measured(blind={"a": (BlindSector(start_deg=0, width_deg=90, beyond_m=10),)})
    view = view_of(small_site(measured=measured), camera(0, 0))
    assert shapely.contains_xy(view, [5, 15, -15, 15], [5, 15, 15, -15]).tolist() == [True, False, True, True]


def test_relays_and_unaimed_cameras_see_nothing():
    assert view_of(site_with({"sense_m": None}), camera(0, 0)).is_empty
    assert view_of(site_with({"fov_deg": 90}), camera(0, 0)).is_empty
    assert view_of(small_site(), camera(0, 0, tolerance_m=30)).is_empty
