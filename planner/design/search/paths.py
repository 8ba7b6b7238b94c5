"""The cheapest way to add one route to the others: what is already bought is free."""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.design.search.state import ADD, FAR, World
from planner.routing.heap import SETTLED, UNSEEN, Heap, lower, pop

ROUNDING = 1e-9


class Labels(NamedTuple):
    """Partial routes. There is a slot for each vertex at each number of hops."""

    heap: Heap
    cost: Floats
    arc: Ints
    parent: Ints
    hops: Ints
    touched: Ints
    fewest_hops: Ints  # by vertex, among its settled labels
    taken: Bools  # vertices of the other replicas
    taken_link: Bools
    asking: Floats  # by vertex: its price as this move sees it

    @classmethod
    def room_for(cls, world: World) -> "Labels":
        size, wants = len(world.vertices.price), world.wants
        slots = size * (wants.max_hops[wants.layered].max(initial=0) + 1)
        return cls._make(
            [
                Heap.sized(slots),
                np.zeros(slots),
                *np.zeros((4, slots), np.int64),
                np.full(size, FAR),
                np.zeros(size, bool),
                np.zeros(len(world.loads.link_kbps), bool),
                world.vertices.price.copy(),
            ]
        )


@inner
def mark_replicas(world: World, labels: Labels, row: int, sign: int) -> None:
    wants, routes, arcs, taken = world.wants, world.routes, world.arcs, sign == ADD
    labels.taken[wants.source[row]] = taken
    for other in range(wants.first[row], wants.first[row] + wants.replicas[row]):
        for hop in range(routes.length[other]):
            arc = routes.steps[other, hop, 0]
            labels.taken_link[arcs.link[arc]] = taken
            if not wants.shares_nodes[row]:
                labels.taken[arcs.tail[arc]] = taken


@inner
def _suits_its_route(world: World, labels: Labels, slot: int, head: int) -> bool:
    """It is not on the route already, and leaves room and stock for the new nodes that are."""
    places, uses = world.places, world.loads.uses
    wanted = world.loads.stock_used[places.group[head]] + 1
    while labels.arc[slot] >= 0:
        earlier = world.arcs.head[labels.arc[slot]]
        if earlier == head:
            return False
        if uses[head] == 0 and uses[earlier] == 0:
            east, north = (
                places.xy[head, 0] - places.xy[earlier, 0],
                places.xy[head, 1] - places.xy[earlier, 1],
            )
            if east * east + north * north <= places.separation_m * places.separation_m:
                return False
            wanted += places.group[earlier] == places.group[head]
        slot = labels.parent[slot]
    return bool(uses[head] > 0 or wanted <= places.stock[places.group[head]])


@inlined
def _lacks_antenna(world: World, vertex: int, aims: int) -> bool:
    return bool(aims != 0 and aims & world.loads.aimed[vertex] == 0)


@inlined
def _arc_price(world: World, row: int, arc: int, came_by: int) -> float:
    """Infinite where a battery, the link or a pole has no room for it."""
    arcs, loads, vertices = world.arcs, world.loads, world.vertices
    tail, head = arcs.tail[arc], arcs.head[arc]
    drawn_ma = loads.current_ma[tail] + arcs.send_ma[arc] + (arcs.hear_ma[came_by] if came_by >= 0 else 0.0)
    if (
        drawn_ma > vertices.spare_ma[tail]
        or loads.current_ma[head] + arcs.hear_ma[arc] > vertices.spare_ma[head]
        or loads.link_kbps[arcs.link[arc]] + world.wants.rate_kbps[row]
        > world.places.capacity_kbps + ROUNDING
    ):
        return np.inf

    price: float = arcs.price[arc]
    if _lacks_antenna(world, tail, arcs.tail_aims[arc]):
        arrival = came_by >= 0 and _lacks_antenna(world, tail, arcs.head_aims[came_by])
        has_room = loads.antennas[tail] + arrival < vertices.most_antennas[tail]
        price += vertices.antenna_price[tail] if has_room else np.inf
    if _lacks_antenna(world, head, arcs.head_aims[arc]):
        price += (
            vertices.antenna_price[head] if loads.antennas[head] < vertices.most_antennas[head] else np.inf
        )
    return price


@inner
def cheapest_path(world: World, labels: Labels, row: int, hop_price: float, ceiling: float) -> int:
    """The slot in which it ends, or -1 where none costs less than `ceiling`. The search is A*."""
    wants, arcs, loads, heap = world.wants, world.arcs, world.loads, labels.heap
    size, goal, start = len(loads.uses), wants.goal[row], wants.source[row]
    labels.cost[start], labels.arc[start], labels.hops[start], labels.touched[0] = 0.0, -1, 0, start
    waiting, touched, found = lower(heap, 0, start, 0.0), 1, -1

    while waiting:
        slot = pop(heap, waiting)
        waiting, tail, hops = waiting - 1, slot % size, labels.hops[slot] + 1
        if wants.hops_to[goal, tail] == 0:
            found = slot
            break
        if hops > labels.fewest_hops[tail]:
            continue
        if wants.min_hops[row] == 1:
            labels.fewest_hops[tail] = hops - 1

        so_far, layer = labels.cost[slot] + hop_price, size * hops if wants.layered[row] else 0
        for arc in range(world.vertices.first_arc[tail], world.vertices.first_arc[tail + 1]):
            head = arcs.head[arc]
            cost = so_far if loads.uses[head] else so_far + labels.asking[head]
            left = wants.hops_to[goal, head]
            if cost > ceiling or hops + left > wants.max_hops[row] or hops >= labels.fewest_hops[head]:
                continue
            if loads.barred[head] or labels.taken[head] or labels.taken_link[arcs.link[arc]]:
                continue
            after = layer + head
            if heap.slot[after] == SETTLED or (heap.slot[after] != UNSEEN and cost >= labels.cost[after]):
                continue
            if (not world.vertices.forwards[head]) if left else hops < wants.min_hops[row]:
                continue

            cost += _arc_price(world, row, arc, labels.arc[slot])
            if not cost < ceiling or (heap.slot[after] != UNSEEN and cost >= labels.cost[after]):
                continue
            if _suits_its_route(world, labels, slot, head):
                if heap.slot[after] == UNSEEN:
                    labels.touched[touched] = after
                    touched += 1
                labels.cost[after], labels.arc[after] = cost, arc
                labels.parent[after], labels.hops[after] = slot, hops
                waiting = lower(heap, waiting, after, cost + hop_price * left)
                if left == 0:
                    ceiling = cost

    for at in range(touched):
        heap.slot[labels.touched[at]] = UNSEEN
        labels.fewest_hops[labels.touched[at] % size] = FAR
    return found
