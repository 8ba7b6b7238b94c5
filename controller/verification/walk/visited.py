"""What visits to checkpoints have shown about each camera, and about each kind of camera."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.walk.blind import (
    blind_sectors,
    have_lapses,
    in_any,
    miss_threshold,
    standing_misses,
)
from controller.verification.walk.demands import FAR, Demands, demands_on
from controller.verification.walk.fitting.estimate import Eye
from controller.verification.walk.masks import masked_sectors
from controller.verification.walk.samples import CoverageSamples, Sight
from controller.verification.walk.sightings import LEAST_AGREEING, SURELY_IN_VIEW, Outcome, Trial, places_of
from controller.verification.walk.sweep import Sweep
from controller.verification.walk.trials import Trials
from planner.calibration.reach import RangeFit, fit_reach
from planner.model.measured import BlindSector

LEAST_TRIALS_TO_FIT = 8
USUAL_WIDTH = 0.12
LAPSES = (0.0, 0.02, 0.06, 0.15)  # misses at any distance: blocked views, and fixes that strayed


@dataclass(frozen=True, eq=False)
class Visited:
    """One camera's trials, and which samples of its planned view they prove or rule out."""

    sight: Sight
    demands: Demands | None
    heading_deg: float | None
    trials: Sequence[Trial]
    misses: Sequence[Trial]  # in its view, and not put right since
    blind: Sequence[BlindSector]
    suspicious: Sequence[Trial]  # misses that may yet be the fix's fault
    fleet_range_m: float  # the safe range of all cameras of its kind
    short_range_m: float  # the same where that is clearly less than planned, and else infinite
    masked: Sequence[BlindSector] | None = ()  # among `blind`; None where it has masks, but no heading

    @cached_property
    def proofs(self) -> list[Trial]:
        """The misses in its blind sectors."""
        return list(compress(self.misses, in_any(self.blind, *places_of(self.misses))))

    @cached_property
    def met(self) -> NDArray[np.bool_]:
        """The demands that are settled: by a sighting, or by a miss that proved the view blocked."""
        return self._met_by([*self.having("seen"), *self.proofs]) & ~self._met_by(self.suspicious)

    @cached_property
    def untried(self) -> int:
        return int((~self._met_by(self.trials)).sum())

    @property
    def has_sightings(self) -> bool:
        """Enough to show its heading; or, where the walker was too close for that, as many by size."""
        by_size = self.masked is not None and len(self.having("seen")) >= LEAST_AGREEING
        return self.heading_deg is not None or by_size

    @property
    def proven(self) -> bool:
        """Tried wherever demanded, mostly with success, and with no miss left unexplained."""
        if self.demands is None or not self.has_sightings or self.untried or self.suspicious:
            return False
        far_enough = self.met[-1] or self.fleet_range_m >= self.demands.least_m[-1]
        return bool(far_enough and self.met.mean() >= 0.5)

    @cached_property
    def unblocked(self) -> NDArray[np.bool_]:
        """Which samples of its planned view the walk has not taken from it."""
        sight = self.sight
        blind = in_any(self.blind, sight.bearing_deg, sight.distance_m)
        return (sight.distance_m <= self.short_range_m) & ~blind

    @cached_property
    def shown(self) -> NDArray[np.bool_]:
        """Which of those the walk speaks for: none in a direction that was tried with no clear result."""
        if self.demands is None or not self.proven:
            return np.zeros(len(self.sight.rows), bool)
        unsettled = ~self.met & (self.demands.least_m <= self.short_range_m)
        return self.unblocked & ~self.demands.rests_on(unsettled, self.sight.bearing_deg)

    @property
    def settled(self) -> bool:
        """Whether walking on would show no more of it."""
        return self.proven and bool((self.shown == self.unblocked).all())

    def having(self, outcome: Outcome) -> list[Trial]:
        return [trial for trial in self.trials if trial.outcome == outcome]

    def _met_by(self, trials: Sequence[Trial]) -> NDArray[np.bool_]:
        if self.demands is None:
            return np.zeros(0, bool)
        return self.demands.met_by(*places_of(trials))


