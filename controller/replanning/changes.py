"""One node added, moved or retired by a person, with the rest of the plan left as it is.

No search is made for other places. The draft gets the routes and schedule that it needs, and what `check`
then finds wrong goes into its `unmet`, for the person to weigh.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from controller.evidence import Position
from controller.replanning.mounts import on_nearest_mount
from controller.replanning.rigging import rigging
from planner.check import check
from planner.check.coverage import check_coverage
from planner.check.result import CheckResult
from planner.check.sight import view_of
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.core.wording import listed, shown
from planner.model.cost import total_cost
from planner.model.measured import AnchorsAt, Measured
from planner.model.node import Node
from planner.model.patterns import always_on
from planner.model.plan import Plan, Task
from planner.model.site import Site
from planner.model.tolerance import allowed_tolerance_m
from planner.radio.links import usable_links
from planner.routing.routes import find_routes
from planner.schedule.scheduling import add_schedule

SCHEDULE_S = 3
AT_A_CANDIDATE_M = 2.0  # besides the fix's own error
HEADINGS_DEG = range(0, 360, 15)
OF_THE_NETWORK = ("connectivity", "faults", "hops", "links", "routes")


def added(
    site: Site, plan: Plan, name: str, position: Position, device: str | None, mount: str | None = None
) -> Plan:
    device = device or next(
        (each.name for each in site.devices.values() if each.sense_m), next(iter(site.devices))
    )
    if device not in site.devices:
        raise InputError(f"The site has no device {shown(device)}; it has {listed(list(site.devices))}.")

    node = _placed(site, plan.nodes, Node(name, 0, 0, device), position, mount)
    if site.devices[device].sense_m and site.devices[device].fov_deg < 360:
        node = _aimed(site.with_measured(plan.measured), plan, node)
    return _with_task(with_nodes(site, plan, [*plan.nodes, node]), Task("add", name))


def moved(
    site: Site, plan: Plan, node: Node, position: Position, new_name: str, mount: str | None = None
) -> Plan:
    """One that stands gets `new_name`, so that nothing measured at its old place counts at the new."""
    name = new_name if node.installed and not node.given else node.id
    others = [each for each in plan.nodes if each is not node]
    shifted = _placed(site, others, replace(node, id=name, installed=False), position, mount)
    draft = with_nodes(site, plan, [shifted if each is node else each for each in plan.nodes])
    if node.installed or node.given:
        return _with_task(draft, Task("move", name, from_node=node.id), instead_of=node.id)
    return draft


def retired(site: Site, plan: Plan, node: Node) -> Plan:
    if node.gateway and len(plan.gateways) == 1:
        raise InputError(f"{node.id} is the only gateway, so it can be moved but not retired.")
    if len(plan.nodes) == 1:
        raise InputError(f"{node.id} is the only node, so it cannot be retired.")
    draft = with_nodes(site, plan, [each for each in plan.nodes if each is not node])
    return _with_task(draft, Task("remove", node.id, "It is retired."), instead_of=node.id)


def with_nodes(site: Site, plan: Plan, nodes: Sequence[Node]) -> Plan:
    """The plan with these nodes, checked. It keeps its routes and schedule where those still serve."""
    elsewhere = {node.id for node in plan.nodes} - {
        node.id for node in nodes if plan.by_id.get(node.id) == node
    }
    measured = forgetting(plan.measured or Measured(), elsewhere)
    site = site_for(site, nodes).with_measured(measured)
    changed = replace(
        plan,
        nodes=tuple(nodes),
        measured=measured,
        cost=total_cost(site, nodes),
        lower_bound=None,
        candidate_bound=None,
        bound_basis="",
        optimal=False,
        unmet=(),
        notes=(),
    )

    for draft in _with_old_or_new_network(site, changed, same_ids=changed.by_id.keys() == plan.by_id.keys()):
        result = check(site, draft)
        if result.holds:
            break
    unmet = tuple(each.message for each in result.problems)
    return replace(draft, uncovered=result.uncovered, longest_unseen_m=result.longest_unseen_m, unmet=unmet)


def site_for(site: Site, nodes: Iterable[Node]) -> Site:
    """With the map's own nodes as a draft has them. Accepting the draft corrects the map in the same way."""
    own = {node.id: node for node in site.nodes}
    kept = [replace(own[node.id], x_m=node.x_m, y_m=node.y_m) for node in nodes if node.id in own]
    return site if set(kept) == set(site.nodes) else replace(site, nodes=tuple(kept))


