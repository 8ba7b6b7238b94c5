"""Whether a plan's schedule and TDMA frame hold, worked out apart from the code that made them."""

from collections.abc import Iterator
from dataclasses import replace

from planner.check.result import Problem, at_fault
from planner.check.schedule.as_given import waking_problems
from planner.check.schedule.energy import hours_problems, shift_battery_problems
from planner.check.schedule.every_slot import every_slot_problems
from planner.check.schedule.frame import frame_problems
from planner.check.schedule.sight import AwakeCoverage
from planner.check.schedule.turns import Mesh, Turn, shift_turns, slot_turns
from planner.core.wording import shown
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.timetable import Schedule
from planner.settings.schedule import ScheduleSettings

AVERAGE_SLACK = 1e-4  # two ways of measuring the same polygons differ by far less


def schedule_problems(site: Site, plan: Plan) -> list[Problem]:
    """Those of the sleep schedule, and then of the TDMA frame. `check` and `schedule` both call it."""
    site = site.with_measured(plan.measured or site.measured)
    problems = list(_sleep_problems(site, plan))
    if problems and plan.schedule and any(_form_problems(site, plan, plan.schedule)):
        return problems  # with no sound epoch there are no routes to time
    return [*problems, *frame_problems(site, plan)]


def _sleep_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    settings, schedule = site.settings.schedule, plan.schedule
    if settings is None:
        sleepers = [node.id for node in plan.nodes if node.awake is not None or node.radio_awake is not None]
        yield from at_fault(
            "schedule", "The site has no [schedule], so is always on, but these have slots", sleepers
        )
        if schedule and not sleepers:
            yield Problem(
                "schedule", "The plan has a schedule and the site has none. Remove it, or plan again."
            )
    elif schedule is None:
        if plan.nodes:
            yield Problem(
                "schedule", "The site has a [schedule] and the plan has none. Run meshproof schedule."
            )
    elif malformed := list(_form_problems(site, plan, schedule)):
        yield from malformed
    else:
        yield from _promise_problems(site, plan, settings, schedule)


def _form_problems(site: Site, plan: Plan, schedule: Schedule) -> Iterator[Problem]:
    """What must be right before anything else can be judged."""
    settings = site.settings.schedule or ScheduleSettings()
    fixed = ["goal", "connected"]
    if settings.states("slot_s") or site.wake_table:
        fixed.append("slot_s")
    planner_chooses_slots = settings.goal == "lifetime" or settings.chooses_duty
    if site.wake_table is None and (settings.states("slots") or not planner_chooses_slots):
        fixed.append("slots")
    for key in fixed:
        if (asked := getattr(settings, key)) != (given := getattr(schedule, key)):
            yield Problem(
                "schedule", f"The site has {key} = {shown(asked)}, and the plan's has {shown(given)}."
            )

    epoch = set(range(schedule.slots))
    outside = [
        node.id for node in plan.nodes if not epoch >= {*(node.awake or ()), *(node.radio_awake or ())}
    ]
    yield from at_fault("schedule", f"Awake in a slot that is not one of 0 to {schedule.slots - 1}", outside)

    hops = [*schedule.next_hops, *(shift.next_hops for shift in schedule.shifts)]
    named = {
        *schedule.node_hours,
        *schedule.spares,
        *(name for each in hops for hop in each.items() for name in hop),
    }
    named.update(name for routes in schedule.routes for route in routes for name in route)
    named.update(name for shift in schedule.shifts for name in (*shift.nodes, *shift.radio_only))
    yield from at_fault(
        "schedule", "Named in the schedule, but not in the plan", sorted(named - set(plan.by_id))
    )

    for key in ("next_hops", "routes"):
        if len(getattr(schedule, key)) not in (0, schedule.slots):
            yield Problem("schedule", f"{key} must have an entry for each of the {schedule.slots} slots.")
    if schedule.goal == "lifetime" and not any(shift.duration for shift in schedule.shifts):
        yield Problem("schedule", "The goal is lifetime, but the plan lists no shifts.")


