"""A camera's range, from the seconds in which it was tried."""

import numpy as np

from controller.verification.walk.looks import Looks
from controller.verification.walk.ranges import fit_ranges, range_trials


def range_with_glimpses(found_far_off):
    """Half a minute in the camera's own room, and then eight seconds in which a doorway shows the walker."""
    distance_m = np.append(np.linspace(2, 6, 32), np.full(32, 12.0))
    found = np.where(distance_m < 12, 0.9, found_far_off)
    tried = (distance_m < 12) | (np.arange(64) % 4 == 0)
    zeros = np.zeros(64)
    looks = Looks(0.5, zeros.astype(int), np.arange(64.0), zeros, distance_m, found, zeros, tried, zeros > 0)
    return fit_ranges({"n1": range_trials(looks)}, 9.0)["n1"]


def test_glimpses_of_a_second_can_lengthen_a_range_but_not_end_it():
    assert range_with_glimpses(1.0).at_least_m > 12
    assert range_with_glimpses(0.0).at_least_m < 7
    assert not range_with_glimpses(0.0).ends
