"""A plan, in the site's ground metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import shapely

from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.timetable import Schedule, TdmaFrame


@dataclass(frozen=True)
class Uncovered:
    shape: shapely.Geometry
    reason: str


@dataclass(frozen=True)
class Task:
    """One line of a work order. A moved node gets a new id, so that its old evidence is never reused."""

    action: Literal["add", "move", "replace", "remove"]
    node: str
    reason: str = ""
    from_node: str | None = None  # for a move: the id that it had in the revision before


@dataclass(frozen=True)
class Plan:
    nodes: tuple[Node, ...]
    links: tuple[tuple[str, str], ...] = ()  # those that the plan relies on
    routes: tuple[tuple[str, ...], ...] = ()  # each from its source to a gateway
    uncovered: tuple[Uncovered, ...] = ()
    cost: float = 0.0
    lower_bound: float | None = None
    bound_basis: str = ""  # what `lower_bound` and `optimal` are relative to
    optimal: bool = False
    method: str = "by hand"
    seed: int | None = None
    schedule: Schedule | None = None
    tdma: TdmaFrame | None = None
    unmet: tuple[str, ...] = ()  # why this plan is only partial, and what would help
    notes: tuple[str, ...] = ()
    revision: int = 1
    measured: Measured | None = None  # what a replanned revision rests on
    work_order: tuple[Task, ...] = ()

    @cached_property
    def by_id(self) -> dict[str, Node]:
        return {node.id: node for node in self.nodes}

    @property
    def gateways(self) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.gateway)

    @property
    def partial(self) -> bool:
        return bool(self.unmet)
