"""The annealer's work space: the move under way, the best design so far, and random numbers."""

from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools, Floats, Ints, inlined, inner
from planner.cover.search.state import RANDOM, random_below
from planner.design.search.counting import copy_route, count_route
from planner.design.search.state import REMOVE, DesignState, Routes, no_routes

DROPPED, TOGGLED, OFFERED, MOVES = 0, 1, 2, 3  # the entries of `Work.tally`
MOST_DROPPED = 16
UNTOUCHED, WAITING, OUT, BACK = 0, 1, 2, 3  # where a row is, in a move; one that waits is still counted


class Queue(NamedTuple):
    """The rows that a move reroutes."""

    length: Ints  # one number
    rows: Ints  # in the order in which they go back
    stage: Ints  # by row
    before: Routes


class Work(NamedTuple):
    counters: Ints  # for `random_below`
    tally: Ints  # the lengths of two lists below, the vertex on offer or -1, and the moves made
    queue: Queue
    dropped: Ints  # vertices that lose their routes
    forbidden: Bools  # by vertex: those of them that no route may take
    toggled: Ints  # vertices that started or stopped serving
    found: Ints  # for `rows_in`
    best: Routes
    best_serving: Bools
    best_score: Floats  # one number
    unit: float  # the usual price of a node
    least: float  # the least that anything costs

    @classmethod
    def room_for(cls, state: DesignState, forbidden: Bools, unit: float, rng: np.random.Generator) -> "Work":
        rows = len(state.replicas.source)
        prices = np.concatenate([state.vertices.price, state.vertices.antenna_price])
        counters = np.zeros(RANDOM + 1, np.int64)
        counters[RANDOM] = rng.integers(1 << 62)
        return cls(
            counters=counters,
            tally=np.array([0, 0, -1, 0], np.int64),
            queue=Queue(
                np.zeros(1, np.int64),
                np.zeros(rows, np.int64),
                np.zeros(rows, np.int64),
                no_routes(state.replicas),
            ),
            dropped=np.zeros(MOST_DROPPED, np.int64),
            forbidden=forbidden,
            toggled=np.zeros(MOST_DROPPED + 1, np.int64),
            found=np.zeros(rows + 1, np.int64),
            best=no_routes(state.replicas),
            best_serving=np.zeros(len(state.loads.uses), bool),
            best_score=np.full(1, np.inf),
            unit=unit,
            least=float(prices[prices > 0].min(initial=unit)),
        )


@inlined
def uniform(counters: Ints) -> float:
    """A random number strictly between 0 and 1."""
    return (random_below(counters, 1 << 30) + 0.5) / (1 << 30)


@inlined
def below(counters: Ints, limit: int) -> int:
    return int(uniform(counters) * limit)


@inner
def rows_in(bits: Ints, found: Ints) -> int:
    """Write the rows of one vertex's `Loads.rows_at` into `found`, and return how many."""
    count = 0
    for word in range(len(bits)):
        for bit in range(64 if bits[word] else 0):
            found[count] = 64 * word + bit
            count += (bits[word] >> bit) & 1
    return count


@inlined
def enqueue(queue: Queue, row: int) -> None:
    if queue.stage[row] == UNTOUCHED:
        queue.stage[row] = WAITING
        queue.rows[queue.length[0]] = row
        queue.length[0] += 1


@inlined
def take_out(state: DesignState, queue: Queue, row: int) -> None:
    """Queue a row, remember its route, and uncount it."""
    enqueue(queue, row)
    if queue.stage[row] == WAITING:
        copy_route(state.routes, queue.before, row)
        count_route(state, row, REMOVE)
        state.routes.length[row] = 0
        queue.stage[row] = OUT