def forgetting(measured: Measured, nodes: Collection[str]) -> Measured:
    """Without what was measured at these nodes' old places."""

    def unmoved(anchors: Sequence[str]) -> tuple[str, ...]:
        return tuple(anchor for anchor in anchors if anchor not in nodes)

    return measured.model_copy(
        update={
            "good_links": tuple((a, b) for a, b in measured.good_links if a not in nodes and b not in nodes),
            "bad_links": tuple((a, b) for a, b in measured.bad_links if a not in nodes and b not in nodes),
            "blind": {node: sectors for node, sectors in measured.blind.items() if node not in nodes},
            "anchors_at": tuple(
                AnchorsAt(xy=each.xy, heard=unmoved(each.heard), unheard=unmoved(each.unheard))
                for each in measured.anchors_at
            ),
        }
    )


def effects(site: Site, before: Plan, after: Plan, name: str) -> list[str]:
    """What the change of the node `name` does to coverage and connectivity, and whatever else it breaks."""
    site_after = site_for(site, after.nodes).with_measured(after.measured)
    was, now = check(site, before), check(site_after, replace(after, unmet=()))

    cut_off = [each.message for each in now.problems if each.check in OF_THE_NETWORK]
    others = [each.message for each in now.problems if each.check not in (*OF_THE_NETWORK, "coverage")]
    network = cut_off or ["The network stays connected."]
    if name in after.by_id:
        pairs = [
            (after.nodes[a].id, after.nodes[b].id) for a, b in usable_links(site_after, after.nodes).tolist()
        ]
        neighbours = [b if a == name else a for a, b in pairs if name in (a, b)]
        network.append(f"{name} reaches {listed(neighbours) or 'no other node'}.")
    where = (
        [f"{name} goes {rigging(site, after.by_id[name])}."] if site.mounts and name in after.by_id else []
    )
    return [*where, *_coverage_sentences(was, now), " ".join(network), *others]


def _coverage_sentences(was: CheckResult, now: CheckResult) -> Iterator[str]:
    def percent(share: float) -> str:
        return f"{math.floor(1000 * share + 1e-6) / 1000:.1%}"  # down, so that a small gap never reads 100%

    for before, after in zip(was.coverage, now.coverage, strict=True):
        start, end = percent(before.fraction), percent(after.fraction)
        change = f"stays at {end}" if start == end else f"goes from {start} to {end}"
        what = f"Coverage by {after.sensor}" if after.sensor else "Coverage"
        yield f"{what} {change}; {after.required:.1%} is required."


def _with_old_or_new_network(site: Site, plan: Plan, same_ids: bool) -> Iterator[Plan]:
    if same_ids:
        yield plan

    links, routes = find_routes(site, plan.nodes)
    rerouted = replace(plan, links=links, routes=routes)
    try:
        rerouted = add_schedule(site, rerouted, Limit.of(SCHEDULE_S))
    except CannotBeMetError:  # the check then says that the schedule is missing
        rerouted = replace(rerouted, nodes=always_on(plan.nodes), schedule=None, tdma=None)
    if rerouted.schedule and plan.schedule and plan.schedule.alone:
        rerouted = replace(rerouted, schedule=rerouted.schedule.model_copy(update={"alone": True}))
    yield rerouted


def _with_task(plan: Plan, task: Task, instead_of: str = "") -> Plan:
    return replace(plan, work_order=(*(each for each in plan.work_order if each.node != instead_of), task))


def _placed(site: Site, others: Sequence[Node], node: Node, position: Position, mount: str | None) -> Node:
    if mount is not None and not site.mounts:
        raise InputError("The site file has no [[mount]]; leave the mount out.")
    # One of the map's own nodes that is on no mount may be anywhere, such as in a hut or outside the area.
    if site.mounts and (node.mount or not node.given):
        return on_nearest_mount(site, others, node, position, mount)

    xy = position.x_m, position.y_m
    candidates = [(each.x_m, each.y_m) for each in site.candidates]
    nearest = min(candidates, key=lambda place: math.dist(place, xy), default=xy)
    if math.dist(nearest, xy) <= position.accuracy_m + AT_A_CANDIDATE_M:
        xy = nearest

    if not shapely.dwithin(site.area, shapely.Point(xy), site.radio_m(node)):
        raise InputError("That place is far outside the site; choose one on the map.")
    if shapely.contains_xy(site.solids, *xy):
        raise InputError("By the map, that place is inside an obstacle or a wall; choose one beside it.")
    tolerance_m = node.tolerance_m if node.given else float(allowed_tolerance_m(site, xy)[0])
    return replace(node, x_m=xy[0], y_m=xy[1], tolerance_m=tolerance_m)


def _aimed(site: Site, plan: Plan, node: Node) -> Node:
    """At the most ground that is left short, or else at the most ground."""
    holes = np.array([part.shape for part in check_coverage(site, plan.nodes).uncovered], object)

    def gain_m2(aimed: Node) -> tuple[float, float]:
        view = view_of(site, aimed)
        return float(shapely.area(shapely.intersection(holes, view)).sum()), view.intersection(site.area).area

    return max((replace(node, heading_deg=heading) for heading in HEADINGS_DEG), key=gain_m2)
