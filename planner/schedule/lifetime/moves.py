"""The annealing loop that `search.py` calls: switch a few nodes on, then all off that can be."""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner, kernel
from planner.schedule.reach import NO_HOP_LIMIT, RootedGraph, all_get_through, has_neighbour_on, holds_without

MOST_ADDED = 4
TRIES_TO_ADD = 30
NOISE = 0.5  # in the order of switching off, so that the dearest does not always go first
NOBODY = -1


class CoverSetState(NamedTuple):
    starts: Ints  # node i sees `fields[starts[i]:starts[i + 1]]`
    fields: Ints
    share: Floats
    group: Ints
    surplus: Ints  # for each field, watchers beyond its need
    slack: Floats  # for each group of fields, the share that may still fall short
    optional: Bools  # nodes that may be switched
    price: Floats
    on: Bools
    before: Bools  # this and the rest are room to work in, with an entry for each node
    drop_priority: Floats
    marks: Ints
    queue: Ints


@kernel
def anneal_cover_set(
    state: CoverSetState,
    graph: RootedGraph,
    connected: bool,
    steps: int,
    temperature: float,
    seed: int,
    best: Bools,
) -> None:
    """Anneal from the valid cover set in `state.on`, and leave the cheapest one met in `best`."""
    np.random.seed(seed)
    cost = lowest = np.inf

    for step in range(steps):
        _copy(state.on, state.before)
        if step:
            _add_some(state, graph, connected)
            _drop_all(state, graph, connected, True)
        _drop_all(state, graph, connected, False)

        new_cost = 0.0
        for node in range(len(best)):
            new_cost += state.price[node] * state.on[node]
        if new_cost <= cost - temperature * (1 - step / steps) * np.log(1.0 - np.random.random()):
            cost = new_cost
            if cost < lowest:
                lowest = cost
                _copy(state.on, best)
            continue

        for node in range(len(best)):
            if state.on[node] != state.before[node]:
                _switch(state, node)


@inlined
def _copy(source: Bools, target: Bools) -> None:
    for node in range(len(source)):
        target[node] = source[node]


@inner
def _switch(state: CoverSetState, node: int) -> None:
    step = -1 if state.on[node] else 1
    state.on[node] = step > 0
    for at in range(state.starts[node], state.starts[node + 1]):
        field = state.fields[at]
        if state.surplus[field] == (0 if step < 0 else -1):  # it falls short, or stops being short
            state.slack[state.group[field]] += step * state.share[field]
        state.surplus[field] += step


@inner
def _add_some(state: CoverSetState, graph: RootedGraph, connected: bool) -> None:
    """Switch on a few nodes, each the cheaper of two drawn at random."""
    size = len(state.on)
    wanted = 1 + int(np.random.random() * MOST_ADDED)
    for _ in range(TRIES_TO_ADD):
        node, other = int(np.random.random() * size), int(np.random.random() * size)
        if state.price[other] < state.price[node] and not state.on[other]:
            node = other
        if state.on[node] or not state.optional[node]:
            continue
        if connected and not has_neighbour_on(graph, state.on, node):
            continue

        _switch(state, node)
        if graph.max_hops != NO_HOP_LIMIT and not all_get_through(graph, state.on, state.marks, state.queue):
            _switch(state, node)
        wanted -= 1
        if wanted == 0:
            return


@inner
def _drop_all(state: CoverSetState, graph: RootedGraph, connected: bool, keep_new: bool) -> None:
    """Switch off each node that is not needed, roughly dearest first. `keep_new` spares those just added."""
    for node in range(len(state.on)):
        may_go = state.on[node] and state.optional[node] and (state.before[node] or not keep_new)
        state.drop_priority[node] = 0.0
        if may_go and not _surely_needed(state, node):
            state.drop_priority[node] = state.price[node] * (1 + NOISE * np.random.random())

    while True:
        dearest, most = NOBODY, 0.0
        for node in range(len(state.on)):
            if state.drop_priority[node] > most:
                dearest, most = node, state.drop_priority[node]
        if dearest == NOBODY:
            return

        state.drop_priority[dearest] = 0.0
        _switch(state, dearest)
        holds = True
        for slack in state.slack:
            holds = holds and slack >= 0
        if not holds or (connected and not holds_without(graph, state.on, dearest, state.marks, state.queue)):
            _switch(state, dearest)


@inlined
def _surely_needed(state: CoverSetState, node: int) -> bool:
    """A quick test that spares most nodes the full one."""
    for at in range(state.starts[node], state.starts[node + 1]):
        field = state.fields[at]
        if state.surplus[field] == 0 and state.share[field] > state.slack[state.group[field]]:
            return True
    return False
