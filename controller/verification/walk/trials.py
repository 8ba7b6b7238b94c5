"""Which visits put which camera to the test."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely
from scipy.special import ndtr

from controller.evidence import Visit
from controller.matches import Tried
from controller.verification.measurements.deployment import Deployment, Doubts, Window
from controller.verification.measurements.log import Log
from controller.verification.measurements.points import place_of
from controller.verification.measurements.positions import RADIUS_95, found_at
from controller.verification.measurements.spans import Spans
from controller.verification.walk.bearings import polar
from controller.verification.walk.fitting.estimate import Eye
from controller.verification.walk.masks import may_be_masked
from controller.verification.walk.sightings import LEAST_DETECTIONS, Outcome, Trial, match
from controller.verification.walk.walker import PlainSight
from planner.model.node import Node

LEAST_WATCHED_S = 4.0
CLOCK_SLACK_S = 1.0
BEYOND = 1.5  # visits in plain sight out to this many ranges show where detection really ends
LEAST_DEVIATION_M = 0.3  # the walker does not stand still
WANDER_M = 1.0  # how far the walker moves about
FIX_MARGIN = 1.2  # times a fix's 95% radius
LEAST_WIDTH_M = 0.25  # of a person, side on
BY_CHANCE = 0.2  # the share of other times at which a camera may see as much as it did of a close walker


class Trials:
    def __init__(self, deployment: Deployment, doubts: Doubts, visits: Sequence[Visit] | None = None) -> None:
        self.deployment = deployment
        self.doubts = doubts
        self.visits = sorted(
            deployment.evidence.visits if visits is None else visits, key=lambda visit: visit.start_s
        )
        rows = [(each.position.x_m, each.position.y_m, each.position.accuracy_m) for each in self.visits]
        self.fixes = np.array(rows).reshape(-1, 3)
        self.plain_sight = PlainSight(deployment.site)

    def of(
        self, node: Node, view: shapely.Geometry, eye: Eye | None = None
    ) -> tuple[float | None, list[Trial]]:
        """The camera's heading, and its trials in order of time. `eye` is its pose, if a walk gave one."""
        if node.id not in self.deployment.logs or node.id in self.doubts.cannot_be_tried:
            return None, []

        installation = self.deployment.installations[node.id]
        if installation.is_own:
            return None, self._told(node, view)

        mounted_deg = node.heading_deg if installation.heading_deg is None else installation.heading_deg
        mounted_deg, hand = (eye.heading_deg, eye.hand) if eye else (mounted_deg, 1)
        trials = list(self._watched(node, view, hand)) if self.visits else []
        if matches := self.deployment.evidence.matches:
            return _as_kept(trials, matches.tried[node.id])

        visits = [each.visit for each in trials]
        heading_deg, judged = match(
            trials, mounted_deg, partial(stands_out, self.deployment.logs[node.id], visits)
        )
        return heading_deg, [
            each for each in judged if not may_be_masked(each, installation, heading_deg, hand)
        ]

    def _told(self, node: Node, view: shapely.Geometry) -> list[Trial]:
        """Of a sensor of the user's own, which gives no bearings. They say where it reported them."""
        readings = self.deployment.own.of("sighting", node.id)
        visits = [Visit("", order, order, place_of(each), 0) for order, each in enumerate(readings)]
        trials = []
        for row, bearing_deg, distance_m, astray in Trials(self.deployment, self.doubts, visits)._in_sight(
            node, view
        ):
            doubt_m = uncertainty_m(visits[row], place_error_m(self.deployment, node))
            outcome: Outcome = "seen" if readings[row].value else "missed"
            trials.append(Trial(visits[row], bearing_deg, distance_m, doubt_m, astray, np.empty(0), outcome))
        return trials

    def _watched(self, node: Node, view: shapely.Geometry, hand: int) -> Iterator[Trial]:
        log = self.deployment.logs[node.id]
        own_error_m = place_error_m(self.deployment, node)
        for row, bearing_deg, distance_m, astray in self._in_sight(node, view):
            visit = self.visits[row]
            error_s = self.doubts.clock_error_s(node.id, log, Window(visit.start_s, visit.end_s))
            if error_s > CLOCK_SLACK_S:
                continue

            start_s, end_s = visit.start_s + error_s, visit.end_s - error_s
            if log.watched.seconds_within(start_s, end_s) >= LEAST_WATCHED_S:
                first, last = np.searchsorted(log.detections[:, 0], (start_s, end_s))
                detected_deg = hand * log.detections[first:last, 1]
                yield Trial(
                    visit, bearing_deg, distance_m, uncertainty_m(visit, own_error_m), astray, detected_deg
                )

    def _in_sight(self, node: Node, view: shapely.Geometry) -> Iterator[tuple[int, float, float, float]]:
        """The row, bearing, distance and `astray` of each visit in the view, or in plain sight beyond it."""
        device = self.deployment.site.devices[node.device]
        sense_m = device.sense_m or 0.0
        bearing_deg, distance_m = polar(node.xy, self.fixes[:, :2])
        usable = self.fixes[:, 2] <= self.deployment.poorest_fix_m(node)
        rows = np.flatnonzero(usable & (distance_m <= BEYOND * sense_m))

        xy = self.fixes[rows, :2]
        inside = shapely.intersects_xy(view, xy)
        clearance_m = np.where(inside, shapely.distance(view.boundary, shapely.points(xy)), 0)
        deviation_m = np.hypot(self.fixes[rows, 2] / RADIUS_95, LEAST_DEVIATION_M)
        astray = 2 * ndtr(-clearance_m / deviation_m)

        beyond = (distance_m[rows] > sense_m - node.tolerance_m) & (device.fov_deg == 360)
        kept = inside | (beyond & self.plain_sight.of(node, xy))
        columns = (rows, bearing_deg[rows], distance_m[rows], astray)
        return zip(*(column[kept].tolist() for column in columns), strict=True)


