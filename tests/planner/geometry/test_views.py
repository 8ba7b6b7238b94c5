from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from planner.check.coverage import check_coverage
from planner.check.sight import view_of
from planner.geometry.holes import find_holes, short_area_m2
from planner.geometry.outline import Outline
from planner.geometry.views import views_of_nodes, who_sees
from planner.model.measured import BlindSector, Measured
from planner.model.node import Node
from tests.planner.placement.sites import HOUSE, camera, points_in, random_buildings, seen_by
from tests.support import small_site

seeds = st.integers(0, 10_000)


def scene(seed, count, tolerance_m=0.0, fov_deg=360, k=1):
    settings = {"device": [camera(fov_deg=fov_deg)], "coverage": [{"k": k}]}
    site = small_site(settings=settings, obstacles=random_buildings(seed))
    xy = points_in(site.area.difference(site.solids.buffer(tolerance_m + 0.1)), 200, seed)[:count]
    nodes = [
        Node(f"n{i}", x, y, "camera", tolerance_m=tolerance_m, heading_deg=47.0 * i)
        for i, (x, y) in enumerate(xy)
    ]
    return site, nodes


def counts(site, nodes, points):
    return who_sees(views_of_nodes(site, nodes), np.array(points, float)).sum(axis=1)


@given(seeds, st.sampled_from([60, 180, 270, 360]))
def test_views_agree_with_drawn_sight_lines(seed, fov_deg):
    site, nodes = scene(seed, 4, fov_deg=fov_deg)
    points = points_in(site.open_ground, 300, seed + 1)

    assert (counts(site, nodes, points) != seen_by(site, nodes, points)).sum() <= 1  # one may graze a corner


@given(seeds, st.sampled_from([90, 360]))
def test_views_under_a_tolerance_agree_with_the_check(seed, fov_deg):
    site, (node,) = scene(seed, 1, tolerance_m=2.0, fov_deg=fov_deg)
    points, view = points_in(site.open_ground, 600, seed + 1), view_of(site, node)
    clear = points[shapely.distance(view.boundary, shapely.points(points)) > 0.02]

    assert (counts(site, [node], clear) == shapely.contains_xy(view, *clear.T)).all()


@given(seeds, st.sampled_from([0.0, 1.5]), st.sampled_from([120, 360]))
def test_every_real_hole_gets_a_sample_point_and_the_short_area_is_measured(seed, tolerance_m, fov_deg):
    site, nodes = scene(seed, 14, tolerance_m, fov_deg, k=2)
    views, region = views_of_nodes(site, nodes), Outline(site.open_ground)
    holes = [part.shape for part in check_coverage(site, nodes).uncovered]
    sample_points = find_holes(views, region, 2)[:, :2]

    assert (counts(site, nodes, sample_points) < 2).all()
    assert all(shapely.dwithin(hole, shapely.points(sample_points), 0.01).any() for hole in holes)
    assert short_area_m2(views, region, 2, 0.1, 30) == pytest.approx(sum(hole.area for hole in holes), abs=6)


@pytest.mark.parametrize(("sense_m", "has_holes"), [(49.99, True), (50.01, False)])
def test_a_hole_of_a_centimetre_is_found(sense_m, has_holes):
    site = small_site(
        80, 60, settings={"map": {"file": "m", "min_gap_m": 0}, "device": [camera(sense_m=sense_m)]}
    )
    views = views_of_nodes(site, [Node("middle", 40, 30, "camera")])

    assert bool(len(find_holes(views, Outline(site.open_ground), 1))) == has_holes


def test_a_node_on_a_wall_sees_outward_and_one_inside_sees_nothing():
    site, points = small_site(obstacles=(HOUSE,)), [(30, 30), (65, 30)]

    assert counts(site, [Node("on", 40, 30, "camera")], points).tolist() == [1, 0]
    assert counts(site, [Node("in", 50, 30, "camera")], points).tolist() == [0, 0]


def test_a_blind_sector_hides_only_what_lies_beyond_it():
    blind = Measured(blind={"n": (BlindSector(start_deg=60, width_deg=60, beyond_m=10),)})
    site = replace(small_site(), measured=blind)

    assert counts(site, [Node("n", 50, 30, "camera")], [(55, 30), (70, 30), (30, 30)]).tolist() == [1, 0, 1]
