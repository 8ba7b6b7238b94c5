"""Giving a plan its shifts."""

import math
from dataclasses import replace

import numpy as np

from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.core.wording import some_of
from planner.model.plan import Plan
from planner.model.timetable import Schedule, Shift
from planner.model.watch import watched
from planner.schedule.advice import no_shift
from planner.schedule.energy import Drain
from planner.schedule.lifetime.problem import CoverSet, LifetimeProblem, Rotation
from planner.schedule.lifetime.slots import cover_sets_by_slot
from planner.schedule.lifetime.solve import longest_rotation
from planner.schedule.roster import Epoch, Roster

PROVEN_WITHIN = 1e-4  # of the bound
# Shares of the time for the search. Checking each shift over an area takes much longer than at points.
SHARE_FOR_POINTS, SHARE_FOR_AREA = 0.95, 0.6


def with_shifts(roster: Roster, method: str, limit: Limit, seed: int) -> Plan:
    settings = roster.settings
    problem = lifetime_problem(roster)
    if not problem.covering_groups:
        raise CannotBeMetError(no_shift(roster, problem.groups))

    schedule = Schedule(goal="lifetime", slot_s=settings.slot_s, connected=settings.connected, method=method)
    on_mains = replace(problem, usable=np.array([power.lives == math.inf for power in roster.powers]))
    if on_mains.covering_groups:
        return _on_mains_alone(roster, on_mains, schedule)

    share = SHARE_FOR_AREA if any(each.regions for each in watched(roster.site)) else SHARE_FOR_POINTS
    rotation = longest_rotation(problem, limit.part(share), seed, settings.spares, method == "exact")
    rotation = _within_batteries(rotation)
    slots_asked = settings.slots if settings.states("slots") else None
    slots = [rotation.cover_sets[i] for i in cover_sets_by_slot(rotation, slots_asked)]
    sensing = np.array([cover_set.sensing for cover_set in slots])
    radio = np.array([cover_set.radio for cover_set in slots])
    epoch = roster.epoch(sensing, radio)

    details = {
        "slots": len(slots),
        "optimal": bool(rotation.lifetime >= rotation.bound * (1 - PROVEN_WITHIN)),
        "shifts": tuple(
            _shift(roster, *each)
            for each in zip(rotation.cover_sets, rotation.durations.tolist(), strict=True)
        ),
        "lifetime": rotation.lifetime,
        "lifetime_bound": max(float(rotation.bound), rotation.lifetime)
        if math.isfinite(rotation.bound)
        else None,
        "lifetime_in_slots": _lifetime_of(roster, epoch, slots, rotation),
        "spares": {
            name: count for name, count in zip(roster.ids, rotation.spares.tolist(), strict=True) if count
        },
        "notes": _notes(roster, rotation),
    }
    return roster.scheduled(epoch, schedule.model_copy(update=details))


def lifetime_problem(roster: Roster) -> LifetimeProblem:
    return LifetimeProblem(
        fields=roster.fields,
        drain=Drain.of(roster.powers, roster.settings.slot_s),
        sensor=roster.sensor,
        gateway=roster.gateway,
        usable=np.ones(len(roster.ids), bool),
        network=roster.network if roster.settings.connected else None,
    )


def _on_mains_alone(roster: Roster, problem: LifetimeProblem, schedule: Schedule) -> Plan:
    cover_set = problem.cover_set(problem.covering_groups[0], np.zeros(len(roster.ids)))
    slots = roster.settings.slots if roster.settings.states("slots") else 1
    details = {
        "slots": slots,
        "optimal": True,
        "shifts": (_shift(roster, cover_set, 1.0),),
        "notes": ("Nodes on mains do the whole job, so no battery limits the lifetime.",),
    }
    epoch = roster.epoch(np.tile(cover_set.sensing, (slots, 1)), np.tile(cover_set.radio, (slots, 1)))
    return roster.scheduled(epoch, schedule.model_copy(update=details))


def _within_batteries(rotation: Rotation) -> Rotation:
    """The solver may overdraw a battery by its tolerance."""
    return replace(rotation, durations=rotation.durations / max(rotation.used.max(), 1))


def _shift(roster: Roster, cover_set: CoverSet, duration: float) -> Shift:
    return Shift(
        nodes=roster.names(cover_set.radio & ~roster.gateway),
        duration=duration,
        radio_only=roster.names(cover_set.radio & roster.sensor & ~cover_set.sensing),
        next_hops=roster.next_hops(roster.network.tree(cover_set.radio)) if roster.settings.connected else {},
    )


def _lifetime_of(roster: Roster, epoch: Epoch, slots: list[CoverSet], rotation: Rotation) -> float:
    lives = np.array([power.lives * power.awake_w for power in roster.powers]) * (1 + rotation.spares)
    watts = roster.watts(epoch)
    working = np.any([cover_set.radio for cover_set in slots], axis=0) & (watts > 0)
    return float((lives[working] / watts[working]).min())


def _notes(roster: Roster, rotation: Rotation) -> tuple[str, ...]:
    needed = np.all([cover_set.radio for cover_set in rotation.cover_sets], axis=0) & ~roster.gateway
    needed &= rotation.used > 1 - PROVEN_WITHIN
    if not needed.any():
        return ()
    return (
        f"Every shift uses {some_of(roster.names(needed))}, and ends with that battery. "
        "A second node or a larger battery there would help; [schedule] spares finds the best places.",
    )
