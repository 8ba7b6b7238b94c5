"""What walks and visits together have shown about each camera, and about each kind of camera."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.evidence import Evidence
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, steps_along
from controller.verification.walk.fitting.fit import Pose, WalkFit, fit_walk
from controller.verification.walk.looks import Looks, looks_of
from controller.verification.walk.ranges import Range, fit_ranges, range_trials
from controller.verification.walk.room import Trying
from controller.verification.walk.samples import CoverageSamples, Sight
from controller.verification.walk.sightings import places_of
from controller.verification.walk.standing import stances, standings
from controller.verification.walk.sweep import Sweep, sweep_of
from controller.verification.walk.visited import Visited, Visits
from controller.verification.walk.walker import PlainSight
from planner.model.measured import BlindSector
from planner.model.plan import Plan
from planner.model.site import Site

SPARE_RANGE = 0.95  # of what was measured: the next walk must be able to show the range that is planned


@dataclass(frozen=True, eq=False)
class CameraWalk:
    """Which samples of one camera's view are proven, and which are ruled out."""

    sight: Sight
    trying: Trying
    visited: Visited
    sweep: Sweep | None  # where a walker came near it
    pose: Pose | None
    is_misplaced: bool

    @property
    def heading_deg(self) -> float | None:
        return self.pose.eye.heading_deg if self.pose else self.visited.heading_deg

    @property
    def range(self) -> Range | None:
        return self.sweep.range if self.sweep else None

    @property
    def followed(self) -> bool:
        """Whether it followed a walker for long enough to have a pose and a range."""
        return self.pose is not None and self.range is not None

    @property
    def blind(self) -> list[BlindSector]:
        return [*self.visited.blind, *(self.sweep.blind if self.sweep else ())]

    @cached_property
    def sightings(self) -> tuple[Floats, Floats]:
        """The walker's bearing and distance, for each visit and each second. Likewise the next two."""
        return self._joined(places_of(self.visited.having("seen")), self.sweep.seen if self.sweep else None)

    @cached_property
    def misses(self) -> tuple[Floats, Floats]:
        return self._joined(places_of(self.visited.misses), self.sweep.missed if self.sweep else None)

    @cached_property
    def proofs(self) -> tuple[Floats, Floats]:
        """The misses that show its view blocked."""
        return self._joined(places_of(self.visited.proofs), self.sweep.blocked if self.sweep else None)

    @property
    def has_seen(self) -> bool:
        return len(self.sightings[0]) > 0

    def xy_of(self, places: tuple[Floats, Floats]) -> Floats:
        return np.asarray(self.sight.node.xy + steps_along(*places))

    @cached_property
    def unblocked(self) -> Mask:
        """Which samples of its view are not ruled out. A wrong place is a matter for `placement`."""
        sight = self.sight
        unblocked: Mask = self.visited.unblocked & (sight.may_hold | self.is_misplaced)
        unblocked &= sight.in_planned_range | (sight.distance_m <= (self.range.best_m if self.range else 0))
        if self.sweep:
            unblocked &= ~self.sweep.rules_out(sight.bearing_deg, sight.distance_m)
        return unblocked

    @cached_property
    def undoubted(self) -> Mask:
        """Which of those no miss, range or fitted place tells against."""
        sight = self.sight
        undoubted: Mask = self.unblocked & sight.holds
        if self.sweep and self.pose:
            undoubted &= ~self.sweep.doubts(sight.bearing_deg, sight.distance_m)
        return undoubted

    @cached_property
    def shown(self) -> Mask:
        """Which of those the evidence speaks for."""
        shown = self.visited.shown & self.sight.in_planned_range
        if self.sweep and self.range and self.pose:
            sight, trying = self.sight, self.trying
            is_near = self.sweep.is_near_a_sighting(sight.bearing_deg, sight.distance_m) | trying.slivers
            in_range = np.minimum(sight.distance_m, trying.farthest_m) <= self.range.at_least_m
            shown = shown | (is_near & in_range)
        return shown & self.undoubted

    def _joined(self, of_visits: tuple[Floats, Floats], seconds: Mask | None) -> tuple[Floats, Floats]:
        if self.sweep is None or seconds is None:
            return of_visits
        looks = self.sweep.looks
        return (
            np.append(of_visits[0], looks.bearing_deg[seconds]),
            np.append(of_visits[1], looks.distance_m[seconds]),
        )