def _promise_problems(
    site: Site, plan: Plan, settings: ScheduleSettings, schedule: Schedule
) -> Iterator[Problem]:
    slots, shifts = slot_turns(site, plan, schedule), shift_turns(site, plan, schedule)
    deaf = {name for turn in slots for name in turn.sensing - turn.radio}
    yield from at_fault("schedule", "Senses in a slot in which its radio is off", sorted(deaf))
    dozing = [node.id for node in plan.gateways if any(node.id not in turn.radio for turn in slots)]
    yield from at_fault("schedule", "A gateway must be awake in every slot", dozing)

    # A lifetime plan drawn by hand may give shifts and no slots.
    has_slots = schedule.goal == "coverage" or any(node.awake is not None for node in plan.nodes)
    turns = shifts + slots if has_slots else shifts
    seen = AwakeCoverage(site, plan.nodes)
    if schedule.goal == "lifetime":
        yield from seen.shortfalls(_distinct(turns))
        yield from shift_battery_problems(site, plan, schedule, shifts)
    else:
        if site.wake_table:
            yield from waking_problems(site, plan, site.wake_table, schedule)
        if settings.every_slot:
            yield from every_slot_problems(site, plan, settings, schedule)
        elif site.wake_table is None:
            yield from _duty_problems(site, plan, settings, schedule, slots)
        yield from _average_problems(seen, settings, schedule, slots)
    if schedule.longest_unseen_s is not None and seen.is_unseen_for_longer(slots, schedule):
        stated_s = schedule.longest_unseen_s
        yield Problem(
            "schedule", f"Some place goes unseen for longer than the {stated_s:g} s that the plan gives."
        )

    if schedule.connected:
        mesh = Mesh(site, plan)
        cut_off = [each for turn in _distinct(turns, with_routes=True) for each in mesh.problems(turn)]
        if cut_off and site.wake_table:
            fix = " Mark a relay r in such a slot, or set connected = false to let reports wait for one."
            cut_off[-1] = replace(cut_off[-1], message=cut_off[-1].message + fix)
        yield from cut_off
    yield from hours_problems(site, plan, schedule, slots)


def _distinct(turns: list[Turn], with_routes: bool = False) -> list[Turn]:
    """The first of each kind, so that one fault is reported once."""
    first: dict[object, Turn] = {}
    for turn in turns:
        routes = (turn.radio, frozenset(turn.next_hops.items())) if with_routes else ()
        first.setdefault((turn.sensing, routes), turn)
    return list(first.values())


def _duty_problems(
    site: Site, plan: Plan, settings: ScheduleSettings, schedule: Schedule, slots: list[Turn]
) -> Iterator[Problem]:
    is_chosen = settings.chooses_duty and not settings.states("awake")
    awake = (schedule.awake or schedule.slots) if is_chosen else settings.awake
    sleepers = [node.id for node in plan.nodes if site.devices[node.device].sense_m and not node.gateway]
    sensing = {name: sum(name in turn.sensing for turn in slots) for name in sleepers}

    if schedule.awake not in (None, awake):
        yield Problem("schedule", f"The site has awake = {awake}, and the plan's has {schedule.awake}.")
    each_has_its_own = is_chosen and settings.hours and schedule.awake is None
    wrong = [] if each_has_its_own else [name for name in sleepers if sensing[name] != awake]
    fault = f"Does not sense in exactly {awake} of the {schedule.slots} slots"
    for problem in at_fault("schedule", fault, wrong):
        yield replace(problem, message=f"{problem.message} For unequal duty cycles, set [schedule] file.")

    restless = [
        name
        for name in sleepers
        if sum(name in turn.radio for turn in slots) > sensing[name] + settings.relay_slots
    ]
    fault = f"Radio on in more slots than awake and relay_slots allow ({awake + settings.relay_slots})"
    yield from at_fault("schedule", fault, sorted(set(restless) - set(wrong)))


def _average_problems(
    seen: AwakeCoverage, settings: ScheduleSettings, schedule: Schedule, slots: list[Turn]
) -> Iterator[Problem]:
    if schedule.average_coverage is None and settings.min_average is None:
        return
    average = seen.average(slots)
    if schedule.average_coverage is not None and abs(schedule.average_coverage - average) > AVERAGE_SLACK:
        message = f"The plan gives its average as {schedule.average_coverage:.2%}; it is {average:.2%}."
        yield Problem("schedule", message)
    if average < (settings.min_average or 0) - AVERAGE_SLACK:
        yield Problem(
            "schedule", f"The average coverage is {average:.2%}, below min_average = {settings.min_average}."
        )
