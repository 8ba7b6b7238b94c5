"""`every_slot`: the checks of a whole plan, on the nodes that are awake in each slot."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from planner.check.coverage import check_coverage_by_slot
from planner.check.network import network_problems
from planner.check.result import Problem, at_fault
from planner.model.plan import Plan
from planner.model.power import may_sleep
from planner.model.site import Site
from planner.model.slots import network_in, route_ends
from planner.model.timetable import Schedule
from planner.settings.schedule import ScheduleSettings


def every_slot_problems(
    site: Site, plan: Plan, settings: ScheduleSettings, schedule: Schedule
) -> Iterator[Problem]:
    if site.wake_table is None:
        yield from _rest_problems(site, plan, settings, schedule)
    for slot, seen in check_coverage_by_slot(site, plan.nodes, schedule.slots).items():
        yield from _in_slot(slot, seen.problems)
    yield from slot_network_problems(site, plan)

    if schedule.connected and site.settings.route_rules:
        from planner.check.design import design_problems  # slow to import

        for slot in range(schedule.slots):
            yield from _in_slot(
                slot, design_problems(site, replace(plan, routes=network_in(site, plan, slot).routes))
            )


def slot_network_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    """What `faults` and the route rules ask. Verification calls this too, over the measured links."""
    schedule, settings = plan.schedule, site.settings
    if schedule is None or not schedule.connected or not (settings.network.faults or settings.route_rules):
        return

    first_slot: dict[object, int] = {}
    for slot in range(schedule.slots):
        awake = network_in(site, plan, slot)
        if first_slot.setdefault((frozenset(awake.by_id), awake.routes), slot) != slot:
            continue
        if asleep := sorted(route_ends(site) - awake.by_id.keys()):
            yield from at_fault("schedule", f"In slot {slot}, asleep though a [[route]] names it", asleep)
            continue

        yield from _in_slot(slot, network_problems(site, awake))


def _rest_problems(
    site: Site, plan: Plan, settings: ScheduleSettings, schedule: Schedule
) -> Iterator[Problem]:
    awake = settings.awake
    if settings.hours and not settings.states("awake"):
        awake = schedule.awake or schedule.slots
    if schedule.awake not in (None, awake):
        yield Problem("schedule", f"The site has awake = {awake}, and the plan's has {schedule.awake}.")

    epoch = range(schedule.slots)
    sleepers = [node for node, sleeps in zip(plan.nodes, may_sleep(site, plan.nodes), strict=True) if sleeps]
    tired = [node.id for node in sleepers if sum(map(node.senses_in, epoch)) > awake]
    yield from at_fault("schedule", f"Senses in more than {awake} of the {schedule.slots} slots", tired)

    most, excused = awake + settings.relay_slots, {*tired, *route_ends(site)}
    restless = [
        each.id for each in sleepers if sum(map(each.radio_on_in, epoch)) > most and each.id not in excused
    ]
    yield from at_fault(
        "schedule", f"Radio on in more slots than awake and relay_slots allow ({most})", restless
    )


def _in_slot(slot: int, problems: Iterable[Problem]) -> Iterator[Problem]:
    return (replace(problem, message=f"In slot {slot}: {problem.message}") for problem in problems)
