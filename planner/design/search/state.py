"""What the search reads, what it changes, and the two changes that it makes: add a route, and remove one."""

from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.cover.problem import neighbours
from planner.design.commodities import Commodity, hops_to
from planner.design.part_graph import PartArcs, PartGraph, Vertices

# Not plain integers, for each of which numba would compile its callees again.
ADD, REMOVE = cast(int, np.int64(1)), cast(int, np.int64(-1))

FAR = 1 << 20
NEAR_PLACES = 12
SPARE_HOPS = 12  # where no limit is set, a route has room for three times the least, and these


class Wants(NamedTuple):
    """A row for each replica. Those of one demand are together."""

    source: Ints
    first: Ints  # of its demand's rows
    replicas: Ints
    shares_nodes: Bools
    min_hops: Ints
    max_hops: Ints
    layered: Bools  # whether the hops of a partial route matter
    rate_kbps: Floats
    goal: Ints  # its row of `hops_to`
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


class World(NamedTuple):
    vertices: Vertices
    arcs: PartArcs
    wants: Wants
    places: Places
    routes: Routes
    loads: Loads


def world_of(graph: PartGraph, demands: list[Commodity]) -> World:
    wants, size = _wants(graph, demands), len(graph)
    loads = Loads(
        total=np.zeros(1),
        uses=graph.vertices.fixed.astype(np.int64),
        barred=np.zeros(size, np.int64),
        stock_used=np.zeros(len(graph.offer.stock), np.int64),
        current_ma=np.zeros(size),
        link_kbps=np.zeros(graph.arcs.link.max(initial=0) + 1),
        aimed=np.zeros(size, np.int64),
        antennas=np.zeros(size, np.int64),
        antenna_uses=np.zeros((size, max(graph.orientations, 1)), np.int64),
    )
    return World(graph.vertices, graph.arcs, wants, _places(graph), no_routes(wants), loads)


def no_routes(wants: Wants) -> Routes:
    rows = len(wants.source)
    return Routes(np.zeros(rows, np.int64), np.zeros((rows, wants.max_hops.max(), 3), np.int64))


def _wants(graph: PartGraph, demands: list[Commodity]) -> Wants:
    goals = list(dict.fromkeys(demand.ends for demand in demands))
    hops = np.minimum([hops_to(graph, ends) for ends in goals], FAR).astype(np.int64)
    room = 3 * int(hops[hops < FAR].max()) + SPARE_HOPS
    counts = np.array([demand.count for demand in demands])
    columns = (
        [demand.source for demand in demands],
        np.cumsum(counts) - counts,
        counts,
        [demand.shares_nodes for demand in demands],
        [demand.min_hops for demand in demands],
        [min(demand.max_hops or room, room + demand.min_hops) for demand in demands],
        [(demand.max_hops or room) < room or demand.min_hops > 1 for demand in demands],
        [float(demand.rate_kbps) for demand in demands],
        [goals.index(demand.ends) for demand in demands],
    )
    return Wants._make([*(np.repeat(np.asarray(column), counts) for column in columns), hops])


def _places(graph: PartGraph) -> Places:
    offer = graph.offer
    clashes = neighbours(offer.clashes, len(offer))
    most = min(NEAR_PLACES * int(np.bincount(offer.place).max()), len(offer))
    near = KDTree(offer.xy).query(offer.xy, list(range(1, most + 1)))[1]
    lists = (
        np.asarray(each, np.int64)
        for each in (offer.group, offer.stock, clashes.indptr, clashes.indices, near)
    )
    return Places._make([offer.xy, *lists, float(offer.separation_m), float(graph.capacity_kbps)])


@inlined
def _count_antenna(loads: Loads, vertices: Vertices, vertex: int, orientation: int, sign: int) -> None:
    loads.antenna_uses[vertex, orientation] += sign
    if loads.antenna_uses[vertex, orientation] == (sign > 0):
        loads.aimed[vertex] ^= 1 << orientation
        loads.antennas[vertex] += sign
        loads.total[0] += sign * vertices.antenna_price[vertex]


@inner
def count_hop(world: World, row: int, hop: int, sign: int) -> None:
    """Add one hop of a route to the loads, or with `sign` REMOVE take it off."""
    arcs, loads, places, steps = world.arcs, world.loads, world.places, world.routes.steps
    arc = steps[row, hop, 0]
    tail, head = arcs.tail[arc], arcs.head[arc]
    loads.total[0] += sign * arcs.price[arc]
    loads.current_ma[tail] += sign * arcs.send_ma[arc]
    loads.current_ma[head] += sign * arcs.hear_ma[arc]
    loads.link_kbps[arcs.link[arc]] += sign * world.wants.rate_kbps[row]
    if arcs.tail_aims[arc]:
        _count_antenna(loads, world.vertices, tail, steps[row, hop, 1], sign)
    if arcs.head_aims[arc]:
        _count_antenna(loads, world.vertices, head, steps[row, hop, 2], sign)

    loads.uses[head] += sign
    if loads.uses[head] == (sign > 0):
        loads.total[0] += sign * world.vertices.price[head]
        loads.stock_used[places.group[head]] += sign
        for at in range(places.first_clash[head], places.first_clash[head + 1]):
            loads.barred[places.clash[at]] += sign


@inner
def copy_route(source: Routes, target: Routes, row: int) -> None:
    target.length[row] = source.length[row]
    for hop in range(source.length[row]):
        for column in range(3):
            target.steps[row, hop, column] = source.steps[row, hop, column]
