"""Sample points of what must be seen, and which cameras the plan says see them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.spans import Floats
from controller.verification.walk.crossing import Crossing
from controller.verification.walk.walker import can_stand_at, targets_are_above_a_walker, views_of_a_walker
from planner.check.sight import views_of
from planner.model.node import Node
from planner.model.requirement import Requirement
from planner.model.slots import holds_in_every_slot

Rows = NDArray[np.intp]
Seen = Mapping[str, NDArray[np.bool_]]  # for each camera, which of its `rows`

SAMPLES_PER_CAMERA = 120
LEAST_SAMPLES = 6000
MOST_GRID_POINTS = 2_000_000
OFFSET = 0.4871  # of a cell: keeps the grid off the round coordinates on which walls are drawn


@dataclass(frozen=True, eq=False)
class Part:
    """The area, or the point targets, of one `[coverage]` table."""

    requirement: Requirement
    rows: Rows
    is_area: bool


@dataclass(frozen=True, eq=False)
class Sight:
    """One camera's planned view, and the samples in it."""

    node: Node
    sense_m: float
    view: shapely.Geometry  # in which a walker would show
    rows: Rows  # the samples that it sees; the next three run in step with it
    counts: NDArray[np.bool_]  # whether this kind of sensor helps there
    bearing_deg: Floats
    distance_m: Floats


class CoverageSamples:
    """A grid over each required area, and the target points. Arrays have one row for each sample."""

    def __init__(self, deployment: Deployment) -> None:
        site, cameras = deployment.site, deployment.cameras
        grid_points = max(LEAST_SAMPLES, SAMPLES_PER_CAMERA * len(cameras))

        self.parts: list[Part] = []
        self.xy = np.empty((0, 2))
        self.k = np.empty(0, np.int64)  # the cameras that each needs
        for requirement in site.requirements:
            for is_area, xy, k in _samples_of(requirement, grid_points):
                self.parts.append(Part(requirement, self._add(xy, k), is_area))

        # With only a few targets to see, a camera still needs other places from which to learn its heading.
        if cameras and sum(each.area_m2 for each in site.requirements) < site.open_ground.area / 2:
            self._add(_grid_in(site.open_ground, math.sqrt(site.open_ground.area / grid_points)), 0)

        self.shares = np.zeros(len(self.xy))  # of its part, that each sample stands for
        self._angles_deg = np.zeros(len(self.xy))  # at which two of its views must cross
        for part in self.parts:
            self.shares[part.rows] = 1 / len(part.rows)
            self._angles_deg[part.rows] = part.requirement.min_angle_deg * (self.k[part.rows] >= 2)

        self.tree = KDTree(self.xy)
        self.can_stand = can_stand_at(site, self.xy)
        views = zip(cameras, views_of(site, cameras), strict=True)
        self.sights = {node.id: self._sight(deployment, node, view) for node, view in views}
        if targets_are_above_a_walker(site):
            for node, view in zip(cameras, views_of_a_walker(site, cameras), strict=True):
                self.sights[node.id] = replace(self.sights[node.id], view=view)

        self.as_planned = {node: sight.counts for node, sight in self.sights.items()}
        self.crews = _crews(deployment)
        self.planned = np.min([self.count(each) for each in self.by_crew(self.as_planned).values()], axis=0)
        self.needed = self.relying_on_each(self.as_planned, np.less_equal)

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

    def _sight(self, deployment: Deployment, node: Node, view: shapely.Geometry) -> Sight:
        device = deployment.site.devices[node.device]
        sense_m = device.sense_m or 0.0
        shapely.prepare(view)
        near = np.array(self.tree.query_ball_point(node.xy, sense_m, return_sorted=True), np.intp)
        rows = near[shapely.intersects_xy(view, self.xy[near])]

        counts = np.zeros(len(rows), bool)
        for part in self.parts:
            if device.counts_for(part.requirement.sensor):
                counts |= (rows >= part.rows[0]) & (rows <= part.rows[-1])
        return Sight(node, sense_m, view, rows, counts, *polar(node, self.xy[rows]))


def _crews(deployment: Deployment) -> dict[int | None, frozenset[str]]:
    """Under `every_slot`, the cameras of each slot. Otherwise all of them, under None."""
    schedule = deployment.plan.schedule
    if schedule is None or not holds_in_every_slot(deployment.site):
        return {None: frozenset(node.id for node in deployment.cameras)}

    first_slot: dict[frozenset[str], int] = {}
    for slot in range(schedule.slots):
        first_slot.setdefault(frozenset(node.id for node in deployment.cameras if node.senses_in(slot)), slot)
    return {slot: crew for crew, slot in first_slot.items()}


def polar(node: Node, xy: ArrayLike) -> tuple[Floats, Floats]:
    """Bearings clockwise from north, and distances."""
    east, north = (np.asarray(xy, float).reshape(-1, 2) - node.xy).T
    return np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)


def turn_deg(from_deg: ArrayLike, to_deg: ArrayLike) -> Floats:
    """The shorter turn, positive clockwise."""
    turn: Floats = (np.subtract(to_deg, from_deg) + 180.0) % 360 - 180
    return turn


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
