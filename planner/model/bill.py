"""What to buy for a plan, and where each node sends what."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from planner.model.cost import antenna_cost, place_costs
from planner.model.plan import Plan
from planner.model.site import Site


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
    """Devices, antennas and the costs of places. They add up to the plan's cost."""
    bought = [node for node in plan.nodes if not node.given]
    counts: Counter[tuple[str, str, float]] = Counter()
    for node in bought:
        device = site.devices[node.device]
        detail = f"power level {node.level}" if node.level else ""
        counts[device.name, detail, device.cost + device.power_level(node.level).cost] += 1
    for node in plan.nodes:
        counts["antenna", f"for {node.device}", antenna_cost(site, node)] += len(node.antennas)
    for cost in sorted(place_costs(site, [node.xy for node in bought]).tolist()):
        if cost > 0:
            counts["mounting", "cost of the place", cost] += 1
    return [BillLine(item, detail, count, cost) for (item, detail, cost), count in counts.items() if count]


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
