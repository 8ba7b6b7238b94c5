from itertools import combinations

import numpy as np
import pytest
import shapely

from planner.model.measured import Measured
from planner.model.node import Node
from planner.radio.links import links_between, usable_links
from tests.support import small_site

POND = shapely.box(40, 20, 60, 40)


@pytest.mark.parametrize(
    ("gap_m", "radio_m", "tolerance_m", "linked"),
    [
        (45, 45, 0, True),
        (45.002, 45, 0, False),
        (40, [90, 39], 0, False),
        (40, 45, [2, 3], True),
        (40, 45, 3, False),
    ],
)
def test_a_link_needs_the_shorter_range_after_both_tolerances(gap_m, radio_m, tolerance_m, linked):
    assert len(links_between(small_site(), [(0, 0), (gap_m, 0)], radio_m, tolerance_m)) == linked


@pytest.mark.parametrize(
    ("y_m", "tolerance_m", "linked"), [(20, 0, True), (20.01, 0, False), (19, 1, True), (19, 1.01, False)]
)
def test_a_link_may_graze_no_link_but_not_cross_it(y_m, tolerance_m, linked):
    assert len(links_between(small_site(no_link=POND), [(30, y_m), (70, y_m)], 50, tolerance_m)) == linked


def test_links_equal_the_hull_of_both_disks_tested_pair_by_pair():
    rng = np.random.default_rng(0)
    xy, radio = rng.uniform(0, (100, 60), (90, 2)), rng.choice([20, 22, 45, 200], 90)
    tolerance = rng.choice([0, 0, 1, 6], 90)
    disks = shapely.buffer(shapely.points(xy), tolerance + 1e-9, quad_segs=32)
    expected = [
        [a, b]
        for a, b in combinations(range(90), 2)
        if np.hypot(*(xy[a] - xy[b])) + tolerance[a] + tolerance[b] <= min(radio[a], radio[b])
        and not shapely.GeometryCollection([disks[a], disks[b]]).convex_hull.intersects(POND)
    ]
    assert sorted(links_between(small_site(no_link=POND), xy, radio, tolerance).tolist()) == expected


def test_measurements_override_the_model():
    nodes = [Node(name, x, 0, "camera") for name, x in (("a", 0), ("b", 10), ("c", 99))]
    measured = Measured(good_links=(("c", "a"), ("a", "gone")), bad_links=(("b", "a"),))
    assert usable_links(small_site(), nodes).tolist() == [[0, 1]]
    assert usable_links(small_site(measured=measured), nodes).tolist() == [[0, 2]]


def test_no_nodes_have_no_links():
    assert usable_links(small_site(no_link=POND), []).shape == (0, 2)
