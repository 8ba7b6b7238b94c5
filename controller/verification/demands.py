"""Where each camera must be tried: in every direction in which the plan needs it, and once far out."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.verification.ground import Ground, Rows, Sight, turn_deg
from controller.verification.spans import Floats
from planner.site.verify_settings import VerifySettings

SECTOR_DEG = 10
FAR = 0.8  # of the farthest range that the plan needs of a camera
MIDWAY = 0.5  # of the farthest that it needs in one direction

# A walker who may have stood outside the view proves nothing by being missed, so checkpoints keep inside
# its edge. In order of preference, each as a share of the camera's range and at most so many metres.
MARGINS = ((0.25, 12.0), (0.15, 8.0), (0.07, 4.0), (0.03, 2.0), (0.0, 0.0))
USUAL_MARGIN = 1


@dataclass(frozen=True, eq=False)
class Demands:
    """One row for each demand on a camera. The last is the far one, in any direction."""

    bearing_deg: Floats
    spread_deg: Floats  # either side of that
    least_m: Floats
    slack_m: float  # how far from a checkpoint the walker may stand
    needed_m: float
    spots: Rows  # of the camera's `Sight`: where a checkpoint may be
    suits: NDArray[np.bool_]  # by demand and spot

    def met_by(self, bearing_deg: Floats, distance_m: Floats) -> NDArray[np.bool_]:
        """Which demands these walkers' positions meet."""
        aside_deg = np.abs(turn_deg(self.bearing_deg[:, None], bearing_deg))
        slack_deg = np.degrees(np.arctan2(self.slack_m, distance_m))
        near = aside_deg <= self.spread_deg[:, None] + slack_deg
        return np.asarray((near & (distance_m >= self.least_m[:, None] - self.slack_m)).any(axis=1))

    def rests_on(self, demands: NDArray[np.bool_], bearing_deg: Floats) -> NDArray[np.bool_]:
        """Which bearings lie in the sector of one of these demands. The far one has no sector."""
        return np.isin(_sector_of(bearing_deg), _sector_of(self.bearing_deg[:-1][demands[:-1]]))


def demands_on(ground: Ground, sight: Sight, rules: VerifySettings) -> Demands | None:
    """None for a camera whose view holds no sample."""
    if not len(sight.rows):
        return None

    needed = sight.counts & (ground.planned[sight.rows] <= ground.k[sight.rows])
    spots, deep = _spots(ground, sight)
    bearing_deg, distance_m = sight.bearing_deg[spots], sight.distance_m[spots]

    needed_by_sector_m = _farthest_by_sector(sight.bearing_deg[needed], sight.distance_m[needed])
    open_by_sector_m = _farthest_by_sector(bearing_deg, distance_m)
    sectors = np.flatnonzero((needed_by_sector_m > 0) & (open_by_sector_m > 0))
    needed_m = float(needed_by_sector_m.max() or sight.distance_m.max())

    centres_deg = np.append((sectors + 0.5) * SECTOR_DEG, 0)
    spread_deg = np.append(_spreads_deg(ground, sight, needed, rules)[sectors], 180)
    least_m = np.append(
        np.minimum(MIDWAY * needed_by_sector_m, open_by_sector_m)[sectors],
        min(FAR * needed_m, 0.95 * distance_m.max()),
    )

    suits = np.abs(turn_deg(centres_deg[:, None], bearing_deg)) <= spread_deg[:, None]
    suits &= distance_m >= least_m[:, None]
    suits &= deep | ~(suits & deep).any(axis=1, keepdims=True)
    return Demands(
        centres_deg, spread_deg, least_m, _margin_m(sight, USUAL_MARGIN) / 2, needed_m, spots, suits
    )


def _spreads_deg(ground: Ground, sight: Sight, needed: NDArray[np.bool_], rules: VerifySettings) -> Floats:
    """How far from each sector the camera may be tried: less where much ground depends on it alone."""
    sectors = 360 // SECTOR_DEG
    shares = np.bincount(_sector_of(sight.bearing_deg[needed]), ground.shares[sight.rows[needed]], sectors)

    spreads_deg, hidden = np.full(sectors, float(SECTOR_DEG)), shares
    for step in range(1, int(rules.max_gap_deg / 2 // SECTOR_DEG) + 1):
        hidden = hidden + np.roll(shares, step) + np.roll(shares, -step)
        spreads_deg[hidden <= rules.max_hidden] = step * SECTOR_DEG
    return spreads_deg


def _sector_of(bearing_deg: Floats) -> Rows:
    return (bearing_deg // SECTOR_DEG).astype(np.intp) % (360 // SECTOR_DEG)


def _spots(ground: Ground, sight: Sight) -> tuple[Rows, NDArray[np.bool_]]:
    """The samples that lie well inside the view, and which of those lie deep inside it."""
    outline = sight.view.simplify(0.01 * sight.sense_m)
    # Close to a camera, a small error in the walker's place is a large one in bearing.
    away = sight.distance_m >= 0.35 * sight.distance_m.max()

    def inside(level: int) -> NDArray[np.bool_]:
        margin_m = _margin_m(sight, level)
        core = outline.buffer(-margin_m, quad_segs=2) if margin_m else sight.view
        shapely.prepare(core)
        return np.asarray(away & shapely.intersects_xy(core, ground.xy[sight.rows]))

    choices = (np.flatnonzero(inside(level)) for level in range(USUAL_MARGIN, len(MARGINS)))
    spots = next((choice for choice in choices if len(choice) >= 3), np.flatnonzero(away))
    return spots, inside(0)[spots]


def _margin_m(sight: Sight, level: int) -> float:
    share, most_m = MARGINS[level]
    return min(share * sight.sense_m, most_m)


def _farthest_by_sector(bearing_deg: Floats, distance_m: Floats) -> Floats:
    farthest_m = np.zeros(360 // SECTOR_DEG)
    np.maximum.at(farthest_m, _sector_of(bearing_deg), distance_m)
    return farthest_m
