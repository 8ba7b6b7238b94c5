"""What a plan's nodes are, and what they cost. The map is believed before the plan."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from planner.check.places import ids_of, located
from planner.check.result import Problem, at_fault
from planner.core.wording import listed
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.tolerance import allowed_tolerance_m

UNMOVED_M = 0.1  # six decimals of a degree
UNTURNED_DEG = 0.1
LARGEST = 1e9


def nodes_as_checked(site: Site, plan: Plan) -> tuple[Node, ...]:
    """The plan's nodes with the tolerances and rights that the site gives them, whatever the plan claims.

    Nodes that cannot be made sense of are left out, and `inventory_problems` names them.
    """
    given = {node.id: node for node in site.nodes}
    nodes = [node for node in plan.by_id.values() if _defect(site, node) is None]
    allowed = allowed_tolerance_m(site, [node.xy for node in nodes], [node.mount for node in nodes]).tolist()

    def as_checked(node: Node, allowed_m: float) -> Node:
        if node.id in given:
            return _as_on_map(node, given[node.id])
        if node.installed and plan.measured is not None:
            return replace(node, given=False, gateway=False)
        is_wider = node.tolerance_m > site.settings.placement.tolerance_m
        tolerance_m = node.tolerance_m if is_wider else allowed_m
        height_m = site.mounts[node.mount].height_m if node.mount in site.mounts else None
        return replace(
            node, given=False, gateway=False, installed=False, tolerance_m=tolerance_m, height_m=height_m
        )

    return tuple(map(as_checked, nodes, allowed))


def sources_of(site: Site, plan: Plan) -> list[str]:
    """The nodes of which `[network]` asks routes to a gateway: sensors, and the map's own."""
    return [
        node.id
        for node in plan.nodes
        if not node.gateway and (node.given or site.devices[node.device].sense_m)
    ]


def inventory_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    if repeated := [name for name, count in Counter(node.id for node in plan.nodes).items() if count > 1]:
        yield Problem("nodes", f"More than one node has the id {listed(repeated)}.", tuple(repeated))

    defects: dict[str, list[Node]] = {}
    given = {node.id: node for node in site.nodes}
    for node in plan.nodes:
        if defect := _defect(site, node) or _disagreement(site, node, given.get(node.id)):
            defects.setdefault(defect, []).append(node)
    for defect, nodes in defects.items():
        yield from at_fault("nodes", defect, ids_of(nodes))

    if missing := [node for node in site.nodes if node.id not in plan.by_id]:
        yield Problem("nodes", f"On the map but not in the plan: {located(site, missing)}.", ids_of(missing))


def spending_problems(site: Site, plan: Plan, nodes: Sequence[Node], cost: float) -> Iterator[Problem]:
    for device in site.devices.values():
        used = [node for node in nodes if node.device == device.name and not node.given]
        if device.stock is not None and len(used) > device.stock:
            message = f"The plan uses {len(used)} of the device {device.name}, whose stock is {device.stock}."
            yield Problem("stock", message, ids_of(used))
    for mount in site.mounts.values():
        used = [node for node in nodes if node.mount == mount.name and not node.given]
        if mount.stock is not None and len(used) > mount.stock:
            message = f"The plan uses {len(used)} of the mount {mount.name}, whose stock is {mount.stock}."
            yield Problem("stock", message, ids_of(used))

    budget = site.settings.placement.budget
    if budget is not None and cost > budget and not _same_cost(cost, budget):
        yield Problem("cost", f"The nodes cost {cost:.10g}, which is over the budget of {budget:.10g}.")
    if not _is_by_hand(plan) and not _same_cost(cost, plan.cost):
        yield Problem("cost", _wrong_cost(plan, cost))


