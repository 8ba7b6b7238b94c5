import numpy as np
import pytest
import shapely
from shapely import affinity

from meshproof import load_site
from meshproof.starter.generator import generate_site
from planner.core.limit import Limit
from planner.methods.ghosh.smc import search
from planner.methods.ghosh.smc.convex import place
from planner.methods.ghosh.smc.formula import Formula
from planner.methods.ghosh.smc.loop import SmcProblem
from planner.methods.ghosh.smc.polygons import convex_parts, stacked
from planner.methods.ghosh.smc.scene import Convex, Scene
from planner.model.requirement import Target
from tests.planner.placement.sites import HOUSE, camera, points_in, quick_plan, random_buildings
from tests.support import small_site

BOX = np.zeros(2), np.full(2, 10.0)


def scene_of(solids, side, reach, margin=1e-4):
    """Each cell's ground is to be seen."""
    corners = np.argwhere(np.ones((side, side)))
    patches = convex_parts(shapely.difference(shapely.box(*corners.T, *(corners + 1).T), solids))
    placeable = shapely.box(0, 0, side, side).difference(solids)
    return Scene(stacked(patches), stacked(convex_parts(solids)), placeable, reach, margin)


def buildings(seed):
    """Turned every way, and some overlapping, on 8 × 8 cells."""
    return shapely.transform(shapely.union_all(random_buildings(seed, 8, 80, 80)), lambda xy: xy / 10)


def disc(x, y, radius):
    return Convex(discs=((x, y, radius),))


@pytest.mark.parametrize(
    "shape", [buildings(0), buildings(1), shapely.Point(0, 0).buffer(3) - shapely.box(0, 0, 1, 1)]
)
def test_convex_parts_make_up_the_shape(shape):
    parts = [shapely.Polygon(corners) for corners in convex_parts(shape)]

    assert shapely.union_all(parts).symmetric_difference(shape).area < 1e-9
    assert shapely.area(shapely.convex_hull(parts)).sum() == pytest.approx(shape.area)
    assert all(part.exterior.is_ccw for part in parts)


def test_a_shape_that_geos_cannot_triangulate_whole_is_split_all_the_same():
    rng = np.random.default_rng(47)
    corners = np.argwhere(rng.random((12, 12)) < rng.uniform(0.3, 0.85))
    shape = affinity.rotate(shapely.union_all(shapely.box(*corners.T, *(corners + 1).T)), rng.uniform(0, 90))

    assert sum(shapely.Polygon(part).area for part in convex_parts(shape)) == pytest.approx(len(corners))


def test_touching_shapes_are_not_merged_across_their_border():
    corners = np.argwhere(np.ones((3, 3)))
    assert len(convex_parts(shapely.box(*corners.T, *(corners + 1).T))) == 9


@pytest.mark.parametrize("seed", range(3))
def test_the_half_planes_and_the_viewpoints_agree_with_drawn_sight_lines(seed):
    solids = buildings(seed)
    scene = scene_of(solids, 8, reach=5, margin=1e-5)
    viewpoints = [scene.viewpoints(patch) for patch in range(len(scene.patches))]

    for eye in np.random.default_rng(seed).uniform(0, 8, (15, 2)):
        assert scene.allows(eye[None])[0] != solids.contains(shapely.Point(eye))
        cones = shapely.convex_hull([shapely.MultiPoint([eye, *patch]) for patch in scene.patches])
        in_range = np.linalg.norm(scene.patches - eye, axis=2).max(axis=1) <= 5
        clear = shapely.area(shapely.intersection(cones, solids)) < 1e-12
        assert (scene.seen_from(eye) == (in_range & clear)).all()
        assert (shapely.contains_xy(viewpoints, *eye) == clear)[in_range].all()


def test_a_patch_that_is_seen_with_a_margin_is_seen_from_all_round():
    solids = buildings(0)
    wary, exact = (scene_of(solids, 8, reach=20, margin=margin) for margin in (0.3, 0))
    rim = 0.299 * np.column_stack([np.cos(np.arange(12)), np.sin(np.arange(12))])

    for eye in points_in(shapely.box(0, 0, 8, 8) - solids.buffer(0.5), 20):
        from_all_round = np.all([exact.seen_from(eye + step) for step in rim], axis=0)
        assert wary.seen_from(eye).any()
        assert from_all_round[wary.seen_from(eye)].all()


