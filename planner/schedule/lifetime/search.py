"""Heuristic pricing: a cheap connected cover set by simulated annealing, with no proof.

Each step switches a few nodes on and then drops all that are not needed, dearest first, so every state is a
valid cover set. `columns.py` calls it for new columns, and `solve.py` for one to spend the spares on.
"""

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.schedule.lifetime.moves import CoverSetState, anneal_cover_set
from planner.schedule.lifetime.problem import CoverSet, LifetimeProblem
from planner.schedule.network import SlotNetwork

TEMPERATURE = 0.3  # as a share of what a typical member of the cover set costs
FLOOR = 0.02  # the same, added to every price so that nodes with battery to spare are not left on idly
DEAREST_AVOIDED = 10


def fresh_start(problem: LifetimeProblem, prices: Floats, turn: int) -> Bools:
    """Everyone but the dearest. The search alone cannot drop a node together with a pocket behind it."""
    on = problem.covering_groups[turn % len(problem.covering_groups)]
    for node in np.argsort(-prices, kind="stable")[:DEAREST_AVOIDED].tolist():
        if prices[node] > prices.mean() and on[node] and not problem.gateway[node]:
            rest = problem.without(on, node)
            on = on if rest is None else rest
    return on


def cheap_cover_set(
    problem: LifetimeProblem, prices: Floats, start: Bools, steps: int, rng: np.random.Generator
) -> CoverSet:
    """`prices` is for each node's whole battery, and `start` any valid choice of radios."""
    fields, size = problem.fields, len(start)
    costs = prices * (problem.drain.least_radio + problem.drain.camera)
    typical = max(costs[start].mean(), costs.mean()) or 1.0
    marks, queue = np.zeros((2, size), np.int64)

    state = CoverSetState(
        starts=fields.by_node.indptr.astype(np.int64),
        fields=fields.by_node.indices.astype(np.uint32),
        share=fields.share,
        group=fields.group,
        surplus=fields.seen_by @ start - fields.need,
        slack=fields.slack_with(start),
        optional=problem.usable & ~problem.gateway,
        price=costs + FLOOR * typical * rng.uniform(0.1, 1, size),
        on=start.copy(),
        before=start.copy(),
        drop_priority=np.zeros(size),
        marks=marks,
        queue=queue,
    )
    graph = (problem.network or SlotNetwork.unlinked(size)).graph
    seed = int(rng.integers(2**32))
    best = start.copy()
    anneal_cover_set(state, graph, problem.network is not None, steps, TEMPERATURE * typical, seed, best)
    return problem.cover_set(best, prices)
