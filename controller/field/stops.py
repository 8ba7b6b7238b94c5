"""The plan and its work order as a list of stops, each with how far it has got."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from controller.store.ledger import AsBuilt
from controller.store.revisions import Revision
from controller.store.spots import Spot, Spots
from planner.model.node import Node
from planner.model.plan import Plan, Task

StopState = Literal["todo", "mounted", "blocked", "done"]


@dataclass(frozen=True)
class Stop:
    spot: Spot  # with the node id and the revision by which an action names it
    action: Literal["add", "move", "replace", "remove"]
    state: StopState
    node: Node | None = None  # None for one that is to be removed
    reason: str = ""
    source: Spot | None = None  # for a move: where the Pi stands now

    @property
    def key(self) -> str:
        return self.spot.key

    @property
    def is_open(self) -> bool:
        return self.state in ("todo", "mounted")


def list_stops(revision: Revision, spots: Spots, deployment: AsBuilt) -> dict[str, Stop]:
    """By key: every node of the plan, and whatever stands but is no longer wanted."""
    plan = revision.plan
    tasks = {task.node: task for task in plan.work_order if task.action != "remove"}
    stops = [_node_stop(node, tasks.get(node.id), revision, spots, deployment) for node in plan.nodes]
    stops += _removals(plan, stops, spots, deployment)
    return {stop.key: stop for stop in stops}


def _node_stop(node: Node, task: Task | None, revision: Revision, spots: Spots, deployment: AsBuilt) -> Stop:
    spot = spots.in_revision[revision.number, node.id]
    paired = deployment.paired.get(spot.key)
    if task and task.action == "replace" and paired and paired.revision < revision.ordered_in:
        paired = None

    state: StopState = "blocked" if spot.key in deployment.blocked else "todo"
    if spot.key in deployment.mounted:
        state = "done" if paired else "mounted"

    if task is None:
        return Stop(spot, "add", state, node)
    return Stop(spot, task.action, state, node, task.reason, spots.by_node.get(task.from_node or ""))


def _removals(plan: Plan, stops: Sequence[Stop], spots: Spots, deployment: AsBuilt) -> Iterator[Stop]:
    wanted = {stop.key for stop in stops}
    wanted |= {stop.source.key for stop in stops if stop.source and stop.is_open}
    reasons = {
        spots.by_node[task.node].key: task.reason
        for task in plan.work_order
        if task.action == "remove" and task.node in spots.by_node
    }
    standing = deployment.mounted.keys() | deployment.paired.keys()

    for key in sorted((standing | reasons.keys()) - wanted):
        reason = reasons.get(key, "The plan has no node here any more.")
        yield Stop(spots.by_key[key], "remove", "todo" if key in standing else "done", reason=reason)
