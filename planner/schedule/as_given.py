"""A wake schedule and a TDMA frame from the user's own tables. Nothing is searched, and no row is changed.

Routes, hours, the average and the delays follow from them. `check` says whether they hold.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from planner.core.compiled import Ints
from planner.core.errors import CannotBeMetError
from planner.core.wording import listed
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slot_table import SlotTable
from planner.model.timetable import Schedule, TdmaFrame, Transmission
from planner.schedule.roster import Roster
from planner.schedule.tdma import conflicts_among
from planner.settings.schedule import TdmaSettings

METHOD = "as given"


def for_placing(site: Site) -> Site:
    """Placement must not choose turns that the table has chosen, so it places for all awake."""
    schedule = site.settings.schedule
    if site.wake_table is None or schedule is None or not schedule.every_slot:
        return site
    schedule = schedule.model_copy(update={"every_slot": False})
    return replace(site, settings=site.settings.model_copy(update={"schedule": schedule}))


def with_given_waking(roster: Roster, table: SlotTable) -> Plan:
    patterns = [table.waking_of(name) for name in roster.ids]
    slots = range(table.slots)
    sensing = np.array([np.isin(slots, pattern.awake) for pattern in patterns]).T & roster.sensor
    radio = np.array([np.isin(slots, pattern.radio) for pattern in patterns]).T
    epoch = replace(roster.epoch(sensing, radio), radio=radio, relaying=radio)

    fields = roster.fields.seen_once
    counts = set(sensing.sum(axis=0)[roster.sensor & ~roster.gateway].tolist())
    schedule = Schedule(
        slots=table.slots,
        slot_s=roster.settings.slot_s,
        connected=roster.settings.connected,
        method=METHOD,
        awake=counts.pop() if len(counts) == 1 else None,
        average_coverage=float(fields.weight @ fields.met_share(sensing).mean(axis=1)),
        notes=(f"Who is awake is as {table.file} gives it.",),
    )
    return roster.scheduled(epoch, schedule)


def given_frame(
    site: Site, plan: Plan, table: SlotTable, route_sets: Sequence[Sequence[Sequence[str]]]
) -> TdmaFrame:
    settings = site.settings.tdma or TdmaSettings()
    send_slots = _send_slots(site, plan, table, settings)
    hops = {(a, b) for link in plan.links for a, b in (link, link[::-1])}
    sends = sorted((slot, a, b) for a, b in hops for slot in send_slots[a])
    linked = {a for a, _ in hops}

    delays_s: dict[str, float] = {}
    for route in (route for routes in route_sets for route in routes):
        senders = [send_slots[name] for name in route[:-1]]
        if senders and all(senders):
            delay_s = round(_delay_slots(table.slots, senders) * settings.whole_slot_ms / 1000, 6)
            delays_s[route[0]] = max(delay_s, delays_s.get(route[0], 0))

    return TdmaFrame(
        slots=table.slots,
        slot_ms=settings.whole_slot_ms,
        guard_ms=settings.clock_error_ms,
        transmissions=tuple(Transmission(slot=slot, sender=a, receiver=b) for slot, a, b in sends),
        beacons={name: slots for name, slots in send_slots.items() if slots and name not in linked},
        worst_delay_s=delays_s,
    )


def _send_slots(
    site: Site, plan: Plan, table: SlotTable, settings: TdmaSettings
) -> dict[str, tuple[int, ...]]:
    """A node that was placed after the table was written takes the first slot in which it disturbs nobody."""
    ids = [node.id for node in plan.nodes]
    slots = {name: table.rows[name].awake for name in ids if name in table.rows}
    if len(slots) == len(ids):
        return slots

    index = {name: number for number, name in enumerate(ids)}
    links: Ints = np.array([(index[a], index[b]) for a, b in plan.links], np.int64).reshape(-1, 2)
    crowded_out = []
    for name, rivals in zip(ids, conflicts_among(site, plan, links, settings), strict=True):
        if name not in slots:
            taken = {slot for rival in rivals for slot in slots.get(ids[rival], ())}
            slots[name] = tuple(slot for slot in range(table.slots) if slot not in taken)[:1]
            if not slots[name]:
                crowded_out.append(name)

    if crowded_out:
        raise CannotBeMetError(
            f"{table.file} has no row for {listed(crowded_out)}, and no slot that is free there. "
            "Add an empty column to it for each."
        )
    return slots


def _delay_slots(length: int, senders: Sequence[Sequence[int]]) -> int:
    """At most: each sender's slots count as one block, which the report leaves at its end."""
    delay = length + senders[0][-1] - senders[0][0] + 1
    for before, slots in pairwise(senders):
        delay += (slots[0] - before[-1] - 1) % length + slots[-1] - slots[0] + 1
    return delay
