"""The world's constants, against the recorded data that they come from."""

import pytest

from benchmarks.rehearsal_physics import FITS
from meshproof.testbed.world import fitted


def test_every_constant_is_what_the_data_give():
    in_use = {name: value for name, value in vars(fitted).items() if name.isupper()}
    refitted = {name: value for fit in FITS for name, value in fit().items()}

    # The detector's figures move a little with the video decoder.
    of_video = list(in_use)[list(in_use).index("BEST_RECALL") :]
    for name, value in in_use.items():
        assert value == pytest.approx(refitted[name], rel=0.1 if name in of_video else 0.01), name
