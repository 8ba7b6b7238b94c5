"""The duty cycle as one integer program (Palopoli, section 2), with connectivity added as cuts.

Each sensor is awake in a fixed number of slots, and the weight of the fields seen, over all slots, is made
greatest. `solve.py` calls it for whole networks, and `palopoli.py` for each part of one.
"""

import numpy as np
from scipy import sparse

from planner.core.limit import Limit
from planner.core.milp import Program
from planner.schedule.cutting import ConnectedProgram
from planner.schedule.duty.problem import Duty, DutyProblem
from planner.schedule.fields import Fields


def solve_exactly(problem: DutyProblem, limit: Limit, start: Duty) -> Duty:
    """The best duty cycle or, where time runs out, the best found; never worse than `start`."""
    if start.optimal:
        return start

    slots = problem.slots
    contested = problem.fields.contested(problem.always_sensing)
    seen = contested.met_share(start.sensing)
    settled = start.average - contested.weight @ seen.mean(axis=1)  # the same under every schedule

    scale = len(contested.weight)  # keeps the costs well clear of the solver's tolerances
    costs = np.append(np.zeros(2 * start.radio.size), np.tile(-contested.weight * scale / slots, slots))
    known = np.concatenate([start.radio.ravel(), start.sensing.ravel(), seen.T.ravel()]).astype(float)
    values, least = _program(problem, contested, start).solve(costs, limit, known)

    bound = settled - least / scale
    found = [problem.duty(start.sensing, start.radio, bound)]
    if values is not None:
        radio, sensing = values[: 2 * start.radio.size].reshape(2, slots, -1) > 0.5
        found.append(problem.duty(sensing, radio, bound))
    return max(found, key=lambda duty: duty.average)


def _program(problem: DutyProblem, contested: Fields, start: Duty) -> ConnectedProgram:
    """The variables say, slot by slot: which radios are on; which sensors are; which fields are seen."""
    slots, size = start.radio.shape
    choices, outcomes = slots * size, slots * len(contested.weight)
    over_slots = sparse.hstack([sparse.eye_array(size)] * slots)
    matrix = sparse.block_array(
        [
            [over_slots, None, None],
            [None, over_slots, None],
            [sparse.eye_array(choices), -sparse.eye_array(choices), None],
            [
                None,
                sparse.block_diag([contested.seen_by] * slots),
                -sparse.diags_array(np.tile(contested.need, slots), dtype=float),
            ],
        ],
        format="csr",
    )
    radio_slots, sensing_slots = start.radio.sum(axis=0), start.sensing.sum(axis=0)

    # Slots are interchangeable, so one sleeper's may as well be fixed.
    anchor = np.arange(size) == (contested.by_node @ contested.weight * problem.sleeper).argmax()
    lower = np.concatenate(
        [(start.radio & anchor).ravel(), (start.sensing & anchor).ravel(), np.zeros(outcomes)]
    )
    # A relay may be on in any number of slots. The others keep the numbers that they have in `start`.
    least_radio = np.where(problem.relay, 0, radio_slots)
    most_radio = np.where(problem.relay, slots, radio_slots)

    program = Program()
    program.columns(np.zeros(len(lower)), lower=lower, integer=np.arange(len(lower)) < 2 * choices)
    program.rows_of(
        matrix,
        least=np.concatenate([least_radio, sensing_slots, np.zeros(choices + outcomes)]),
        most=np.concatenate([most_radio, sensing_slots, np.full(choices + outcomes, np.inf)]),
    )
    return ConnectedProgram(program, problem.network, copies=slots)
