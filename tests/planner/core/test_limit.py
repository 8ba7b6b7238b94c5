import math

import pytest

from planner.core.limit import SECONDS_PER_EFFORT, Limit


def press_ctrl_c(limit):
    with limit.catching_ctrl_c():
        raise KeyboardInterrupt


def test_a_part_gets_its_share_and_time_that_is_up_is_never_negative():
    limit = Limit.of(1000)

    assert limit.part(0.25).seconds_left == pytest.approx(250, abs=20)
    assert limit.part(0.25, at_most_s=100).seconds_left == pytest.approx(100, abs=20)
    assert (limit.less(2000).seconds_left, limit.less(2000).reached, limit.reached) == (0, True, False)


def test_an_effort_takes_the_place_of_the_clock_in_every_part():
    part = Limit.of(0, effort=3).part(0.1).after(0).less(50).at_least(1)

    assert (part.seconds_left, part.rounds(10)) == (math.inf, 30)
    assert part.on_the_clock().seconds_left == pytest.approx(3 * SECONDS_PER_EFFORT, abs=20)
    assert Limit.of(5).rounds(10) == math.inf


@pytest.mark.parametrize("effort", [None, 2])
def test_ctrl_c_in_one_part_ends_the_whole_and_every_other_part(effort):
    whole = Limit.of(1000, effort)
    earlier = whole.less(1)

    press_ctrl_c(whole.part(0.5))

    later = [whole.after(1000), whole.with_effort(1), whole.on_the_clock()]
    assert all(limit.interrupted and limit.reached for limit in (whole, earlier, *later))
    assert not Limit.of(1000).interrupted


@pytest.mark.parametrize("effort", [None, 2])
def test_needed_work_gets_its_seconds_after_ctrl_c_until_it_is_pressed_again(effort):
    whole = Limit.of(1000, effort)
    press_ctrl_c(whole)

    needed = whole.at_least(100)
    assert needed.seconds_left == pytest.approx(100, abs=20)

    press_ctrl_c(needed)
    assert needed.reached
