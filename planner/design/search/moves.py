"""The second half of a move, and the annealing loop that `engine.py` calls.

The routes that `ruin.py` took out go back one by one, each by its cheapest path. A route may stay missing, a
battery be overdrawn or a point go uncovered, each at a penalty. That lets the search pass between designs
which no single move joins. The Metropolis rule keeps the result or undoes it.
"""

import math

import numpy as np

from planner.core.compiled import Floats, Ints, inlined, inner, kernel
from planner.design.search.counting import (
    copy_route,
    count_route,
    count_use,
    score_of,
    toggle_listed,
    toggle_serving,
)
from planner.design.search.paths import Labels, cheapest_path, mark_replicas
from planner.design.search.ruin import ruin
from planner.design.search.state import (
    ADD,
    ARC,
    AT_HEAD,
    AT_TAIL,
    MISSING,
    OBJECTIVE,
    OVERDRAWN,
    PENALTY,
    REMOVE,
    UNCOVERED,
    DesignState,
)
from planner.design.search.work import (
    BACK,
    DROPPED,
    MOVES,
    OFFERED,
    TOGGLED,
    UNTOUCHED,
    WAITING,
    Queue,
    Work,
    below,
    enqueue,
    take_out,
    uniform,
)

MISSING_PRICES = 1e4  # what a missing route counts for in the best design, in usual prices
MOST_NOISE = 0.5  # as a share of each price
USUAL_HOP_PRICE_CHANCE = 0.85  # otherwise hops get a random price, which is nearly always higher
REWEIGH_EVERY = 100  # moves
WEIGHT_RISE, WEIGHT_FALL = 0.25, 0.02  # as shares of the least weight, and of what is above that


@inner
def _orientation(counters: Ints, antenna_uses: Ints, vertex: int, aims: int) -> int:
    """Of those that would serve, the one most used; or any of them, if none is."""
    best, most = 0, -1.0
    for orientation in range(antenna_uses.shape[1]):
        if (aims >> orientation) & 1:
            uses = antenna_uses[vertex, orientation] + uniform(counters)
            if uses > most:
                best, most = orientation, uses
    return best


@inlined
def _find_route(
    state: DesignState, labels: Labels, work: Work, row: int, hop_price: float, allowed: float, buys: bool
) -> bool:
    """Give the row its cheapest path, uncounted. The shortlist comes first, as it is far smaller."""
    hops_price = hop_price * state.replicas.max_hops[row]
    ceiling = (1 + MOST_NOISE) * min(allowed, MISSING_PRICES * work.unit) + hops_price
    free = 0.4 * work.least + hops_price  # too little to buy anything, even at the lowest noisy price
    searches = 2 if buys and ceiling > free else 1
    slot = -1
    mark_replicas(state, labels, row, ADD)
    for search in range(searches):
        if slot < 0:
            slot = cheapest_path(
                state, labels, row, hop_price, ceiling if search == searches - 1 else free, search > 0
            )
    mark_replicas(state, labels, row, REMOVE)
    if slot < 0:
        return False

    arcs, steps, antenna_uses = state.arcs, state.routes.steps, state.loads.antenna_uses
    state.routes.length[row] = labels.hops[slot]
    for hop in range(labels.hops[slot] - 1, -1, -1):
        arc = steps[row, hop, ARC] = labels.arc[slot]
        steps[row, hop, AT_TAIL] = _orientation(
            work.counters, antenna_uses, arcs.tail[arc], arcs.tail_aims[arc]
        )
        steps[row, hop, AT_HEAD] = _orientation(
            work.counters, antenna_uses, arcs.head[arc], arcs.head_aims[arc]
        )
        if not state.shortlist.has[arcs.head[arc]]:
            toggle_listed(state.shortlist, state.vertices.first_arc, arcs.head, arcs.head[arc])
        slot = labels.parent[slot]
    return True


