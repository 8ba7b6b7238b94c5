"""The cheapest way to add one route to the others, by A* with labels. What is already chosen is free.

A label is a partial route to a vertex, with one for each number of hops where the hops are bounded. It is not
extended where a link, a pole or the stock has no room, and pays the penalty where a battery has none. Only
the cheapest label is kept in each slot, so a route that exists can be missed. `moves.py` is the caller.
"""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.design.part_graph import Vertices
from planner.design.search.counting import routes_over
from planner.design.search.state import ADD, ARC, FAR, DesignState, Penalties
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
    forbidden: Bools  # by vertex, for this move
    noisy_price: Floats  # by vertex, as routes see it; infinite for one that they may not buy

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
            forbidden=np.zeros(size, bool),
            noisy_price=state.vertices.price.copy(),
        )


@inlined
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


@inlined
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
def _lacks_antenna(aimed: Ints, vertex: int, aims: int) -> bool:
    return bool(aims != 0 and aims & aimed[vertex] == 0)


@inlined
def _overdraft_price(vertices: Vertices, penalties: Penalties, vertex: int, drawn_ma: float) -> float:
    if drawn_ma <= vertices.spare_ma[vertex]:
        return 0.0
    more = routes_over(vertices, vertex, drawn_ma) - penalties.routes_over[vertex]
    return float(more * penalties.overdrawn[vertex])


@inlined
def _arc_price(state: DesignState, row: int, arc: int, came_by: int) -> float:
    """Infinite where the link or a pole has no room. A battery is charged as the route leaves or ends."""
    arcs, loads, vertices = state.arcs, state.loads, state.vertices
    tail, head = arcs.tail[arc], arcs.head[arc]
    if (
        loads.link_kbps[arcs.link[arc]] + state.replicas.rate_kbps[row]
        > state.places.capacity_kbps + ROUNDING
    ):
        return np.inf

    drawn_ma = loads.current_ma[tail] + arcs.send_ma[arc] + (arcs.hear_ma[came_by] if came_by >= 0 else 0.0)
    price: float = arcs.price[arc] + _overdraft_price(vertices, state.penalties, tail, drawn_ma)
    if state.replicas.hops_to[state.replicas.destination[row], head] == 0:
        price += _overdraft_price(vertices, state.penalties, head, loads.current_ma[head] + arcs.hear_ma[arc])
    elif arcs.hear_ma[arc] > vertices.spare_ma[head]:
        return np.inf  # so poor a link must not keep a better one out of its slot
    if _lacks_antenna(loads.aimed, tail, arcs.tail_aims[arc]):
        arrival = came_by >= 0 and _lacks_antenna(loads.aimed, tail, arcs.head_aims[came_by])
        has_room = loads.antennas[tail] + arrival < vertices.most_antennas[tail]
        price += vertices.antenna_price[tail] if has_room else np.inf
    if _lacks_antenna(loads.aimed, head, arcs.head_aims[arc]):
        price += (
            vertices.antenna_price[head] if loads.antennas[head] < vertices.most_antennas[head] else np.inf
        )
    return price


@inner
def cheapest_path(
    state: DesignState, labels: Labels, row: int, hop_price: float, ceiling: float, anywhere: bool
) -> int:
    """The slot in which it ends, or -1 where none costs less than `ceiling`.

    It keeps to the shortlist, unless it may go `anywhere`.
    """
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
        tail = slot if slot < size else slot % size  # dividing is slow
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
        first, last = state.vertices.first_arc[tail], state.vertices.first_arc[tail + 1]
        for at in range(first, last if anywhere else first + state.shortlist.length[tail]):
            arc = state.shortlist.arcs[at]
            head = arcs.head[arc]
            cost = so_far if loads.uses[head] else so_far + labels.noisy_price[head]
            left = replicas.hops_to[destination, head]
            if cost > ceiling or hops + left > replicas.max_hops[row] or hops >= labels.fewest_hops[head]:
                continue
            if (loads.barred[head] and not loads.uses[head]) or labels.forbidden[head] or labels.taken[head]:
                continue
            if labels.taken_link[arcs.link[arc]]:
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
        slot = labels.touched[at]
        heap.slot[slot] = UNSEEN
        labels.fewest_hops[slot if slot < size else slot % size] = FAR
    return found
