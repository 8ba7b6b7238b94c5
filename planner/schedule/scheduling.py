"""Giving a plan whichever of the epoch and the TDMA frame its site calls for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from planner.conflicts import refuse_conflicts
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.core.progress import Progress, quiet
from planner.core.wording import counted
from planner.model.patterns import always_on
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.model.timetable import NextHops
from planner.schedule.advice import crossing_unseen
from planner.schedule.as_given import given_frame, with_given_waking
from planner.schedule.duty.goal import with_duty_cycle
from planner.schedule.every_slot import in_every_slot
from planner.schedule.lifetime.goal import with_shifts
from planner.schedule.mission import hours_gained, refuse_short_hours, with_duty_chosen
from planner.schedule.roster import Roster
from planner.schedule.tdma import make_frame
from planner.settings.schedule import ScheduleSettings

METHODS = ("auto", "exact", "palopoli")
SHARE_FOR_EPOCH = 0.85  # of the time


def add_schedule(
    site: Site,
    plan: Plan,
    limit: Limit,
    *,
    seed: int = 0,
    method: str = "auto",
    progress: Progress = quiet,
) -> Plan:
    """The plan with awake slots, schedule, TDMA frame and hours, in place of any that it had.

    Under `every_slot` its slots are kept where they serve. It returns as soon as the search has converged.
    Raises `CannotBeMetError`, saying what to add, where the nodes allow no schedule.
    """
    site = with_duty_chosen(site.with_measured(plan.measured or site.measured))
    settings = site.settings.schedule
    if method not in METHODS:
        raise InputError(f'There is no schedule method "{method}"; use one of {", ".join(METHODS)}.')
    refuse_conflicts("schedule", site, method)

    plan = replace(plan, tdma=None)
    if not (plan.nodes and holds_in_every_slot(site)):
        plan = replace(plan, nodes=always_on(plan.nodes), schedule=None)
    if not plan.nodes:
        return plan

    framed = site.settings.tdma or (settings and settings.connected and plan.gateways)
    if settings is not None:
        if not any(site.devices[node.device].sense_m for node in plan.nodes):
            raise InputError(
                f"{site.path}: [schedule] needs nodes that sense; give a device sense_m, or remove it."
            )
        share = SHARE_FOR_EPOCH if framed else 1
        plan = _with_epoch(Roster(site, plan, settings), method, limit.part(share), abs(seed), progress)
        if settings.hours:
            refuse_short_hours(site, plan, settings.hours)
        plan = _with_caveats(site, plan)

    if framed:
        progress("Laying out the TDMA frame")
        plan = _with_frame(site, plan, limit)
        if settings is not None and settings.connected:
            _refuse_short_slots(settings, plan)
    return plan


def _with_epoch(roster: Roster, method: str, limit: Limit, seed: int, progress: Progress) -> Plan:
    settings = roster.settings
    if table := roster.site.wake_table:
        progress(f"Taking the schedule from {table.file}")
        return with_given_waking(roster, table)

    progress(f"Scheduling {counted(len(roster.ids), 'node')} for {settings.goal}")
    if settings.every_slot:
        return in_every_slot(roster, method, limit, seed)
    if settings.goal == "lifetime":
        return with_shifts(roster, method, limit, seed)
    return with_duty_cycle(roster, method, limit, seed)


def _with_caveats(site: Site, plan: Plan) -> Plan:
    assert plan.schedule is not None
    notes = [*plan.schedule.notes, *crossing_unseen(site, plan)]
    if holds_in_every_slot(site) and not site.wake_table:
        notes += hours_gained(site, plan)
    if on_mains := [node.id for node in plan.gateways if node.id not in plan.schedule.node_hours]:
        notes.append(f"Always on, and taken to be on mains: {', '.join(on_mains)}.")
    if site.settings.network.faults and not (holds_in_every_slot(site) and plan.schedule.connected):
        notes.append("faults holds with every node awake. A slot has one route; schedule again after a loss.")
    if site.settings.tdma and not plan.schedule.connected:
        notes.append("With connected = false, the delays hold only while a sensor's whole route is awake.")
    return replace(plan, schedule=plan.schedule.model_copy(update={"notes": tuple(notes)}))


def _with_frame(site: Site, plan: Plan, limit: Limit) -> Plan:
    """Every hop of every route becomes a link that the plan relies on, and so gets its slots."""
    links = {frozenset(link): link for route in plan.routes for link in pairwise(route)}
    links |= {frozenset(link): link for link in plan.links}
    plan = replace(plan, links=tuple(links.values()))

    route_sets = _route_sets(site, plan)
    if site.frame_table:
        return replace(plan, tdma=given_frame(site, plan, site.frame_table, route_sets))
    return replace(plan, tdma=make_frame(site, plan, route_sets, limit))


def _route_sets(site: Site, plan: Plan) -> Sequence[Sequence[Sequence[str]]]:
    """The routes that are in use together: each slot's, where it has its own."""
    if plan.schedule is None or not plan.schedule.next_hops:
        return [plan.routes]

    sensors = [node for node in plan.nodes if site.devices[node.device].sense_m and not node.gateway]
    return [
        [_route(node.id, next_hops) for node in sensors if node.senses_in(slot)]
        for slot, next_hops in enumerate(plan.schedule.next_hops)
    ]


def _route(source: str, next_hops: NextHops) -> list[str]:
    route = [source]
    while route[-1] in next_hops:
        route.append(next_hops[route[-1]])
    return route


def _refuse_short_slots(settings: ScheduleSettings, plan: Plan) -> None:
    """A route is only sure to be awake for one slot, so a report must cross it in less."""
    assert plan.tdma is not None
    needed_s = max(plan.tdma.slots * plan.tdma.slot_ms / 1000, *plan.tdma.worst_delay_s.values(), 0)
    if needed_s > settings.slot_s:
        raise CannotBeMetError(
            f"a report may need {needed_s:.1f} s to get through the TDMA frame, and its route is awake "
            f"for only {settings.slot_s:g} s. Set [schedule] slot_s to at least {math.ceil(needed_s * 1.2)}, "
            "shorten the slots of [tdma], or add a gateway."
        )
