"""The plan and its work order as a list of stops, each with how far it has got."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from controller.evidence import Blocked, Change, Position
from controller.store.ledger import AsBuilt, Entry
from controller.store.revisions import Revision
from controller.store.spots import Spot, Spots
from planner.model.node import Node
from planner.model.plan import Plan, Task

StopState = Literal["todo", "mounted", "blocked", "done"]


class Clash(NamedTuple):
    """Two installers have each put a Pi up at one stop."""

    kept: Entry
    stray: Entry


@dataclass(frozen=True)
class Stop:
    spot: Spot  # with the node id and the revision by which an action names it
    action: Literal["add", "move", "replace", "remove"]
    state: StopState
    node: Node | None = None  # None for one that is to be removed
    reason: str = ""
    source: Spot | None = None  # for a move: where the Pi stands now
    faulty: str | None = None  # the Pi that must go, for a spare or for one that is moved here
    found: Position | None = None  # where the installer said that its Pi was put
    clash: Clash | None = None  # for a stray Pi

    @property
    def key(self) -> str:
        return self.spot.key

    @property
    def is_open(self) -> bool:
        return self.state in ("todo", "mounted")

    @property
    def seeks_a_pi(self) -> bool:
        """Whether the installer must go to where a Pi stands, and not to where it was planned."""
        return self.is_open and (self.action in ("replace", "remove") or self.faulty is not None)


def list_stops(revision: Revision, spots: Spots, deployment: AsBuilt) -> dict[str, Stop]:
    """By key: every node of the plan, and whatever stands but is no longer wanted."""
    plan = revision.plan
    tasks = {task.node: task for task in plan.work_order if task.action != "remove"}
    stops = [_node_stop(node, tasks.get(node.id), revision, spots, deployment) for node in plan.nodes]
    stops += _removals(plan, stops, spots, deployment)
    stops += [_stray_stop(stray, revision, spots, deployment) for stray in deployment.strays.values()]
    return {stop.key: stop for stop in stops}


def _node_stop(node: Node, task: Task | None, revision: Revision, spots: Spots, deployment: AsBuilt) -> Stop:
    spot = spots.in_revision[revision.number, node.id]
    mounted, paired = deployment.mounted.get(spot.key), deployment.paired.get(spot.key)
    is_faulty = bool(task and paired and _is_to_be_replaced(paired, task, revision))

    state: StopState = "blocked" if spot.key in deployment.blocked else "todo"
    if mounted:
        state = "done" if paired and not is_faulty else "mounted"

    reason = (task.reason if task else "") or _why_it_is_here(deployment.history.get(spot.key, ()))
    stop = Stop(spot, "add", state, node, reason, found=mounted.position if mounted else None)
    if task is None:
        return stop
    faulty = task.pi or (paired.device if paired and is_faulty else None)
    return replace(stop, action=task.action, source=_source(task, spot, spots, deployment), faulty=faulty)


def _is_to_be_replaced(paired: Entry, task: Task, revision: Revision) -> bool:
    if task.pi is None:  # the first release did not name it
        return task.action == "replace" and paired.revision < revision.ordered_in
    return paired.device == task.pi


def _why_it_is_here(history: Sequence[Entry]) -> str:
    """The words of whoever changed the plan to put a node here."""
    for entry in history:
        if isinstance(entry.action, Blocked | Change) and entry.made_revision:
            deed = "Shifted here" if isinstance(entry.action, Blocked) else "Put here"
            return f"{deed} by {entry.action.installer or 'an installer'}. {entry.action.text}".strip()
    return ""


def _source(task: Task, spot: Spot, spots: Spots, deployment: AsBuilt) -> Spot | None:
    if task.from_node != task.node:
        return spots.by_node.get(task.from_node or "")

    # One of the map's own nodes keeps its id, so the id alone does not say where it was.
    others = [each for each in spots.by_key.values() if each.node == task.node and each.key != spot.key]
    return max(others, key=lambda each: (each.key in deployment.paired, each.revision), default=None)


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
        reason, mounted = reasons.get(key, "The plan has no node here any more."), deployment.mounted.get(key)
        state: StopState = "todo" if key in standing else "done"
        yield Stop(
            spots.by_key[key], "remove", state, reason=reason, found=mounted.position if mounted else None
        )


def _stray_stop(stray: Entry, revision: Revision, spots: Spots, deployment: AsBuilt) -> Stop:
    """It has a name of its own, so that removing it can never take the node's Pi down."""
    at = spots.by_key[stray.spot]
    spot = at._replace(key=stray.stray_key, node=f"{at.node}+{stray.device}", revision=revision.number)
    kept = next(each for each in deployment.history[stray.spot] if each.action.id == stray.clashes_with)

    first, second = (each.action.installer or "An installer" for each in (kept, stray))
    reason = (
        f"{first} and {second} each put a Pi up as {at.node}. {kept.device} stays, and {stray.device} must "
        "come down."
    )
    return Stop(spot, "remove", "todo", reason=reason, found=stray.position, clash=Clash(kept, stray))
