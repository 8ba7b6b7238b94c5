import numpy as np
import pytest
import shapely

from planner.core.limit import Limit
from planner.methods.ghosh.grid import Grid
from planner.methods.ghosh.smc.convex import place
from planner.methods.ghosh.smc.formula import Formula
from planner.methods.ghosh.smc.loop import SmcProblem, fewest
from planner.methods.ghosh.smc.scene import Convex, Scene, rectangles

BOX = np.zeros(2), np.full(2, 10.0)
NOBODY = np.empty((0, 2))


def scene_of(occupied, reach):
    grid = Grid(np.zeros(2), 1.0, np.ones(occupied.shape, bool), occupied, ~occupied)
    return Scene(grid, ~occupied, reach, 1e-4, needs_sight=True)


def disc(x, y, radius):
    return Convex(discs=((x, y, radius),))


@pytest.mark.parametrize("seed", range(3))
def test_the_half_planes_agree_with_drawn_sight_lines(seed):
    rng = np.random.default_rng(seed)
    occupied = rng.random((8, 8)) < 0.15
    scene, solids = scene_of(occupied, 5), shapely.union_all(shapely.box(*rectangles(occupied).T))
    assert solids.area == occupied.sum()

    for eye in rng.uniform(0, 8, (15, 2)):
        assert scene.allows(eye[None])[0] != solids.contains(shapely.Point(eye))
        cones = shapely.convex_hull(
            [
                shapely.MultiPoint([eye, *(cell + np.array([(0, 0), (0, 1), (1, 0), (1, 1)]))])
                for cell in scene.cells
            ]
        )
        in_range = np.hypot(*(np.abs(scene.cells + 0.5 - eye) + 0.5).T) <= 5
        clear = shapely.area(shapely.intersection(cones, solids)) < 1e-12
        assert (scene.seen_from(eye) == (in_range & clear)).all()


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
    formula = Formula(2, BOX, seed=0)
    formula.connect([], link_range=7)
    for x in (1, 9):
        formula.need(formula.region(disc(x, 5, 1)), 1)
    assert formula.propose(1, Limit.of(10)) is False
    assert formula.propose(2, Limit.of(10))("link_0_1")

    formula.need(formula.region(disc(9.9, 5, 0.2)), 1)
    assert formula.propose(2, Limit.of(10)) is False


@pytest.mark.parametrize(("pillar", "reach", "least"), [(False, 3.6, 1), (False, 3.5, 2), (True, 9, 2)])
def test_the_search_on_n_ends_at_the_fewest(pillar, reach, least):
    occupied = np.zeros((5, 5), bool)
    occupied[2, 2] = pillar
    scene = scene_of(occupied, reach)
    need = np.ones(len(scene.cells), int)
    xy, settled = fewest(
        SmcProblem(scene, need, NOBODY, 0.01), 1, 1, Limit(effort=3), Limit(effort=3), seed=0
    )

    assert settled
    assert len(xy) == least
    assert sum(map(scene.seen_from, xy)).all()
