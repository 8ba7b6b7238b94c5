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
    """A place that too few sensors see: its shape in site metres, and why."""

    shape: shapely.Geometry
    reason: str


@dataclass(frozen=True)
class Task:
    """One line of a work order. A moved node gets a new id, unless it is one of the map's own."""

    action: Literal["add", "move", "replace", "remove"]
    node: str
    reason: str = ""
    from_node: str | None = None  # for a move: the id that it had in the revision before
    pi: str | None = None  # for a replacement: the id of the Pi at fault


@dataclass(frozen=True)
class Plan:
    """Nodes for a site, with their links, routes and schedule. Only `nodes` is required.

    Attributes:
        nodes: All of them, the map's own and its gateways too.
        links: The links that the plan relies on, as pairs of ids.
        routes: Each as the ids from its source to a gateway, or to the end that a `[[route]]` names.
        uncovered: The places that too few sensors see, each with a `shape` and a `reason`.
        cost: Of the devices, power levels, antennas and places. The map's own nodes pay only for antennas.
        lower_bound: No plan for the site costs less, wherever its nodes stand. None where none is known.
        bound_basis: What `candidate_bound` and `optimal` are relative to, in words.
        optimal: Whether it is proved that no plan is better, within `bound_basis`.
        method: The method that made it.
        seed: Of the random numbers that it was made with.
        schedule: The sleep schedule, if there is one. Each node's own slots are in its `awake`.
        tdma: The TDMA frame, if there is one.
        unmet: Why the plan is only partial, and what would help. Empty for a whole plan.
        notes: Remarks on how it was made.
        revision: 1, and one more for each replan.
        measured: The field measurements that a replanned revision rests on. They override the site file.
        work_order: The steps from the revision before, each with an `action`, a `node` and a `reason`.
        candidate_bound: No plan on the candidates that `bound_basis` names costs less. One elsewhere may.
        longest_unseen_m: The longest unseen stretch of the line targets, with all awake. None without any.
        repaired: How many nodes the shared repair added to a published placement method's. Otherwise None.
    """

    nodes: tuple[Node, ...]
    links: tuple[tuple[str, str], ...] = ()
    routes: tuple[tuple[str, ...], ...] = ()
    uncovered: tuple[Uncovered, ...] = ()
    cost: float = 0.0
    lower_bound: float | None = None
    bound_basis: str = ""
    optimal: bool = False
    method: str = "by hand"
    seed: int | None = None
    schedule: Schedule | None = None
    tdma: TdmaFrame | None = None
    unmet: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    revision: int = 1
    measured: Measured | None = None
    work_order: tuple[Task, ...] = ()
    candidate_bound: float | None = None
    longest_unseen_m: float | None = None
    repaired: int | None = None

    @cached_property
    def by_id(self) -> dict[str, Node]:
        """The nodes, by id."""
        return {node.id: node for node in self.nodes}

    @property
    def gateways(self) -> tuple[Node, ...]:
        """The nodes that are gateways."""
        return tuple(node for node in self.nodes if node.gateway)

    @property
    def partial(self) -> bool:
        """Whether it falls short of what the site asks. `unmet` says why."""
        return bool(self.unmet)
