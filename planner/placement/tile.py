"""A part of a layout, cut out with all that a worker needs to search it, and what comes back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.geometry.outline import Box, box_around, in_box, padded
from planner.placement.demand import SamplePoints
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots, cost_of

_ROOM_TO_MOVE = 0.6  # of a node's reach, beyond the outermost free node


@dataclass(frozen=True, eq=False)
class Tile:
    problem: PlacementProblem  # only within `box`
    box: Box  # all that the free nodes see
    free: Spots
    frozen: Spots  # the rest of the layout
    sample_points: SamplePoints  # those that mattered here before
    slack: Floats  # how much more of each soft quota may fall short
    spare_budget: float | None  # where coverage is to be raised for a cost, not cost lowered for a coverage
    stride: float  # how much cheaper the first trial aims to be, where a large gain is expected
    work: int  # in search steps, with other work counted at about what it costs
    seconds: float
    seed: int


@dataclass(frozen=True, eq=False)
class Change:
    removed: Spots
    added: Spots
    sample_points: SamplePoints


class Gain(NamedTuple):
    """What a change gains: first in cost and then in coverage, or the other way round under a budget.

    Shortfalls count by their squares, so that no slot or table is given up for the others.
    """

    first: float
    second: float

    @staticmethod
    def of(
        problem: PlacementProblem,
        old: Spots,
        old_shortfall: Floats,
        new: Spots,
        new_shortfall: Floats,
        budget: float | None,
    ) -> "Gain":
        cheaper = round((cost_of(old) - cost_of(new)) / problem.least_cost, 2)
        wider = round(float(np.linalg.norm(old_shortfall) - np.linalg.norm(new_shortfall)), 12)
        return Gain(cheaper, wider) if budget is None else Gain(wider, cheaper)

    @property
    def is_loss(self) -> bool:
        return self < (0, 0)

    @property
    def is_gain(self) -> bool:
        return self.first > 1e-4


def tile_problem(problem: PlacementProblem, free: Spots, is_everything: bool) -> tuple[PlacementProblem, Box]:
    """The part of the problem round the free nodes, and the box that they see."""
    if is_everything or problem.has_trails:  # a stretch may run far beyond what the free nodes see
        return problem, (-np.inf, -np.inf, np.inf, np.inf)

    placing = box_around(free["xy"], _ROOM_TO_MOVE * (problem.sense_m or problem.radio_m))
    box = box_around(free["xy"], problem.sense_m + 0.1)
    return problem.within(box, placing), box


def seeing_into(problem: PlacementProblem, spots: Spots, box: Box) -> Bools:
    """Which spots are near enough to see some of the box."""
    return in_box(spots["xy"], padded(box, problem.sense_m))
