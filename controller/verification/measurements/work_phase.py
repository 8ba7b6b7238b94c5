"""One day of an installation that is split into phases, and the part of the plan that stands at its end."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from pydantic import BaseModel

from planner.model.plan import Plan
from planner.model.timetable import Routes, Schedule


class WorkPhase(BaseModel, frozen=True):
    number: int  # from 1
    count: int  # of all the phases
    nodes: tuple[str, ...]  # that go up in it
    earlier: tuple[str, ...]  # that went up before

    @cached_property
    def due(self) -> frozenset[str]:
        """The nodes that stand at its end."""
        return frozenset((*self.earlier, *self.nodes))

    @property
    def title(self) -> str:
        return f"Phase {self.number} of {self.count}"

    def part_of(self, plan: Plan) -> Plan:
        """Without what needs a later node. The frame stays whole, since the Pis keep to all of it."""
        return replace(
            plan,
            nodes=tuple(node for node in plan.nodes if node.id in self.due),
            links=tuple(link for link in plan.links if self.due.issuperset(link)),
            routes=self._within(plan.routes),
            schedule=self._part_of_schedule(plan.schedule) if plan.schedule else None,
            work_order=tuple(
                task for task in plan.work_order if task.node in self.due or task.action == "remove"
            ),
        )

    def _part_of_schedule(self, schedule: Schedule) -> Schedule:
        next_hops = tuple(
            {node: hop for node, hop in slot.items() if self.due.issuperset((node, hop))}
            for slot in schedule.next_hops
        )
        node_hours = {node: hours for node, hours in schedule.node_hours.items() if node in self.due}
        routes = tuple(self._within(slot) for slot in schedule.routes)
        return schedule.model_copy(
            update={"next_hops": next_hops, "node_hours": node_hours, "routes": routes}
        )

    def _within(self, routes: Iterable[tuple[str, ...]]) -> Routes:
        return tuple(route for route in routes if self.due.issuperset(route))