def claims_taken_on_trust(site: Site, plan: Plan, cost: float) -> Iterator[str]:
    """Notes on the plan's measurements, which cannot be checked, and on a wrong cost in a plan by hand."""
    if plan.measured:
        note = "Checked under the measurements that the plan carries."
        longer = [
            f"{key} of {device.name} is {measured_m:.4g}, not {stated_m:.4g}"
            for device in site.settings.devices
            for key in ("sense_m", "radio_m")
            if (stated_m := getattr(device, key))
            if (measured_m := getattr(plan.measured, key).get(device.name, 0)) > stated_m
        ]
        yield f"{note} They promise more than the site file: {listed(longer)}." if longer else note
    if _is_by_hand(plan) and plan.cost and not _same_cost(cost, plan.cost):
        yield _wrong_cost(plan, cost)


def _is_by_hand(plan: Plan) -> bool:
    return plan.method == Plan.method  # the field's default: no solver has put its name there


def _wrong_cost(plan: Plan, cost: float) -> str:
    return f"The plan states a cost of {plan.cost:.10g}, but its nodes cost {cost:.10g}."


def _same_cost(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-6)


def _as_on_map(node: Node, given: Node) -> Node:
    return replace(
        given,
        given=True,
        tolerance_m=max(node.tolerance_m, given.tolerance_m),
        heading_deg=node.heading_deg if given.heading_deg is None else given.heading_deg,
        battery_wh=node.battery_wh if given.battery_wh is None else given.battery_wh,
        antennas=node.antennas,
        awake=node.awake,
        radio_awake=node.radio_awake,
    )


def _defect(site: Site, node: Node) -> str | None:
    """Why nothing can be worked out about this node."""
    device = site.devices.get(node.device)
    if device is None:
        return f"The site has no device {node.device!r} (it has {listed(list(site.devices))})"
    if node.level is not None and node.level not in [level.name for level in device.levels]:
        return f"The device {device.name} has no power level {node.level!r}"
    if site.mounts and node.mount is not None and node.mount not in site.mounts:
        return f"The site has no mount {node.mount!r} (it has {listed(list(site.mounts))})"
    if not 0 <= (node.height_m or 0) < LARGEST:
        return "A height is not a sensible number"
    if not all(abs(value) < LARGEST for value in (*node.xy, node.tolerance_m, node.heading_deg or 0.0)):
        return "A position, tolerance or heading is not a sensible number"
    return "The tolerance is negative" if node.tolerance_m < 0 else None


def _disagreement(site: Site, node: Node, given: Node | None) -> str | None:
    if given is None and (node.gateway or node.given):
        return f"Marked as {'a gateway' if node.gateway else 'given'}, but not on the map"
    if given is not None and (change := _change(site, node, given)):
        return change
    if site.mounts and given is None and not node.installed:
        if node.mount is None:
            return f"A new node needs a mount ({listed(list(site.mounts))})"
        if not math.isclose(site.height_m(node), height_m := site.mounts[node.mount].height_m, abs_tol=0.01):
            return f"The mount {node.mount} is {height_m:g} m high, and the plan gives another height_m"

    device = site.devices[node.device]
    aimed = node.heading_deg is not None or (given is not None and given.heading_deg is not None)
    if device.sense_m and device.fov_deg < 360 and not aimed:
        return "A directional sensor needs a heading_deg"
    return None


def _change(site: Site, node: Node, given: Node) -> str | None:
    """How the plan contradicts the map about one of the map's nodes."""
    if math.dist(node.xy, given.xy) > UNMOVED_M:
        return f"Moved from its place on the map, {site.frame.describe(*given.xy)}"
    if node.device != given.device:
        return f"The map gives the device as {given.device}, and the plan as {node.device}"
    if node.gateway != given.gateway:
        return f"A gateway only {'in the plan' if node.gateway else 'on the map'}"
    if node.level not in (None, given.level):
        return (
            f"The map gives the power level as {given.level or 'the plain one'}, and the plan as {node.level}"
        )
    if node.heading_deg is None or given.heading_deg is None:
        return None
    if abs((node.heading_deg - given.heading_deg + 180) % 360 - 180) > UNTURNED_DEG:
        return f"The map gives the heading as {given.heading_deg:g}°, and the plan as {node.heading_deg:g}°"
    return None
