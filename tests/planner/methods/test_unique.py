from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely

import meshproof
from planner.check import check
from planner.check.coverage import check_coverage
from planner.core.errors import InputError
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import Candidate
from planner.placement.problem import problem_of
from planner.placement.unique_coverage import unique_targets_of
from tests.planner.placement.sites import (
    HOUSE,
    camera,
    points_in,
    quick_plan,
    random_buildings,
    seen_by,
    to_the_rim,
)
from tests.support import small_site


def site_with(points, settings=None, **features):
    targets = tuple(map(Target, shapely.points(points)))
    return small_site(
        targets=targets, settings={"coverage": [{"unique": True}], **(settings or {})}, **features
    )


def scattered(settings=None, **features):
    buildings = random_buildings(2)
    free = shapely.box(0, 0, 100, 60).difference(shapely.union_all(buildings).buffer(2))
    points = points_in(free, 16, seed=4)
    return site_with(points, settings, obstacles=buildings, **features), points


def signatures(site, nodes, points, moved_by):
    return np.column_stack(
        [seen_by(site, [node], points, [step]) for node, step in zip(nodes, moved_by, strict=True)]
    )


def confusions(site, *nodes):
    return [problem for problem in check_coverage(site, nodes).problems if "own set" in problem.message]


@pytest.mark.parametrize(
    ("method", "tolerance_m", "fov_deg"),
    [("auto", 0, 360), ("auto", 1, 100), ("greedy", 1, 360), ("exact", 1, 360), ("spectral", 0, 360)],
)
def test_no_two_targets_can_share_a_set_however_the_nodes_are_off(method, tolerance_m, fov_deg):
    site, points = scattered({"placement": {"tolerance_m": tolerance_m}, "device": [camera(fov_deg=fov_deg)]})
    plan = quick_plan(site, method=method)
    assert check(site, plan).holds

    seen = np.array([signatures(site, plan.nodes, points, to_the_rim(plan.nodes, seed)) for seed in range(6)])
    always, ever = seen.all(axis=0), seen.any(axis=0)
    for a, b in combinations(range(len(points)), 2):
        assert ((always[a] & ~ever[b]) | (always[b] & ~ever[a])).any()


def test_plain_coverage_fails_the_check_and_a_replan_adds_what_it_lacks():
    site, _ = scattered()
    plain = quick_plan(scattered({"coverage": [{"k": 1}]})[0])
    assert confusions(site, *plain.nodes)

    plan = quick_plan(site, installed=plain.nodes)
    assert check(site, plan).holds
    assert {node.id for node in plain.nodes} < {node.id for node in plan.nodes}


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_on_candidates_it_equals_brute_force(method):
    poles, points = (
        points_in(shapely.box(0, 0, 100, 60), 12, seed=1),
        points_in(shapely.box(0, 0, 100, 60), 6, 5),
    )
    settings = {"device": [camera(sense_m=40, radio_m=200)]}
    site = site_with(points, settings, candidates=tuple(Candidate(*xy) for xy in poles))
    sees = np.hypot(*(points[:, None] - poles).T) <= 40

    def is_unique(chosen):
        return sees[list(chosen)].any(axis=0).all() and len(np.unique(sees[list(chosen)].T, axis=0)) == 6

    fewest = next(size for size in range(1, 13) if any(map(is_unique, combinations(range(12), size))))
    plan = quick_plan(site, method=method)
    assert (len(plan.nodes), plan.optimal, plan.unmet) == (fewest, True, ())
    assert meshproof.select([np.flatnonzero(row) for row in sees], unique=True).cost == fewest


@pytest.mark.parametrize(
    ("tells", "sure_until_m", "features"),
    [
        ((5, 30), 2, {}),  # the second target is 32 m away
        ((30, 55), 3, {"walls": (shapely.LineString([(33, 31), (33, 90)]),)}),  # and here behind a wall
    ],
)
def test_the_check_wants_a_sensor_that_surely_does_not_see_one(tells, sure_until_m, features):
    site = site_with([(25, 30), (37, 30)], **features)
    both = Node("both", 31, 20, "camera")

    assert not confusions(site, both, Node("tells", *tells, "camera", tolerance_m=sure_until_m - 0.2))
    assert confusions(site, both, Node("tells", *tells, "camera", tolerance_m=sure_until_m + 0.2))


def test_a_measured_safe_range_does_not_prove_that_nothing_is_seen_beyond_it():
    site = site_with([(25, 30), (37, 30)]).with_measured(Measured(sense_m={"camera": 20}))
    assert confusions(site, Node("both", 31, 20, "camera"), Node("near", 10, 30, "camera"))


@pytest.mark.parametrize("fov_deg", [360, 200, 70])
def test_the_search_and_the_check_agree_on_who_is_confused(fov_deg):
    site, _ = scattered({"device": [camera(fov_deg=fov_deg, sense_m=45)], "placement": {"tolerance_m": 0.5}})
    problem, rng = problem_of(site, ()), np.random.default_rng(0)
    targets, verdicts = unique_targets_of(site, problem)[0], set()

    for count in (6, 12, 25, 50, 90):
        spots = problem.new_spots(points_in(problem.placeable.shape, count, rng.integers(1000)), 0, rng)
        nodes = [
            Node(str(i), *spot["xy"], "camera", tolerance_m=0.5, heading_deg=spot["heading_deg"])
            for i, spot in enumerate(spots)
        ]
        confused = len(targets.signatures(spots).confused(np.ones(len(spots), bool))) > 0
        assert bool(confusions(site, *nodes)) == confused
        verdicts.add(confused)
    assert verdicts == {True, False}


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_targets_closer_than_the_tolerance_are_named(method):
    site = site_with([(20, 30), (20.5, 30), (80, 30)], {"placement": {"tolerance_m": 1}})
    assert "(20, 30) from the target 0.5 m from it" in quick_plan(site, method=method).unmet[0]


def test_select_names_targets_that_nothing_tells_apart():
    with pytest.raises(meshproof.CannotBeMetError, match="'gate' and 'shed'"):
        meshproof.select([["gate", "shed"], ["barn"]], unique=True)


@pytest.mark.parametrize(
    ("settings", "targets", "name"),
    [
        ({"schedule": {"slots": 2}}, None, "schedule"),
        ({"placement": {"budget": 4}}, None, "budget"),
        ({"coverage": [{"unique": True, "fraction": 0.9}]}, None, "fraction"),
        ({}, (), "point targets"),
        ({}, (Target(HOUSE),), "polygons"),
    ],
)
def test_what_unique_cannot_go_with_is_refused(settings, targets, name):
    site = site_with([(20, 30), (80, 30)], settings)
    with pytest.raises(InputError, match=name):
        quick_plan(site if targets is None else replace(site, targets=targets))
