"""How much weaker a radio must be for a fault to show. That depends on how much the links had to spare."""

import math
from collections.abc import Sequence

import numpy as np

from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.world import World, propagation
from meshproof.testbed.world.ground import Floats

USELESS_LOSS = 0.95
SPOILT_SHARE = 1 / 3


def loss_that_cuts_off_db(world: World, pis: Sequence[MountedPi]) -> float:
    """In the first Pi's radio, so that even its best link to the others is useless."""
    return _spare_db(float(_two_way_dbm(world, pis)[0].max()), USELESS_LOSS)


def loss_that_spoils_db(world: World, links: Sequence[Sequence[MountedPi]], lost_share: float) -> float:
    """In every radio, so that the weakest third of the links, and two at least, lose this share or more."""
    levels_dbm = sorted(float(_two_way_dbm(world, ends)[0, 1]) for ends in links)
    spoilt = max(2, math.ceil(SPOILT_SHARE * len(links)))
    return _spare_db(levels_dbm[:spoilt][-1], lost_share) / 2


def leave_one_link(world: World, pis: Sequence[MountedPi]) -> None:
    """Of the first Pi's links to the others, only the strongest lasts."""
    strongest = _two_way_dbm(world, pis)[0].argmax()
    for index, other in enumerate(pis):
        if index != strongest:
            world.air.cut(pis[0].radio.antenna, other.radio.antenna)


def _spare_db(level_dbm: float, lost_share: float) -> float:
    return max(0.0, level_dbm - propagation.level_for_dbm(1 - lost_share))


def _two_way_dbm(world: World, pis: Sequence[MountedPi]) -> Floats:
    levels_dbm = world.air.levels_dbm([pi.radio.antenna for pi in pis])
    return np.minimum(levels_dbm, levels_dbm.T)
