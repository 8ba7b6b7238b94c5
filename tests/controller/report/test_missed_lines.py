from controller.report.maps import farthest_each_way


def test_of_many_misses_in_one_direction_only_the_farthest_gets_a_line():
    northwards = [(10.1, 10.0 + metres) for metres in range(2, 40)]

    kept = farthest_each_way((10, 10), [*northwards, (4, 10)])

    assert sorted(kept.tolist()) == [[4, 10], [10.1, 49]]
    assert farthest_each_way((0, 0), []).shape == (0, 2)
