"""`lower_bound` holds wherever nodes may stand, and `candidate_bound` only on its candidates."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.geometry.heaviest import capped
from planner.geometry.outline import Outline
from planner.geometry.views import eyes_at, trace_views, who_sees
from planner.model.node import Node
from planner.model.requirement import Target
from tests.planner.placement.sites import RELAY, camera, gateway, points_in, quick_plan, random_buildings
from tests.support import small_site


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([0.5, 4.0]))
def test_no_place_sees_more_weight_than_the_cap(seed, square_m):
    site = small_site(obstacles=random_buildings(seed, 8))
    solids, points = Outline(site.solids), points_in(site.open_ground, 60, seed)
    weights = np.random.default_rng(seed).random(len(points))
    lowered = capped(trace_views(eyes_at(points, 30), solids), weights, site.area.bounds, 2.0, square_m)

    corners = shapely.get_coordinates(site.solids.buffer(0.002, join_style="mitre").intersection(site.area))
    cameras = trace_views(eyes_at(np.vstack([points_in(site.area, 4000, seed + 1), corners]), 30), solids)
    heaviest = (lowered @ who_sees(cameras, points)).max()
    assert (lowered <= weights).all()
    assert (1.6 if square_m < 1 else 0) < heaviest <= 2.0 + 1e-9


@pytest.mark.parametrize("seed", [0, 1])
def test_a_poor_plan_does_not_raise_the_bound_above_a_placement_that_no_lattice_has(seed):
    """Each ring of targets is seen whole only from within a millimetre of its middle."""
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = 29.999 * np.column_stack([np.cos(turns), np.sin(turns)])
    targets = tuple(
        Target(shapely.Point(xy)) for middle in [(31.3, 30.7), (99.1, 29.3)] for xy in ring + middle
    )
    site = small_site(130, 60, settings={"device": [camera(radio_m=100)]}, targets=targets)
    plan = quick_plan(site, seed=seed)
    assert plan.cost >= plan.candidate_bound > 2
    assert plan.lower_bound == 2


def test_targets_that_no_view_can_share_prove_the_plan_cheapest():
    targets = tuple(Target(shapely.Point(x, 30)) for x in (10, 75, 140))
    tables = {"device": [camera(radio_m=100)], "coverage": [{"k": 2}]}
    plan = quick_plan(small_site(150, 60, settings=tables, targets=targets))
    assert plan.cost == plan.lower_bound == 6


def test_a_share_of_an_area_is_bounded_by_the_area_of_a_view():
    plan = quick_plan(small_site(200, 100, settings={"coverage": [{"k": 1, "fraction": 0.5}]}))
    assert plan.lower_bound == 4 <= plan.cost  # 10,000 m², by disks of 30 m


def test_relays_alone_are_bounded_by_the_length_of_a_link():
    nodes = (gateway(5, 30, "relay"), Node("far", 195, 30, "relay", given=True))
    plan = quick_plan(small_site(200, 60, settings={"coverage": [], "device": [RELAY]}, nodes=nodes))
    assert plan.lower_bound == pytest.approx(4 * 0.2)
    assert plan.cost >= plan.candidate_bound >= plan.lower_bound - 1e-9