def _as_kept(trials: Sequence[Trial], tried: Tried) -> tuple[float | None, list[Trial]]:
    """With the outcomes that `keeping.py` wrote down. Of the detections, only their number is known."""
    kept = {(each.checkpoint, each.start_s): each for each in tried.visits}
    return tried.heading_deg, [
        replace(trial, outcome=own.outcome, crowded=own.crowded, detected_deg=np.full(own.detections, np.nan))
        for trial in trials
        if (own := kept.get((trial.visit.checkpoint, trial.visit.start_s)))
    ]


def place_error_m(deployment: Deployment, node: Node) -> float:
    fix = found_at(deployment, node)
    return max(min(fix.accuracy_m if fix else math.inf, deployment.poorest_fix_m(node)), node.tolerance_m)


def uncertainty_m(visit: Visit, own_error_m: float) -> float:
    """How far from their fix the walker may have been, as a camera sees it whose own place is so unsure."""
    return FIX_MARGIN * math.hypot(visit.position.accuracy_m, own_error_m) + WANDER_M


def stands_out(log: Log, all_visits: Sequence[Visit], trial: Trial) -> bool:
    """Whether the camera saw something as wide as the walker during the visit, and seldom does otherwise.

    The rest of its watch is cut into spells as long as the visit. One is added as busy, so that a short
    watch proves nothing.
    """
    least_deg = math.degrees(LEAST_WIDTH_M / (trial.distance_m + trial.uncertainty_m))
    times_s = log.detections[log.detections[:, 2] >= least_deg, 0]
    start_s, end_s = trial.visit.start_s, trial.visit.end_s
    if ((times_s >= start_s) & (times_s < end_s)).sum() < LEAST_DETECTIONS:
        return False

    visits = Spans([(each.start_s, each.end_s) for each in all_visits])
    otherwise_s = log.watched.seconds - log.watched.seconds_within(*visits.rows.T).sum()
    spells = (times_s[~visits.contains(times_s)] - start_s) // (end_s - start_s)
    busy = (np.unique(spells, return_counts=True)[1] >= LEAST_DETECTIONS).sum()
    return bool((busy + 1) / (otherwise_s / (end_s - start_s) + 1) <= BY_CHANCE)
