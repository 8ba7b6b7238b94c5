"""Requirements that cannot be met: the place, the reason, what would help, and a partial plan."""

from dataclasses import replace

import numpy as np
import shapely

from planner.check import check
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import Candidate
from planner.model.terrain import Terrain
from planner.placement.construct import construct
from planner.placement.problem import problem_of
from planner.placement.spots import no_spots
from tests.planner.placement.sites import camera, gateway, quick_plan
from tests.support import small_site


def partial_plan(site, **options):
    plan = quick_plan(site, **options)
    assert plan.partial
    assert not check(site, plan).holds
    return plan, " ".join(plan.unmet)


def test_a_courtyard_beyond_any_radio():
    courtyard = shapely.box(85, 35, 95, 45)
    site = small_site(
        130,
        80,
        settings={"device": [camera(radio_m=20)]},
        obstacles=(courtyard.buffer(28, join_style="mitre") - courtyard,),
    )
    plan, reason = partial_plan(site)

    assert "Near (90, 40): no radio reaches" in reason
    assert "A radio_m of" in reason
    assert [round(part.shape.area) for part in plan.uncovered] == [100]


def test_a_courtyard_that_a_radio_only_just_reaches_is_covered():
    courtyard = shapely.box(85, 35, 95, 45)
    site = small_site(
        130, 80, settings={"device": [camera(radio_m=20)]}, obstacles=(courtyard.buffer(19.5) - courtyard,)
    )

    assert quick_plan(site).unmet == ()


def test_of_two_islands_out_of_range_the_larger_is_covered_and_not_the_one_with_more_corners():
    islands = shapely.box(0, 0, 50, 50) | shapely.Point(200, 25).buffer(18)
    plan, _ = partial_plan(replace(small_site(), area=islands), method="greedy")

    assert max(node.x_m for node in plan.nodes) < 50


def test_a_passage_narrower_than_the_tolerance():
    dead_end = shapely.box(30, 10, 70, 50) - shapely.box(30, 29, 50, 31)
    _, reason = partial_plan(small_site(settings={"placement": {"tolerance_m": 2}}, obstacles=(dead_end,)))

    assert "too narrow" in reason
    assert "Lower tolerance_m" in reason


def test_a_target_that_no_candidate_sees():
    targets = (Target(shapely.Point(10, 10)), Target(shapely.Point(90, 50)))
    plan, reason = partial_plan(
        small_site(targets=targets, candidates=(Candidate(15, 15), Candidate(20, 40)))
    )

    assert "Near (90, 50): too few places" in reason
    assert "fraction = 0.5" in reason
    assert [node.xy for node in plan.nodes] == [(15, 15)]


def test_too_little_stock_gives_the_most_that_the_stock_covers():
    plan, reason = partial_plan(small_site(settings={"device": [camera(stock=2)]}))

    assert "its stock is 2" in reason
    assert len(plan.nodes) == 2
    assert sum(part.shape.area for part in plan.uncovered) < 0.2 * 6000


def test_no_stock_at_all():
    plan, reason = partial_plan(small_site(settings={"device": [camera(stock=0)]}))

    assert "stock" in reason
    assert plan.nodes == ()


def test_ground_beyond_the_hop_limit():
    site = small_site(250, 30, settings={"network": {"max_hops": 2}}, nodes=(gateway(5, 15),))
    plan, reason = partial_plan(site)

    assert "raise max_hops" in reason
    assert min(part.shape.bounds[0] for part in plan.uncovered) > 90


def plain_and_cliff(side_m, sense_m, **radio):
    """The eastern 40% is too steep for a short mast that may stand 2 m off its spot."""
    heights_m = np.tile(np.maximum(np.arange(11) - 6, 0) * side_m / 10, (11, 1))
    settings = {
        "coverage": [{"fraction": 0.99}],
        "placement": {"tolerance_m": 2},
        "radio": {"model": "terrain"},
        "device": [camera(sense_m=sense_m, radio_m=2 * sense_m, **radio)],
    }
    return small_site(side_m, side_m, settings=settings, terrain=Terrain(0, 0, side_m / 10, heights_m))


def test_a_slope_too_steep_for_the_masts_is_not_blamed_on_range():
    _, reason = partial_plan(plain_and_cliff(150, 30), method="greedy")

    assert "A taller mast_m or on slopes a lower tolerance_m" in reason
    assert quick_plan(plain_and_cliff(150, 30, mast_m=8), method="greedy").unmet == ()


def test_a_large_site_that_falls_far_short_is_given_up_after_a_few_rounds():
    rounds = []
    construct(problem_of(plain_and_cliff(900, 20), ()), no_spots(), np.random.default_rng(0), rounds.append)

    assert len(rounds[-1]) > 400
    assert len(rounds) < 12


def test_a_node_on_the_map_that_no_relay_can_reach():
    standing = (gateway(5, 15), Node("island", 195, 15, "camera", given=True))
    site = small_site(
        200, 30, settings={"coverage": []}, nodes=standing, no_place=shapely.box(50, -5, 150, 35)
    )
    plan, reason = partial_plan(site)

    assert "No chain of relays reaches island at (195, 15)" in reason
    assert "island" in plan.by_id


def test_a_target_inside_a_building():
    site = small_site(obstacles=(shapely.box(40, 20, 60, 40),), targets=(Target(shapely.Point(50, 30)),))
    assert "Near (50, 30): it lies inside an obstacle" in partial_plan(site)[1]


def test_a_budget_that_does_not_pay_for_joining_the_nodes_in_place():
    standing = (gateway(5, 15), Node("far", 195, 15, "camera", given=True))
    site = small_site(200, 30, settings={"placement": {"budget": 2}}, nodes=standing)

    assert "Raise the budget" in partial_plan(site)[1]
