"""From a plan's nodes to days of work for named crews."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree, distance

from controller.field.phases.needs import Needs, with_all_they_need
from controller.field.phases.patches import Places, bisected, patches_by_day
from controller.store.phasings import Day
from planner.model.plan import Plan


@dataclass(frozen=True, eq=False)
class Splitter:
    plan: Plan
    needs: Needs
    crews: Sequence[str]
    per_day: int
    standing: Collection[str] = ()  # they take no time

    def days_after(self, kept: Sequence[Day] = ()) -> list[Day]:
        """For all the nodes that the `kept` days lack.

        Where as much stands already as a crew does in a day, that is a phase of its own, to be accepted now.
        """
        placed = {node for day in kept for nodes in day.values() for node in nodes}
        left = sorted(self.plan.by_id.keys() - placed)
        to_do = [node for node in left if node not in self.standing]
        free = [node for node in left if node in self.standing]
        waits_for = self._waits(to_do, free)

        days = self._patches(to_do, waits_for)
        ready = [node for node in free if not waits_for[node]]
        if ready and (len(ready) >= self.per_day or not days):
            patches = bisected(self._xy(ready), range(len(ready)), len(self.crews))
            days.insert(0, [[ready[row] for row in patch] for patch in patches])

        day_of = {node: number for number, day in enumerate(days) for patch in day for node in patch}
        for node in (node for node in free if node not in day_of):
            day = days[max((day_of[other] for other in waits_for[node]), default=0)]
            min(day, key=lambda patch: self.distance_m(node, patch)).append(node)
        return self._given_to_crews(days, kept)

    def distance_m(self, node: str, others: Iterable[str]) -> float:
        """To the nearest of them."""
        by_id = self.plan.by_id
        return min((math.dist(by_id[node].xy, by_id[other].xy) for other in others), default=math.inf)

    def in_plan_order(self, nodes: Collection[str]) -> tuple[str, ...]:
        own = set(nodes)
        return tuple(node for node in self.plan.by_id if node in own)

    def _waits(self, to_do: Sequence[str], free: Sequence[str]) -> dict[str, set[str]]:
        """For each of either: those of `to_do` that it needs, by itself or through nodes that stand."""
        is_to_do, is_free = set(to_do), set(free)
        onward = {node: self.needs[node] if node in is_free else () for node in self.plan.by_id}
        return {
            node: (with_all_they_need(self.needs[node], onward) & is_to_do) - {node}
            for node in (*to_do, *free)
        }

    def _patches(self, nodes: Sequence[str], waits_for: Mapping[str, set[str]]) -> list[list[list[str]]]:
        if not nodes:
            return []
        row_of = {node: row for row, node in enumerate(nodes)}
        needs = [sorted(row_of[other] for other in waits_for[node]) for node in nodes]

        xy = self._xy(nodes)
        homes = [node.xy for node in self.plan.gateways] or [self._xy(self.plan.by_id).mean(axis=0)]
        days = patches_by_day(xy, KDTree(homes).query(xy)[0], needs, len(self.crews), self.per_day)
        return [[[nodes[row] for row in patch] for patch in day] for day in days]

    def _given_to_crews(self, days: Sequence[list[list[str]]], kept: Sequence[Day]) -> list[Day]:
        """Each crew goes on as near as may be to where it last worked."""
        last_at = {crew: self._xy(nodes).mean(axis=0) for day in kept for crew, nodes in day.items()}
        named = []
        for patches in days:
            middles = np.array([self._xy(patch).mean(axis=0) for patch in patches])
            apart_m = np.zeros((len(self.crews), len(patches)))
            for row, crew in enumerate(self.crews):
                if crew in last_at:
                    apart_m[row] = distance.cdist([last_at[crew]], middles)[0]

            pairs = [
                (self.crews[row], column) for row, column in zip(*linear_sum_assignment(apart_m), strict=True)
            ]
            named.append({crew: self.in_plan_order(patches[column]) for crew, column in pairs})
            last_at |= {crew: middles[column] for crew, column in pairs}
        return named

    def _xy(self, nodes: Iterable[str]) -> Places:
        return np.array([self.plan.by_id[node].xy for node in nodes], float)
