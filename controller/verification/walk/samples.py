"""Sample points of what must be seen, and which cameras the plan says see them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from controller.evidence import Evidence
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.spans import Floats
from controller.verification.measurements.work_phase import WorkPhase
from controller.verification.walk.bearings import Mask, Rows, polar
from controller.verification.walk.crossing import Crossing
from controller.verification.walk.walker import can_stand_at, targets_are_above_a_walker, views_of_a_walker
from planner.check.sight import views_of
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.requirement import Requirement
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot

Seen = Mapping[str, NDArray[np.bool_]]  # for each camera, which of its `rows`

SAMPLES_PER_CAMERA = 120
LEAST_SAMPLES = 6000
MOST_GRID_POINTS = 2_000_000
LONGER = 1.25  # times the planned range: the most that a measured one counts for
PLACE_ERRORS = 4.0  # deviations by which ground must lie outside a fitted view, to be surely lost
OVERLAP = 1.03  # of the squares round samples, so that they join when drawn
OFFSET = 0.4871  # of a cell: keeps the grid off the round coordinates on which walls are drawn


@dataclass(frozen=True, eq=False)
class Part:
    """The area, or the point targets, of one `[coverage]` table."""

    requirement: Requirement
    rows: Rows
    is_area: bool
    all_rows: Rows  # of the finished site, where `rows` are only those that a phase must cover
    never_seen: Mask | bool = False  # of those, what even the finished plan leaves out
    which: str = ""  # to follow "the area" in a sentence

    def unseen_m(self, covered: Mask) -> float:
        """The longest stretch of its trails that is unseen if only these samples are covered."""
        trails = self.requirement.trails
        return trails.longest_m(~covered[self.all_rows] | self.never_seen) if trails else 0.0

    def is_met_by(self, covered: Mask) -> bool:
        most_m = self.requirement.max_unseen_m or math.inf
        return covered[self.rows].mean() >= self.requirement.fraction and self.unseen_m(covered) <= most_m

    def strips(self, xy: Floats) -> NDArray[np.object_]:
        """The squares that these samples of an area stand for, with neighbours in a row as one box."""
        half_m = OVERLAP * math.sqrt(self.requirement.area_m2 / len(self.all_rows)) / 2
        steps = np.diff(xy, axis=0, prepend=np.full((1, 2), np.inf))
        opens = (steps[:, 1] != 0) | (np.abs(steps[:, 0]) > 3 * half_m)
        return np.asarray(shapely.box(*(xy[opens] - half_m).T, *(xy[np.roll(opens, -1)] + half_m).T))


class Stance(NamedTuple):
    """Where the walk has found a camera."""

    node: Node  # at that place, with the place's error as its tolerance
    as_planned: bool  # within its tolerance as far as the fit can tell, so that its planned view holds too


@dataclass(frozen=True, eq=False)
class Sight:
    """One camera's view, and the samples in it: from its planned place, and from where it was found."""

    node: Node  # where it looks from
    sense_m: float
    view: shapely.Geometry  # in which a walker would show, within the planned range
    rows: Rows  # the samples of either view; all that follow run in step with it
    counts: Mask  # whether this kind of sensor helps there
    planned: Mask
    holds: Mask  # whether the map has it in sight from where the camera stands
    may_hold: Mask  # or would, were the fitted place wrong by as much as it may be
    bearing_deg: Floats
    distance_m: Floats

    @property
    def in_planned_range(self) -> Mask:
        return self.planned | (self.distance_m <= self.sense_m)

    @cached_property
    def outline(self) -> shapely.Geometry:
        return self.view.simplify(0.01 * self.sense_m)


class _View(NamedTuple):
    of_targets: shapely.Geometry
    of_a_walker: shapely.Geometry

    def holds(self, xy: Floats) -> Mask:
        return np.asarray(shapely.intersects_xy(self.of_targets, xy))


