"""The default search for a duty cycle: simulated annealing over valid schedules only.

It starts with all nodes waking together, which is connected if the network is. Each sweep tries the moves of
`moves.py`, one sensor at a time. Cooling is geometric, and its pace is set afresh after each batch so that it
ends within the limit. `solve.py` is the caller.
"""

import time

import numpy as np

from planner.core.limit import Limit
from planner.schedule.duty.moves import DutyState, sweep
from planner.schedule.duty.problem import Duty, DutyProblem

# Temperatures are shares of the weight that a typical node shares with others.
HOT, COLD = 0.15, 0.001
MOST_SWEEPS = 20_000
FIELD_VISITS_PER_NODE = 800_000  # where views overlap a lot, sweeps are dearer and fewer
LEAST_FIELD_VISITS = 60_000_000  # in all: a small network can afford more sweeps
LINK_COST = 80  # in field visits, for each neighbour of a node that must stay connected
SWEEPS_PER_EFFORT = 500
STAGES = 40
LEAST_S = 0.1  # even when time is up: it brings nearly all of the gain


def anneal(problem: DutyProblem, limit: Limit, seed: int) -> Duty:
    best = problem.in_step()
    if best.optimal or not problem.movers.any():
        return best

    state = _state_from(problem, best)
    graph = problem.network.graph if problem.network else None
    shared = state.weight[state.fields].sum() / problem.sleeper.sum()
    sweeps = _sweeps(problem, state, limit)
    most_seen = _seen(state)
    rng = np.random.default_rng(seed)

    sweep(state, graph, np.array([shared]), seed % 2**32)  # compiles, so is not timed
    limit = limit.at_least(LEAST_S)
    cooled = 0.0  # from 0 to 1
    batch = 1
    while cooled < 1 and not best.optimal:
        # Short of time, it cools in larger steps rather than stopping while still hot.
        started_s = time.monotonic()
        step = 1.0 if limit.reached else batch / sweeps
        temperatures = shared * HOT * (COLD / HOT) ** np.linspace(cooled + step, cooled, batch)[::-1]
        sweep(state, graph, temperatures, int(rng.integers(2**32)))
        cooled += step

        if (seen := _seen(state)) > most_seen:
            best = problem.duty(state.sensing.copy(), state.radio.copy())
            most_seen = seen
        affordable = limit.seconds_left * batch / max(time.monotonic() - started_s, 1e-6)
        sweeps = max(min(_sweeps(problem, state, limit), affordable / max(1 - cooled, 1e-6)), 1)
        batch = max(min(2 * batch, int(sweeps / STAGES)), 1)
    return best


def _seen(state: DutyState) -> float:
    return float(state.weight @ np.minimum(state.watchers, state.need[:, None]).sum(axis=1))


def _sweeps(problem: DutyProblem, state: DutyState, limit: Limit) -> float:
    if limit.effort is not None:
        return SWEEPS_PER_EFFORT * limit.effort
    sweep_cost = 1 + len(state.fields)
    if problem.network:
        sweep_cost += LINK_COST * problem.network.adjacency.nnz
    visits = max(FIELD_VISITS_PER_NODE * len(state.movers), LEAST_FIELD_VISITS)
    return float(min(MOST_SWEEPS, visits / sweep_cost))


def _state_from(problem: DutyProblem, start: Duty) -> DutyState:
    contested = problem.fields.contested(problem.always_sensing)
    by_node = contested.by_node
    movers = problem.movers
    if problem.network is None:  # then a node that shares no field has no reason to move
        movers = movers & (np.diff(by_node.indptr) > 0)
    marks, queue, branch = np.zeros((3, len(problem.sleeper)), np.int64)
    return DutyState(
        starts=by_node.indptr.astype(np.int64),
        fields=by_node.indices.astype(np.uint32),
        weight=contested.weight / contested.need,
        need=contested.need.astype(np.int32),
        movers=np.flatnonzero(movers),
        relays=np.flatnonzero(problem.relay),
        sensing=start.sensing.copy(),
        radio=start.radio.copy(),
        watchers=np.ascontiguousarray(contested.seen_by @ start.sensing.T, np.int32),
        marks=marks,
        queue=queue,
        branch=branch,
    )
