"""The duty cycles that last for `[schedule] hours`: in how many slots each node can afford to be awake."""

import math
from dataclasses import replace

import numpy as np

from planner.core.compiled import Ints
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.power import Power
from planner.schedule.duty.problem import DutyProblem
from planner.schedule.duty.solve import LONGEST_CHOSEN_EPOCH, duty_ratios
from planner.schedule.energy import expected_watts
from planner.schedule.roster import Roster
from planner.settings.schedule import ScheduleSettings


def lasting_duties(roster: Roster, problem: DutyProblem) -> list[DutyProblem]:
    """The duty cycles that should last, the most promising first. Or else the sleepiest alone."""
    settings = roster.settings
    carried: Ints = np.ones(len(roster.ids), np.int64)
    if problem.network:
        carried = problem.network.carried(problem.network.tree(np.ones(len(carried), bool)), roster.sensor)

    found = []
    for slots in _epochs(settings):
        most = np.array(
            [
                _most_awake(power, settings, slots, count, senses)
                for power, count, senses in zip(roster.powers, carried.tolist(), roster.sensor, strict=True)
            ]
        )
        if settings.states("awake"):
            most[roster.sensor] = np.where(most[roster.sensor] >= settings.awake, settings.awake, 0)
        found.append(
            (bool(most[problem.sleeper | problem.relay].all()), with_turns(problem, slots, most, settings))
        )

    lasting = [each for is_lasting, each in found if is_lasting]
    return sorted(lasting, key=lambda each: (-round(each.bound, 9), each.slots)) or [found[-1][1]]


def with_turns(problem: DutyProblem, slots: int, most: Ints, settings: ScheduleSettings) -> DutyProblem:
    """Each node awake in `most` slots, but in at least one, and only while its reports can get through."""
    is_relay = problem.relay | problem.rationed
    awake = np.maximum(most, np.where(problem.sleeper & settings.states("awake"), settings.awake, 1))
    radio = np.minimum(awake + settings.relay_slots * problem.sleeper, slots)
    rationed = is_relay & (awake < slots)

    if problem.network:
        for slot in range(slots):
            on = (problem.sleeper | is_relay) & (radio > slot)
            radio[problem.network.stranded(on)] = slot
    awake = np.minimum(awake, radio)
    return replace(
        problem,
        slots=slots,
        awake=awake,
        relay_slots=radio - awake,
        relay=is_relay & ~rationed,
        rationed=rationed,
    )


def short_of_hours(plan: Plan, hours: float) -> list[Node]:
    """The nodes with work to do whose batteries end sooner."""
    assert plan.schedule is not None
    node_hours = plan.schedule.node_hours
    relaying = set().union(*plan.schedule.next_hops)
    working = (node for node in plan.nodes if node.awake or node.id in relaying)
    return [node for node in working if node_hours.get(node.id, math.inf) < hours]


def lasts(power: Power, settings: ScheduleSettings, awake: int, slots: int, carried: int) -> bool:
    if power.battery_wh is None or settings.hours is None:
        return True
    radio_slots = min(awake + settings.relay_slots, slots)
    watts = expected_watts(power.draw, awake, radio_slots, slots, settings.slot_s, carried)
    return watts * settings.hours <= power.battery_wh


def _epochs(settings: ScheduleSettings) -> list[int]:
    """The numbers of slots to choose from, the longest last."""
    if settings.states("slots"):
        return [settings.slots]
    if settings.states("awake"):
        return sorted(slots for _, slots in duty_ratios(settings))
    return list(range(1, LONGEST_CHOSEN_EPOCH + 1))


def _most_awake(power: Power, settings: ScheduleSettings, slots: int, carried: int, senses: bool) -> int:
    """0 where even one slot is too many."""
    own = settings if senses else settings.model_copy(update={"relay_slots": 0})
    return next((awake for awake in range(slots, 0, -1) if lasts(power, own, awake, slots, carried)), 0)
