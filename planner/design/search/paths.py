"""The cheapest way to add one route to the others, by A* with labels. What is already chosen is free.

A label is a partial route to a vertex, with one for each number of hops where the hops are bounded. It is not
extended where a battery, a link, a pole or the stock has no room. Only the cheapest label is kept in each
slot, so a route that exists can be missed. `moves.py` is the caller.
"""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.design.search.state import ADD, ARC, FAR, DesignState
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
    noisy_price: Floats  # by vertex: its price as this move sees it

    @classmethod
    def room_for(cls, state: DesignState) -> "Labels":
        size = len(state.vertices.price)
        replicas = state.replicas
        slots = size * (replicas.max_hops[replicas.layered].max(initial=0) + 1)
        arc, parent, hops, touched = np.zeros((4, slots), np.int64)
        return cls(
            heap=Heap.sized(slots),
            cost=np.zeros(slots),
            arc=arc,
            parent=parent,
            hops=hops,
            touched=touched,
            fewest_hops=np.full(size, FAR),
            taken=np.zeros(size, bool),
            taken_link=np.zeros(len(state.loads.link_kbps), bool),
            noisy_price=state.vertices.price.copy(),
        )


@inner
def mark_replicas(state: DesignState, labels: Labels, row: int, sign: int) -> None:
    """Close to this row what its commodity's other routes use, or with `sign` REMOVE open that again."""
    replicas, routes, arcs = state.replicas, state.routes, state.arcs
    taken = sign == ADD
    labels.taken[replicas.source[row]] = taken
    for other in range(replicas.first[row], replicas.first[row] + replicas.replica_count[row]):
        for hop in range(routes.length[other]):
            arc = routes.steps[other, hop, ARC]
            labels.taken_link[arcs.link[arc]] = taken
            if not replicas.shares_nodes[row]:
                labels.taken[arcs.tail[arc]] = taken


@inner
def _suits_its_route(state: DesignState, labels: Labels, slot: int, head: int) -> bool:
    """It is not on the route already, and leaves room and stock for the new nodes that are."""
    places, uses = state.places, state.loads.uses
    wanted = state.loads.stock_used[places.group[head]] + 1
    while labels.arc[slot] >= 0:
        earlier = state.arcs.head[labels.arc[slot]]
        if earlier == head:
            return False
        if uses[head] == 0 and uses[earlier] == 0:
            east = places.xy[head, 0] - places.xy[earlier, 0]
            north = places.xy[head, 1] - places.xy[earlier, 1]
            if east * east + north * north <= places.separation_m * places.separation_m:
                return False
            wanted += places.group[earlier] == places.group[head]
        slot = labels.parent[slot]
    return bool(uses[head] > 0 or wanted <= places.stock[places.group[head]])


@inlined
def _lacks_antenna(state: DesignState, vertex: int, aims: int) -> bool:
    return bool(aims != 0 and aims & state.loads.aimed[vertex] == 0)


@inlined
def _arc_price(state: DesignState, row: int, arc: int, came_by: int) -> float:
    """Infinite where a battery, the link or a pole has no room for it."""
    arcs, loads, vertices = state.arcs, state.loads, state.vertices
    tail, head = arcs.tail[arc], arcs.head[arc]
    drawn_ma = loads.current_ma[tail] + arcs.send_ma[arc] + (arcs.hear_ma[came_by] if came_by >= 0 else 0.0)
    if (
        drawn_ma > vertices.spare_ma[tail]
        or loads.current_ma[head] + arcs.hear_ma[arc] > vertices.spare_ma[head]
        or loads.link_kbps[arcs.link[arc]] + state.replicas.rate_kbps[row]
        > state.places.capacity_kbps + ROUNDING
    ):
        return np.inf

    price: float = arcs.price[arc]
    if _lacks_antenna(state, tail, arcs.tail_aims[arc]):
        arrival = came_by >= 0 and _lacks_antenna(state, tail, arcs.head_aims[came_by])
        has_room = loads.antennas[tail] + arrival < vertices.most_antennas[tail]
        price += vertices.antenna_price[tail] if has_room else np.inf
    if _lacks_antenna(state, head, arcs.head_aims[arc]):
        price += (
            vertices.antenna_price[head] if loads.antennas[head] < vertices.most_antennas[head] else np.inf
        )
    return price


@inner
def cheapest_path(state: DesignState, labels: Labels, row: int, hop_price: float, ceiling: float) -> int:
    """The slot in which it ends, or -1 where none costs less than `ceiling`."""
    replicas, arcs, loads, heap = state.replicas, state.arcs, state.loads, labels.heap
    size = len(loads.uses)
    destination, start = replicas.destination[row], replicas.source[row]
    labels.cost[start], labels.arc[start], labels.hops[start] = 0.0, -1, 0
    labels.touched[0] = start
    waiting = lower(heap, 0, start, 0.0)
    touched = 1
    found = -1

    while waiting:
        slot = pop(heap, waiting)
        waiting -= 1
        tail = slot % size
        hops = labels.hops[slot] + 1
        if replicas.hops_to[destination, tail] == 0:
            found = slot
            break
        if hops > labels.fewest_hops[tail]:
            continue
        if replicas.min_hops[row] == 1:
            labels.fewest_hops[tail] = hops - 1

        so_far = labels.cost[slot] + hop_price
        layer = size * hops if replicas.layered[row] else 0
        for arc in range(state.vertices.first_arc[tail], state.vertices.first_arc[tail + 1]):
            head = arcs.head[arc]
            cost = so_far if loads.uses[head] else so_far + labels.noisy_price[head]
            left = replicas.hops_to[destination, head]
            if cost > ceiling or hops + left > replicas.max_hops[row] or hops >= labels.fewest_hops[head]:
                continue
            if loads.barred[head] or labels.taken[head] or labels.taken_link[arcs.link[arc]]:
                continue
            after = layer + head
            if heap.slot[after] == SETTLED or (heap.slot[after] != UNSEEN and cost >= labels.cost[after]):
                continue
            # A vertex on the way must forward, and an end must not come too soon.
            if (not state.vertices.forwards[head]) if left else hops < replicas.min_hops[row]:
                continue

            cost += _arc_price(state, row, arc, labels.arc[slot])
            if not cost < ceiling or (heap.slot[after] != UNSEEN and cost >= labels.cost[after]):
                continue
            if _suits_its_route(state, labels, slot, head):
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