@inlined
def _order_queue(state: DesignState, work: Work) -> None:
    """At random, but first the missing, then those that lose their first hop, so a bad move fails early."""
    rows, routes, hard = work.queue.rows, state.routes, 0
    for at in range(work.queue.length[0]):
        other = below(work.counters, at + 1)
        rows[at], rows[other] = rows[other], rows[at]
    for rank in range(2):
        for at in range(hard, work.queue.length[0]):
            row = rows[at]
            if routes.length[row] == 0 or (
                rank and work.forbidden[state.arcs.head[routes.steps[row, 0, ARC]]]
            ):
                rows[at], rows[hard] = rows[hard], row
                hard += 1


@inlined
def _still_to_save(state: DesignState, work: Work) -> float:
    """On the forbidden vertices that waiting routes keep in use."""
    saving = 0.0
    for at in range(work.tally[DROPPED]):
        vertex = work.dropped[at]
        if work.forbidden[vertex] and state.loads.uses[vertex]:
            saving += state.vertices.price[vertex]
            saving += state.penalties.routes_over[vertex] * state.penalties.overdrawn[vertex]
    return saving


@inlined
def _recreate(state: DesignState, labels: Labels, work: Work, allowed: float, buys: bool) -> bool:
    """Reroute the queued rows. False as soon as the score passes what is `allowed`.

    Most swaps fail within a few routes, so theirs come out one at a time. Other moves take all out first.
    """
    replicas, queue, total = state.replicas, work.queue, state.loads.total
    hop_price = state.penalties.per_hop
    if buys and uniform(work.counters) > USUAL_HOP_PRICE_CHANCE:
        hop_price = work.unit * uniform(work.counters) ** 2
    is_swap = work.tally[DROPPED] > 0 and work.forbidden[work.dropped[0]]
    is_lazy = is_swap and state.loads.antenna_uses.shape[1] == 1

    at = out = 0
    while at < queue.length[0]:
        row = queue.rows[at]
        while out < queue.length[0] and (
            out <= at or not is_lazy or not state.routes.length[queue.rows[out]]
        ):
            take_out(state, queue, queue.rows[out])
            out += 1

        left = allowed - score_of(total) + _still_to_save(state, work)
        if left < 0:
            return False
        retries = state.loads.serving[replicas.source[row]]
        while retries and not _find_route(state, labels, work, row, hop_price, left, buys):
            retries = (buys or _has_first_hops(state, work, row)) and _frees_other_replicas(state, queue, row)
        count_route(state, row, ADD)
        queue.stage[row] = BACK
        at += 1
    return True


@inlined
def _has_first_hops(state: DesignState, work: Work, row: int) -> bool:
    """Whether enough of its source's neighbours are in use for all the replicas."""
    source, count = state.replicas.source[row], 0
    first = state.vertices.first_arc[source]
    for at in range(first, first + state.shortlist.length[source]):
        head = state.arcs.head[state.shortlist.arcs[at]]
        count += state.loads.uses[head] > 0 and not work.forbidden[head]
    return bool(count >= state.replicas.replica_count[row])


@inlined
def _frees_other_replicas(state: DesignState, queue: Queue, row: int) -> bool:
    """Take out those that have not moved yet, since they may be in the way. False if there are none."""
    first, has_freed = state.replicas.first[row], False
    for other in range(first, first + state.replicas.replica_count[row]):
        if queue.stage[other] <= WAITING and state.routes.length[other]:
            take_out(state, queue, other)
            has_freed = True
    return has_freed


@inlined
def _settle(state: DesignState, work: Work, is_whole: bool, allowed: float) -> None:
    """Keep the move or undo it, and clear the work space for the next."""
    queue, offered = work.queue, work.tally[OFFERED]
    if offered >= 0:
        count_use(state.loads, state.places, state.vertices.price, offered, REMOVE)

    if not is_whole or score_of(state.loads.total) > allowed:
        for at in range(queue.length[0]):
            if queue.stage[queue.rows[at]] == BACK:
                count_route(state, queue.rows[at], REMOVE)
        for at in range(work.tally[TOGGLED]):
            toggle_serving(state, work.toggled[at])
        for at in range(queue.length[0]):
            if queue.stage[queue.rows[at]] != WAITING:
                copy_route(queue.before, state.routes, queue.rows[at])
                count_route(state, queue.rows[at], ADD)

    if offered >= 0 and not state.loads.uses[offered]:
        toggle_listed(state.shortlist, state.vertices.first_arc, state.arcs.head, offered)
    for at in range(queue.length[0]):
        queue.stage[queue.rows[at]] = UNTOUCHED
    for at in range(work.tally[DROPPED]):
        work.forbidden[work.dropped[at]] = False
    queue.length[0] = work.tally[DROPPED] = work.tally[TOGGLED] = 0
    work.tally[OFFERED] = -1


