"""Keeping the loads, the score and the shortlist in step with the routes and with what serves."""

import math

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.design.covering import Covering
from planner.design.part_graph import Vertices
from planner.design.search.state import (
    ARC,
    AT_HEAD,
    AT_TAIL,
    MISSING,
    OBJECTIVE,
    OVERDRAWN,
    PENALTY,
    UNCOVERED,
    DesignState,
    Loads,
    Penalties,
    Places,
    Routes,
    Shortlist,
)

NO_CURRENT_MA = 1e-12  # what rounding leaves of routes that came and went


@inlined
def score_of(total: Floats) -> float:
    return float(total[OBJECTIVE] + total[PENALTY])


@inlined
def routes_over(vertices: Vertices, vertex: int, drawn_ma: float) -> int:
    """How many routes too many that current is. Whole ones, so that a slight overdraft is not nearly free."""
    over_ma = drawn_ma - max(vertices.spare_ma[vertex], NO_CURRENT_MA)
    return math.ceil(over_ma / max(vertices.route_ma[vertex], NO_CURRENT_MA)) if over_ma > 0 else 0


@inlined
def _draw(vertices: Vertices, loads: Loads, penalties: Penalties, vertex: int, more_ma: float) -> None:
    loads.current_ma[vertex] += more_ma
    more = routes_over(vertices, vertex, loads.current_ma[vertex]) - penalties.routes_over[vertex]
    if more:
        penalties.routes_over[vertex] += more
        penalties.broken[OVERDRAWN] += more
        loads.total[PENALTY] += more * penalties.overdrawn[vertex]


@inlined
def _count_antenna(loads: Loads, vertices: Vertices, vertex: int, orientation: int, sign: int) -> None:
    loads.antenna_uses[vertex, orientation] += sign
    if loads.antenna_uses[vertex, orientation] == (sign > 0):  # its first use came, or its last went
        loads.aimed[vertex] ^= 1 << orientation
        loads.antennas[vertex] += sign
        loads.total[OBJECTIVE] += sign * vertices.antenna_price[vertex]


@inlined
def count_use(loads: Loads, places: Places, price: Floats, vertex: int, sign: int) -> None:
    loads.uses[vertex] += sign
    if loads.uses[vertex] == (sign > 0):  # its first use came, or its last went
        loads.total[OBJECTIVE] += sign * price[vertex]
        loads.stock_used[places.group[vertex]] += sign
        for at in range(places.first_clash[vertex], places.first_clash[vertex + 1]):
            loads.barred[places.clash[at]] += sign


@inner
def count_route(state: DesignState, row: int, sign: int) -> None:
    """Add a route to the loads, or with `sign` REMOVE take it off. One of no length is missing."""
    arcs, loads, steps, length = state.arcs, state.loads, state.routes.steps, state.routes.length[row]
    source, word, bit = state.replicas.source[row], row // 64, 1 << (row % 64)
    if not loads.serving[source]:
        return

    loads.rows_at[source, word] ^= bit
    loads.total[PENALTY] += sign * (
        length * state.penalties.per_hop if length else state.penalties.missing[row]
    )
    state.penalties.broken[MISSING] += sign * (length == 0)
    state.penalties.is_missing[row] += sign * (length == 0)
    for hop in range(length):
        arc = steps[row, hop, ARC]
        tail, head = arcs.tail[arc], arcs.head[arc]
        loads.total[OBJECTIVE] += sign * arcs.price[arc]
        loads.link_kbps[arcs.link[arc]] += sign * state.replicas.rate_kbps[row]
        loads.rows_at[head, word] ^= bit
        _draw(state.vertices, loads, state.penalties, tail, sign * arcs.send_ma[arc])
        _draw(state.vertices, loads, state.penalties, head, sign * arcs.hear_ma[arc])
        if arcs.tail_aims[arc]:
            _count_antenna(loads, state.vertices, tail, steps[row, hop, AT_TAIL], sign)
        if arcs.head_aims[arc]:
            _count_antenna(loads, state.vertices, head, steps[row, hop, AT_HEAD], sign)
        count_use(loads, state.places, state.vertices.price, head, sign)


@inner
def toggle_serving(state: DesignState, vertex: int) -> None:
    """The vertex starts or stops covering its points. Its own rows must not be counted just then."""
    covering, loads, penalties = state.covering, state.loads, state.penalties
    sign = -1 if loads.serving[vertex] else 1
    loads.serving[vertex] = sign > 0
    count_use(loads, state.places, state.vertices.price, vertex, sign)

    for at in range(covering.first_point[vertex], covering.first_point[vertex + 1]):
        point = covering.point[at]
        penalties.lacking[point] -= sign
        if penalties.lacking[point] + (sign > 0) > 0:
            penalties.broken[UNCOVERED] -= sign
            loads.total[PENALTY] -= sign * penalties.uncovered[point]
        if covering.price[covering.first_vertex[point + 1] - 1] > 0:
            price = _point_price(covering, loads.serving, point)
            loads.total[OBJECTIVE] += price - loads.point_price[point]
            loads.point_price[point] = price


@inlined
def _point_price(covering: Covering, serving: Bools, point: int) -> float:
    """Of its cheapest serving vertices. Any that it lacks count as its dearest."""
    at, last = covering.first_vertex[point], covering.first_vertex[point + 1] - 1
    price, lacking = 0.0, covering.need[point]
    while lacking and at <= last:
        if serving[covering.vertex[at]]:
            price += covering.price[at]
            lacking -= 1
        at += 1
    return float(price + lacking * covering.price[last])


@inner
def toggle_listed(shortlist: Shortlist, first_arc: Ints, head: Ints, vertex: int) -> None:
    """Put it on the shortlist or take it off, by moving each arc to it across the end of its tail's list."""
    joins = not shortlist.has[vertex]
    shortlist.has[vertex] = joins
    if not shortlist.may_have[vertex]:
        return

    for away in range(first_arc[vertex], first_arc[vertex + 1]):
        arc, tail = shortlist.reverse[away], head[away]
        edge = first_arc[tail] + shortlist.length[tail] - (not joins)
        other, position = shortlist.arcs[edge], shortlist.position[arc]
        shortlist.arcs[edge], shortlist.arcs[position] = arc, other
        shortlist.position[arc], shortlist.position[other] = edge, position
        shortlist.length[tail] += 1 if joins else -1


@inlined
def copy_route(source: Routes, target: Routes, row: int) -> None:
    target.length[row] = source.length[row]
    for hop in range(source.length[row]):
        for column in range(3):
            target.steps[row, hop, column] = source.steps[row, hop, column]
