import itertools
from functools import partial

import numpy as np
import pytest
import scipy.sparse
import shapely
from scipy.spatial.distance import cdist

from planner.core.limit import Limit
from planner.cover.problem import Cover, no_pairs
from planner.methods.ghosh.k_cover import k_cover
from planner.methods.ghosh.milp_laplacian import add_dominance
from planner.model.site import Candidate
from tests.planner.placement.sites import RELAY, camera, gateway, quick_plan
from tests.support import small_site

SHED = shapely.box(20, 15, 30, 25)
POLES = tuple(Candidate(x, y) for x in range(2, 50, 9) for y in range(2, 40, 9))


def papers_matrix(hears):
    """L + 11ᵀ − I, where `hears` has each node hear itself."""
    return np.diag(hears.sum(axis=1)) - hears + 1 - np.eye(len(hears))


def is_dominant(matrix):
    return (2 * np.diag(matrix) >= np.abs(matrix).sum(axis=1)).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_program_finds_the_cheapest_cover_whose_matrix_is_diagonally_dominant(seed):
    rng = np.random.default_rng(seed)
    xy, cost = rng.uniform(0, 10, (9, 2)), rng.uniform(1, 2, 9)
    sees, hears = cdist(xy, xy) < 3, cdist(xy, xy) < 5.5
    choices = map(np.array, itertools.product([False, True], repeat=9))
    valid = [
        c for c in choices if sees[:, c].any(axis=1).all() and is_dominant(papers_matrix(hears[c][:, c]))
    ]

    cover = Cover(scipy.sparse.csr_array(sees), np.ones(9, int))
    rows = partial(add_dominance, hears, np.zeros(9, bool), no_pairs(), 9)
    found = k_cover(cover, cost, np.ones(9, int), Limit.of(10), rows)

    assert found.bound == pytest.approx(min((cost @ choice for choice in valid), default=np.inf))
    assert (found.amounts is not None) == bool(valid)


@pytest.mark.parametrize(
    "parts",
    [
        {"settings": {"coverage": [{"k": 2}], "device": [camera(radio_m=30)]}},
        {"settings": {"device": [camera(radio_m=30), RELAY]}, "nodes": (gateway(1, 1),)},
        {"settings": {"device": [camera(radio_m=45), RELAY]}, "candidates": POLES},
    ],
    ids=["stacked", "gateway", "candidates"],
)
def test_a_small_site_is_covered_and_connected_by_the_one_program(parts):
    site = small_site(50, 40, obstacles=(SHED,), **parts)
    plan = quick_plan(site, method="milp-laplacian")
    xy = [node.xy for node in plan.nodes]
    ranges_m = [site.radio_m(node) for node in plan.nodes]
    matrix = papers_matrix(cdist(xy, xy) <= np.minimum.outer(ranges_m, ranges_m))

    assert (plan.method, plan.partial, plan.repaired) == ("milp-laplacian", False, 0)
    assert is_dominant(matrix)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9


def test_where_the_inequalities_cannot_be_met_the_plan_says_that_it_is_milps():
    site = small_site(100, 10, settings={"device": [camera(radio_m=20)]})
    plan = quick_plan(site, method="milp-laplacian")

    assert (plan.method, plan.partial) == ("milp", False)
    assert plan.notes[1].startswith("There is no layout")
