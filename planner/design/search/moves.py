"""One move: choose routes to take out, put them back under changed prices, and keep or undo that."""

import math
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner, kernel
from planner.cover.search.state import random_below
from planner.design.search.paths import Labels, cheapest_path, mark_replicas
from planner.design.search.state import ADD, REMOVE, Routes, World, copy_route, count_hop

HOP_SHARE = 0.002  # of a usual price, so that the shorter of two equal routes wins
MISSING_PRICES = 1e4  # what a missing route counts for, in usual prices
MOST_NOISE = 0.5


class Work(NamedTuple):
    counters: Ints  # for `random_below`
    ruined: Bools  # by row
    order: Ints
    doomed: Bools  # by vertex
    before: Routes
    best: Routes
    best_score: Floats  # one number
    unit: float  # the usual price of a node
    least: float  # the least that anything costs


@inlined
def _below(work: Work, limit: int) -> int:
    return random_below(work.counters, limit)


@inlined
def _share(work: Work) -> float:
    return (random_below(work.counters, 1 << 30) + 0.5) / (1 << 30)


@inner
def _orientation(world: World, work: Work, vertex: int, aims: int) -> int:
    """Of those that would serve, the one most used; or any of them, if none is."""
    best, most = 0, -1.0
    for orientation in range(world.loads.antenna_uses.shape[1]):
        if aims >> orientation & 1:
            uses = world.loads.antenna_uses[vertex, orientation] + _share(work)
            if uses > most:
                best, most = orientation, uses
    return best


@inner
def _count_route(world: World, row: int, sign: int) -> None:
    for hop in range(world.routes.length[row]):
        count_hop(world, row, hop, sign)


@inner
def _add_route(world: World, labels: Labels, work: Work, row: int, hop_price: float, allowed: float) -> bool:
    """Routes over what is already there are looked for first, since that search is far smaller."""
    mark_replicas(world, labels, row, ADD)
    hops_price = hop_price * world.wants.max_hops[row]
    free, ceiling = 0.4 * work.least + hops_price, (1 + MOST_NOISE) * allowed + hops_price
    slot = cheapest_path(world, labels, row, hop_price, min(free, ceiling))
    if slot < 0 and ceiling > free:
        slot = cheapest_path(world, labels, row, hop_price, ceiling)
    mark_replicas(world, labels, row, REMOVE)
    if slot < 0:
        return False

    arcs, steps = world.arcs, world.routes.steps
    world.routes.length[row] = labels.hops[slot]
    for hop in range(labels.hops[slot] - 1, -1, -1):
        arc = steps[row, hop, 0] = labels.arc[slot]
        steps[row, hop, 1] = _orientation(world, work, arcs.tail[arc], arcs.tail_aims[arc])
        steps[row, hop, 2] = _orientation(world, work, arcs.head[arc], arcs.head_aims[arc])
        count_hop(world, row, hop, ADD)
        slot = labels.parent[slot]
    return True


@inner
def _some_vertex(world: World, work: Work, may_be_fixed: bool) -> int:
    """One that is chosen, or -1."""
    size = len(world.loads.uses)
    for _ in range(4 * size):
        vertex = _below(work, size)
        if world.loads.uses[vertex] and (may_be_fixed or not world.vertices.fixed[vertex]):
            return vertex
    return -1


@inner
def _doom_neighbours(world: World, work: Work, vertex: int, count: int) -> None:
    first, last = world.vertices.first_arc[vertex], world.vertices.first_arc[vertex + 1]
    for _ in range(last - first):
        other = world.arcs.head[first + _below(work, last - first)]
        if count > 0 and world.loads.uses[other] and not world.vertices.fixed[other]:
            work.doomed[other], count = True, count - 1


@inner
def _ruin_antennas(world: World, work: Work, vertex: int) -> None:
    """The routes through some of the antennas on one pole."""
    arcs, routes, some = world.arcs, world.routes, _below(work, 1 << 30) | _below(work, 1 << 30) << 30
    for row in range(len(work.ruined)):
        for hop in range(routes.length[row]):
            arc = routes.steps[row, hop, 0]
            for end, at in ((1, arcs.tail[arc]), (2, arcs.head[arc])):
                work.ruined[row] |= at == vertex and some >> routes.steps[row, hop, end] & 1 == 1


