"""From a camera's misses to its blind sectors: the directions in which something blocks its view.

A miss may only mean that the walker stood outside the view, and `Trial.astray` is the chance of that. It
counts if that chance is small, alone or multiplied with those of the misses beside it. The sector then
reaches to the next sighting on either side. `Visits.of` calls this for each camera.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import turn_deg
from controller.verification.walk.sightings import Trial
from planner.model.measured import BlindSector

MOST_ASTRAY = 0.5  # a miss this likely to be the fix's fault is ignored
MOST_ASTRAY_JOINTLY = 0.2  # one up to this likely can prove a sector blind, with others beside it
SUSPICIOUS = 0.02  # a miss this unlikely to be the fix's fault must be settled by another visit
CLEARS = 0.8  # a sighting this far out, beside a miss's distance, shows its own direction to be open
LAPSING, IN_A_LAPSE = 0.05, 0.75  # this share of sightings have under this share of the usual detections
LEAST_SIDE_DEG = 10.0


def miss_threshold(trials: Iterable[Trial], false_alarm: float) -> float:
    """The greatest `astray` at which a miss counts. All up to it sum to at most `false_alarm`."""
    chances = np.sort([trial.astray for trial in trials])
    return float(chances[chances.cumsum() <= false_alarm].max(initial=0))


def have_lapses(trials: Iterable[Trial]) -> bool:
    """Whether cameras often lose a walker whom they can see, so that one may lose them for a whole visit."""
    counts = [
        len(each.detected_deg) for each in trials if each.outcome == "seen" and each.astray < SUSPICIOUS
    ]
    return bool(counts) and bool(np.quantile(counts, LAPSING) < IN_A_LAPSE * np.median(counts))


def standing_misses(trials: Sequence[Trial], same_place_m: float) -> list[Trial]:
    """Misses in the view, but for those that a later visit to the same place put right."""

    def put_right(miss: Trial, later: Trial) -> bool:
        here, there = miss.visit.position, later.visit.position
        return (
            later.outcome == "seen"
            and math.dist((here.x_m, here.y_m), (there.x_m, there.y_m)) <= same_place_m
        )

    return [
        trial
        for order, trial in enumerate(trials)
        if trial.outcome == "missed"
        and trial.astray < MOST_ASTRAY
        and not any(put_right(trial, later) for later in trials[order + 1 :])
    ]


def blind_sectors(
    misses: Sequence[Trial], trials: Sequence[Trial], threshold: float, max_gap_deg: float, lapses: bool
) -> tuple[list[BlindSector], list[Trial]]:
    """The sectors that misses prove blind, and the misses that are only suspicious.

    Misses with no sighting between them back each other up. Where the cameras are known to have `lapses`,
    a miss needs that.
    """
    hits = [trial for trial in trials if trial.outcome == "seen"]
    sectors, suspicious = [], []

    for miss in misses:
        sector = _sector_round(miss, hits, max_gap_deg)
        bearings_deg, distances_m = np.array([(each.bearing_deg, each.distance_m) for each in misses]).T
        together = within(sector, bearings_deg, distances_m)
        chance = math.prod(each.astray for each, counts in zip(misses, together, strict=True) if counts)

        if lapses and together.sum() == 1:
            suspicious += [miss] if miss.astray <= SUSPICIOUS else []
        elif miss.astray <= threshold or (
            miss.astray <= MOST_ASTRAY_JOINTLY and chance <= threshold / len(trials)
        ):
            sectors.append(sector)
        elif miss.astray <= SUSPICIOUS:
            suspicious.append(miss)
    return sectors, suspicious


def within(sector: BlindSector, bearing_deg: Floats, distance_m: Floats) -> NDArray[np.bool_]:
    return ((bearing_deg - sector.start_deg) % 360 <= sector.width_deg) & (distance_m > sector.beyond_m)


def in_any(sectors: Iterable[BlindSector], bearing_deg: Floats, distance_m: Floats) -> NDArray[np.bool_]:
    inside = np.zeros(len(bearing_deg), bool)
    for sector in sectors:
        inside |= within(sector, bearing_deg, distance_m)
    return inside


def _sector_round(miss: Trial, hits: Sequence[Trial], max_gap_deg: float) -> BlindSector:
    """As wide as it may be: up to the next sighting on either side."""
    turns_deg = turn_deg(miss.bearing_deg, [hit.bearing_deg for hit in hits])
    distances_m = np.array([hit.distance_m for hit in hits])
    clears = distances_m >= CLEARS * miss.distance_m

    def width_deg(aside_deg: Floats) -> float:
        nearest_deg = float(aside_deg[clears & (aside_deg > 0)].min(initial=max_gap_deg))
        return max(nearest_deg, LEAST_SIDE_DEG)

    left_deg, right_deg = width_deg(-turns_deg), width_deg(turns_deg)
    in_front = ~clears & (np.abs(turns_deg) <= LEAST_SIDE_DEG / 2)
    return BlindSector(
        start_deg=round((miss.bearing_deg - left_deg) % 360, 1),
        width_deg=min(round(left_deg + right_deg, 1), 360),
        beyond_m=round(float(distances_m[in_front].max(initial=0)), 1),
    )