class CoverageSamples:
    """A grid over each required area, and the target points. Arrays have one row for each sample.

    In a phase, the grid is the same, but only what the plan covers with the nodes so far is required.
    """

    def __init__(self, deployment: Deployment, stances: Mapping[str, Stance] | None = None) -> None:
        site, cameras = deployment.site, deployment.cameras
        all_cameras = sum(bool(site.devices[node.device].sense_m) for node in deployment.whole_plan.nodes)
        grid_points = max(LEAST_SAMPLES, SAMPLES_PER_CAMERA * all_cameras)

        self.parts: list[Part] = []
        self.xy = np.empty((0, 2))
        self.k = np.empty(0, np.int64)  # the cameras that each needs
        for requirement in site.requirements:
            for is_area, xy, k in _samples_of(requirement, grid_points):
                rows = self._add(xy, k)
                self.parts.append(Part(requirement, rows, is_area, rows))

        # With only a few targets to see, a camera still needs other places from which to learn its heading.
        if all_cameras and sum(each.area_m2 for each in site.requirements) < site.open_ground.area / 2:
            self._add(_grid_in(site.open_ground, math.sqrt(site.open_ground.area / grid_points)), 0)

        self.shares = np.zeros(len(self.xy))  # of its part, that each sample stands for
        self._angles_deg = np.zeros(len(self.xy))  # at which two of its views must cross
        for part in self.parts:
            self.shares[part.rows] = 1 / len(part.rows)
            self._angles_deg[part.rows] = part.requirement.min_angle_deg * (self.k[part.rows] >= 2)

        self.tree = KDTree(self.xy)
        self.can_stand = can_stand_at(site, self.xy)
        stances = stances or {}
        planned = _views(site, cameras)
        found = _views(_with_longer_ranges(site), [stance.node for stance in stances.values()])
        self.sights = {
            node.id: self._sight(site, node, planned[node.id], stances.get(node.id), found.get(node.id))
            for node in cameras
        }

        self.own_parts: list[Part] = []  # of `parts`, what the phase adds to the earlier ones
        self.share_due = 1.0  # of all that the finished site must see
        self._is_own = np.ones(len(self.xy), bool)
        if deployment.phase:
            self._keep_to(deployment.phase, Deployment(site, deployment.whole_plan, Evidence(0.0)))

        self.as_planned = {node: sight.counts & sight.planned for node, sight in self.sights.items()}
        self.crews = _crews(deployment)
        self.planned = np.min([self.count(each) for each in self.by_crew(self.as_planned).values()], axis=0)
        self.needed = self.relying_on_each(self.as_planned, np.less_equal)

    @property
    def judged_parts(self) -> list[Part]:
        """A phase's own ground must meet the goal too, or much earlier ground could hide that it does not."""
        return [*self.parts, *self.own_parts]

    def worth_a_walk(self, proven: Mask) -> Mask:
        """Which samples: in a phase only its own, as long as the ground of the earlier ones holds."""
        earlier = (replace(part, rows=part.rows[~self._is_own[part.rows]]) for part in self.parts)
        holds = all(part.is_met_by(proven | self._is_own) for part in earlier if len(part.rows))
        return self._is_own if holds else np.ones(len(self.xy), bool)

    def planned_with(self, nodes: Collection[str]) -> Mask:
        """Which samples these nodes alone are planned to cover; under `every_slot`, in each slot."""
        views = {node: mask for node, mask in self.as_planned.items() if node in nodes}
        return np.asarray(np.all([self.covered(each) for each in self.by_crew(views).values()], axis=0))

    def _keep_to(self, phase: WorkPhase, finished: Deployment) -> None:
        """By the plan alone, so that nothing which goes wrong in the field can shrink what is asked."""
        whole = CoverageSamples(finished)
        is_required = self.k > 0
        is_due = is_required & whole.planned_with(phase.due)
        never_seen = ~whole.covered(whole.as_planned)

        self._is_own = is_due & ~whole.planned_with(set(phase.earlier))
        self.share_due = float(is_due.sum() / max(is_required.sum(), 1))
        self.k[~is_due] = self._angles_deg[~is_due] = 0
        self.parts = [
            replace(part, rows=part.rows[is_due[part.rows]], never_seen=never_seen[part.rows])
            for part in self.parts
            if is_due[part.rows].any()
        ]
        self.own_parts = [
            replace(part, rows=part.rows[self._is_own[part.rows]], which=" that this phase adds")
            for part in self.parts
            if phase.earlier and self._is_own[part.rows].any()
        ]

    def by_crew(self, seen: Seen) -> dict[int | None, Seen]:
        """What each set of cameras that must cover on its own sees, by the first slot in which it does."""
        return {
            slot: {node: seen[node] for node in seen if node in crew} for slot, crew in self.crews.items()
        }

    def count(self, seen: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.int64]:
        """How many cameras see each sample, given for each camera which of its `rows` it does."""
        counts = np.zeros(len(self.xy), np.int64)
        for node, mask in seen.items():
            sight = self.sights[node]
            counts[sight.rows[mask & sight.counts]] += 1
        return counts

    def covered(self, seen: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
        """Which samples have their k cameras, and views that cross where that is asked."""
        has_enough = self.count(seen) >= self.k
        return has_enough & self._crossing(seen).holds() if self._angles_deg.any() else has_enough

    def relying_on_each(self, seen: Seen, is_tight: np.ufunc) -> dict[str, NDArray[np.bool_]]:
        """For each camera, which of its `rows` in some slot have none to spare, or no crossing without it.

        `is_tight` compares a sample's number of views with its k.
        """
        relying = {node: np.zeros(len(mask), bool) for node, mask in seen.items()}
        for awake in self.by_crew(seen).values():
            for node, mask in self._relying(awake, is_tight(self.count(awake), self.k)).items():
                relying[node] |= mask
        return relying

    def _relying(self, seen: Seen, none_to_spare: NDArray[np.bool_]) -> dict[str, NDArray[np.bool_]]:
        counted = {node: mask & self.sights[node].counts for node, mask in seen.items()}
        relying = {node: mask & none_to_spare[self.sights[node].rows] for node, mask in counted.items()}
        if self._angles_deg.any():
            for node, fails in zip(seen, self._crossing(seen).fails_without_each(), strict=True):
                relying[node][counted[node]] |= fails
        return relying

    def _crossing(self, seen: Mapping[str, NDArray[np.bool_]]) -> Crossing:
        views = []
        for node, mask in seen.items():
            sight = self.sights[node]
            views.append((sight.rows[mask & sight.counts], sight.bearing_deg[mask & sight.counts]))
        return Crossing(self._angles_deg, views)

    def _add(self, xy: Floats, k: ArrayLike) -> Rows:
        rows = len(self.xy) + np.arange(len(xy))
        self.xy = np.concatenate([self.xy, xy])
        self.k = np.append(self.k, np.broadcast_to(k, len(xy)))
        return rows

    def _sight(
        self, site: Site, node: Node, planned: _View, stance: Stance | None, found: _View | None
    ) -> Sight:
        device = site.devices[node.device]
        sense_m = device.sense_m or 0.0
        eye = stance.node if stance else node
        reach_m = sense_m * (LONGER if stance else 1) + math.dist(node.xy, eye.xy)
        near = np.array(self.tree.query_ball_point(node.xy, reach_m, return_sorted=True), np.intp)

        in_plan = holds = may_hold = planned.holds(self.xy[near])
        view = planned.of_a_walker
        if stance and found:
            holds = found.holds(self.xy[near])
            in_range = found.of_a_walker.intersection(shapely.Point(eye.xy).buffer(sense_m))
            if stance.as_planned:
                holds = may_hold = in_plan | holds
                view = shapely.union(view, in_range)
            else:
                margin_m, points = PLACE_ERRORS * eye.tolerance_m, shapely.points(self.xy[near])
                may_hold = holds | (in_plan & shapely.dwithin(found.of_targets, points, margin_m))
                view = in_range

        kept = in_plan | holds
        rows = near[kept]
        counts = np.zeros(len(rows), bool)
        for part in self.parts:
            if device.counts_for(part.requirement.sensor):
                counts |= (rows >= part.rows[0]) & (rows <= part.rows[-1])
        shapely.prepare(view)
        masks = in_plan[kept], holds[kept], may_hold[kept]
        return Sight(eye, sense_m, view, rows, counts, *masks, *polar(eye.xy, self.xy[rows]))


def _views(site: Site, cameras: Sequence[Node]) -> dict[str, _View]:
    if not cameras:
        return {}
    of_targets = views_of(site, cameras)
    of_a_walker = views_of_a_walker(site, cameras) if targets_are_above_a_walker(site) else of_targets
    shapely.prepare(of_targets)
    return {node.id: _View(*views) for node, *views in zip(cameras, of_targets, of_a_walker, strict=True)}


def _with_longer_ranges(site: Site) -> Site:
    sense_m = {name: LONGER * each.sense_m for name, each in site.devices.items() if each.sense_m}
    return site.with_measured((site.measured or Measured()).model_copy(update={"sense_m": sense_m}))


def _crews(deployment: Deployment) -> dict[int | None, frozenset[str]]:
    """Under `every_slot`, the cameras of each slot. Otherwise all of them, under None."""
    schedule = deployment.plan.schedule
    if schedule is None or not holds_in_every_slot(deployment.site):
        return {None: frozenset(node.id for node in deployment.cameras)}

    first_slot: dict[frozenset[str], int] = {}
    for slot in range(schedule.slots):
        first_slot.setdefault(frozenset(node.id for node in deployment.cameras if node.senses_in(slot)), slot)
    return {slot: crew for crew, slot in first_slot.items()}


def _samples_of(requirement: Requirement, grid_points: int) -> Iterator[tuple[bool, Floats, ArrayLike]]:
    grids = [
        _grid_in(region.shape, math.sqrt(requirement.area_m2 / grid_points)) for region in requirement.regions
    ]
    if any(len(grid) for grid in grids):
        k = np.repeat([region.k for region in requirement.regions], [len(grid) for grid in grids])
        yield True, np.concatenate(grids), k
    if len(requirement.points):
        yield False, requirement.points, requirement.point_k


def _grid_in(shape: shapely.Geometry, step_m: float) -> Floats:
    west, south, east, north = shape.bounds
    coarsest_m = math.sqrt((east - west) * (north - south) / MOST_GRID_POINTS)
    if coarsest_m > step_m and len(pieces := shapely.get_parts(shape)) > 1:
        # Small targets far apart would fall between the points of one grid over them all.
        return np.concatenate([_grid_in(piece, step_m) for piece in pieces])

    step_m = max(step_m, coarsest_m)
    xs = np.arange(west + OFFSET * step_m, east, step_m)
    ys = np.arange(south + OFFSET * step_m, north, step_m)
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    shapely.prepare(shape)
    return np.asarray(grid[shapely.contains_xy(shape, grid)])