@inner
def _reweigh(weights: Floats, times_broken: Ints, least: float, eases: bool) -> float:
    """Raise the weights of one rule where it is broken, or ease them all. Returns its penalty."""
    penalty = 0.0
    for at in range(len(weights)):
        if eases:
            weights[at] -= WEIGHT_FALL * (weights[at] - least)
        elif times_broken[at] > 0:
            weights[at] += WEIGHT_RISE * least
            penalty += times_broken[at] * weights[at]
    return penalty


@inlined
def _refresh(state: DesignState, labels: Labels, counters: Ints) -> None:
    """New weights, new noise, and a shortlist of just what is in use."""
    loads, penalties, least = state.loads, state.penalties, state.penalties.least
    eases = penalties.broken[MISSING] + penalties.broken[OVERDRAWN] + penalties.broken[UNCOVERED] == 0
    loads.total[PENALTY] = (
        _reweigh(penalties.missing, penalties.is_missing, least[MISSING], eases)
        + _reweigh(penalties.overdrawn, penalties.routes_over, least[OVERDRAWN], eases)
        + _reweigh(penalties.uncovered, penalties.lacking, least[UNCOVERED], eases)
    )
    for length in state.routes.length:
        loads.total[PENALTY] += length * penalties.per_hop

    noise = MOST_NOISE * uniform(counters)
    for vertex in range(len(loads.uses)):
        price = state.vertices.price[vertex] * (1 + noise * (2 * uniform(counters) - 1))
        labels.noisy_price[vertex] = np.inf if state.covering.must_serve[vertex] else price
        if state.shortlist.has[vertex] != (loads.uses[vertex] > 0):
            toggle_listed(state.shortlist, state.vertices.first_arc, state.arcs.head, vertex)


@inlined
def _keep_if_best(state: DesignState, work: Work) -> None:
    """Only routes may be missing from the best design."""
    broken = state.penalties.broken
    score = state.loads.total[OBJECTIVE] + broken[MISSING] * MISSING_PRICES * work.unit
    if broken[OVERDRAWN] + broken[UNCOVERED] == 0 and score < work.best_score[0] - 1e-9 * work.unit:
        work.best_score[0] = score
        for row in range(len(work.queue.stage)):
            copy_route(state.routes, work.best, row)
        for vertex in range(len(work.best_serving)):
            work.best_serving[vertex] = state.loads.serving[vertex]


@inlined
def _begin(state: DesignState, work: Work) -> None:
    """Count what `best_serving` and the routes hold, and queue the rows that have no route yet."""
    for vertex in range(len(work.best_serving)):
        if work.best_serving[vertex]:
            toggle_serving(state, vertex)
    for row in range(len(work.queue.stage)):
        count_route(state, row, ADD)
        if state.penalties.is_missing[row]:
            enqueue(work.queue, row)


@kernel
def anneal(
    state: DesignState, labels: Labels, work: Work, moves: int, temperature: float, buy_chance: float
) -> None:
    """The very first move routes whatever lacks a route."""
    for _ in range(moves):
        is_first = work.tally[MOVES] == 0
        if is_first:
            _begin(state, work)
        if work.tally[MOVES] % REWEIGH_EVERY == 0:
            _refresh(state, labels, work.counters)
        work.tally[MOVES] += 1

        buys, allowed = True, np.inf
        if not is_first:
            buys = uniform(work.counters) < buy_chance
            allowed = score_of(state.loads.total) - temperature * work.unit * math.log(uniform(work.counters))
            ruin(state, work, buys)
        _order_queue(state, work)
        _settle(state, work, _recreate(state, labels, work, allowed, buys), allowed)
        _keep_if_best(state, work)
