"""Where each camera must be tried: in every direction in which the plan needs it, and once far out.

A camera is needed at the samples that have no camera to spare, or no views that cross without it. Each sector
that holds some gives one demand: a bearing, a spread round it, and a least distance. `checkpoints.py` covers
the demands, and `visited.py` tests the visits against them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, turn_deg
from controller.verification.walk.room import DEEP, LEAST_SPOTS, NARROW, NARROWEST, USUAL, inside
from controller.verification.walk.samples import CoverageSamples, Sight
from planner.settings.verify import VerifySettings

SECTOR_DEG = 10
SECTORS = 360 // SECTOR_DEG
FAR = 0.8  # of the farthest range that the plan needs of a camera
MIDWAY = 0.5  # of the farthest that it needs in one direction
MUCH = 0.3  # of all the ground for which a camera is needed

# Close to a camera, a small error in the walker's place is a large one in bearing.
AWAY = 0.35  # of the farthest that it sees: the nearest that a checkpoint usually is
NEAREST = 0.2  # of its range: the nearest in a direction that has no such place


@dataclass(frozen=True, eq=False)
class Demands:
    """One row for each demand on a camera. The last is the far one, in any direction."""

    bearing_deg: Floats
    spread_deg: Floats  # either side of that
    least_m: Floats
    slack_m: float  # how far from a checkpoint the walker may stand
    needed_m: float
    spots: Rows  # of the camera's `Sight`: where a checkpoint may be
    suits: Mask  # by demand and spot

    def met_by(self, bearing_deg: Floats, distance_m: Floats) -> Mask:
        """Which demands these walkers' positions meet."""
        aside_deg = np.abs(turn_deg(self.bearing_deg[:, None], bearing_deg))
        slack_deg = np.degrees(np.arctan2(self.slack_m, distance_m))
        near = aside_deg <= self.spread_deg[:, None] + slack_deg
        return np.asarray((near & (distance_m >= self.least_m[:, None] - self.slack_m)).any(axis=1))

    def rests_on(self, demands: Mask, bearing_deg: Floats) -> Mask:
        """Which bearings lie in the sector of one of these demands. The far one has no sector."""
        return np.isin(_sector_of(bearing_deg), _sector_of(self.bearing_deg[:-1][demands[:-1]]))


def demands_on(samples: CoverageSamples, sight: Sight, rules: VerifySettings, masked: Mask) -> Demands | None:
    """None for a camera whose view holds no sample on which a walker can stand, outside its masks."""
    can_stand = samples.can_stand[sight.rows] & ~masked
    if not can_stand.any():
        return None

    needed = samples.needed[sight.node.id] & ~masked
    needed_by_sector_m = _farthest_by_sector(sight.bearing_deg[needed], sight.distance_m[needed])
    needed_m = float(needed_by_sector_m.max() or sight.distance_m.max())
    shares = np.zeros(SECTORS)
    np.add.at(shares, _sector_of(sight.bearing_deg[needed]), samples.shares[sight.rows[needed]])

    room = _Room(samples, sight, can_stand)
    sectors = _worth_trying(shares, _sector_of(sight.bearing_deg[room.usual]), rules)
    centres_deg = (sectors + 0.5) * SECTOR_DEG
    spread_deg = _spreads_deg(shares, rules)[sectors]
    suits = room.best_of(np.abs(turn_deg(centres_deg[:, None], sight.bearing_deg)) <= spread_deg[:, None])
    in_sector = suits & (_sector_of(sight.bearing_deg) == sectors[:, None])
    open_m = (sight.distance_m * _preferring(in_sector, suits)).max(axis=1)
    least_m = np.minimum(MIDWAY * needed_by_sector_m[sectors], open_m)

    kept = suits.any(axis=1)  # a sliver with no room for a walker is not tried
    least_m = np.append(least_m[kept], min(FAR * needed_m, 0.95 * sight.distance_m[room.usual].max()))
    suits = np.vstack([suits[kept], room.usual])
    spots = np.flatnonzero(suits.any(axis=0))
    suits &= sight.distance_m >= least_m[:, None]
    return Demands(
        bearing_deg=np.append(centres_deg[kept], 0),
        spread_deg=np.append(spread_deg[kept], 180),
        least_m=least_m,
        slack_m=USUAL.width_m(sight) / 2,
        needed_m=needed_m,
        spots=spots,
        suits=_preferring(suits & room.inside(DEEP), suits)[:, spots],
    )


class _Room:
    """Which samples of a camera's view leave room for a walker whose place is a little uncertain."""

    def __init__(self, samples: CoverageSamples, sight: Sight, can_stand: Mask) -> None:
        self._sight = sight
        self._can_stand = can_stand
        self.inside = cache(lambda margin: can_stand & inside(samples, sight, margin))

        away = self._can_stand & (sight.distance_m >= AWAY * sight.distance_m[self._can_stand].max())
        choices = (away & self.inside(margin) for margin in (USUAL, NARROW, NARROWEST))
        self.usual = next((choice for choice in choices if choice.sum() >= LEAST_SPOTS), away)

    def best_of(self, rows: Mask) -> Mask:
        """In each row, the usual samples; or, as where a wall is near, others that are closer or tighter."""
        best: Mask = rows & self.usual
        not_beside = self._sight.distance_m >= NEAREST * self._sight.sense_m
        for margin in (USUAL, NARROW):
            if not best.any(axis=1).all():
                best = _preferring(best, rows & not_beside & self.inside(margin))
        return best


def _preferring(first: Mask, second: Mask) -> Mask:
    """Each row of `first`, or of `second` where that has nothing."""
    return np.where(first.any(axis=1, keepdims=True), first, second)


def _worth_trying(shares: Floats, roomy: Rows, rules: VerifySettings) -> Rows:
    """The needed sectors that are `roomy`, and each stretch of others on which much depends.

    `shares` is the ground in each sector that has no other camera to spare.
    """
    is_roomy = np.isin(np.arange(SECTORS), roomy)
    stretch = is_roomy.cumsum() % is_roomy.sum()  # the last and the first are one, across north
    hidden = np.bincount(stretch, shares * ~is_roomy)[stretch]
    return np.flatnonzero((shares > 0) & (is_roomy | (hidden > min(rules.max_hidden, MUCH * shares.sum()))))


def _spreads_deg(shares: Floats, rules: VerifySettings) -> Floats:
    """How far from each sector the camera may be tried: less where much ground depends on it alone."""
    spreads_deg = np.full(SECTORS, float(SECTOR_DEG))
    hidden = shares
    for step in range(1, int(rules.max_gap_deg / 2 // SECTOR_DEG) + 1):
        hidden = hidden + np.roll(shares, step) + np.roll(shares, -step)
        spreads_deg[hidden <= rules.max_hidden] = step * SECTOR_DEG
    return spreads_deg


def _sector_of(bearing_deg: Floats) -> Rows:
    return (bearing_deg // SECTOR_DEG).astype(np.intp) % SECTORS


def _farthest_by_sector(bearing_deg: Floats, distance_m: Floats) -> Floats:
    farthest_m = np.zeros(SECTORS)
    np.maximum.at(farthest_m, _sector_of(bearing_deg), distance_m)
    return farthest_m
