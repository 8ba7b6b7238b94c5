"""The longest rotation, with the choices that the linear program cannot make: who is left out, and spares.

Every node in a rotation must last to its end, and draws something even asleep. So it can pay to do without
a node whose battery is small, or to spend all the spares on one cover set. Column generation is run for
each such choice, and `goal.py` gets the longest rotation of them.
"""

from dataclasses import replace

import numpy as np

from planner.core.limit import Limit
from planner.schedule.lifetime.columns import PROOF_S, STEPS, TOLERANCE, Master
from planner.schedule.lifetime.problem import LifetimeProblem, Rotation
from planner.schedule.lifetime.search import cheap_cover_set


def longest_rotation(
    problem: LifetimeProblem, limit: Limit, seed: int, spares: int = 0, exact: bool = False
) -> Rotation:
    rng = np.random.default_rng(seed)
    rotations = [_rotation_of(problem, limit, rng, spares, exact)]

    left = problem
    while not limit.reached:
        last = rotations[-1]
        run_flat = left.usable & (left.drain.asleep * last.lifetime >= 1 + last.spares - TOLERANCE)
        left = replace(left, usable=left.usable & ~run_flat)
        if not run_flat.any() or not left.covering_groups:
            break
        rotations.append(_rotation_of(left, limit, rng, spares, exact))

    if spares and problem.drain.asleep.any():
        prices = np.ones(len(problem.usable))
        cover_set = cheap_cover_set(problem, prices, problem.covering_groups[0], STEPS[-1], rng)
        rotations.append(_rotation_of(replace(problem, usable=cover_set.radio), limit, rng, spares, exact))
        left = problem

    # A bound as long as a sleeping node's life says nothing of rotations that leave that node out.
    bound = max(rotation.bound for rotation in rotations)
    if left.covering_groups and (left.usable * left.drain.asleep > (1 - TOLERANCE) / bound).any():
        bound = problem.simple_bound(np.full(len(problem.usable), 1 + spares))
    return replace(max(rotations, key=lambda rotation: rotation.lifetime), bound=bound)


def _rotation_of(
    problem: LifetimeProblem, limit: Limit, rng: np.random.Generator, spares: int, exact: bool
) -> Rotation:
    """Solve with spares that may be divided, for a bound; then place whole ones, and solve again."""
    master = Master(problem, np.ones(len(problem.sensor), np.int64), rng, spares)
    if spares == 0:
        return master.improve(limit, exact)

    bound = master.improve(limit.part(0.4), exact).bound
    placed = master.place_spares(limit.part(0.4, PROOF_S))
    rotation = replace(master, batteries=1 + placed, spares=0).improve(limit.part(0.8), exact)

    wanted = np.maximum(np.ceil(rotation.used - TOLERANCE).astype(np.int64) - 1, 0)
    return replace(rotation, bound=bound, spares=np.minimum(placed, wanted))
