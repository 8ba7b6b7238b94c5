"""The first half of a move: which vertices go, which one is put on offer, and which routes come out.

Most moves swap a vertex or a few for a nearby one. Others only drop or only offer, take out the routes of
some antennas, or take out a few routes. Where a rule is broken, moves often start from there.
"""

from planner.core.compiled import Bools, Ints, inlined, inner
from planner.design.search.counting import count_use, toggle_listed, toggle_serving
from planner.design.search.state import (
    ADD,
    ARC,
    AT_HEAD,
    AT_TAIL,
    MISSING,
    NO,
    OVERDRAWN,
    UNCOVERED,
    YES,
    DesignState,
    Places,
)
from planner.design.search.work import (
    DROPPED,
    MOST_DROPPED,
    OFFERED,
    TOGGLED,
    Work,
    below,
    enqueue,
    rows_in,
    take_out,
    uniform,
)

ROUTES_CHANCE, ANTENNAS_CHANCE = 0.25, 0.15  # the other moves change vertices
MEND_CHANCE = 0.3  # that a move starts where a rule is broken
NO_OFFER_CHANCE, NO_FORBIDDING_CHANCE = 0.1, 0.05
NO_FORBIDDING_CHANCE_IF_BUYING = 0.2
NO_OFFER_CHANCE_IF_BUYING = 0.4
ONE_MORE_CHANCE, ONE_MORE_FOR_A_DEARER_CHANCE = 0.3, 0.7  # that a neighbour is dropped too
ALL_REPLICAS_CHANCE = 0.3
RETRIED = 4  # missing routes, in one move
TRIES = 50


@inner
def _some_chosen(counters: Ints, uses: Ints, fixed: Bools, may_be_fixed: bool) -> int:
    """A vertex, or -1."""
    for _ in range(4 * len(uses)):
        vertex = below(counters, len(uses))
        if uses[vertex] and (may_be_fixed or not fixed[vertex]):
            return vertex
    return -1


@inner
def _some_broken(counters: Ints, times_broken: Ints, in_all: int) -> int:
    """A row, vertex or point at which its rule is broken, or -1."""
    at = below(counters, len(times_broken))
    for _ in range(len(times_broken) if in_all else 0):
        if times_broken[at] > 0:
            return at
        at = at + 1 if at + 1 < len(times_broken) else 0
    return -1


@inner
def _some_near(counters: Ints, places: Places, uses: Ints, vertex: int, is_chosen: bool) -> int:
    """More likely a nearer one. It is one that is chosen, or else a promising one that is not; or -1."""
    for _ in range(TRIES):
        other = places.near[vertex, int(uniform(counters) ** 2 * places.near.shape[1])]
        if (uses[other] > 0) == is_chosen and (is_chosen or uniform(counters) < places.promise[other]):
            return int(other)
    return -1


@inlined
def _some_remedy(state: DesignState, counters: Ints) -> int:
    """A vertex that covers an uncovered point, or that the source of a missing route could reach; or -1."""
    penalties, covering = state.penalties, state.covering
    point = _some_broken(counters, penalties.lacking, penalties.broken[UNCOVERED])
    if point >= 0:
        first, last = covering.first_vertex[point], covering.first_vertex[point + 1]
        vertex = covering.vertex[first + below(counters, last - first)]
        return -1 if state.loads.serving[vertex] else int(vertex)

    row = _some_broken(counters, penalties.is_missing, penalties.broken[MISSING])
    if row >= 0:
        source = state.replicas.source[row]
        first, last = state.vertices.first_arc[source], state.vertices.first_arc[source + 1]
        for _ in range(min(last - first, TRIES)):
            vertex = state.arcs.head[first + below(counters, last - first)]
            if not state.loads.uses[vertex] and uniform(counters) < state.places.promise[vertex]:
                return int(vertex)
    return -1


@inner
def _drop(work: Work, uses: Ints, fixed: Bools, vertex: int, forbids: bool) -> None:
    """Its routes are to come out. If it `forbids`, none may go back through it."""
    at = 0
    while at < work.tally[DROPPED] and work.dropped[at] != vertex:
        at += 1
    if uses[vertex] and not fixed[vertex] and at < MOST_DROPPED:
        work.dropped[at] = vertex
        work.tally[DROPPED] = max(work.tally[DROPPED], at + 1)
        work.forbidden[vertex] |= forbids


@inlined
def _choose_vertices(state: DesignState, work: Work, centre: int, buys: bool) -> int:
    """List those to drop. Returns the one to offer, or -1."""
    counters, uses, fixed, places = work.counters, state.loads.uses, state.vertices.fixed, state.places
    offered = _some_remedy(state, counters) if uniform(counters) < MEND_CHANCE else -1
    forbids = uniform(counters) > (NO_FORBIDDING_CHANCE_IF_BUYING if buys else NO_FORBIDDING_CHANCE)
    if offered >= 0:
        centre = _some_near(counters, places, uses, offered, YES) if forbids else -1
    elif centre >= 0 and uniform(counters) > (NO_OFFER_CHANCE_IF_BUYING if buys else NO_OFFER_CHANCE):
        if not forbids and state.penalties.broken[OVERDRAWN]:
            centre = _some_broken(counters, state.penalties.routes_over, state.penalties.broken[OVERDRAWN])
        offered = _some_near(counters, places, uses, centre, NO)

    if centre >= 0 and centre != offered:
        _drop(work, uses, fixed, centre, forbids)
        around = offered if offered >= 0 else centre
        is_dearer = state.vertices.price[around] > state.vertices.price[centre]
        first, listed = state.vertices.first_arc[around], state.shortlist.length[around]
        for _ in range(2 if listed else 0):
            if uniform(counters) > (ONE_MORE_FOR_A_DEARER_CHANCE if is_dearer else ONE_MORE_CHANCE):
                break
            neighbour = state.arcs.head[state.shortlist.arcs[first + below(counters, listed)]]
            _drop(work, uses, fixed, neighbour, forbids)
    return offered