class Visits:
    """All cameras' trials, and the detection range that they give each kind. `eyes` are from a walk."""

    def __init__(
        self, deployment: Deployment, doubts: Doubts, samples: CoverageSamples, eyes: Mapping[str, Eye]
    ) -> None:
        self._deployment, self._samples, self._eyes = deployment, samples, eyes
        trials = Trials(deployment, doubts)
        self._matched = {
            node: trials.of(sight.node, sight.view, eyes.get(node)) for node, sight in samples.sights.items()
        }
        every = [trial for _, own in self._matched.values() for trial in own]
        self._threshold = miss_threshold(every, deployment.rules.false_alarm)
        self._have_lapses = have_lapses(every)
        self.reach = {device: fit for device in deployment.site.devices if (fit := self._fit(device))}

    @cached_property
    def short_ranges_m(self) -> dict[str, float]:
        """The safe range of each kind of camera that misses most walkers at the range that was planned."""
        devices = self._deployment.site.devices
        return {
            device: self._safe_range_m(device)
            for device, fit in self.reach.items()
            if fit.half_m[1] < (devices[device].sense_m or 0) and self._safe_range_m(device) > 0
        }

    def sightings(self, node: str) -> list[tuple[float, float, float]]:
        """The bearing, distance and time of each."""
        seen = (each for each in self._matched[node][1] if each.outcome == "seen" and not each.close)
        return [(each.bearing_deg, each.distance_m, each.visit.end_s) for each in seen]

    def of(self, sight: Sight, sweep: Sweep | None) -> Visited:
        """A sighting on a later walk puts a miss right, as one on a later visit does."""
        rules, device = self._deployment.rules, sight.node.device
        heading_deg, trials = self._matched[sight.node.id]
        masked = self._masked(sight.node.id, heading_deg)
        in_masks = in_any(masked or (), sight.bearing_deg, sight.distance_m)
        demands = demands_on(self._samples, sight, rules, in_masks)
        short_m = self.short_ranges_m.get(device, math.inf)

        misses = [
            miss
            for miss in standing_misses(trials, 2 * demands.slack_m if demands else 0)
            if miss.distance_m <= short_m
            if not (sweep and sweep.saw_since(miss.bearing_deg, miss.distance_m, miss.visit.end_s))
        ]
        blind, suspicious = blind_sectors(
            misses, trials, self._threshold, rules.max_gap_deg, self._have_lapses
        )
        blind += masked or ()
        fleet_m = self._safe_range_m(device)
        return Visited(
            sight, demands, heading_deg, trials, misses, blind, suspicious, fleet_m, short_m, masked
        )

    def _safe_range_m(self, device: str) -> float:
        fit = self.reach.get(device)
        return fit.safe_range_m(self._deployment.rules.confidence) if fit else 0.0

    def _fit(self, device: str) -> RangeFit | None:
        """From cameras with a heading. A miss in the view counts only if the walker was surely in it."""
        rows = [
            (trial.distance_m, trial.outcome == "seen")
            for node, (heading_deg, trials) in self._matched.items()
            if heading_deg is not None and (sight := self._samples.sights[node]).node.device == device
            for trial in trials
            if not (trial.crowded or trial.close)
            if trial.astray < SURELY_IN_VIEW or trial.distance_m > FAR * sight.sense_m
        ]
        if len(rows) < LEAST_TRIALS_TO_FIT:
            return None
        distance_m, seen = np.array(rows).T
        return fit_reach(distance_m, seen, USUAL_WIDTH, LAPSES)

    def _masked(self, node: str, heading_deg: float | None) -> list[BlindSector] | None:
        installation = self._deployment.installations.get(node)
        if not (installation and (masks := installation.masks_at())):
            return []
        if eye := self._eyes.get(node):
            return masked_sectors(masks, eye.heading_deg, eye.hand)
        return None if heading_deg is None else masked_sectors(masks, heading_deg)
