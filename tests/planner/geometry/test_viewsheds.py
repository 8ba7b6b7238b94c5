"""Sight in three dimensions: against figures worked out by hand, the check's own, and GDAL's."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from benchmarks.gdal_viewshed import GdalViewsheds
from planner.check.viewshed import cells_seen
from planner.formats.site.load import load_site
from planner.model.measured import BlindSector, Measured
from planner.model.node import Node
from planner.model.scenery import Scenery
from planner.placement.problem import problem_of
from planner.placement.sight import Sight
from planner.settings.coverage import CoverageSettings
from tests.planner.heights import MAST, TRIPOD, WALL, heights_of, mounted_site
from tests.support import shared


def by_the_solver(site, nodes):
    problem = problem_of(site, nodes)
    seen_by = Sight(problem, problem.standing_spots()).seen_by(problem.demands[0], site.lattice.middles())
    return seen_by.T.toarray().reshape(len(nodes), *site.lattice.shape)


def by_the_check(site, nodes):
    grids = np.zeros((len(nodes), *site.lattice.shape), bool)
    for grid, seen in zip(grids, cells_seen(site, nodes), strict=True):
        grid[seen.window] = seen.cells
    return grids


@pytest.fixture(params=[by_the_solver, by_the_check])
def hidden_along(request):
    """The first and last x of the hidden cells east of an eye at (10.5, 30.5), or None."""

    def hidden(site, height_m, **more):
        (grid,) = request.param(site, [Node("eye", 10.5, 30.5, "camera", height_m=height_m, **more)])
        xs = np.arange(11.5, 53)
        unseen = xs[~site.lattice.value_at(grid, np.column_stack([xs, np.full(len(xs), 30.5)]))]
        return (unseen.min(), unseen.max()) if len(unseen) else None

    return hidden


def fenced(height_m, **more):
    return mounted_site(TRIPOD, solids=[(LineString([(20.5001, 0), (20.5001, 60)]), height_m)], **more)


def test_a_wall_hides_what_similar_triangles_say(hidden_along):
    assert hidden_along(fenced(0.9), 4) is None
    assert hidden_along(fenced(2.1), 4) == (21.5, 25.5)  # 10 m × (4 − 1) / (4 − 2.1) from the eye
    assert hidden_along(fenced(2.1), 2) == (21.5, 52.5)
    assert hidden_along(fenced(None), 400) == (21.5, 52.5)


def test_a_lower_target_and_a_tolerance_each_hide_more(hidden_along):
    lying = {"coverage": [{"target_height_m": 0.2}]}
    assert hidden_along(fenced(2.2, settings=lying), 4) == (21.5, 31.5)
    assert hidden_along(fenced(2.1), 4, tolerance_m=2) == (21.5, 26.5)


def test_a_hill_and_a_surface_block_a_tripod_and_not_a_mast(hidden_along):
    def ridge(x, y):
        return 3.0 * ((x > 20) & (x < 22))

    def level(x, y):
        return 100 + 0 * x

    assert hidden_along(mounted_site(TRIPOD, heights=heights_of(ridge)), 2.5) == (22.5, 52.5)
    assert hidden_along(mounted_site(TRIPOD, heights=heights_of(level, ridge)), 8) == (21.5, 26.5)


def test_woods_block_and_a_skywalk_only_from_above_its_underside(hidden_along):
    strip = box(20, 0, 24, 60)
    skywalk = mounted_site(TRIPOD, scenery=(Scenery(strip, "overhead", None, 9, 4),))

    assert hidden_along(mounted_site(TRIPOD, scenery=(Scenery(strip, "wood"),)), 8) == (20.5, 52.5)
    assert hidden_along(skywalk, 3) is None
    assert hidden_along(skywalk, 8) == (27.5, 52.5)


def test_a_camera_that_the_map_draws_on_a_wall_looks_out_and_one_indoors_does_not(hidden_along):
    def with_east_wall_at(x):
        return mounted_site(WALL, solids=[(box(0, 20, x, 40), 6)])

    assert hidden_along(with_east_wall_at(10.6), 3) is None
    assert hidden_along(with_east_wall_at(15), 3) == (15.5, 52.5)
    assert hidden_along(with_east_wall_at(15), 30) == (15.5, 15.5)  # from a mast on its roof


@pytest.mark.parametrize("seed", range(6))
def test_the_solver_never_sees_more_than_the_check_and_hardly_less(seed):
    rng = np.random.default_rng(seed)

    def hills(x, y):
        return (seed % 3) * 3 * np.sin(x / 9 + seed) * np.cos(y / 13)

    def heaps(x, y):
        return (seed % 2) * 5 * (np.sin(x / 3) * np.sin(y / 4) > 0.93)

    def somewhere():
        return shapely.affinity.rotate(
            shapely.Point(rng.uniform((0, 0), (100, 60))).buffer(5, 1), rng.uniform(0, 90)
        )

    solids = [(somewhere(), height_m) for height_m in (None, 1.5, 3, 12)]
    solids += [(LineString(rng.uniform((0, 0), (100, 60), (3, 2))), height_m) for height_m in (1.8, None)]
    site = mounted_site(
        TRIPOD,
        MAST,
        WALL,
        device={"fov_deg": (360, 100, 250)[seed // 2]},
        solids=solids,
        heights=heights_of(hills, heaps, turn_rad=seed / 3),
        measured=Measured(blind={"n0": (BlindSector(start_deg=340, width_deg=50, beyond_m=9),)}),
    )
    places = [
        *rng.uniform((0, 0), (100, 60), (8, 2)),
        *rng.permutation(site.supports.brackets(site.mounts["wall"], 1))[:4],
    ]
    mounts = ["tripod", "mast"] * 4 + ["wall"] * 4
    nodes = [
        Node(f"n{n}", *xy.tolist(), "camera", tolerance_m=n % 3, heading_deg=47.0 * n, mount=mount)
        for n, (xy, mount) in enumerate(zip(places, mounts, strict=True))
    ]
    solver, check = by_the_solver(site, nodes), by_the_check(site, nodes)

    assert check.sum() > 2000
    assert not (solver & ~check).any()
    assert (check & ~solver).sum() <= 0.001 * check.sum()


@pytest.mark.parametrize("sight", [by_the_solver, by_the_check])
def test_gdal_agrees_on_a_real_city_block(sight):
    site = load_site(shared("sites/gothenburg.toml"))
    standing = (CoverageSettings(target_height_m=1.7),)
    site = replace(site, settings=site.settings.model_copy(update={"coverage": standing}))
    watched = site.lattice.within(site.requirements[0].regions[0].shape)
    eyes = np.random.default_rng(0).permutation(site.lattice.middles(watched))[:30]
    grids = sight(site, [Node(f"n{n}", *xy, "camera", height_m=3) for n, xy in enumerate(eyes.tolist())])

    with GdalViewsheds(shared("data/terrain/gothenburg/DSM_KRbig.tif"), site.frame) as gdal:
        agreement = [
            gdal.agreement(site, xy, grid, watched, 3, 1.7, 45) for xy, grid in zip(eyes, grids, strict=True)
        ]
    assert np.concatenate(agreement).mean() >= 0.97  # of those in range; GDAL widens a building's shadow
    assert np.mean([(~each).sum() for each in agreement]) <= 0.005 * watched.sum()
