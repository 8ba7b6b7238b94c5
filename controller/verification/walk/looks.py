"""Second by second, where the walker was as one camera has it, and in how many looks it found them."""

from dataclasses import dataclass

import numpy as np
import shapely

from controller.evidence import Installation
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, polar, steps_along, turn_deg
from controller.verification.walk.fitting.estimate import Estimate, expected
from controller.verification.walk.fitting.fit import WalkFit, Watcher
from controller.verification.walk.masks import hides
from controller.verification.walk.samples import Sight
from controller.verification.walk.walker import PlainSight

MARGIN_M = 0.3
MARGIN_DEVIATIONS = 1.5
NEAREST_M = 1.0  # a camera does not see straight down
NEAREST_MARGINS = 3  # nearer than this, the walker's bearing is too unsure to seek them on it
PLAUSIBLE = 9.0  # squared deviations: a piece within this may be the walker, though it was not matched


@dataclass(frozen=True, eq=False)
class Looks:
    """A row for each second of each pass by the camera."""

    look_s: float
    passing: Rows  # numbers the passes
    time_s: Floats
    bearing_deg: Floats
    distance_m: Floats
    found: Floats  # the share of its looks that found the walker
    odds: Floats  # the logarithm, that what it found was the walker
    tried: Mask  # it was watching, and the map surely has the walker in its line of sight
    unclear: Mask  # it did not match the walker, but saw something that may have been them


def looks_of(
    fit: WalkFit, sight: Sight, installation: Installation, plain_sight: PlainSight, fov_deg: float
) -> Looks:
    watcher, estimate, eye = fit.watchers[sight.node.id], fit.estimate, fit.estimate.eyes.get(sight.node.id)
    rows = np.concatenate(
        [np.empty(0, np.intp), *(np.arange(each.start, each.stop) for each in watcher.passes)]
    )
    passing = np.repeat(np.arange(len(watcher.passes)), [each.stop - each.start for each in watcher.passes])
    bearing_deg, distance_m = polar(sight.node.xy, estimate.xy[rows])

    found, odds = np.zeros((2, len(rows)))
    if watcher.matched:
        pieces = watcher.pieces
        kept = watcher.matched.pieces[pieces.detection_piece]
        at = np.searchsorted(rows, pieces.detection_rows[kept].astype(np.intp))
        np.add.at(found, at, watcher.tracks.look_s)
        odds[at] = watcher.matched.odds[pieces.detection_piece[kept]]

    margin_m = MARGIN_M + MARGIN_DEVIATIONS * np.hypot(estimate.deviation_m[rows], sight.node.tolerance_m)
    tried = watcher.watching[rows] & (distance_m > np.maximum(NEAREST_MARGINS * margin_m, NEAREST_M))
    own_deg = eye.hand * (bearing_deg - eye.heading_deg) % 360 if eye else None
    tried &= ~hides(installation, estimate.path.time_s[rows], own_deg)
    if fov_deg < 360:
        aside_deg = np.abs(turn_deg(sight.node.heading_deg or 0.0, bearing_deg))
        tried &= aside_deg + np.degrees(np.arctan2(margin_m, distance_m)) < fov_deg / 2
    tried[tried] = _surely_in_sight(sight, plain_sight, estimate.xy[rows[tried]], margin_m[tried])

    unclear = _may_have_seen(watcher, estimate, sight)[rows] & (found == 0)
    time_s = estimate.path.time_s[rows]
    return Looks(watcher.tracks.look_s, passing, time_s, bearing_deg, distance_m, found, odds, tried, unclear)


def _surely_in_sight(sight: Sight, plain_sight: PlainSight, xy: Floats, margin_m: Floats) -> Mask:
    """Also from a little to either side. Beyond the planned range, only the map's line of sight can say."""
    bearing_deg, distance_m = polar(sight.node.xy, xy)
    is_beyond = distance_m > sight.sense_m - sight.node.tolerance_m - margin_m
    sure = np.ones(len(xy), bool)
    for side_deg in (-90, 90):
        beside = xy + steps_along(bearing_deg + side_deg, margin_m)
        sure &= is_beyond | shapely.intersects_xy(sight.view, beside)
        asked = sure & is_beyond
        sure[asked] = plain_sight.of(sight.node, beside[asked])
    return np.asarray(sure & (is_beyond | shapely.intersects_xy(sight.view, xy)))


def _may_have_seen(watcher: Watcher, estimate: Estimate, sight: Sight) -> Mask:
    """By row of the path. With no heading, only a track's rate of turn can rule it out."""
    if watcher.kept:
        return np.isin(np.arange(len(estimate.path)), watcher.kept.unclear_rows)

    pieces, eye = watcher.pieces, estimate.eyes.get(sight.node.id)
    if eye:
        walker = expected(pieces, estimate, eye.xy, eye.variance_m2)
        misfit = (
            turn_deg(eye.from_north(pieces.bearing_deg), walker.bearing_deg) ** 2 / walker.bearing_variance
        )
        misfit += (eye.hand * pieces.rate_deg_s - walker.rate_deg_s) ** 2 / walker.rate_variance
    else:
        walker = expected(pieces, estimate, sight.node.xy, (0.1 * sight.sense_m) ** 2)
        misfit = (np.abs(pieces.rate_deg_s) - np.abs(walker.rate_deg_s)) ** 2 / walker.rate_variance

    may = np.zeros(len(estimate.path), bool)
    may[pieces.detection_rows[(misfit <= PLAUSIBLE)[pieces.detection_piece]].astype(np.intp)] = True
    return may
