"""The site, its plan and what stands, as one value that is replaced whole. Readers need no lock."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

from controller.evidence import Installation, Visit, Walk
from controller.field.stops import Stop, list_stops
from controller.store import installations_that_count
from controller.store.ledger import AsBuilt, Entry
from controller.store.revisions import Revision
from controller.store.spots import Spots
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Layout:
    """The revision in force, and what has been worked out from it."""

    revision: Revision
    spots: Spots
    version: str = field(default_factory=lambda: secrets.token_hex(4))
    _known: dict[str, Any] = field(default_factory=dict)
    _locks: dict[str, threading.Lock] = field(default_factory=dict)

    @property
    def site(self) -> Site:
        return self.revision.site

    @property
    def plan(self) -> Plan:
        return self.revision.plan

    def once(self, name: str, work_out: Callable[[], Value]) -> Value:
        """Something slow to find, found by the first thread that asks and kept as long as the layout."""
        with self._locks.setdefault(name, threading.Lock()):
            if name not in self._known:
                self._known[name] = work_out()
        value: Value = self._known[name]
        return value

    @cached_property
    def nodes_by_spot(self) -> dict[str, Node]:
        return {self.spots.in_revision[self.plan.revision, node.id].key: node for node in self.plan.nodes}


@dataclass(frozen=True, eq=False)
class Situation:
    layout: Layout
    entries: dict[str, Entry]  # by action id

    @cached_property
    def deployment(self) -> AsBuilt:
        return AsBuilt(self.entries.values())

    @cached_property
    def stops(self) -> dict[str, Stop]:
        return list_stops(self.layout.revision, self.layout.spots, self.deployment)

    @cached_property
    def installations(self) -> tuple[Installation, ...]:
        return installations_that_count(self.deployment, self.layout.spots.by_node)

    @property
    def version(self) -> str:
        return f"{self.layout.version}-{len(self.entries)}"

    @cached_property
    def nodes_by_device(self) -> dict[str, Node]:
        """The nodes of the plan that have a device paired with them."""
        nodes = self.layout.nodes_by_spot
        return {device: nodes[spot] for device, spot in self.deployment.spot_of.items() if spot in nodes}

    def was_walked(self, since_s: float, until_s: float) -> bool:
        """Whether this revision had a walk or a visit between these times."""
        revision = self.layout.plan.revision
        own = (each for each in self._walks_and_visits if each.revision == revision)
        return any(since_s < each.end_s and each.start_s <= until_s for each in own)

    def walked_until_s(self, actions: int) -> float:
        """The end of the last walk or visit among the record's first so many actions, or 0."""
        walked: dict[str, Walk | Visit] = {**self.deployment.walks, **self.deployment.visits}
        return max((walked[key].end_s for key in islice(self.entries, actions) if key in walked), default=0.0)

    @property
    def was_walked_under_an_earlier_plan(self) -> bool:
        return any(each.revision < self.layout.plan.revision for each in self._walks_and_visits)

    @property
    def _walks_and_visits(self) -> list[Walk | Visit]:
        return [*self.deployment.walks.values(), *self.deployment.visits.values()]

    def node_of(self, device: str) -> Node | None:
        return self.nodes_by_device.get(device)

    def device_at(self, spot: str) -> str | None:
        entry = self.deployment.paired.get(spot) or self.deployment.strays.get(spot)
        return entry.device if entry else None
