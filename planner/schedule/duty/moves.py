"""The annealing moves that `anneal.py` calls. A move exchanges what one node does in two slots.

It is kept if the Metropolis rule accepts its gain and, where that is asked, both slots stay connected. Now
and then a node moves together with all that reach the rest only through it.
"""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner, kernel
from planner.schedule.reach import (
    NO_HOP_LIMIT,
    UNREACHED,
    RootedGraph,
    all_get_through,
    count_stranded,
    has_neighbour_on,
    holds_without,
)

BRANCH_MOVES_PER_SWEEP = 2.0  # each costs a search of the whole network
RELAY_RESTS = 0.25  # the chance that a relay goes off when it can; it comes on whenever it can
MOST_BRANCH_CHANCE = 0.25
LOG_SHARES = np.log(np.arange(0.5, 1024) / 1024)  # logarithms of uniform draws, indexed by ten random bits


class DutyState(NamedTuple):
    starts: Ints  # node i sees `fields[starts[i]:starts[i + 1]]`
    fields: Ints
    weight: Floats  # of each view that a field needs
    need: Ints
    movers: Ints
    relays: Ints
    sensing: Bools  # by slot and node
    radio: Bools
    watchers: Ints  # by field and slot
    marks: Ints  # this and the rest are room to work in, with an entry for each node
    queue: Ints
    branch: Ints


@kernel
def sweep(state: DutyState, graph: RootedGraph | None, temperatures: Floats, seed: int) -> None:
    """At each temperature in turn, try one move for every mover.

    With no `graph` the slots need not be connected, and numba leaves that code out of its compile.
    """
    slots = len(state.radio)
    bits = np.uint64(seed)

    for temperature in temperatures:
        if graph is not None:
            bits = _switch_relays(state, graph, bits)

        for node in state.movers:
            busy = quiet = 0
            while _activity(state, node, busy) == _activity(state, node, quiet):
                bits = _next_bits(bits)
                busy, quiet = int(_uniform(bits, 48) * slots), int(_uniform(bits, 32) * slots)
            if _activity(state, node, busy) < _activity(state, node, quiet):
                busy, quiet = quiet, busy

            bits = _next_bits(bits)
            least_gain = temperature * LOG_SHARES[bits >> np.uint64(54)]
            if graph is not None and not state.radio[quiet, node]:
                _try_with_radio(state, graph, node, busy, quiet, least_gain, _uniform(bits, 32))
            elif _gain(state, node, busy, quiet) >= least_gain:
                _exchange(state, node, busy, quiet)


@inlined
def _try_with_radio(
    state: DutyState, graph: RootedGraph, node: int, leaves: int, joins: int, least_gain: float, draw: float
) -> None:
    if not _can_join(graph, state.radio[joins], node):
        return
    if draw < min(BRANCH_MOVES_PER_SWEEP / len(state.marks), MOST_BRANCH_CHANCE):
        _try_branch(state, graph, node, leaves, joins, least_gain)
    elif _gain(state, node, leaves, joins) >= least_gain and _radio_can_move(
        state, graph, node, leaves, joins
    ):
        _exchange(state, node, leaves, joins)


@inlined
def _next_bits(bits: np.uint64) -> np.uint64:
    """A linear congruential step. numpy's generator took longer than all the rest of a move."""
    return bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def _uniform(bits: np.uint64, lowest_bit: int) -> float:
    """Sixteen of the bits as a number from 0 up to 1."""
    return int((bits >> np.uint64(lowest_bit)) & np.uint64(0xFFFF)) / 65536


@inlined
def _activity(state: DutyState, node: int, slot: int) -> int:
    """0 asleep, 1 with only the radio on, and 2 sensing."""
    return int(state.sensing[slot, node]) + int(state.radio[slot, node])


@inlined
def _gain(state: DutyState, node: int, one: int, other: int) -> float:
    gain = 0.0
    if state.sensing[one, node] != state.sensing[other, node]:
        leaves, joins = (one, other) if state.sensing[one, node] else (other, one)
        for at in range(state.starts[node], state.starts[node + 1]):
            field = state.fields[at]
            need = state.need[field]
            change = int(state.watchers[field, joins] < need) - int(state.watchers[field, leaves] <= need)
            gain += state.weight[field] * change
    return gain


@inner
def _exchange(state: DutyState, node: int, one: int, other: int) -> None:
    step = int(state.sensing[one, node]) - int(state.sensing[other, node])
    for at in range(state.starts[node], state.starts[node + 1]):
        state.watchers[state.fields[at], one] -= step
        state.watchers[state.fields[at], other] += step
    for flags in (state.sensing, state.radio):
        flags[one, node], flags[other, node] = flags[other, node], flags[one, node]


@inlined
def _can_join(graph: RootedGraph, on: Bools, node: int) -> bool:
    """It has a neighbour that is on, or nobody is on at all."""
    if has_neighbour_on(graph, on, node):
        return True
    first_on = 0
    while first_on < len(on) and not on[first_on]:
        first_on += 1
    return first_on == len(on)


@inner
def _switch_relays(state: DutyState, graph: RootedGraph, bits: np.uint64) -> np.uint64:
    """Relays in reach stay on, for sensors to join; but now and then they let go, for sensors to leave."""
    for node in state.relays:
        bits = _next_bits(bits)
        on = state.radio[int(_uniform(bits, 48) * len(state.radio))]
        if on[node] and _uniform(bits, 32) < RELAY_RESTS:
            on[node] = False
            on[node] = not holds_without(graph, on, node, state.marks, state.queue)
        elif not on[node] and _can_join(graph, on, node):
            on[node] = True
            on[node] = graph.max_hops == NO_HOP_LIMIT or all_get_through(graph, on, state.marks, state.queue)
    return bits


@inner
def _radio_can_move(state: DutyState, graph: RootedGraph, node: int, leaves: int, joins: int) -> bool:
    state.radio[leaves, node], state.radio[joins, node] = False, True
    holds = holds_without(graph, state.radio[leaves], node, state.marks, state.queue)
    if holds and graph.max_hops != NO_HOP_LIMIT:
        holds = all_get_through(graph, state.radio[joins], state.marks, state.queue)
    state.radio[leaves, node], state.radio[joins, node] = True, False
    return holds


@inner
def _try_branch(
    state: DutyState, graph: RootedGraph, node: int, leaves: int, joins: int, least_gain: float
) -> None:
    """Move a node with all who depend on it. Single moves can never shift a chain."""
    state.radio[leaves, node] = False
    count_stranded(graph, state.radio[leaves], state.marks, state.queue)
    state.radio[leaves, node] = True

    moved, gain = 0, 0.0
    for member in range(len(state.marks)):
        if state.radio[leaves, member] and state.marks[member] == UNREACHED:
            state.branch[moved] = member
            moved += 1
            gain += _gain(state, member, leaves, joins)
            _exchange(state, member, leaves, joins)
        state.marks[member] = 0

    if not (
        gain >= least_gain
        and all_get_through(graph, state.radio[leaves], state.marks, state.queue)
        and all_get_through(graph, state.radio[joins], state.marks, state.queue)
    ):
        for at in range(moved):
            _exchange(state, state.branch[at], leaves, joins)
