"""The longest rotation, with the choices that the linear program cannot make: who is left out, and spares.

Every node in a rotation must last to its end, and draws something even asleep. So it can pay to do without
a node whose battery is small, or to spend all the spares on one crew.
"""

from dataclasses import replace

import numpy as np

from planner.core.limit import Limit
from planner.schedule.lifetime.columns import PROOF_S, STEPS, TOLERANCE, Master
from planner.schedule.lifetime.problem import LifetimeProblem, Rotation
from planner.schedule.lifetime.search import cheap_crew


def longest_rota(
    problem: LifetimeProblem, limit: Limit, seed: int, spares: int = 0, exact: bool = False
) -> Rotation:
    rng = np.random.default_rng(seed)
    rotas = [_rota_of(problem, limit, rng, spares, exact)]
    left, settled = problem, False

    while not settled and not limit.reached:
        run_flat = left.usable & (left.drain.asleep * rotas[-1].lifetime >= 1 + rotas[-1].spares - TOLERANCE)
        left = replace(left, usable=left.usable & ~run_flat)
        settled = not run_flat.any() or not left.whole_crews
        if not settled:
            rotas.append(_rota_of(left, limit, rng, spares, exact))

    if spares and problem.drain.asleep.any():
        prices = np.ones(len(problem.usable))
        crew = cheap_crew(problem, prices, problem.whole_crews[0], STEPS[-1], rng)
        rotas.append(_rota_of(replace(problem, usable=crew.radio), limit, rng, spares, exact))
        left = problem

    # A bound as long as a sleeping node's life says nothing of rotations that leave that node out.
    bound = max(rota.bound for rota in rotas)
    if left.whole_crews and (left.usable * left.drain.asleep > (1 - TOLERANCE) / bound).any():
        bound = problem.simple_bound(np.full(len(problem.usable), 1 + spares))
    return replace(max(rotas, key=lambda rota: rota.lifetime), bound=bound)


def _rota_of(
    problem: LifetimeProblem, limit: Limit, rng: np.random.Generator, spares: int, exact: bool
) -> Rotation:
    master = Master(problem, np.ones(len(problem.sensor), np.int64), rng, spares)
    if spares == 0:
        return master.improve(limit, exact)

    bound = master.improve(limit.part(0.4), exact).bound
    placed = master.place_spares(limit.part(0.4, PROOF_S))
    rota = replace(master, batteries=1 + placed, spares=0).improve(limit.part(0.8), exact)

    wanted = np.maximum(np.ceil(rota.used - TOLERANCE).astype(np.int64) - 1, 0)
    return replace(rota, bound=bound, spares=np.minimum(placed, wanted))
