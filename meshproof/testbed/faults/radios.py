"""How much weaker a radio must be for a fault to show. That depends on how much the links had to spare."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.world import World, propagation
from meshproof.testbed.world.ground import Floats

USELESS_LOSS = 0.95
CEILING_DBM = 1000.0  # above any level, so that the strongest links make the lightest tree


def loss_that_cuts_off_db(world: World, pis: Sequence[MountedPi]) -> float:
    """In the first Pi's radio, so that even its best link to the others is useless."""
    return _spare_db(float(_two_way_dbm(world, pis)[0].max()), USELESS_LOSS)


def loss_that_splits_db(world: World, pis: Sequence[MountedPi], lost_share: float) -> float:
    """In every radio, so that the weakest link that the network cannot do without loses this share."""
    # That link is the bottleneck of a maximum spanning tree.
    tree = minimum_spanning_tree(np.triu(CEILING_DBM - _two_way_dbm(world, pis), 1))
    return _spare_db(CEILING_DBM - float(tree.max()), lost_share) / 2


def _spare_db(level_dbm: float, lost_share: float) -> float:
    return max(0.0, level_dbm - propagation.level_for_dbm(1 - lost_share))


def _two_way_dbm(world: World, pis: Sequence[MountedPi]) -> Floats:
    levels_dbm = world.air.levels_dbm([pi.radio.antenna for pi in pis])
    return np.minimum(levels_dbm, levels_dbm.T)
