"""From a camera's misses to the directions in which something blocks its view."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from controller.verification.measurements.spans import Floats
from controller.verification.walk.samples import turn_deg
from controller.verification.walk.sightings import Trial
from planner.model.measured import BlindSector

SUSPICIOUS = 0.02  # a miss this unlikely to be the fix's fault must be settled by another visit
CLEARS = 0.8  # a sighting this far out, beside a miss's distance, shows its own direction to be open
LEAST_SIDE_DEG = 10.0


def miss_threshold(trials: Iterable[Trial], false_alarm: float) -> float:
    """The greatest chance of having strayed at which a miss counts: all up to it sum to `false_alarm`."""
    chances = np.sort([trial.astray for trial in trials])
    return float(chances[chances.cumsum() <= false_alarm].max(initial=0))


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
        and trial.astray < 0.5
        and not any(put_right(trial, later) for later in trials[order + 1 :])
    ]


def blind_sectors(
    misses: Sequence[Trial], trials: Sequence[Trial], threshold: float, max_gap_deg: float
) -> tuple[list[BlindSector], list[Trial]]:
    """The sectors that misses prove blind, and the misses that are only suspicious.

    Misses with no sighting between them back each other up.
    """
    hits = [trial for trial in trials if trial.outcome == "seen"]
    sectors, suspicious = [], []

    for miss in misses:
        sector = _sector_round(miss, hits, max_gap_deg)
        bearings_deg, distances_m = np.array([(each.bearing_deg, each.distance_m) for each in misses]).T
        together = within(sector, bearings_deg, distances_m)
        chance = math.prod(each.astray for each, counts in zip(misses, together, strict=True) if counts)

        if miss.astray <= threshold or (miss.astray <= 0.2 and chance <= threshold / len(trials)):
            sectors.append(sector)
        elif miss.astray <= SUSPICIOUS:
            suspicious.append(miss)
    return sectors, suspicious


def within(sector: BlindSector, bearing_deg: Floats, distance_m: Floats) -> NDArray[np.bool_]:
    return ((bearing_deg - sector.start_deg) % 360 <= sector.width_deg) & (distance_m > sector.beyond_m)


def _sector_round(miss: Trial, hits: Sequence[Trial], max_gap_deg: float) -> BlindSector:
    """As wide as it may be: up to the next sighting on either side."""
    turns_deg = turn_deg(miss.bearing_deg, [hit.bearing_deg for hit in hits])
    distances_m = np.array([hit.distance_m for hit in hits])
    clears = distances_m >= CLEARS * miss.distance_m

    left_deg, right_deg = (
        max(
            float((side * turns_deg)[clears & (side * turns_deg > 0)].min(initial=max_gap_deg)),
            LEAST_SIDE_DEG,
        )
        for side in (-1, 1)
    )
    in_front = ~clears & (np.abs(turns_deg) <= LEAST_SIDE_DEG / 2)
    return BlindSector(
        start_deg=round((miss.bearing_deg - left_deg) % 360, 1),
        width_deg=min(round(left_deg + right_deg, 1), 360),
        beyond_m=round(float(distances_m[in_front].max(initial=0)), 1),
    )
