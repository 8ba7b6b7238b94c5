"""Where installers, walkers and passers-by really are, and what their phones say."""

import math

import numpy as np
import pytest
import shapely

from meshproof.testbed.world.conditions import Conditions
from meshproof.testbed.world.positioning import Locator
from meshproof.testbed.world.walking import Walker
from tests.meshproof.testbed.test_world import BLOCK, world_with

ROUND_THE_BLOCK = np.array([(0, 19.5), (60.5, 19.5), (60.5, 40.5), (39.5, 40.5), (39.5, 60)])


def locator_in(world, has_sky=True):
    return Locator(world.ground, world.timeline, world.random("test"), world.conditions, has_sky)


@pytest.mark.parametrize(("claim", "held"), [(1, 0.95), (0.5, 0.53)])
def test_a_fix_holds_the_truth_as_often_as_the_phone_is_honest_and_its_error_lasts(claim, held):
    world = world_with(conditions=Conditions(gps_claim=claim))
    locator = locator_in(world)

    def errors_m(every_s):
        for _ in range(700):
            world.timeline.now_s += every_s
            fix = locator.go_to((50, 30), within_m=10)
            yield *np.subtract(fix.measured, fix.true), fix.accuracy_m

    east_m, north_m, accuracy_m = np.array(list(errors_m(3000))).T
    assert np.mean(np.hypot(east_m, north_m) <= accuracy_m) == pytest.approx(held, abs=0.06)
    assert abs(np.corrcoef(east_m[1:], east_m[:-1])[0, 1]) < 0.1

    east_m, *_ = np.array(list(errors_m(20))).T
    assert np.corrcoef(east_m[1:], east_m[:-1])[0, 1] > 0.6


def test_a_tape_needs_a_wall_in_reach_and_gps_is_worse_beside_one():
    world = world_with(obstacles=(BLOCK,))
    locator = locator_in(world)
    by_the_wall = [locator.go_to((39.99, 30), within_m=1) for _ in range(50)]
    in_the_open = locator.go_to((5, 30), within_m=1)

    assert {fix.source for fix in by_the_wall} == {"tape"}
    assert max(fix.true[0] for fix in by_the_wall) < 40
    assert locator.go_to((20, 30), within_m=1).accuracy_m == pytest.approx(0.6)
    assert (in_the_open.source, in_the_open.accuracy_m) == ("gps", 3.8)
    assert locator.go_to((39.9, 30), within_m=20).accuracy_m == pytest.approx(2.7 * 3.8, rel=0.1)


def test_with_no_tape_a_node_goes_up_as_far_off_as_the_phone_is_whatever_its_tolerance():
    locator = locator_in(world_with(obstacles=(BLOCK,), conditions=Conditions(tape_m=0)))
    offsets_m = []
    for _ in range(200):
        offsets_m.append(math.dist(locator.go_to((25, 30), within_m=0.1).true, (25, 30)))
        locator.spend(600)
    assert np.quantile(offsets_m, 0.95) == pytest.approx(3.8, rel=0.15)


def test_far_from_any_wall_of_a_floor_plan_a_place_is_judged_by_eye():
    locator = locator_in(world_with(width_m=200, height_m=200), has_sky=False)
    fixes = [locator.go_to(place, within_m=1) for place in [(10, 100), (50, 100), (100, 100)]]
    assert [fix.source for fix in fixes] == ["tape", "tap", "tap"]
    assert [fix.accuracy_m for fix in fixes] == pytest.approx([0.3, 4, 3.8 * math.sqrt(2)])


def test_a_walker_strays_by_the_phones_error_and_never_through_a_wall():
    world = world_with(obstacles=(BLOCK,), conditions=Conditions(gps_m=8))
    walker = Walker(locator_in(world), world.crowd, 1.3)
    walks = [walker.follow(ROUND_THE_BLOCK, 1000 * number)[0] for number in range(20)]

    path, held, strayed_m = shapely.LineString(ROUND_THE_BLOCK), [], []
    for course, fixes, source in walks:
        assert not shapely.LineString(course.places).intersects(BLOCK)
        assert (source, set(np.diff(fixes[:, 0]))) == ("gps", {1})
        held += list(np.hypot(*(fixes[:, 1:3] - course.at(fixes[:, 0])).T) <= fixes[:, 3])
        strayed_m.append(path.distance(shapely.Point(course.places[10])))

    assert np.mean(held) == pytest.approx(0.95, abs=0.05)
    assert 1.5 < np.mean(strayed_m) < 4
    assert np.mean([len(each.fixes) for each in walks]) == pytest.approx(path.length / 1.3, rel=0.15)


def test_on_a_floor_plan_the_walker_taps_each_corner_and_leaves_out_what_a_wall_bars():
    world = world_with(obstacles=(BLOCK,))
    walker = Walker(locator_in(world, has_sky=False), world.crowd, 1.3)
    ((course, fixes, source),) = walker.follow(ROUND_THE_BLOCK, 0)

    assert (source, fixes[:, 1:3].tolist()) == ("tap", ROUND_THE_BLOCK.tolist())
    assert 0 < np.hypot(*(course.at(fixes[:, 0]) - ROUND_THE_BLOCK).T).max() < 1.5

    before, after = walker.follow(np.array([(20.0, 30), (80, 30)]), 1000)
    assert before.course.places[-1, 0] < 40 < 60 < after.course.places[0, 0]


def test_a_walker_goes_straight_on_to_the_next_leg_and_takes_time_to_reach_one_elsewhere():
    world = world_with()
    walker = Walker(locator_in(world), world.crowd, 1.3)
    paths = np.array([[(0, 30), (20, 30)], [(20, 30), (20, 50)], [(85, 50), (85, 30)]], float)
    first, second, third = (walker.follow(path, max(walker.free_s, 1000))[0].course for path in paths)

    assert second.places[0] == pytest.approx(first.places[-1])
    assert third.times_s[0] - second.times_s[-1] == pytest.approx(50)
    assert list(
        world.crowd.positions(np.array([each.times_s[3] for each in (first, second, third)])).people
    ) == [1, 1, 2]


def test_passers_by_are_as_many_as_stated_and_keep_out_of_buildings():
    world = world_with(obstacles=(BLOCK,), conditions=Conditions(people_per_ha=10))
    world.crowd.let_passers_by_in(2000)
    world.timeline.run_until(3000)
    _, places, _ = world.crowd.positions(np.arange(1000.0, 3000.0))

    assert len(places) / 2000 == pytest.approx(10 * 0.56, rel=0.2)
    assert not shapely.contains_xy(BLOCK, *places.T).any()


def test_a_walker_comes_up_to_a_checkpoint_and_stays_there():
    world = world_with()
    world.crowd.visit((20, 30), 6)
    moments, places, _ = world.crowd.positions(np.arange(999.5, 1020))

    assert list(moments) == list(range(1, 10))
    assert [math.dist(place, (20, 30)) for place in places[3:]] == pytest.approx([0.9] * 6)
