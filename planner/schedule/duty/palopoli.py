"""Palopoli's method (section 3): partition by minimum cut, solve each part, re-phase, then swap.

Kernighan–Lin bisection splits the graph of overlapping views until each part is small enough for the integer
program. Two solved halves are merged by rotating one's epoch against the other's. Passes that swap two nodes'
slots then improve the whole. `solve.py` calls it for the method `palopoli`.
"""

import heapq
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from planner.core.compiled import Bools, Ints
from planner.core.limit import Limit
from planner.core.wording import counted
from planner.schedule.duty.exact import solve_exactly
from planner.schedule.duty.problem import Duty, DutyProblem
from planner.schedule.fields import Fields

LARGEST_PART = 16  # as in the paper's runs: 1,000 nodes in 64 parts
SHARE_FOR_PARTS = 0.8  # of the time
LEAST_GAIN = 1e-12
SOLVED_WITHIN = 1e-6  # of the average


class _Part(NamedTuple):
    lost: float  # how far below perfect turns its own fields are proven to stay
    is_solved: bool


def partition_and_swap(problem: DutyProblem, limit: Limit, seed: int) -> Duty:
    return with_swaps(problem, in_parts(problem, limit.part(SHARE_FOR_PARTS), seed), limit)


def in_parts(problem: DutyProblem, limit: Limit, seed: int) -> Duty:
    """Solved in parts and re-phased. The paper gives its bounds at this point."""
    fields, graph = _overlaps(problem)
    sensing = problem.in_step().sensing
    parts = _solve(problem, fields, graph, np.flatnonzero(problem.sleeper), sensing, limit, seed)
    duty = problem.duty(sensing, bound=problem.bound - sum(part.lost for part in parts))

    note = f"Palopoli's method made this schedule, in {counted(len(parts), 'part')}."
    if unsolved := sum(not part.is_solved for part in parts):
        note += f" Time ran out with {unsolved:,} of them unsolved; a longer limit would see more."
    return replace(duty, notes=(note,))


def with_swaps(problem: DutyProblem, start: Duty, limit: Limit) -> Duty:
    fields, graph = _overlaps(problem)
    sensing = start.sensing.copy()
    while not limit.reached and _swap_pass(fields, graph, sensing, limit):
        pass
    return replace(problem.duty(sensing, bound=start.bound), notes=start.notes)


def _overlaps(problem: DutyProblem) -> tuple[Fields, nx.Graph]:
    """The fields that several sensors see, and the graph of sensors weighted by what each two share."""
    fields = problem.fields.contested(problem.always_sensing)
    shared = sparse.triu(fields.by_node @ sparse.diags_array(fields.weight) @ fields.seen_by, 1)
    return fields, nx.from_scipy_sparse_array(shared)


def _solve(
    problem: DutyProblem,
    fields: Fields,
    graph: nx.Graph,
    part: Ints,
    sensing: Bools,
    limit: Limit,
    seed: int,
) -> list[_Part]:
    """Schedule `part` in `sensing`, and return the parts that it was solved in.

    Counting perfect turns for the fields that parts share then gives the paper's bound.
    """
    inside = fields.only(fields.seen_by[:, part].sum(axis=1) == np.diff(fields.seen_by.indptr))
    if len(part) <= LARGEST_PART or limit.reached:
        alone = replace(
            problem,
            fields=replace(inside, seen_by=inside.seen_by[:, part]),
            sleeper=problem.sleeper[part],
            always_sensing=problem.always_sensing[part],
        )
        best = solve_exactly(alone, limit, alone.in_step())
        sensing[:, part] = best.sensing
        return [_Part(alone.bound - best.bound, best.average >= best.bound - SOLVED_WITHIN)]

    halves = nx.community.kernighan_lin_bisection(graph.subgraph(part.tolist()).copy(), seed=seed)
    first, second = (np.array(sorted(half)) for half in halves)
    parts = _solve(problem, inside, graph, first, sensing, limit.part(0.5), seed)
    parts += _solve(problem, inside, graph, second, sensing, limit, seed)
    _rephase(inside, sensing, first, second)
    return parts


def _rephase(fields: Fields, sensing: Bools, first: Ints, second: Ints) -> None:
    """Turn the second half's epoch round to where it best fills the gaps of the first's."""
    ours, theirs = (fields.seen_by[:, half] @ sensing[:, half].T > 0 for half in (first, second))
    seen = [fields.weight @ (ours | np.roll(theirs, turn, 1)).sum(axis=1) for turn in range(len(sensing))]
    sensing[:, second] = np.roll(sensing[:, second], int(np.argmax(seen)), 0)


def _swap_pass(fields: Fields, graph: nx.Graph, sensing: Bools, limit: Limit) -> bool:
    """Make the best swap, even a losing one, and lock the pair; keep the best reached. True if it gains.

    Only nodes whose views overlap are paired, where the paper tries all pairs and gives up on large layouts.
    """
    watchers = fields.seen_by @ sensing.T.astype(np.int64)

    def swap(a: int, b: int) -> float:
        """Exchange the two nodes' slots, and return the gain in coverage."""
        change = sensing[:, b].astype(np.int64) - sensing[:, a]
        gain = 0.0
        for own, step in ((fields.of_node(a), change), (fields.of_node(b), -change)):
            before = watchers[own]
            watchers[own] = before + step
            gain += fields.weight[own] @ ((before + step > 0).sum(axis=1) - (before > 0).sum(axis=1))
        sensing[:, [a, b]] = sensing[:, [b, a]]
        return gain

    def loss(a: int, b: int) -> float:
        """What swapping the two would lose, with nothing changed.

        A swap is its own inverse. The first call makes it, and the second puts `sensing` and `watchers` back.
        What the second gains is what the first lost, so the heap, which gives the least first, gives the best
        swap. Really making the swap also counts rightly the fields that both nodes see.
        """
        swap(a, b)
        return swap(a, b)

    queue = [(loss(a, b), a, b) for a, b in graph.edges if not limit.reached]
    heapq.heapify(queue)
    locked: set[int] = set()
    best = sensing.copy()
    total = most = 0.0  # the gain so far, and that of `best`
    while queue and not limit.reached:
        expected, a, b = heapq.heappop(queue)
        if a in locked or b in locked or (sensing[:, a] == sensing[:, b]).all():
            continue
        if (now := loss(a, b)) > expected + LEAST_GAIN:  # other swaps have made this one worse
            heapq.heappush(queue, (now, a, b))
            continue

        total += swap(a, b)
        locked |= {a, b}
        if total > most + LEAST_GAIN:
            best, most = sensing.copy(), total

    sensing[:] = best
    return most > 0
