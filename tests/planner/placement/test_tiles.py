"""What the search hands to a tile."""

import numpy as np
import pytest

from planner.core.limit import Limit
from planner.placement.candidates import on_one_mount
from planner.placement.improve import Incumbent, _Sweeps
from planner.placement.problem import problem_of
from tests.planner.heights import MAST, TRIPOD, WALL, mounted_site

RNG = np.random.default_rng(0)


def spots_on(problem, *mounts):
    kinds = {problem.kinds[index].mount_name: index for index in problem.for_sale}
    xy = [(20 + 30 * number, 30) for number in range(len(mounts))]
    return problem.new_spots(np.array(xy, float), [kinds[mount] for mount in mounts], RNG)


def test_tiles_of_the_whole_layout_may_each_spend_all_the_spare_coverage():
    problem = problem_of(mounted_site(TRIPOD, settings={"coverage": [{"fraction": 0.9}]}), ())
    start = Incumbent.of(problem, spots_on(problem, "tripod", "tripod", "tripod"))
    sweeps = _Sweeps(problem, start, Limit.of(60), RNG, None)

    first = sweeps.next_tile([])
    assert first.slack.max() == sweeps.next_tile([first]).slack.max() == pytest.approx(0.1)


def test_only_spots_on_the_ground_change_their_mount_and_with_it_their_height_and_cost():
    site = mounted_site(TRIPOD, MAST, WALL)
    problem = problem_of(site, ())
    changed = on_one_mount(problem, spots_on(problem, "tripod", "wall", "mast"), site.mounts["mast"], RNG)
    changed = changed[np.argsort(changed["xy"][:, 0])]

    assert changed["height_m"].tolist() == [8, 3, 8]
    assert changed["cost"].tolist() == [1.3, 1, 1.3]
