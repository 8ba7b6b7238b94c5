"""One ruin-and-recreate move, and the annealing loop that `engine.py` calls.

A move takes out the routes through a few nodes or antennas, or some at random. It adds noise to the prices,
and may forbid a node or make a nearby part free. The routes go back one by one in random order, each by its
cheapest path. The Metropolis rule keeps the result or undoes it.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner, kernel
from planner.cover.search.state import random_below
from planner.design.search.paths import Labels, cheapest_path, mark_replicas
from planner.design.search.state import (
    ADD,
    ARC,
    AT_HEAD,
    AT_TAIL,
    REMOVE,
    DesignState,
    Routes,
    copy_route,
    count_hop,
)

HOP_SHARE = 0.002  # of a usual price, so that the shorter of two equal routes wins
MISSING_PRICES = 1e4  # what a missing route counts for, in usual prices
MOST_NOISE = 0.5  # as a share of each price

# A draw from 0 to 1 picks the kind of ruin. Between the first two of these, a nearby part is made free.
FORBID_BELOW, ANTENNAS_FROM, AT_RANDOM_ABOVE = 0.3, 0.75, 0.9
RETRY_MISSING_CHANCE = 0.5
ALL_REPLICAS_CHANCE = 0.3
USUAL_HOP_PRICE_CHANCE = 0.85  # otherwise hops get a random price, which is nearly always higher


class Work(NamedTuple):
    """The annealer's work space, and the best routes so far. A row is a replica, as in `Replicas`."""

    counters: Ints  # for `random_below`
    ruined: Bools  # by row
    order: Ints
    dropped: Bools  # by vertex
    before: Routes
    best: Routes
    best_score: Floats  # one number
    unit: float  # the usual price of a node
    least: float  # the least that anything costs


@inlined
def _below(work: Work, limit: int) -> int:
    return random_below(work.counters, limit)


@inlined
def _uniform(work: Work) -> float:
    """A random number strictly between 0 and 1."""
    return (random_below(work.counters, 1 << 30) + 0.5) / (1 << 30)


@inner
def _orientation(state: DesignState, work: Work, vertex: int, aims: int) -> int:
    """Of those that would serve, the one most used; or any of them, if none is."""
    best, most = 0, -1.0
    for orientation in range(state.loads.antenna_uses.shape[1]):
        if (aims >> orientation) & 1:
            uses = state.loads.antenna_uses[vertex, orientation] + _uniform(work)
            if uses > most:
                best, most = orientation, uses
    return best


@inner
def _count_route(state: DesignState, row: int, sign: int) -> None:
    for hop in range(state.routes.length[row]):
        count_hop(state, row, hop, sign)


@inner
def _add_route(
    state: DesignState, labels: Labels, work: Work, row: int, hop_price: float, allowed: float
) -> bool:
    """Routes over what is already there are looked for first, since that search is far smaller."""
    mark_replicas(state, labels, row, ADD)
    hops_price = hop_price * state.replicas.max_hops[row]
    free = 0.4 * work.least + hops_price  # too little to buy anything, even at the lowest noisy price
    ceiling = (1 + MOST_NOISE) * allowed + hops_price
    slot = cheapest_path(state, labels, row, hop_price, min(free, ceiling))
    if slot < 0 and ceiling > free:
        slot = cheapest_path(state, labels, row, hop_price, ceiling)
    mark_replicas(state, labels, row, REMOVE)
    if slot < 0:
        return False

    arcs, steps = state.arcs, state.routes.steps
    state.routes.length[row] = labels.hops[slot]
    for hop in range(labels.hops[slot] - 1, -1, -1):
        arc = steps[row, hop, ARC] = labels.arc[slot]
        steps[row, hop, AT_TAIL] = _orientation(state, work, arcs.tail[arc], arcs.tail_aims[arc])
        steps[row, hop, AT_HEAD] = _orientation(state, work, arcs.head[arc], arcs.head_aims[arc])
        count_hop(state, row, hop, ADD)
        slot = labels.parent[slot]
    return True


@inner
def _some_vertex(state: DesignState, work: Work, may_be_fixed: bool) -> int:
    """One that is chosen, or -1."""
    size = len(state.loads.uses)
    for _ in range(4 * size):
        vertex = _below(work, size)
        if state.loads.uses[vertex] and (may_be_fixed or not state.vertices.fixed[vertex]):
            return vertex
    return -1


@inner
def _drop_neighbours(state: DesignState, work: Work, vertex: int, count: int) -> None:
    first, last = state.vertices.first_arc[vertex], state.vertices.first_arc[vertex + 1]
    for _ in range(last - first):
        other = state.arcs.head[first + _below(work, last - first)]
        if count > 0 and state.loads.uses[other] and not state.vertices.fixed[other]:
            work.dropped[other] = True
            count -= 1


