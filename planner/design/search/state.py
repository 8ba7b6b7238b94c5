"""The search's arrays: the problem, the routes, and the loads that follow from them hop by hop."""

from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.cover.problem import neighbours
from planner.design.commodities import Commodity, hops_to
from planner.design.part_graph import PartArcs, PartGraph, Vertices

# Not plain integers, for each of which numba would compile its callees again.
ADD, REMOVE = cast(int, np.int64(1)), cast(int, np.int64(-1))

ARC, AT_TAIL, AT_HEAD = 0, 1, 2  # the columns of `Routes.steps`

FAR = 1 << 20  # in hops: out of reach
NEAR_PLACES = 12
SPARE_HOPS = 12  # where no limit is set, a route has room for three times the least, and these


class Replicas(NamedTuple):
    """A row for each replica. Those of one commodity are together."""

    source: Ints
    first: Ints  # of its commodity's rows
    replica_count: Ints  # of its commodity
    shares_nodes: Bools
    min_hops: Ints
    max_hops: Ints
    layered: Bools  # whether the hops of a partial route matter
    rate_kbps: Floats
    destination: Ints  # its row of `hops_to`
    hops_to: Ints


class Places(NamedTuple):
    xy: Floats
    group: Ints
    stock: Ints
    first_clash: Ints
    clash: Ints
    near: Ints  # for each vertex, those nearest to it
    separation_m: float
    capacity_kbps: float


class Routes(NamedTuple):
    length: Ints  # 0 for one that is missing
    steps: Ints  # for each hop: the arc, and the orientation used at its tail and at its head


class Loads(NamedTuple):
    total: Floats  # one number: the objective
    uses: Ints  # routes that enter each vertex; a fixed one starts at 1
    barred: Ints  # chosen vertices that clash with each
    stock_used: Ints
    current_ma: Floats
    link_kbps: Floats
    aimed: Ints
    antennas: Ints
    antenna_uses: Ints


class DesignState(NamedTuple):
    vertices: Vertices
    arcs: PartArcs
    replicas: Replicas
    places: Places
    routes: Routes
    loads: Loads


def initial_state(graph: PartGraph, commodities: list[Commodity]) -> DesignState:
    """With no routes yet."""
    replicas = _replicas(graph, commodities)
    size = len(graph)
    loads = Loads(
        total=np.zeros(1),
        uses=graph.vertices.fixed.astype(np.int64),
        barred=np.zeros(size, np.int64),
        stock_used=np.zeros(len(graph.parts.stock), np.int64),
        current_ma=np.zeros(size),
        link_kbps=np.zeros(graph.arcs.link.max(initial=0) + 1),
        aimed=np.zeros(size, np.int64),
        antennas=np.zeros(size, np.int64),
        antenna_uses=np.zeros((size, max(graph.orientations, 1)), np.int64),
    )
    return DesignState(graph.vertices, graph.arcs, replicas, _places(graph), no_routes(replicas), loads)


def no_routes(replicas: Replicas) -> Routes:
    rows = len(replicas.source)
    return Routes(np.zeros(rows, np.int64), np.zeros((rows, replicas.max_hops.max(), 3), np.int64))


def _replicas(graph: PartGraph, commodities: list[Commodity]) -> Replicas:
    destinations = list(dict.fromkeys(commodity.ends for commodity in commodities))
    hops = np.minimum([hops_to(graph, ends) for ends in destinations], FAR).astype(np.int64)
    room = 3 * int(hops[hops < FAR].max()) + SPARE_HOPS
    counts = np.array([commodity.count for commodity in commodities])
    rows = [commodity for commodity in commodities for _ in range(commodity.count)]
    return Replicas(
        source=np.array([row.source for row in rows]),
        first=np.repeat(np.cumsum(counts) - counts, counts),
        replica_count=np.repeat(counts, counts),
        shares_nodes=np.array([row.shares_nodes for row in rows]),
        min_hops=np.array([row.min_hops for row in rows]),
        max_hops=np.array([min(row.max_hops or room, room + row.min_hops) for row in rows]),
        layered=np.array([(row.max_hops or room) < room or row.min_hops > 1 for row in rows]),
        rate_kbps=np.array([row.rate_kbps for row in rows], float),
        destination=np.array([destinations.index(row.ends) for row in rows]),
        hops_to=hops,
    )


def _places(graph: PartGraph) -> Places:
    parts = graph.parts
    clashes = neighbours(parts.clashes, len(parts))
    most = min(NEAR_PLACES * int(np.bincount(parts.place).max()), len(parts))
    near = KDTree(parts.xy).query(parts.xy, list(range(1, most + 1)))[1]
    return Places(
        xy=parts.xy,
        group=np.asarray(parts.group, np.int64),
        stock=np.asarray(parts.stock, np.int64),
        first_clash=np.asarray(clashes.indptr, np.int64),
        clash=np.asarray(clashes.indices, np.int64),
        near=np.asarray(near, np.int64),
        separation_m=float(parts.separation_m),
        capacity_kbps=float(graph.capacity_kbps),
    )


@inlined
def _count_antenna(loads: Loads, vertices: Vertices, vertex: int, orientation: int, sign: int) -> None:
    loads.antenna_uses[vertex, orientation] += sign
    if loads.antenna_uses[vertex, orientation] == (sign > 0):  # its first use came, or its last went
        loads.aimed[vertex] ^= 1 << orientation
        loads.antennas[vertex] += sign
        loads.total[0] += sign * vertices.antenna_price[vertex]


@inner
def count_hop(state: DesignState, row: int, hop: int, sign: int) -> None:
    """Add one hop of a route to the loads, or with `sign` REMOVE take it off."""
    arcs, loads, places, steps = state.arcs, state.loads, state.places, state.routes.steps
    arc = steps[row, hop, ARC]
    tail, head = arcs.tail[arc], arcs.head[arc]
    loads.total[0] += sign * arcs.price[arc]
    loads.current_ma[tail] += sign * arcs.send_ma[arc]
    loads.current_ma[head] += sign * arcs.hear_ma[arc]
    loads.link_kbps[arcs.link[arc]] += sign * state.replicas.rate_kbps[row]
    if arcs.tail_aims[arc]:
        _count_antenna(loads, state.vertices, tail, steps[row, hop, AT_TAIL], sign)
    if arcs.head_aims[arc]:
        _count_antenna(loads, state.vertices, head, steps[row, hop, AT_HEAD], sign)

    loads.uses[head] += sign
    if loads.uses[head] == (sign > 0):  # its first use came, or its last went
        loads.total[0] += sign * state.vertices.price[head]
        loads.stock_used[places.group[head]] += sign
        for at in range(places.first_clash[head], places.first_clash[head + 1]):
            loads.barred[places.clash[at]] += sign


@inner
def copy_route(source: Routes, target: Routes, row: int) -> None:
    target.length[row] = source.length[row]
    for hop in range(source.length[row]):
        for column in range(3):
            target.steps[row, hop, column] = source.steps[row, hop, column]