@inner
def _choose(world: World, labels: Labels, work: Work) -> None:
    """Mark the routes to take out, and set the prices at which they go back."""
    noise, rows, kind = MOST_NOISE * _share(work), len(work.ruined), _share(work)
    for vertex in range(len(labels.asking)):
        labels.asking[vertex] = world.vertices.price[vertex] * (1 + noise * (2 * _share(work) - 1))
        work.doomed[vertex] = False
    mends = _share(work) < 0.5
    for row in range(rows):
        work.ruined[row] = mends and world.routes.length[row] == 0 and _below(work, 4) == 0

    centre = _some_vertex(world, work, kind >= 0.75)
    if centre < 0 or kind > 0.9:
        for _ in range(1 + _below(work, 5)):
            work.ruined[_below(work, rows)] = True
    elif kind >= 0.75:
        _ruin_antennas(world, work, centre)
    elif kind < 0.3:  # do without a node
        work.doomed[centre], labels.asking[centre] = True, np.inf
        _doom_neighbours(world, work, centre, _below(work, 3))
    else:  # offer another part or place nearby for nothing
        gift = world.places.near[centre, int(_share(work) ** 2 * world.places.near.shape[1])]
        work.doomed[centre], labels.asking[gift] = True, 0.0
        _doom_neighbours(world, work, gift, _below(work, 4))

    for row in range(rows):
        for hop in range(world.routes.length[row]):
            work.ruined[row] |= work.doomed[world.arcs.head[world.routes.steps[row, hop, 0]]]
    if _share(work) < 0.3:  # with their other replicas, which may be what is in the way
        for row in range(rows):
            for other in range(world.wants.first[row], world.wants.first[row] + world.wants.replicas[row]):
                work.ruined[other] |= work.ruined[row]


@inner
def _missing_price(world: World, work: Work) -> float:
    missing = 0
    for length in world.routes.length:
        missing += length == 0
    return missing * MISSING_PRICES * work.unit


@inner
def _rebuild(world: World, labels: Labels, work: Work, slack: float) -> None:
    """Reroute the ruined rows, and undo that unless the score rises by less than `slack`."""
    routes, total, count = world.routes, world.loads.total, 0
    allowed = total[0] + slack
    for row in range(len(work.ruined)):
        if work.ruined[row]:
            allowed += MISSING_PRICES * work.unit * (routes.length[row] == 0)
            copy_route(routes, work.before, row)
            _count_route(world, row, REMOVE)
            routes.length[row], at = 0, _below(work, count + 1)
            work.order[count], work.order[at] = work.order[at], row
            count += 1

    hop_price = work.unit * (HOP_SHARE if _share(work) < 0.85 else _share(work) ** 2)
    for at in range(count):
        if not _add_route(world, labels, work, work.order[at], hop_price, allowed - total[0]):
            allowed -= MISSING_PRICES * work.unit
        if total[0] > allowed:
            break
    else:
        return

    for at in range(count):
        _count_route(world, work.order[at], REMOVE)
    for at in range(count):
        copy_route(work.before, routes, work.order[at])
        _count_route(world, work.order[at], ADD)


@kernel
def anneal(world: World, labels: Labels, work: Work, moves: int, temperature: float, afresh: bool) -> None:
    """With `afresh`, the first move routes everything anew."""
    for move in range(moves):
        _choose(world, labels, work)
        slack = -temperature * work.unit * math.log(_share(work))
        if afresh and move == 0:
            slack = np.inf
            for row in range(len(work.ruined)):
                work.ruined[row] = True
        _rebuild(world, labels, work, slack)

        score = world.loads.total[0] + _missing_price(world, work)
        if score < work.best_score[0] - 1e-9 * work.unit:
            work.best_score[0] = score
            for row in range(len(work.ruined)):
                copy_route(world.routes, work.best, row)