@inner
def _ruin_antennas(state: DesignState, work: Work, vertex: int) -> None:
    """The routes through some of the antennas on one pole."""
    arcs, routes = state.arcs, state.routes
    some = _below(work, 1 << 30) | (_below(work, 1 << 30) << 30)  # a random bit for each orientation
    for row in range(len(work.ruined)):
        for hop in range(routes.length[row]):
            arc = routes.steps[row, hop, ARC]
            for end, at in ((AT_TAIL, arcs.tail[arc]), (AT_HEAD, arcs.head[arc])):
                work.ruined[row] |= at == vertex and (some >> routes.steps[row, hop, end]) & 1 == 1


@inner
def _ruin(state: DesignState, labels: Labels, work: Work) -> None:
    """Mark the routes to take out, and set the prices at which they go back."""
    rows = len(work.ruined)
    noise = MOST_NOISE * _uniform(work)
    kind = _uniform(work)
    for vertex in range(len(labels.noisy_price)):
        labels.noisy_price[vertex] = state.vertices.price[vertex] * (1 + noise * (2 * _uniform(work) - 1))
        work.dropped[vertex] = False
    retries_missing = _uniform(work) < RETRY_MISSING_CHANCE
    for row in range(rows):
        work.ruined[row] = retries_missing and state.routes.length[row] == 0 and _below(work, 4) == 0

    centre = _some_vertex(state, work, kind >= ANTENNAS_FROM)
    if centre < 0 or kind > AT_RANDOM_ABOVE:
        for _ in range(1 + _below(work, 5)):
            work.ruined[_below(work, rows)] = True
    elif kind >= ANTENNAS_FROM:
        _ruin_antennas(state, work, centre)
    elif kind < FORBID_BELOW:
        work.dropped[centre] = True
        labels.noisy_price[centre] = np.inf
        _drop_neighbours(state, work, centre, _below(work, 3))
    else:
        substitute = state.places.near[centre, int(_uniform(work) ** 2 * state.places.near.shape[1])]
        work.dropped[centre] = True
        labels.noisy_price[substitute] = 0.0
        _drop_neighbours(state, work, substitute, _below(work, 4))

    for row in range(rows):
        for hop in range(state.routes.length[row]):
            work.ruined[row] |= work.dropped[state.arcs.head[state.routes.steps[row, hop, ARC]]]
    if _uniform(work) < ALL_REPLICAS_CHANCE:  # the other replicas may be what is in the way
        for row in range(rows):
            first = state.replicas.first[row]
            for other in range(first, first + state.replicas.replica_count[row]):
                work.ruined[other] |= work.ruined[row]


@inner
def _missing_price(state: DesignState, work: Work) -> float:
    missing = 0
    for length in state.routes.length:
        missing += length == 0
    return missing * MISSING_PRICES * work.unit


@inner
def _recreate(state: DesignState, labels: Labels, work: Work, slack: float) -> None:
    """Reroute the ruined rows, and undo that unless the score rises by less than `slack`."""
    routes, total = state.routes, state.loads.total
    count = 0
    allowed = total[0] + slack
    for row in range(len(work.ruined)):
        if work.ruined[row]:
            allowed += MISSING_PRICES * work.unit * (routes.length[row] == 0)
            copy_route(routes, work.before, row)
            _count_route(state, row, REMOVE)
            routes.length[row] = 0
            at = _below(work, count + 1)  # a Fisher–Yates shuffle, as the rows come
            work.order[count], work.order[at] = work.order[at], row
            count += 1

    hop_price = work.unit * (HOP_SHARE if _uniform(work) < USUAL_HOP_PRICE_CHANCE else _uniform(work) ** 2)
    for at in range(count):
        if not _add_route(state, labels, work, work.order[at], hop_price, allowed - total[0]):
            allowed -= MISSING_PRICES * work.unit
        if total[0] > allowed:
            break
    else:
        return

    for at in range(count):
        _count_route(state, work.order[at], REMOVE)
    for at in range(count):
        copy_route(work.before, routes, work.order[at])
        _count_route(state, work.order[at], ADD)


@kernel
def anneal(
    state: DesignState, labels: Labels, work: Work, moves: int, temperature: float, afresh: bool
) -> None:
    """With `afresh`, the first move routes everything anew."""
    for move in range(moves):
        _ruin(state, labels, work)
        slack = -temperature * work.unit * math.log(_uniform(work))
        if afresh and move == 0:
            slack = np.inf
            for row in range(len(work.ruined)):
                work.ruined[row] = True
        _recreate(state, labels, work, slack)

        score = state.loads.total[0] + _missing_price(state, work)
        if score < work.best_score[0] - 1e-9 * work.unit:
            work.best_score[0] = score
            for row in range(len(work.ruined)):
                copy_route(state.routes, work.best, row)
