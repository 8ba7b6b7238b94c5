"""Whether the batteries last as long as the plan says."""

import math
from collections.abc import Iterator, Sequence

from planner.check.result import Problem, at_fault
from planner.check.schedule.turns import Turn
from planner.model.plan import Plan
from planner.model.power import powers_of
from planner.model.site import Site
from planner.model.timetable import Schedule
from planner.settings.schedule import EnergySettings

SLACK = 1e-4  # as a share: plans round their figures
NO_HOURS = -1  # of a node with no battery or no figures, so that any hours stated for it are wrong


def shift_battery_problems(
    site: Site, plan: Plan, schedule: Schedule, shifts: Sequence[Turn]
) -> Iterator[Problem]:
    """A node that works in any shift must last through all of them, since they take turns all along."""
    durations = [shift.duration for shift in schedule.shifts]
    loads = [turn.carried() for turn in shifts]
    overdrawn = []
    for node, power in zip(plan.nodes, powers_of(site, plan.nodes), strict=True):
        used = 0.0
        for duration, turn, load in zip(durations, shifts, loads, strict=True):
            awake_w = _awake_w(power.draw, node.id in turn.sensing, load[node.id])
            used += duration * (awake_w if node.id in turn.radio else power.draw.asleep_w(schedule.slot_s))
        has = power.lives * power.awake_w * (1 + schedule.spares.get(node.id, 0))
        if used > has * (1 + SLACK) and any(node.id in turn.radio for turn in shifts):
            overdrawn.append(node.id)
    yield from at_fault("lifetime", "The shifts ask more than the battery holds of", overdrawn)

    if schedule.lifetime is not None and not math.isclose(schedule.lifetime, sum(durations), rel_tol=SLACK):
        yield Problem(
            "lifetime",
            f"The lifetime is given as {schedule.lifetime:g}; the shifts sum to {sum(durations):g}.",
        )

    settings = site.settings.schedule
    spares = sum(schedule.spares.values())
    if settings and settings.states("spares") and spares > settings.spares:
        yield Problem("lifetime", f"The plan uses {spares} spares, and the site has {settings.spares}.")


def hours_problems(site: Site, plan: Plan, schedule: Schedule, slots: Sequence[Turn]) -> Iterator[Problem]:
    """Whether the battery lives that the schedule states follow from each node's mean draw over the epoch."""
    loads = [turn.carried() for turn in slots]
    working = {name for turn in slots for name in (*turn.sensing, *turn.next_hops)}
    working.update(node.id for node in plan.nodes if node.awake or node.awake is None)
    epoch_s = len(slots) * schedule.slot_s

    hours, lives = {}, {}
    for node, power in zip(plan.nodes, powers_of(site, plan.nodes), strict=True):
        carried = [load[node.id] for load in loads]
        watts = _epoch_j(power.draw, node.id, slots, carried, schedule.slot_s) / epoch_s
        batteries_per_w = (1 + schedule.spares.get(node.id, 0)) / watts if watts > 0 else math.inf
        lives[node.id] = power.lives * power.awake_w * batteries_per_w
        if power.battery_wh:
            hours[node.id] = power.battery_wh * batteries_per_w

    wrong = [
        name
        for name, stated in schedule.node_hours.items()
        if not math.isclose(stated, hours.get(name, NO_HOURS), rel_tol=SLACK)
    ]
    yield from at_fault("lifetime", "These nodes' hours do not follow from the energy figures", wrong)

    settings = site.settings.schedule
    if settings and settings.hours:
        short = sorted(name for name in working & set(hours) if hours[name] < settings.hours * (1 - SLACK))
        yield from at_fault("lifetime", f"The battery lasts less than hours = {settings.hours:g} in", short)

    for name, stated, each in (
        ("network_hours", schedule.network_hours, hours),
        ("lifetime_in_slots", schedule.lifetime_in_slots, lives),
    ):
        first = min((each[node] for node in working & set(each)), default=math.inf)
        if stated is not None and not wrong and not math.isclose(stated, first, rel_tol=SLACK):
            yield Problem("lifetime", f"The plan gives {name} as {stated:g}, and it is {first:g}.")


def _awake_w(draw: EnergySettings, sensing: bool, carried: int) -> float:
    sending = min(max(carried, 1) * draw.send_share, 1)
    camera_w = draw.camera_w if sensing else 0.0
    return draw.idle_w + draw.receive_w + sending * draw.transmit_w + camera_w


def _epoch_j(
    draw: EnergySettings, name: str, slots: Sequence[Turn], carried: Sequence[int], slot_s: float
) -> float:
    """What one node uses in an epoch: its waking slots, and each sleep between them with its wake-up."""
    on = [slot for slot, turn in enumerate(slots) if name in turn.radio]
    if not on:
        return draw.idle_w * len(slots) * slot_s

    joules = sum(_awake_w(draw, name in slots[slot].sensing, carried[slot]) * slot_s for slot in on)
    for slot, following in zip(on, [*on[1:], on[0] + len(slots)], strict=True):
        if sleep_s := (following - slot - 1) * slot_s:
            booting_s = min(draw.boot_s, sleep_s)
            joules += draw.wake_j + (sleep_s - booting_s) * draw.asleep_w(sleep_s) + booting_s * draw.idle_w
    return joules
