"""Choosing a method for a duty cycle, and the converse question: how long can the nodes sleep?

Every method is judged against *perfect turns*: the average coverage if the sensors of each field overlapped
in time as little as they can. That bound ignores connectivity.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.schedule.duty.anneal import anneal
from planner.schedule.duty.exact import solve_exactly
from planner.schedule.duty.palopoli import partition_and_swap
from planner.schedule.duty.problem import Duty, DutyProblem
from planner.settings.schedule import MOST_SLOTS, ScheduleSettings

PROVEN_UP_TO = 40  # sleepers times slots: the default proves cases this small
PROOF_S = 2.0
SHARE_FOR_START = 0.2  # of the time, for annealing before the method `exact`
LONGEST_CHOSEN_EPOCH = 12  # in slots, where the site file leaves both `slots` and `awake` open
ROUNDING = 1e-9


def solve_duty(problem: DutyProblem, method: str, limit: Limit, seed: int) -> Duty:
    if method == "palopoli":
        return partition_and_swap(problem, limit, seed)
    if method == "exact":
        # Until its last cut the program has no connected solution to show, so it needs one to fall back on.
        start = anneal(problem, limit.part(SHARE_FOR_START), seed) if problem.network else problem.in_step()
        return solve_exactly(problem, limit, start)

    found = anneal(problem, limit, seed)
    if problem.sleeper.sum() * problem.slots <= PROVEN_UP_TO:
        return solve_exactly(problem, limit.part(1, PROOF_S), found)
    return found


def duty_ratios(settings: ScheduleSettings) -> list[tuple[int, int]]:
    """The (awake, slots) that `min_average` may choose from, sleepiest first."""
    if settings.states("slots"):
        return [(awake, settings.slots) for awake in range(1, settings.slots + 1)]
    if settings.states("awake"):
        return [(settings.awake, slots) for slots in range(MOST_SLOTS, settings.awake - 1, -1)]
    every = [(awake, slots) for slots in range(1, LONGEST_CHOSEN_EPOCH + 1) for awake in range(1, slots + 1)]
    return sorted((pair for pair in every if math.gcd(*pair) == 1), key=lambda pair: pair[0] / pair[1])


def longest_sleep(
    problem: DutyProblem,
    choices: Sequence[tuple[int, int]],
    average: float,
    method: str,
    limit: Limit,
    seed: int,
) -> tuple[DutyProblem, Duty]:
    """Bisect over the choices that the bound leaves open, trying the sleepiest of them first."""
    problems = [replace(problem, awake=awake, slots=slots) for awake, slots in choices]
    always = problems[-1]
    problems = [each for each in problems if each.bound >= average - ROUNDING]
    if not problems:
        raise CannotBeMetError(
            f"min_average = {average:g} is out of reach: always awake, these nodes see {always.bound:.2%}. "
            "Lower it, or add sensors."
        )

    best = always, always.in_step()
    low, high = 0, len(problems) - 1
    middle = low
    while low < high:
        tries_left = math.log2(high - low) + 1
        duty = solve_duty(problems[middle], method, limit.part(1 / tries_left), seed)
        if duty.average >= average - ROUNDING:
            best = problems[middle], duty
            high = middle
        else:
            low = middle + 1
        middle = (low + high) // 2
    return best
