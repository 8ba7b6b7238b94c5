"""What the sensors that are awake together can see."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.check.coverage import POINT_SLACK_M
from planner.check.holes import Shapes, holes_in
from planner.check.result import ROUNDING, Problem
from planner.check.schedule.turns import Turn
from planner.check.sight import THREADS, views_of
from planner.model.node import Node
from planner.model.requirement import Requirement
from planner.model.site import Site
from planner.model.timetable import Schedule
from planner.model.watch import watched, weighted_ground

NEGLIGIBLE_SHARE = 1e-5  # of an area: cracks too thin to count add up to less


class AwakeCoverage:
    """Coverage by the sensors that are awake in each slot or shift. The views are worked out once."""

    def __init__(self, site: Site, nodes: Sequence[Node]) -> None:
        self.site, self.nodes = site, nodes

    @cached_property
    def views(self) -> Shapes:
        return np.array(views_of(self.site, self.nodes), object)

    def is_unseen_for_longer(self, slots: Sequence[Turn], schedule: Schedule) -> bool:
        """Than `longest_unseen_s`: whether the sensors of some longer run of slots miss what the rest see."""
        run = math.floor((schedule.longest_unseen_s or 0) / schedule.slot_s + ROUNDING) + 1
        sensing = [turn.sensing for turn in slots] * 2
        everyone = Turn("", frozenset().union(*sensing), frozenset(), {})
        crews = {
            frozenset().union(*sensing[first : first + min(run, len(slots))]) for first in range(len(slots))
        }
        return any(
            self._misses_any(requirement, replace(everyone, sensing=crew), everyone)
            for crew in crews - {everyone.sensing}
            for requirement in watched(self.site)
        )

    def _misses_any(self, requirement: Requirement, some: Turn, everyone: Turn) -> bool:
        if len(requirement.points):
            by_some, by_all = (self._sensor_counts(requirement, turn) for turn in (some, everyone))
            if ((by_some == 0) & (by_all > 0) & (requirement.point_k > 0)).any():
                return True

        awake = self._chosen(requirement, some)
        asleep = shapely.union_all(self.views[self._chosen(requirement, everyone) & ~awake])
        missed = asleep.difference(shapely.union_all(self.views[awake]))
        missed_m2 = sum(missed.intersection(region.shape).area for region in requirement.regions)
        return bool(missed_m2 > NEGLIGIBLE_SHARE * requirement.area_m2)

    def average(self, slots: Sequence[Turn]) -> float:
        """The weighted share that some sensor sees. Each table's area and its points count the same."""
        shares = []
        for requirement in watched(self.site):
            views = [self.views[self._chosen(requirement, turn)] for turn in slots]
            if ground := weighted_ground(self.site, requirement):
                with ThreadPoolExecutor(THREADS) as pool:
                    seen = list(pool.map(shapely.disjoint_subset_union_all, views))
                total = sum(shape.area * weight for shape, _, weight in ground)
                parts = [_overlap_m2(union, shape) * weight for union in seen for shape, _, weight in ground]
                shares.append(sum(parts) / len(slots) / (total or 1))
            if len(requirement.points):
                weights = requirement.point_weight
                parts = [float(weights @ (self._sensor_counts(requirement, turn) > 0)) for turn in slots]
                shares.append(sum(parts) / len(slots) / (weights.sum() or 1))
        return float(np.mean(shares)) if shares else 0.0

    def shortfalls(self, turns: Sequence[Turn]) -> Iterator[Problem]:
        for requirement in watched(self.site):
            for turn in turns:
                if place := self._missed_point(requirement, turn) or self._hole(requirement, turn):
                    kind = f" of {requirement.sensor}" if requirement.sensor else ""
                    where = self.site.frame.describe(place.x, place.y)
                    yield Problem("schedule", f"In {turn.name}, coverage{kind} falls short, as at {where}.")

    def _missed_point(self, requirement: Requirement, turn: Turn) -> shapely.Point | None:
        missed = self._sensor_counts(requirement, turn) < requirement.point_k
        if missed.sum() > (1 - requirement.fraction + ROUNDING) * len(missed):
            return shapely.Point(requirement.points[missed.argmax()])
        return None

    def _hole(self, requirement: Requirement, turn: Turn) -> shapely.Point | None:
        views = list(self.views[self._chosen(requirement, turn)])
        holes = [hole for region in requirement.regions for hole in holes_in(region.shape, views, region.k)]
        if sum(hole.area for hole in holes) > (1 - requirement.fraction + ROUNDING) * requirement.area_m2:
            return max(holes, key=lambda hole: hole.area).point_on_surface()
        return None

    def _sensor_counts(self, requirement: Requirement, turn: Turn) -> NDArray[np.intp]:
        """For each target point. A view's polygon lies just outside its circle, so range counts too."""
        chosen = np.flatnonzero(self._chosen(requirement, turn))
        tree = shapely.STRtree(shapely.points(requirement.points))
        viewer, point = tree.query(self.views[chosen], "dwithin", distance=POINT_SLACK_M)

        nodes = [self.nodes[number] for number in chosen[viewer]]
        reach_m = np.array([(self.site.devices[n.device].sense_m or 0) - n.tolerance_m for n in nodes])
        offsets = requirement.points[point] - np.array([node.xy for node in nodes]).reshape(-1, 2)
        within = np.hypot(*offsets.T) <= reach_m + POINT_SLACK_M
        return np.bincount(point[within], minlength=len(requirement.points))

    def _chosen(self, requirement: Requirement, turn: Turn) -> NDArray[np.bool_]:
        kinds = {name for name, device in self.site.devices.items() if device.counts_for(requirement.sensor)}
        return np.array([node.device in kinds and node.id in turn.sensing for node in self.nodes], bool)


def _overlap_m2(union: shapely.Geometry, ground: shapely.Geometry) -> float:
    """Most parts of a sparse union lie wholly inside, and need no clipping."""
    parts: Shapes = shapely.get_parts(union)
    inside = np.zeros(len(parts), bool)
    inside[shapely.STRtree(parts).query(ground, "contains")] = True
    clipped = (
        shapely.multipolygons(parts[~inside]).intersection(ground) if not inside.all() else shapely.Polygon()
    )
    return float(shapely.area(parts[inside]).sum() + clipped.area)
