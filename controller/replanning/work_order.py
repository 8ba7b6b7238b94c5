"""The difference between what stands and a new plan, as tasks for installers."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from controller.replanning.rigging import rigging
from controller.verification.measurements.deployment import Deployment
from planner.model.node import Node
from planner.model.plan import Plan, Task
from planner.model.site import Site


def work_order(
    before: Deployment,
    after: Plan,
    swaps: Mapping[str, str],
    misplaced: Mapping[str, str],
    relocated: Mapping[str, str],
) -> tuple[Task, ...]:
    """Each mapping gives its nodes' reasons. The `relocated` are the map's own, and keep their ids."""
    standing = before.installations
    freed = [node for node in before.plan.nodes if node.id in standing and node.id not in after.by_id]
    sound = [node for node in freed if node.id not in swaps] + still_to_be_fetched(before)
    wanted = [node for node in after.nodes if node.id not in standing and node.id not in relocated]
    faulty = [name for name in swaps if name in after.by_id and name in standing and name not in relocated]
    moves = _moves(sound, [*wanted, *(after.by_id[name] for name in faulty)])

    tasks = [Task("move", node, why, node) for node, why in relocated.items()]
    for name in faulty:
        if source := moves.get(name):
            tasks.append(Task("move", name, _naming(name, swaps[name]), source, standing[name].device))
        else:
            tasks.append(Task("replace", name, swaps[name], pi=standing[name].device))
    for node in wanted:
        if source := moves.get(node.id):
            reason = f"It {misplaced[source]}." if source in misplaced else "Its Pi is of more use here."
            tasks.append(Task("move", node.id, reason, source))
        else:
            tasks.append(Task("add", node.id, _why_added(before, node)))

    # Those that an earlier order should have taken down are still on the list.
    up = {each.node for each in before.evidence.installations if each.until_s is None}
    spare = sorted(up - after.by_id.keys() - set(moves.values()))
    for name in spare:
        tasks.append(Task("remove", name, f"{swaps.get(name, '')} The network does without it.".strip()))
    return tuple(tasks)


def still_to_be_fetched(deployment: Deployment) -> list[Node]:
    """The nodes that an earlier order moves, and that are still up. Each is put at the place it goes to."""
    plan = deployment.plan
    up = {each.node for each in deployment.evidence.installations if each.until_s is None}
    return [
        replace(plan.by_id[task.node], id=task.from_node)
        for task in plan.work_order
        if task.from_node in up and task.from_node not in plan.by_id and task.node in plan.by_id
    ]


def is_done(task: Task, deployment: Deployment) -> bool:
    """By what stands, under the revision that has the task."""
    if task.action == "remove":
        return not any(
            each.node == task.node and each.until_s is None for each in deployment.evidence.installations
        )

    standing = deployment.installations.get(task.node)
    if standing is None or not (task.action == "replace" or task.pi):
        return standing is not None
    if task.pi is None:  # the first release did not name it
        return standing.revision >= deployment.plan.revision
    return standing.device != task.pi


def describe(site: Site, plan: Plan, task: Task) -> str:
    if task.action == "remove":
        return f"Remove {task.node}. {task.reason}"
    if task.action == "replace":
        where = rigging(site, plan.by_id[task.node]) if task.node in plan.by_id else ""
        return f"Replace the Pi at {task.node}{where and f', {where}'}. {task.reason}"

    node = plan.by_id[task.node]
    if task.pi:
        where = ", ".join(filter(None, [node.id, rigging(site, node)]))
        return f"Move {task.from_node} to {where}, in place of the Pi there. {task.reason}"

    place = ", ".join(filter(None, [site.frame.describe(*node.xy), rigging(site, node)]))
    if task.action == "move":
        renamed = "" if task.from_node == node.id else f", as {node.id}"
        return f"Move {task.from_node} to {place}{renamed}. {task.reason}".strip()
    return f"Add {node.id} ({node.device}) at {place}. {task.reason}".strip()


def _naming(node: str, fault: str) -> str:
    """A move has two Pis, so "It" would not say which is at fault."""
    return re.sub(r"^It\b", lambda _: f"The Pi at {node}", fault)


def _why_added(before: Deployment, node: Node) -> str:
    if node.id in before.plan.by_id:
        return "It is still to be installed."
    senses = before.site.devices[node.device].sense_m
    return "The coverage or the links need it." if senses else "The links need it."


def _moves(freed: Sequence[Node], wanted: Sequence[Node]) -> dict[str, str]:
    """Which freed Pi fills each place: a linear assignment for each device, by the distance carried."""
    moves = {}
    for device in sorted({node.device for node in freed}):
        sources = [node for node in freed if node.device == device]
        places = [node for node in wanted if node.device == device]
        carry_m = np.array([[math.dist(source.xy, place.xy) for place in places] for source in sources])
        for source, place in zip(*linear_sum_assignment(carry_m), strict=True):
            moves[places[place].id] = sources[source].id
    return moves
