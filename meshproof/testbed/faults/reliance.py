"""Which cameras the coverage relies on, so that a fault in a view takes ground that no other camera makes up.

Cameras see beyond their planned range, and a walk may show that. So ranges here are somewhat longer.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshproof.testbed.truth import COVERAGE_MARGIN, samples_of
from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Floats, bearing_deg
from meshproof.testbed.world.optics import View, view_from
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.slots import holds_in_every_slot

BEYOND_PLANNED = 1.3
MOST_SCREENS = 4
STARTS_DEG = np.arange(0.0, 360.0, 10.0)
WORTH_OF_A_SPARE = 0.3  # ground with one more view to spare counts for this much


class _Sight(NamedTuple):
    """The sample points that one camera sees."""

    rows: NDArray[np.intp]
    bearings_deg: Floats
    farness: Floats  # distances, in planned ranges

    def behind(self, start_deg: float, width_deg: float) -> NDArray[np.intp]:
        return self.rows[(self.bearings_deg - start_deg) % 360 <= width_deg]


@dataclass(eq=False)
class _Goal:
    """One set of sample points, and the cameras that must cover it by themselves."""

    fraction: float
    spare: NDArray[np.int64]  # views, at each point
    sights: dict[str, _Sight]

    def is_missed_without(self, rows: NDArray[np.intp]) -> bool:
        covered = np.sum(self.spare >= 0) - np.sum(self.spare[rows] == 0)
        return bool(covered / len(self.spare) < self.fraction - COVERAGE_MARGIN / 2)

    def worth(self, rows: NDArray[np.intp]) -> float:
        spare = self.spare[rows]
        return float(np.sum(WORTH_OF_A_SPARE ** spare[spare >= 0]) / len(self.spare))


class _Harm(NamedTuple):
    misses_a_goal: bool
    worth: float


def screens(world: World, plan: Plan, nodes: Sequence[Node], width_deg: float) -> dict[str, float]:
    """The bearing at which each starts, by camera: the first of `nodes` that is enough, or else a few."""
    goals = list(_goals(world, plan))

    def harm(node: str, start_deg: float) -> _Harm:
        return _harm(goals, node, lambda sight: sight.behind(start_deg, width_deg))

    chosen: dict[str, float] = {}
    while len(chosen) < MOST_SCREENS:
        free = (node.id for node in nodes if node.id not in chosen)
        starts_deg = {node: max(STARTS_DEG, key=lambda start_deg: harm(node, start_deg)) for node in free}
        harms = {node: harm(node, start_deg) for node, start_deg in starts_deg.items()}
        if (node := _worst(harms)) is None:
            break

        chosen[node] = float(starts_deg[node])
        if harms[node].misses_a_goal:
            break
        for goal in (goal for goal in goals if node in goal.sights):
            goal.spare[goal.sights[node].behind(chosen[node], width_deg)] -= 1
    return chosen


def needed_far_out(world: World, plan: Plan, nodes: Sequence[Node], beyond: float) -> str | None:
    """The first of `nodes` that cannot be spared beyond this share of its range, or else the likeliest."""
    goals = list(_goals(world, plan))
    return _worst(
        {node.id: _harm(goals, node.id, lambda sight: sight.rows[sight.farness > beyond]) for node in nodes}
    )


def _harm(goals: Sequence[_Goal], node: str, lost_of: Callable[[_Sight], NDArray[np.intp]]) -> _Harm:
    losses = [(goal, lost_of(goal.sights[node])) for goal in goals if node in goal.sights]
    return _Harm(
        any(goal.is_missed_without(rows) for goal, rows in losses),
        max((goal.worth(rows) for goal, rows in losses), default=0.0),
    )


def _worst(harms: dict[str, _Harm]) -> str | None:
    harmful = [node for node, harm in harms.items() if harm.worth > 0]
    enough = (node for node in harmful if harms[node].misses_a_goal)
    return next(enough, max(harmful, key=harms.__getitem__, default=None))


def _goals(world: World, plan: Plan) -> Iterator[_Goal]:
    site = world.site
    views = {node: view for node in plan.nodes if (view := _planned_view(world, node))}
    crews = [list(views)]
    if plan.schedule and holds_in_every_slot(site):
        crews = [[node for node in views if node.senses_in(slot)] for slot in range(plan.schedule.slots)]

    for requirement in site.requirements:
        for sample in samples_of(requirement):
            sights = {
                node: _sight(world, node, view, sample.points)
                for node, view in views.items()
                if site.devices[node.device].counts_for(requirement.sensor)
            }
            for crew in crews:
                own = {node.id: sights[node] for node in crew if node in sights}
                spare = -sample.k
                for sight in own.values():
                    spare[sight.rows] += 1
                yield _Goal(min(requirement.fraction, float(np.mean(spare >= 0))), spare, own)


def _sight(world: World, node: Node, view: View, points: Floats) -> _Sight:
    device = world.site.devices[node.device]
    planned_m = device.sense_m or 0.0
    distances_m, _ = view.sightings(points, world.site.target_height_m(device))
    rows = np.flatnonzero(distances_m <= min(view.range_m, BEYOND_PLANNED * planned_m))
    return _Sight(rows, bearing_deg(points[rows] - node.xy), distances_m[rows] / planned_m)


def _planned_view(world: World, node: Node) -> View | None:
    device = world.site.devices[node.device]
    if not device.line_of_sight:
        return None
    px_per_rad, height_m = world.conditions.px_per_rad(device), world.site.height_m(node)
    return view_from(world.ground, node.xy, device, px_per_rad, node.heading_deg or 0.0, height_m)
