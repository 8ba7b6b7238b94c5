"""What to buy for a plan, and where each node sends what."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from planner.model.cost import antenna_cost, place_costs
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.power import powers_of
from planner.model.site import Site

SUPPORTS = {"ground": "on the ground", "wall": "on a wall", "pole": "on a pole", "ceiling": "on a ceiling"}


@dataclass(frozen=True)
class BillLine:
    item: str
    detail: str
    quantity: int
    unit_cost: float

    @property
    def cost(self) -> float:
        return self.quantity * self.unit_cost


@dataclass(frozen=True)
class RoutingEntry:
    """At `node`, packets of one route go on to `next_hop`."""

    node: str
    source: str
    destination: str
    replica: int  # from 1, among the routes of this source
    next_hop: str
    hops_left: int


def bill_of_materials(site: Site, plan: Plan) -> list[BillLine]:
    """Devices, antennas, mounts, batteries and the costs of places. They add up to the plan's cost."""
    bought = [node for node in plan.nodes if not node.given]
    counts: Counter[tuple[str, str, float]] = Counter()
    for node in bought:
        device = site.devices[node.device]
        detail = f"power level {node.level}" if node.level else ""
        counts[device.name, detail, device.cost + device.power_level(node.level).cost] += 1
    for node in plan.nodes:
        counts["antenna", f"for {node.device}", antenna_cost(site, node)] += len(node.antennas)
    if site.mounts:
        counts.update(_mounts(site, bought))
        counts.update(_batteries(site, bought))
    for cost in sorted(place_costs(site, [node.xy for node in bought]).tolist()):
        if cost > 0:
            counts["mounting", "cost of the place", cost] += 1
    return [BillLine(item, detail, count, cost) for (item, detail, cost), count in counts.items() if count]


def _mounts(site: Site, nodes: Sequence[Node]) -> Iterator[tuple[str, str, float]]:
    for mount in site.mounts.values():
        line = f"{mount.name} mount", f"{SUPPORTS[mount.on]}, {mount.height_m:g} m high", mount.cost
        yield from (line for node in nodes if node.mount == mount.name)


def _batteries(site: Site, nodes: Sequence[Node]) -> Iterator[tuple[str, str, float]]:
    """A battery has no price of its own: it is part of its device's."""
    for node, power in zip(nodes, powers_of(site, nodes), strict=True):
        if math.isfinite(power.lives):
            energy = site.devices[node.device].energy
            battery_wh = node.battery_wh or (energy.battery_wh if energy else None)
            size = f"{battery_wh:g} Wh, " if battery_wh else ""
            yield "battery", f"{size}for {node.device} and in its cost", 0.0


def routing_tables(plan: Plan) -> list[RoutingEntry]:
    """Every node's table, one after another in the plan's order."""
    replicas: Counter[str] = Counter()
    entries = []
    for route in plan.routes:
        replicas[route[0]] += 1
        entries += [
            RoutingEntry(node, route[0], route[-1], replicas[route[0]], next_hop, len(route) - 1 - hop)
            for hop, (node, next_hop) in enumerate(pairwise(route))
        ]
    order = {node.id: number for number, node in enumerate(plan.nodes)}
    return sorted(entries, key=lambda entry: order[entry.node])