class WalkResult:
    """Every camera's `CameraWalk`. `fit` is that of the same deployment, if it has been made already."""

    def __init__(self, deployment: Deployment, doubts: Doubts, fit: WalkFit | None = None) -> None:
        self.deployment = deployment
        self.doubts = doubts
        self.fit = fit or fit_walk(deployment, doubts)
        self.stances = stances(deployment, standings(deployment, self.fit))
        self.samples = CoverageSamples(deployment, self.stances)
        self.visits = Visits(deployment, doubts, self.samples, self.fit.estimate.eyes)

        sights = self.samples.sights
        self._trying = {node: Trying(self.samples, sight, deployment.rules) for node, sight in sights.items()}
        sweeps = self._sweeps()
        self.cameras = {
            node: CameraWalk(
                sight,
                self._trying[node],
                self.visits.of(sight, sweeps.get(node)),
                sweeps.get(node),
                self.fit.poses.get(node),
                node in doubts.misplaced,
            )
            for node, sight in sights.items()
        }

    @cached_property
    def wanted(self) -> dict[str, Mask]:
        """For each camera, the samples that it may yet prove covered, in some slot that lacks them."""
        samples, cameras = self.samples, self.cameras
        wanted = {node: np.zeros(len(each.sight.rows), bool) for node, each in cameras.items()}
        for crew in samples.crews.values():
            possible = samples.covered({node: cameras[node].unblocked for node in crew})
            proven = samples.covered({node: cameras[node].shown for node in crew})
            is_open = possible & ~proven & samples.worth_a_walk(proven)
            for node in crew:
                camera = cameras[node]
                may_show = camera.sight.counts & camera.unblocked & ~camera.shown
                wanted[node] |= is_open[camera.sight.rows] & may_show
        return wanted

    def ranges_of(self, device: str) -> dict[str, Range]:
        """By node, for the cameras of this kind that a walk has measured."""
        cameras = self.cameras.items()
        return {node: each.range for node, each in cameras if each.range and each.sight.node.device == device}

    @cached_property
    def short_ranges_m(self) -> dict[str, float]:
        """The range to plan with, for each kind of camera of which most fall short of their planned one."""
        short_m = dict(self.visits.short_ranges_m)
        for name, device in self.deployment.site.devices.items():
            ended = [each for each in self.ranges_of(name).values() if each.ends]
            shown_m = [each.at_least_m for each in ended if each.best_m < (device.sense_m or 0)]
            if 2 * len(shown_m) > len(self.ranges_of(name)):
                measured_m = SPARE_RANGE * float(np.median(shown_m))
                short_m[name] = min(measured_m, short_m.get(name, math.inf))
        return short_m

    def _sweeps(self) -> dict[str, Sweep]:
        """Twice, since a blocked view must not count against the range, nor the range as a blocked view."""
        site, plain_sight = self.deployment.site, PlainSight(self.deployment.site)
        looks = {
            node: looks_of(
                self.fit,
                sight,
                self.deployment.installations[node],
                plain_sight,
                site.devices[sight.node.device].fov_deg,
            )
            for node, sight in self.samples.sights.items()
            if node in self.fit.poses or (node in self.fit.watchers and node not in self.doubts.misplaced)
        }
        first = self._swept(looks, {})
        return self._swept(looks, {node: sweep.screened for node, sweep in first.items()})

    def _swept(self, looks: Mapping[str, Looks], screened: Mapping[str, Mask]) -> dict[str, Sweep]:
        sights = self.samples.sights
        ranges: dict[str, Range] = {}
        for name, device in self.deployment.site.devices.items():
            of_its_kind = (node for node in self.fit.poses if sights[node].node.device == name)
            trials = {node: range_trials(looks[node], screened.get(node)) for node in of_its_kind}
            ranges |= fit_ranges(trials, device.sense_m or 0.0)

        return {
            node: sweep_of(
                own,
                ranges.get(node),
                sights[node].sense_m,
                self._trying[node].reach_m,
                self.visits.sightings(node),
            )
            for node, own in looks.items()
        }


def walked_before(site: Site, plan: Plan, evidence: Evidence | None) -> WalkResult:
    """What the walks and visits of earlier revisions show, of the nodes that this one leaves alone."""
    evidence = evidence or Evidence(now_s=0.0)
    changed = {task.node for task in plan.work_order}
    earlier = replace(
        evidence,
        visits=tuple(visit for visit in evidence.visits if visit.revision < plan.revision),
        walks=tuple(walk for walk in evidence.walks if walk.revision < plan.revision),
        installations=tuple(each for each in evidence.installations if each.node not in changed),
    )
    return WalkResult(Deployment(site, plan, earlier), Doubts())
