"""The search's arrays: the problem, the routes, the loads that follow from them, and the penalties."""

from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import neighbours
from planner.design.commodities import Commodity, hops_to
from planner.design.covering import Covering
from planner.design.part_graph import PartArcs, PartGraph, Vertices

# Not plain values, for each of which numba would compile its callees again.
ADD, REMOVE = cast(int, np.int64(1)), cast(int, np.int64(-1))
YES, NO = cast(bool, np.True_), cast(bool, np.False_)

ARC, AT_TAIL, AT_HEAD = 0, 1, 2  # the columns of `Routes.steps`
OBJECTIVE, PENALTY = 0, 1  # the entries of `Loads.total`, which add up to the score
MISSING, OVERDRAWN, UNCOVERED = 0, 1, 2  # the rules that the search may break for a while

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
    own_row: Ints  # by vertex: the first of the rows that it has only while it serves, or -1


class Places(NamedTuple):
    xy: Floats
    group: Ints
    stock: Ints
    first_clash: Ints
    clash: Ints
    near: Ints  # for each vertex, the new ones nearest to it
    promise: Floats  # the chance that a move which draws it tries it
    separation_m: float
    capacity_kbps: float


class Routes(NamedTuple):
    length: Ints  # 0 for one that is missing
    steps: Ints  # for each hop: the arc, and the orientation used at its tail and at its head


class Loads(NamedTuple):
    total: Floats
    uses: Ints  # routes that enter each vertex, and one more while it serves or is on offer
    serving: Bools  # by vertex; a fixed one always does
    rows_at: Ints  # by vertex, a bit for each row that touches it
    barred: Ints  # chosen vertices that clash with each
    stock_used: Ints
    current_ma: Floats
    link_kbps: Floats
    aimed: Ints
    antennas: Ints
    antenna_uses: Ints
    point_price: Floats


class Penalties(NamedTuple):
    """What it costs to break each rule. A weight grows for as long as its rule stays broken."""

    broken: Ints  # how often, for MISSING, OVERDRAWN and UNCOVERED
    least: Floats  # the weights to start from, likewise
    missing: Floats  # by row
    overdrawn: Floats  # by vertex, for each route too many
    uncovered: Floats  # by point, for each vertex too few
    is_missing: Ints  # by row, while it is counted
    routes_over: Ints  # by vertex
    lacking: Ints  # by point; negative where it has more than it needs
    per_hop: float  # short routes leave room in batteries for later moves


class Shortlist(NamedTuple):
    """The vertices in use or lately so. Most paths are looked for among these alone, which are few."""

    has: Bools
    may_have: Bools  # those that a route can enter
    arcs: Ints  # those that leave each vertex, with the ones to listed vertices first
    length: Ints  # by vertex: how many of those there are
    position: Ints  # of each arc in `arcs`
    reverse: Ints  # by arc


class DesignState(NamedTuple):
    vertices: Vertices
    arcs: PartArcs
    replicas: Replicas
    places: Places
    covering: Covering
    routes: Routes
    loads: Loads
    penalties: Penalties
    shortlist: Shortlist


def initial_state(
    graph: PartGraph, commodities: list[Commodity], covering: Covering, per_hop: float
) -> DesignState:
    """With nothing routed or bought yet, and nothing counted."""
    replicas = _replicas(graph, commodities)
    size, rows, points = len(graph), len(replicas.source), len(covering.need)
    loads = Loads(
        total=np.zeros(2),
        uses=graph.vertices.fixed.astype(np.int64),
        serving=np.zeros(size, bool),
        rows_at=np.zeros((size, rows // 64 + 1), np.int64),
        barred=np.zeros(size, np.int64),
        stock_used=np.zeros(len(graph.parts.stock), np.int64),
        current_ma=np.zeros(size),
        link_kbps=np.zeros(graph.arcs.link.max(initial=0) + 1),
        aimed=np.zeros(size, np.int64),
        antennas=np.zeros(size, np.int64),
        antenna_uses=np.zeros((size, max(graph.orientations, 1)), np.int64),
        point_price=np.zeros(points),
    )
    penalties = Penalties(
        broken=np.array([0, 0, covering.need.sum()], np.int64),
        least=np.zeros(3),
        missing=np.zeros(rows),
        overdrawn=np.zeros(size),
        uncovered=np.zeros(points),
        is_missing=np.zeros(rows, np.int64),
        routes_over=np.zeros(size, np.int64),
        lacking=covering.need.copy(),
        per_hop=per_hop,
    )
    shortlist = Shortlist(
        has=np.zeros(size, bool),
        may_have=graph.vertices.forwards | (replicas.hops_to == 0).any(axis=0),
        arcs=np.arange(len(graph.arcs.tail)),
        length=np.zeros(size, np.int64),
        position=np.arange(len(graph.arcs.tail)),
        reverse=graph.arcs_between(graph.arcs.head, graph.arcs.tail),
    )
    routes = no_routes(replicas)
    return DesignState(
        graph.vertices, graph.arcs, replicas, _places(graph), covering, routes, loads, penalties, shortlist
    )


def no_routes(replicas: Replicas) -> Routes:
    rows = len(replicas.source)
    return Routes(np.zeros(rows, np.int64), np.zeros((rows, replicas.max_hops.max(), 3), np.int64))


def _replicas(graph: PartGraph, commodities: list[Commodity]) -> Replicas:
    destinations = list(dict.fromkeys(commodity.ends for commodity in commodities))
    hops = np.minimum([hops_to(graph, ends) for ends in destinations], FAR).astype(np.int64)
    room = 3 * int(hops[hops < FAR].max()) + SPARE_HOPS
    counts = np.array([commodity.count for commodity in commodities])
    rows = [commodity for commodity in commodities for _ in range(commodity.count)]
    own_row = np.full(len(graph), -1)
    own_row[[commodity.source for commodity in commodities]] = np.cumsum(counts) - counts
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
        own_row=np.where(graph.vertices.fixed, -1, own_row),
    )


def _places(graph: PartGraph) -> Places:
    parts = graph.parts
    clashes = neighbours(parts.clashes, len(parts))
    new = np.flatnonzero(~parts.fixed) if not parts.fixed.all() else np.arange(len(parts))
    most = min(NEAR_PLACES * int(np.bincount(parts.place).max()), len(new))
    near = new[KDTree(parts.xy[new]).query(parts.xy, list(range(1, most + 1)))[1]]
    return Places(
        xy=parts.xy,
        group=np.asarray(parts.group, np.int64),
        stock=np.asarray(parts.stock, np.int64),
        first_clash=np.asarray(clashes.indptr, np.int64),
        clash=np.asarray(clashes.indices, np.int64),
        near=np.asarray(near, np.int64),
        promise=np.ones(len(parts)),
        separation_m=float(parts.separation_m),
        capacity_kbps=float(graph.capacity_kbps),
    )