@inlined
def _makes_room(state: DesignState, work: Work, vertex: int) -> bool:
    """Drop what clashes with it. False if it cannot be bought even once the forbidden ones are gone."""
    places, uses = state.places, state.loads.uses
    for at in range(places.first_clash[vertex], places.first_clash[vertex + 1]):
        _drop(work, uses, state.vertices.fixed, places.clash[at], YES)
        if uses[places.clash[at]] and not work.forbidden[places.clash[at]]:
            return False

    group = places.group[vertex]
    left = places.stock[group] - state.loads.stock_used[group]
    for at in range(work.tally[DROPPED]):
        other = work.dropped[at]
        left += work.forbidden[other] and places.group[other] == group
    return bool(left > 0 or uses[vertex] > 0)


@inlined
def _is_of_use(state: DesignState, vertex: int) -> bool:
    """Whether there is a reason for it to serve."""
    covering = state.covering
    is_of_use = bool(covering.must_serve[vertex])
    for at in range(covering.first_point[vertex], covering.first_point[vertex + 1]):
        point = covering.point[at]
        is_of_use |= state.penalties.lacking[point] > 0 or state.loads.point_price[point] > 0
    return is_of_use


@inlined
def _change_vertices(state: DesignState, work: Work, centre: int, buys: bool) -> None:
    """The one on offer is paid for until the move ends, so routes take it for nothing."""
    loads = state.loads
    offered = _choose_vertices(state, work, centre, buys)
    if offered >= 0 and _makes_room(state, work, offered):
        work.tally[OFFERED] = offered
        count_use(loads, state.places, state.vertices.price, offered, ADD)
        if not state.shortlist.has[offered]:
            toggle_listed(state.shortlist, state.vertices.first_arc, state.arcs.head, offered)

    for at in range(work.tally[DROPPED] + (work.tally[OFFERED] >= 0)):
        if at < work.tally[DROPPED]:
            vertex = work.dropped[at]
            for found in range(rows_in(loads.rows_at[vertex], work.found)):
                enqueue(work.queue, work.found[found])
            toggles = loads.serving[vertex]
        else:
            vertex = offered
            toggles = not loads.serving[vertex] and _is_of_use(state, vertex)

        if toggles:
            first = state.replicas.own_row[vertex]
            for row in range(first, first + (state.replicas.replica_count[first] if first >= 0 else 0)):
                take_out(state, work.queue, row)
            toggle_serving(state, vertex)
            work.toggled[work.tally[TOGGLED]] = vertex
            work.tally[TOGGLED] += 1


@inlined
def _queue_antennas(state: DesignState, work: Work, vertex: int) -> None:
    """The routes through some of the antennas on one pole."""
    arcs, routes = state.arcs, state.routes
    some = below(work.counters, 1 << 30) | (below(work.counters, 1 << 30) << 30)  # a bit for each orientation
    for at in range(rows_in(state.loads.rows_at[vertex], work.found)):
        row = work.found[at]
        for hop in range(routes.length[row]):
            arc = routes.steps[row, hop, ARC]
            for end, there in ((AT_TAIL, arcs.tail[arc]), (AT_HEAD, arcs.head[arc])):
                if there == vertex and (some >> routes.steps[row, hop, end]) & 1:
                    enqueue(work.queue, row)


@inlined
def _queue_routes(state: DesignState, work: Work) -> None:
    """A few, each at an overdrawn vertex as often as not."""
    counters, penalties = work.counters, state.penalties
    for _ in range(1 + int(5 * uniform(counters) ** 4)):
        overdrawn = penalties.broken[OVERDRAWN] * below(counters, 2)
        vertex = _some_broken(counters, penalties.routes_over, overdrawn)
        if vertex < 0:
            vertex = _some_chosen(counters, state.loads.uses, state.vertices.fixed, YES)
        count = rows_in(state.loads.rows_at[vertex], work.found) if vertex >= 0 else 0
        if count:
            enqueue(work.queue, work.found[below(counters, count)])


@inlined
def ruin(state: DesignState, work: Work, buys: bool) -> None:
    """Queue the rows of a move. One that `buys` may route through any vertex, so it gains from more rows."""
    counters, queue = work.counters, work.queue
    kind = uniform(counters)
    turns_antennas = state.loads.antenna_uses.shape[1] > 1 and kind > 1 - ANTENNAS_CHANCE
    centre = _some_chosen(counters, state.loads.uses, state.vertices.fixed, turns_antennas)
    if kind < ROUTES_CHANCE or (centre < 0 and (turns_antennas or not state.penalties.broken[UNCOVERED])):
        _queue_routes(state, work)
    elif turns_antennas:
        _queue_antennas(state, work, centre)
    else:
        _change_vertices(state, work, centre, buys)

    if work.tally[OFFERED] >= 0 or uniform(counters) < MEND_CHANCE:
        for _ in range(min(RETRIED, 2 * state.penalties.broken[MISSING])):
            enqueue(
                queue, _some_broken(counters, state.penalties.is_missing, state.penalties.broken[MISSING])
            )

    if (buys or kind < ROUTES_CHANCE) and uniform(counters) < ALL_REPLICAS_CHANCE:  # they may be in the way
        for at in range(queue.length[0]):
            first = state.replicas.first[queue.rows[at]]
            for row in range(first, first + state.replicas.replica_count[first]):
                enqueue(queue, row)
