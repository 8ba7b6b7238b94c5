"""Giving a plan its duty cycle."""

from dataclasses import replace

import numpy as np

from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.model.plan import Plan
from planner.model.timetable import Schedule
from planner.schedule.advice import cut_off
from planner.schedule.duty.lasting import lasting_duties, short_of_hours, with_turns
from planner.schedule.duty.problem import Duty, DutyProblem
from planner.schedule.duty.solve import duty_ratios, longest_sleep, solve_duty
from planner.schedule.fields import Fields
from planner.schedule.roster import Roster
from planner.schedule.unseen import with_short_gaps

NOTABLE_LOSS = 0.05  # of the bound
DUTIES_TRIED = 4  # of the epochs that `hours` allows


def with_duty_cycle(roster: Roster, method: str, limit: Limit, seed: int) -> Plan:
    settings = roster.settings
    problem = duty_problem(roster)
    if settings.hours is not None:
        return _lasting(roster, problem, method, limit, seed)
    if settings.min_average is None:
        duty = solve_duty(problem, method, limit, seed)
    else:
        choices = duty_ratios(settings)
        problem, duty = longest_sleep(problem, choices, settings.min_average, method, limit, seed)
    return _scheduled(roster, problem, duty, method)


def _lasting(roster: Roster, problem: DutyProblem, method: str, limit: Limit, seed: int) -> Plan:
    """The duty cycle that sees most among those that last, and of equals the one with the shortest gaps."""
    hours = roster.settings.hours or 0.0

    def solved(problem: DutyProblem, limit: Limit) -> Plan:
        """A node that turns out to drain faster than expected gives up a slot."""
        while True:
            plan = _scheduled(roster, problem, solve_duty(problem, method, limit.part(0.7), seed), method)
            is_short = np.isin(roster.ids, [node.id for node in short_of_hours(plan, hours)])
            can_rest = is_short & ~roster.gateway & np.greater(problem.awake, 1)
            if roster.settings.states("awake") or not can_rest.any():
                return plan
            problem = with_turns(problem, problem.slots, problem.awake - can_rest, roster.settings)

    def merit(plan: Plan) -> tuple[bool, float, float]:
        assert plan.schedule is not None
        average, unseen_s = plan.schedule.average_coverage or 0.0, plan.schedule.longest_unseen_s or 0.0
        return not short_of_hours(plan, hours), round(average, 9), -unseen_s

    choices = lasting_duties(roster, problem)[:DUTIES_TRIED]
    best = solved(choices[0], limit.part(1 / len(choices)))
    for done, choice in enumerate(choices[1:], 1):
        if (True, round(choice.bound, 9)) >= merit(best)[:2] and not limit.reached:
            best = max(best, solved(choice, limit.part(1 / (len(choices) - done))), key=merit)
    return best


def _scheduled(roster: Roster, problem: DutyProblem, duty: Duty, method: str) -> Plan:
    settings = roster.settings
    sensing, radio = duty.sensing, duty.radio
    if all(power.draw.halt_w is None for power in roster.powers):  # a board that halts needs long sleeps
        sensing, radio = with_short_gaps(roster.fields, sensing, radio, problem.network)

    if problem.network:
        radio = np.array(
            [problem.network.without_idle_relays(*slot) for slot in zip(radio, sensing, strict=True)]
        )
    else:
        radio = sensing | roster.gateway

    counts = set(sensing.sum(axis=0)[problem.sleeper].tolist()) or {int(np.max(problem.awake))}
    schedule = Schedule(
        goal="coverage",
        slots=problem.slots,
        slot_s=settings.slot_s,
        connected=settings.connected,
        method=method,
        optimal=duty.optimal,
        notes=tuple(_notes(roster.fields, problem, duty)),
        awake=counts.pop() if len(counts) == 1 else None,
        average_coverage=duty.average,
        average_bound=duty.bound,
    )
    return roster.scheduled(roster.epoch(sensing, radio), schedule)


def duty_problem(roster: Roster) -> DutyProblem:
    """Raises `CannotBeMetError` where slots must be connected and a sensor is cut off even with all awake."""
    settings = roster.settings
    problem = DutyProblem(
        fields=roster.fields.seen_once,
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


def _notes(fields: Fields, problem: DutyProblem, duty: Duty) -> list[str]:
    notes = list(duty.notes)
    if fields.need.max() > 1:
        in_full = fields.weight @ (fields.seen_by @ duty.sensing.T >= fields.need[:, None]).mean(axis=1)
        notes.append(
            f"On average {in_full:.1%} has all the k sensors that [coverage] asks for awake at once. "
            "With every_slot = true, meshproof plan adds the nodes that keep them."
        )
    if (
        problem.network
        and (problem.radio_slots < problem.slots).any()
        and duty.average < (1 - NOTABLE_LOSS) * problem.bound
    ):
        notes.append(
            f"With no need to stay connected the average could be up to {problem.bound:.1%}. More "
            "relay_slots, relay devices or a longer radio range would let more sensors take turns."
        )
    return notes