def test_the_convex_solver_names_only_the_constraints_in_conflict():
    # Each two of the first three meet, and all three do not.
    regions = [
        disc(3, 3, 2.1),
        disc(7, 3, 2.1),
        disc(5, 6.46, 2.1),
        disc(5, 4, 6),
        Convex(planes=((1, 0, 9),)),
    ]
    assert place(1, BOX, [(0, region) for region in regions]).conflict.tolist() == [0, 1, 2]
    assert place(1, BOX, [(0, region) for region in regions[:2]]).xy[0] == pytest.approx((5, 3), abs=1e-3)


def test_the_convex_solver_moves_linked_sensors_together():
    regions = [(0, disc(1, 5, 1)), (1, disc(9, 5, 1))]
    assert np.ptp(place(2, BOX, regions, [(0, 1)], 6.1).xy[:, 0]) <= 6.1
    assert place(2, BOX, regions, [(0, 1)], 5.9).conflict.tolist() == [0, 1, 2]


def test_far_pairs_are_ruled_out_with_no_call_to_the_convex_solver():
    def need(x, radius):
        formula.need(disc(x, 5, radius), shapely.Point(x, 5).buffer(radius), 1)

    formula = Formula(2, BOX, seed=0)
    formula.connect([], link_range=7)
    need(1, 1)
    need(9, 1)
    assert formula.propose(1, Limit.of(10)) is False
    assert formula.propose(2, Limit.of(10))("link_0_1")

    need(9.9, 0.2)
    assert formula.propose(2, Limit.of(10)) is False


def test_of_regions_with_no_common_ground_only_those_at_fault_are_named():
    formula = Formula(1, BOX, seed=0)
    regions = [
        formula.region(each) for each in (disc(3, 3, 2.1), disc(5, 4, 6), disc(7, 3, 2.1), disc(5, 6.46, 2.1))
    ]

    assert sorted(formula.without_common_ground(regions)) == [0, 2, 3]
    assert formula.without_common_ground(regions[:3]) == []


@pytest.mark.parametrize(
    ("solids", "reach", "k", "least"),
    [
        (shapely.Polygon(), 3.6, 1, 1),
        (shapely.Polygon(), 3.5, 1, 2),
        (shapely.box(2, 2, 3, 3), 9, 1, 2),
        (shapely.box(2, 0, 3, 5) | shapely.box(0, 2, 5, 3), 9, 3, 12),
    ],
)
def test_the_search_on_n_ends_at_the_fewest(solids, reach, k, least):
    scene = scene_of(solids, 5, reach)
    problem = SmcProblem(scene, np.full(len(scene.patches), k))
    found = search.fewest(problem, Limit(effort=3), Limit(effort=3), seed=0)

    assert found.is_fewest
    assert len(found.xy) == least
    assert (sum(map(scene.seen_from, found.xy)) >= k).all()


def test_among_many_small_obstacles_the_repair_adds_nothing(tmp_path):
    site = load_site(generate_site(tmp_path, extent=0.5, gamma=4, beta=0.5, cells=12, seed=1))
    plan = quick_plan(site, method="smc")

    assert (plan.partial, plan.repaired) == (False, 0)
    assert not any("ran out" in note for note in plan.notes)


TRAIL = Target(shapely.LineString([(2, 2), (38, 19), (41, 18), (98, 50)]))


@pytest.mark.parametrize(
    "parts",
    [
        {"obstacles": random_buildings(3, 12), "settings": {"coverage": [{"k": 2}]}},
        {"obstacles": random_buildings(4, 6), "settings": {"placement": {"tolerance_m": 1}}},
        {"obstacles": (HOUSE,), "targets": (TRAIL,)},
        {"no_place": shapely.box(30, 0, 70, 60), "settings": {"methods": {"sub_area_cells": 4}}},
        {"obstacles": (shapely.Point(50, 30).buffer(20),), "settings": {"device": [camera(radio_m=15)]}},
    ],
    ids=["buildings", "tolerance", "trail", "lake", "round"],
)
def test_shapes_that_do_not_follow_the_grid_leave_nothing_to_the_repair(parts):
    plan = quick_plan(small_site(**parts), method="smc")
    assert (plan.partial, plan.repaired) == (False, 0)


def test_a_sub_area_that_is_too_much_for_one_formula_is_solved_in_quarters(monkeypatch):
    monkeypatch.setattr(search, "MOST_SENSORS", 4)
    site = small_site(obstacles=random_buildings(3, 12), settings={"coverage": [{"k": 2}]})
    lines = []
    plan = quick_plan(site, method="smc", progress=lines.append)

    assert sum(line.startswith("Covering") for line in lines) > 2
    assert (plan.partial, plan.repaired) == (False, 0)
