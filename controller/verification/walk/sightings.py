"""Heading estimation by Hough-style voting, and matching a camera's detections to the walker by gating.

Each visit votes for every heading that would put enough of its detections within a gate round the walker's
bearing, and weighs more the fewer those headings are. The winner stands if enough visits agree, and is
refined by the weighted mean of their median errors. With that heading, a visit is seen, missed or unclear.
In a small room the walker may be on any side of the camera, and a detection must fit a person's size instead.
`Trials.of` calls `match` for each camera.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from controller.evidence import Visit
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import turn_deg

Outcome = Literal["seen", "missed", "unclear"]

HEADINGS_DEG = np.arange(0.0, 360.0, 2.0)
LEAST_DETECTIONS = 2
LEAST_AGREEING = 2  # visits, to show a heading
BEARING_NOISE_DEG = 5.0
WIDE_GATE = 1.5  # times the gate: a detection within this may still be of the walker
CROWDED = 0.6  # where any of this share of bearings would have matched, a match proves nothing
COMPASS_ERROR_DEG = 30.0
SURELY_IN_VIEW = 0.05  # the chance of having strayed below which a walker counts as in the view


@dataclass(frozen=True, eq=False)
class Trial:
    """One camera watching during one visit."""

    visit: Visit
    bearing_deg: float  # of the walker, from north
    distance_m: float
    uncertainty_m: float  # how far from there the walker may have been, as the camera sees it
    astray: float  # the chance that the walker really stood outside the camera's view
    detected_deg: Floats  # all that the camera reported meanwhile, from its own zero
    outcome: Outcome = "unclear"
    crowded: bool = False

    @property
    def close(self) -> bool:
        """Whether the walker may have been on any side of the camera."""
        return self.distance_m < self.uncertainty_m

    @property
    def gate_deg(self) -> float:
        """How far a detection of the walker may be from their bearing."""
        if self.close:
            return 180.0
        return math.degrees(math.atan2(self.uncertainty_m, self.distance_m)) + BEARING_NOISE_DEG

    def errors_deg(self, heading_deg: float | Floats) -> Floats:
        return turn_deg(np.add.outer(heading_deg, self.detected_deg), self.bearing_deg)

    def matches(self, heading_deg: float | Floats) -> NDArray[np.bool_]:
        """For each heading, whether it puts enough detections in the gate."""
        in_gate = np.abs(self.errors_deg(heading_deg)) <= self.gate_deg
        return np.asarray(in_gate.sum(axis=-1) >= LEAST_DETECTIONS)


def places_of(trials: Sequence[Trial]) -> tuple[Floats, Floats]:
    """The walker's bearing and distance in each."""
    return np.array([each.bearing_deg for each in trials]), np.array([each.distance_m for each in trials])


def match(
    trials: Sequence[Trial], mounted_deg: float | None, stands_out: Callable[[Trial], bool]
) -> tuple[float | None, list[Trial]]:
    """The bearing of the camera's zero, and the trials with their outcomes.

    `mounted_deg` is what the installer or the plan says. `stands_out` judges a trial without its bearings:
    a close one, or the only one that is not, since no heading can be learnt from that.
    """
    support = np.array([trial.matches(HEADINGS_DEG) for trial in trials], bool).reshape(-1, len(HEADINGS_DEG))
    heading_deg = _heading_deg(trials, support, mounted_deg)
    is_cramped = heading_deg is None and sum(not trial.close for trial in trials) < LEAST_AGREEING

    def judged(trial: Trial, chance: float) -> Trial:
        if (trial.close or is_cramped) and len(trial.detected_deg):
            return replace(trial, outcome="seen" if stands_out(trial) else "unclear")
        crowded = chance > CROWDED
        return replace(trial, outcome=_outcome(trial, heading_deg, crowded), crowded=crowded)

    return heading_deg, list(map(judged, trials, support.mean(axis=1).tolist()))


def _heading_deg(
    trials: Sequence[Trial], support: NDArray[np.bool_], mounted_deg: float | None
) -> float | None:
    """`support` says which of `HEADINGS_DEG` each trial matches. `mounted_deg` is worth one such trial."""
    chance = support.mean(axis=1)
    telling = (chance > 0) & (chance <= CROWDED)

    # A match counts for more where fewer headings would have given one, so passers-by carry little weight.
    score = -np.log(chance[telling]) @ support[telling]
    mounted = np.zeros(len(HEADINGS_DEG), bool)
    if mounted_deg is not None:
        mounted = np.abs(turn_deg(HEADINGS_DEG, mounted_deg)) <= COMPASS_ERROR_DEG
    best = int(np.argmax(score + mounted))

    agreeing = [trial for trial, agrees in zip(trials, telling & support[:, best], strict=True) if agrees]
    in_view = (telling & [trial.astray < SURELY_IN_VIEW for trial in trials]).sum() if trials else 0
    votes = len(agreeing) + (1 if mounted[best] else 0)
    convincing = votes >= LEAST_AGREEING and 2 * len(agreeing) > in_view
    if convincing and _varied(agreeing, trials, mounted[best]):
        return _refined(agreeing, HEADINGS_DEG[best])
    return None


def _varied(agreeing: Sequence[Trial], trials: Sequence[Trial], mounted: bool) -> bool:
    """A flag in the wind matches every visit in one direction, so two must agree if two were tried."""

    def spread(some: Sequence[Trial]) -> bool:
        bearings_deg = np.array([trial.bearing_deg for trial in some])
        gates_deg = np.array([trial.gate_deg for trial in some])
        apart_deg = np.abs(turn_deg(bearings_deg[:, None], bearings_deg))
        return bool((apart_deg > gates_deg[:, None] + gates_deg).any())

    busy = [
        trial
        for trial in trials
        if trial.astray < SURELY_IN_VIEW and len(trial.detected_deg) >= LEAST_DETECTIONS
    ]
    return mounted or spread(agreeing) or not spread(busy)


def _refined(agreeing: Sequence[Trial], heading_deg: float) -> float:
    """The vote has a flat top as wide as the gates. Move to the middle of the matching detections."""
    weights = [trial.gate_deg**-2 for trial in agreeing]
    for _ in range(2):
        errors = [trial.errors_deg(heading_deg) for trial in agreeing]
        shifts_deg = [
            np.median(error[np.abs(error) <= max(WIDE_GATE * trial.gate_deg, np.abs(error).min())])
            for trial, error in zip(agreeing, errors, strict=True)
        ]
        heading_deg += float(np.average(shifts_deg, weights=weights))
    return float(heading_deg % 360)


def _outcome(trial: Trial, heading_deg: float | None, crowded: bool) -> Outcome:
    if not len(trial.detected_deg):
        return "missed"
    if heading_deg is None:
        return "unclear"
    if trial.matches(heading_deg):
        return "unclear" if crowded else "seen"
    near = np.abs(trial.errors_deg(heading_deg)) <= WIDE_GATE * trial.gate_deg
    return "unclear" if near.any() else "missed"
