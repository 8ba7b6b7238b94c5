"""A plan's schedule and frame in a few sentences."""

import math
from collections import defaultdict

from planner.core.wording import counted, some_of
from planner.model.plan import Plan
from planner.model.timetable import Schedule, TdmaFrame

SWAPS_NAMED, NODES_NAMED = 4, 12


def describe(plan: Plan) -> list[str]:
    """Empty for a plan that has neither."""
    schedule = plan.schedule
    lines = []
    if schedule:
        lines += _shifts(schedule) if schedule.goal == "lifetime" else _duty_cycle(plan, schedule)
    if schedule and schedule.longest_unseen_s:
        lines.append(f"A watched place goes unseen for up to {schedule.longest_unseen_s:g} s at a time.")
    elif schedule and schedule.longest_unseen_s == 0:
        lines.append("No watched place ever goes unseen.")
    if schedule and schedule.network_hours is not None:
        lines += _batteries(plan, schedule)
    if plan.tdma:
        lines.append(_frame(plan.tdma))
    if schedule:
        lines += schedule.notes
    return lines


def _duty_cycle(plan: Plan, schedule: Schedule) -> list[str]:
    awake = str(schedule.awake)
    if schedule.awake is None:
        counts = [len(node.awake) for node in plan.nodes if node.awake and not node.gateway] or [
            schedule.slots
        ]
        awake = f"{min(counts)} to {max(counts)}"

    line = f"Duty cycle: each sensor is awake in {awake} of {_epoch(schedule)}."
    if schedule.average_coverage is not None:
        line += f" On average {schedule.average_coverage:.2%} is seen"
        if schedule.optimal:
            line += " (the most possible)"
        elif schedule.average_bound is not None:
            line += f" (at most {schedule.average_bound:.2%} is possible)"
        line += "."
    return [line]


def _batteries(plan: Plan, schedule: Schedule) -> list[str]:
    working = {node.id for node in plan.nodes if node.awake}.union(*schedule.next_hops)
    first = sorted(name for name in working if schedule.node_hours.get(name) == schedule.network_hours)
    lines = [f"Batteries: {schedule.network_hours:,.1f} h; first to run out: {some_of(first) or 'a relay'}."]

    by_hour = defaultdict(list)
    for name, hours in sorted(schedule.node_hours.items(), key=lambda item: item[1]):
        if name in working:
            by_hour[math.floor(hours)].append(name)
    swaps = [f"{some_of(names, NODES_NAMED)} by hour {hour:,}" for hour, names in by_hour.items()]
    later = "; the plan's node_hours has the rest" if len(swaps) > SWAPS_NAMED else ""
    return (
        [*lines, f"To go on, swap the packs of {'; '.join(swaps[:SWAPS_NAMED])}{later}."] if swaps else lines
    )


def _shifts(schedule: Schedule) -> list[str]:
    line = f"Lifetime: {counted(len(schedule.shifts), 'shift')}"
    if schedule.lifetime is not None and schedule.lifetime_in_slots is not None:
        proof = ""
        if schedule.optimal:
            proof = " (the most possible)"
        elif schedule.lifetime_bound:
            proof = f" (at most {schedule.lifetime_bound:.3f})"
        line += (
            f" for {schedule.lifetime:.3f} battery lives{proof};"
            f" {schedule.lifetime_in_slots:.3f} when run as {_epoch(schedule)}"
        )
    lines = [f"{line}."]
    if schedule.spares:
        spares = ", ".join(f"{count} at {name}" for name, count in schedule.spares.items())
        lines.append(f"Spares, to take over as batteries run out: {spares}.")
    return lines


def _epoch(schedule: Schedule) -> str:
    return f"{counted(schedule.slots, 'slot')} of {schedule.slot_s:g} s"


def _frame(frame: TdmaFrame) -> str:
    slots = counted(frame.slots, "slot")
    line = f"TDMA frame: {slots} of {frame.slot_ms:g} ms, with {frame.guard_ms:g} ms guards."
    if frame.worst_delay_s:
        name, delay_s = max(frame.worst_delay_s.items(), key=lambda item: item[1])
        line += f" The worst delay to a gateway is {delay_s:.2f} s, from {name}."
    return line
