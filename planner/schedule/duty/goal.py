"""Giving a plan its duty cycle."""

from dataclasses import replace

import numpy as np

from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.model.plan import Plan
from planner.model.timetable import Schedule
from planner.schedule.advice import cut_off
from planner.schedule.duty.problem import Duty, DutyProblem
from planner.schedule.duty.solve import duty_ratios, longest_sleep, solve_duty
from planner.schedule.roster import Roster

NOTABLE_LOSS = 0.05  # of the bound


def with_duty_cycle(roster: Roster, method: str, limit: Limit, seed: int) -> Plan:
    settings = roster.settings
    problem = duty_problem(roster)
    if settings.min_average is None:
        duty = solve_duty(problem, method, limit, seed)
    else:
        choices = duty_ratios(settings)
        problem, duty = longest_sleep(problem, choices, settings.min_average, method, limit, seed)

    radio = duty.sensing | roster.gateway
    if problem.network:
        slots = zip(duty.radio, duty.sensing, strict=True)
        radio = np.array([problem.network.without_idle_relays(*slot) for slot in slots])

    schedule = Schedule(
        goal="coverage",
        slots=problem.slots,
        slot_s=settings.slot_s,
        connected=settings.connected,
        method=method,
        optimal=duty.optimal,
        notes=tuple(_notes(problem, duty)),
        awake=problem.awake,
        average_coverage=duty.average,
        average_bound=duty.bound,
    )
    return roster.scheduled(roster.epoch(duty.sensing, radio), schedule)


def duty_problem(roster: Roster) -> DutyProblem:
    """Raises `CannotBeMetError` where slots must be connected and a sensor is cut off even with all awake."""
    settings = roster.settings
    problem = DutyProblem(
        fields=roster.fields,
        sleeper=roster.sensor & ~roster.gateway,
        always_sensing=roster.sensor & roster.gateway,
        slots=settings.slots,
        awake=settings.awake,
    )
    if not settings.connected:
        return problem

    network = roster.network
    everyone = np.ones(len(roster.ids), bool)
    reached = ~network.stranded(everyone)
    if not roster.gateway.any():
        reached = max(network.components(everyone), key=lambda component: (component & roster.sensor).sum())
    if (roster.sensor & ~reached).any():
        raise CannotBeMetError(f"connected = true, but {cut_off(roster, ~reached)}")
    relay = reached & ~roster.sensor & ~roster.gateway
    return replace(problem, network=network, relay_slots=settings.relay_slots, relay=relay)


def _notes(problem: DutyProblem, duty: Duty) -> list[str]:
    fields = problem.fields
    notes = []
    if fields.need.max() > 1:
        in_full = fields.weight @ (fields.seen_by @ duty.sensing.T >= fields.need[:, None]).mean(axis=1)
        notes.append(
            f"On average {in_full:.1%} has all the k sensors that [coverage] asks for awake at once."
        )
    if (
        problem.network
        and problem.radio_slots < problem.slots
        and duty.average < (1 - NOTABLE_LOSS) * problem.bound
    ):
        notes.append(
            f"With no need to stay connected the average could be up to {problem.bound:.1%}. More "
            "relay_slots, relay devices or a longer radio range would let more sensors take turns."
        )
    return notes
