"""What a walk shows of one camera's view, bearing by bearing.

A sighting shows the line of sight clear as far as the walker. A miss is a run of seconds in which the camera
should have found them and did not: something blocks those bearings, somewhere short of there. Ground near a
clear line is inferred to be in view too, unless a miss puts its bearing in doubt.

A miss leaves all behind the last sighting untested, as far as the next sighting on either side. A long miss,
or two, is a block, and the ground beyond it is lost. Any sighting as far out undoes a miss. Only a later one,
of a track that is surely the walker's, undoes a block.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, distance_to_rays_m, runs_of, turn_deg
from controller.verification.walk.looks import Looks
from controller.verification.walk.ranges import Range
from planner.model.measured import BlindSector

BIN_DEG = 2
BINS = 360 // BIN_DEG
CENTRES_DEG = (np.arange(BINS) + 0.5) * BIN_DEG

SMOOTHING_S = 9
SEEN = 0.5  # of the share of looks close up
EXPECTED = 0.65  # likewise: where the range has fallen below this, a miss says nothing of what is in the way
MISSED = 0.45  # of the looks expected
LEAST_MISS_S, SURE_MISS_S = 4, 14  # a detector's lapses last seconds, and a new track is held back at first
LAPSE_S = 3
USUAL_CLOSE_UP = 0.87  # the share of looks in which the agent's detector finds a recorded walker
LEAST_CLOSE_UP = 0.6
CLEAR, SURELY_CLEAR = 0.6, 0.8  # of a miss's seconds, in which the camera saw nothing like the walker
LEAST_LOOKS_MISSED = 5
SURE_ODDS = 4.0  # the logarithm. A sighting with less may have been a passer-by
AS_FAR = 0.9  # of a miss's distance: a sighting this far out speaks for the same ground


class Rays(NamedTuple):
    """Lines of sight that the walker crossed, each in one bin."""

    bin: Rows
    distance_m: Floats
    time_s: Floats
    is_sure: Mask
    run: Rows  # numbers the misses

    def where(self, kept: Mask) -> "Rays":
        return Rays._make(column[kept] for column in self)


@dataclass(frozen=True, eq=False)
class Sweep:
    looks: Looks
    range: Range | None
    seen: Mask  # by row of `looks`, like the next two
    missed: Mask
    screened: Mask  # behind a miss that stands, or a sure one that had yet to be put right
    reach_m: float  # how far from a clear line of sight ground is inferred
    clear_m: Floats  # by bin, like the next two: the farthest sighting
    missed_m: Floats  # the nearest miss that stands, or infinity
    blocked_m: Floats  # likewise, of those that chance does not explain

    @cached_property
    def doubted_m(self) -> Floats:
        """`missed_m`, spread sideways: what blocks a view may reach to the next sighting on either side."""
        doubted_m = self.missed_m.copy()
        for side in (1, -1):
            spreading_m = self.missed_m
            for step in range(1, BINS // 8):
                spreading_m = np.roll(spreading_m, side)
                stops = (self.clear_m >= AS_FAR * spreading_m) | (
                    spreading_m * math.radians(step * BIN_DEG) > self.reach_m
                )
                spreading_m = np.where(stops, np.inf, spreading_m)
                doubted_m = np.minimum(doubted_m, spreading_m)
        return doubted_m

    @cached_property
    def blind(self) -> list[BlindSector]:
        """Each stretch of doubted bearings with a sure miss in it, from the sightings in front of that."""
        is_doubted = np.isfinite(self.doubted_m)
        first = int(is_doubted.argmin())  # so that no stretch is cut at north
        sectors = []
        for run in runs_of(np.roll(is_doubted, -first)):
            bins = (np.arange(run.start, run.stop) + first) % BINS
            if np.isfinite(self.blocked_m[bins]).any():
                beyond_m = round(float(np.median(self.clear_m[bins])), 1)
                sectors.append(
                    BlindSector(start_deg=bins[0] * BIN_DEG, width_deg=len(bins) * BIN_DEG, beyond_m=beyond_m)
                )
        return sectors

    def rules_out(self, bearing_deg: Floats, distance_m: Floats) -> Mask:
        at_most_m = self.range.at_most_m if self.range else math.inf
        return distance_m >= np.minimum(self.blocked_m[bin_of(bearing_deg)], at_most_m)

    @cached_property
    def blocked(self) -> Mask:
        """The seconds of `missed` that chance does not explain."""
        return self.missed & (self.looks.distance_m >= self.blocked_m[bin_of(self.looks.bearing_deg)])

    def doubts(self, bearing_deg: Floats, distance_m: Floats) -> Mask:
        """Behind a miss, or too far for a range that is known to end."""
        bins = bin_of(bearing_deg)
        is_behind = np.isfinite(self.doubted_m[bins]) & (distance_m > self.clear_m[bins])
        return is_behind | (
            distance_m > (self.range.at_least_m if self.range and self.range.ends else math.inf)
        )

    def is_near_a_sighting(self, bearing_deg: Floats, distance_m: Floats) -> Mask:
        return is_near_a_clear_line(bearing_deg, distance_m, self.clear_m, self.reach_m)

    def saw_since(self, bearing_deg: float, distance_m: float, since_s: float) -> bool:
        """Whether it has surely seen a walker on this bearing, and as far out."""
        looks = self.looks
        is_there = np.abs(turn_deg(bearing_deg, looks.bearing_deg)) <= 2 * BIN_DEG
        is_there &= looks.distance_m >= AS_FAR * distance_m
        return bool((is_there & self.seen & (looks.odds >= SURE_ODDS) & (looks.time_s > since_s)).any())


def farthest_by_bin(bearing_deg: Floats, distance_m: Floats) -> Floats:
    farthest_m = np.zeros(BINS)
    np.maximum.at(farthest_m, bin_of(bearing_deg), distance_m)
    return farthest_m


def bin_of(bearing_deg: Floats) -> Rows:
    return (bearing_deg // BIN_DEG).astype(np.intp) % BINS


def is_near_a_clear_line(bearing_deg: Floats, distance_m: Floats, clear_m: Floats, reach_m: float) -> Mask:
    apart_m = distance_to_rays_m(bearing_deg, distance_m, CENTRES_DEG[clear_m > 0], clear_m[clear_m > 0])
    return np.asarray(apart_m.min(axis=1, initial=math.inf) <= reach_m)


def sweep_of(
    looks: Looks,
    fitted: Range | None,
    planned_m: float,
    reach_m: float,
    visits: Sequence[Sequence[float]] = (),
) -> Sweep:
    """`visits` are the bearing, distance and time of each visit to a checkpoint that the camera saw."""
    close_up = fitted.close_up if fitted else 1.0
    expected = (
        fitted.share_at(looks.distance_m)
        if fitted
        else np.where(looks.distance_m < AS_FAR * planned_m, 1.0, 0)
    )
    seen = _seen(looks, close_up)
    misses = _misses(looks, seen, expected, close_up)

    run = np.full(len(seen), -1)
    is_sure = looks.odds >= SURE_ODDS
    for number, rows in enumerate(misses):
        run[rows] = number
        is_sure[rows] = _surely_missed(~looks.unclear[rows])
    sightings = _with_visits(_rays(looks, seen, is_sure, run), visits)
    missed_rays = _rays(looks, run >= 0, is_sure, run)
    standing = _standing(missed_rays, sightings)

    missed_m = _nearest(standing)
    in_front = sightings.distance_m < missed_m[sightings.bin]
    clear_m = np.zeros(BINS)
    np.maximum.at(clear_m, sightings.bin[in_front], sightings.distance_m[in_front])
    bins = bin_of(looks.bearing_deg)
    missed = (run >= 0) & (looks.distance_m >= missed_m[bins])
    blocked_m = _nearest(standing.where(standing.is_sure))
    screened = looks.distance_m >= missed_m[bins]
    screened |= _were_behind(missed_rays.where(missed_rays.is_sure), looks, sightings)
    return Sweep(looks, fitted, seen, missed, screened, reach_m, clear_m, missed_m, blocked_m)


def _seen(looks: Looks, close_up: float) -> Mask:
    """Often enough, and between two looks that found the walker or at one."""
    if not len(looks.found):
        return np.zeros(0, bool)
    has = np.pad(looks.found > 0, 2)
    is_between = (has[:-4] | has[1:-3]) & (has[3:-1] | has[4:])
    counts = 1.0 * (looks.tried | has[2:-2])
    found, due = (uniform_filter1d(each, SMOOTHING_S) for each in (looks.found, close_up * counts))
    often = found >= SEEN * due
    return np.asarray(often & (has[2:-2] | is_between))


def _misses(looks: Looks, seen: Mask, expected: Floats, close_up: float) -> list[slice]:
    # A camera that often misses someone close up must miss for longer before that means anything.
    misses_close_up = 1 - np.clip(close_up, LEAST_CLOSE_UP, USUAL_CLOSE_UP)
    least_s = LEAST_MISS_S * math.log(1 - USUAL_CLOSE_UP) / math.log(misses_close_up)

    misses = []
    for rows in runs_of(looks.tried & ~seen & (expected >= EXPECTED), looks.passing):
        is_clear = ~looks.unclear[rows]
        due = close_up * expected[rows][is_clear].sum()
        is_long = is_clear.sum() >= round(least_s) and due >= LEAST_LOOKS_MISSED * looks.look_s
        if is_long and is_clear.mean() >= CLEAR and looks.found[rows].sum() <= MISSED * due:
            misses.append(rows)
    return misses


def _surely_missed(is_clear: Mask) -> Mask:
    """The seconds of a long miss, but for those at either end, which a lapse may have added."""
    count = is_clear.cumsum()
    is_inside = (count > LAPSE_S) & (count <= count[-1] - LAPSE_S)
    is_sure = count[-1] >= SURE_MISS_S and is_clear.mean() >= SURELY_CLEAR
    return np.asarray(is_clear & is_inside & is_sure)


def _rays(looks: Looks, chosen: Mask, is_sure: Mask, run: Rows) -> Rays:
    """In each second the walker crosses the bins between its bearing and that of the next."""
    rows = np.flatnonzero(chosen)
    following = np.minimum(rows + 1, len(chosen) - 1)
    following = np.where(
        chosen[following] & (looks.passing[following] == looks.passing[rows]), following, rows
    )
    turned_deg = turn_deg(looks.bearing_deg[rows], looks.bearing_deg[following])

    counts = (2 * np.abs(turned_deg) // BIN_DEG).astype(np.intp) + 1
    share = (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)) / np.repeat(
        counts, counts
    )
    rows = np.repeat(rows, counts)
    bins = bin_of(looks.bearing_deg[rows] + share * np.repeat(turned_deg, counts))
    return Rays(bins, looks.distance_m[rows], looks.time_s[rows], is_sure[rows], run[rows])


def _with_visits(sightings: Rays, visits: Sequence[Sequence[float]]) -> Rays:
    """A visit speaks for two bins to either side."""
    bearing_deg, distance_m, time_s = np.repeat(np.reshape(visits, (-1, 3)), 5, axis=0).T
    bins = (bin_of(bearing_deg) + np.tile(np.arange(-2, 3), len(visits))) % BINS
    more = Rays(bins, distance_m, time_s, np.ones(len(bins), bool), np.full(len(bins), -1))
    return Rays._make(map(np.concatenate, zip(sightings, more, strict=True)))


def _standing(misses: Rays, sightings: Rays) -> Rays:
    """Those that no sighting as far out has put right. One is sure if it was long, or happened twice.

    A sighting undoes a miss that may be chance. Only a sure sighting, made later, undoes a sure miss.
    """
    misses = misses.where(np.isinf(_put_right_s(misses, sightings)))
    backs = (misses.bin[:, None] == misses.bin) & (misses.run[:, None] != misses.run)
    misses = misses._replace(is_sure=misses.is_sure | backs.any(axis=1))
    return misses.where(misses.is_sure | ~_same_ground(misses, sightings).any(axis=1))


def _were_behind(misses: Rays, looks: Looks, sightings: Rays) -> Mask:
    bins, until_s = bin_of(looks.bearing_deg), np.full(BINS, -np.inf)
    np.maximum.at(until_s, misses.bin, _put_right_s(misses, sightings))
    return np.asarray((looks.distance_m >= _nearest(misses)[bins]) & (looks.time_s < until_s[bins]))


def _put_right_s(misses: Rays, sightings: Rays) -> Floats:
    """When a sure sighting first undid each miss, or infinity."""
    undoes = _same_ground(misses, sightings) & sightings.is_sure
    undoes &= sightings.time_s > misses.time_s[:, None]
    return np.asarray(np.where(undoes, sightings.time_s, np.inf).min(axis=1, initial=np.inf))


def _same_ground(misses: Rays, sightings: Rays) -> Mask:
    is_as_far = sightings.distance_m >= AS_FAR * misses.distance_m[:, None]
    return np.asarray((misses.bin[:, None] == sightings.bin) & is_as_far)


def _nearest(rays: Rays) -> Floats:
    nearest_m = np.full(BINS, np.inf)
    np.minimum.at(nearest_m, rays.bin, rays.distance_m)
    return nearest_m
