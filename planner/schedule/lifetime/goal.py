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
from planner.schedule.lifetime.slots import crews_by_slot
from planner.schedule.lifetime.solve import longest_rota
from planner.schedule.roster import Epoch, Roster

PROVEN_WITHIN = 1e-4  # of the bound
# Shares of the time for the search. Checking each shift over an area takes much longer than at points.
SHARE_FOR_POINTS, SHARE_FOR_AREA = 0.95, 0.6


def with_shifts(roster: Roster, method: str, limit: Limit, seed: int) -> Plan:
    settings, problem = roster.settings, lifetime_problem(roster)
    if not problem.whole_crews:
        raise CannotBeMetError(no_shift(roster, problem.groups))

    schedule = Schedule(goal="lifetime", slot_s=settings.slot_s, connected=settings.connected, method=method)
    on_mains = replace(problem, usable=np.array([power.lives == math.inf for power in roster.powers]))
    if on_mains.whole_crews:
        return _on_mains_alone(roster, on_mains, schedule)

    share = SHARE_FOR_AREA if any(each.regions for each in watched(roster.site)) else SHARE_FOR_POINTS
    rota = longest_rota(problem, limit.part(share), seed, settings.spares, method == "exact")
    rota = _within_batteries(rota)
    slots = [rota.crews[i] for i in crews_by_slot(rota, settings.slots if settings.states("slots") else None)]
    epoch = roster.epoch(np.array([crew.sensing for crew in slots]), np.array([crew.radio for crew in slots]))

    details = {
        "slots": len(slots),
        "optimal": bool(rota.lifetime >= rota.bound * (1 - PROVEN_WITHIN)),
        "shifts": tuple(
            _shift(roster, *each) for each in zip(rota.crews, rota.durations.tolist(), strict=True)
        ),
        "lifetime": rota.lifetime,
        "lifetime_bound": max(float(rota.bound), rota.lifetime) if math.isfinite(rota.bound) else None,
        "lifetime_in_slots": _lifetime_of(roster, epoch, slots, rota),
        "spares": {
            name: count for name, count in zip(roster.ids, rota.spares.tolist(), strict=True) if count
        },
        "notes": _notes(roster, rota),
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
    crew = problem.crew(problem.whole_crews[0], np.zeros(len(roster.ids)))
    slots = roster.settings.slots if roster.settings.states("slots") else 1
    details = {
        "slots": slots,
        "optimal": True,
        "shifts": (_shift(roster, crew, 1.0),),
        "notes": ("Nodes on mains do the whole job, so no battery limits the lifetime.",),
    }
    epoch = roster.epoch(np.tile(crew.sensing, (slots, 1)), np.tile(crew.radio, (slots, 1)))
    return roster.scheduled(epoch, schedule.model_copy(update=details))


def _within_batteries(rota: Rotation) -> Rotation:
    """The solver may overdraw a battery by its tolerance."""
    return replace(rota, durations=rota.durations / max(rota.used.max(), 1))


def _shift(roster: Roster, crew: CoverSet, duration: float) -> Shift:
    return Shift(
        nodes=roster.names(crew.radio & ~roster.gateway),
        duration=duration,
        radio_only=roster.names(crew.radio & roster.sensor & ~crew.sensing),
        next_hops=roster.next_hops(roster.network.tree(crew.radio)) if roster.settings.connected else {},
    )


def _lifetime_of(roster: Roster, epoch: Epoch, slots: list[CoverSet], rota: Rotation) -> float:
    lives = np.array([power.lives * power.awake_w for power in roster.powers]) * (1 + rota.spares)
    watts = roster.watts(epoch)
    working = np.any([crew.radio for crew in slots], axis=0) & (watts > 0)
    return float((lives[working] / watts[working]).min())


def _notes(roster: Roster, rota: Rotation) -> tuple[str, ...]:
    needed = np.all([crew.radio for crew in rota.crews], axis=0) & ~roster.gateway
    if not (needed := needed & (rota.used > 1 - PROVEN_WITHIN)).any():
        return ()
    return (
        f"Every shift uses {some_of(roster.names(needed))}, and ends with that battery. "
        "A second node or a larger battery there would help; [schedule] spares finds the best places.",
    )
