"""How long each node's battery pack has left, and so when to swap it.

A gauge is believed where the Pi has one. Otherwise the pack is taken to have been full when the Pi was paired
or its swap was noted, and to have drained as planned in a run, and as when always awake at any other time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.evidence import ModeChange, Note
from controller.field.situation import Layout, Situation
from planner.model.power import powers_of


@dataclass(frozen=True)
class Pack:
    node: str
    planned_hours: float  # of a full one
    hours_left: float | None  # None until a Pi stands there
    by_gauge: bool = False
    charge: float | None = None  # the share that is left


def packs_of(
    now: Situation, mode_changes: Sequence[ModeChange], gauges: Mapping[str, float], now_s: float
) -> list[Pack]:
    """The soonest to run out first. `gauges` has the latest charge, by device, of the Pis that report one."""
    is_running = _running_s(mode_changes, now_s - 1, now_s) > 0
    packs = []
    for node, (planned_h, awake_h) in lives_h(now.layout).items():
        spot = now.layout.spots.by_node[node].key
        if (paired := now.deployment.paired.get(spot)) is None:
            packs.append(Pack(node, planned_h, None))
            continue

        history = now.deployment.history.get(spot, ())
        swaps_s = [
            each.time_s for each in history if isinstance(each.action, Note) and each.action.pack_swapped
        ]
        full_s = max([paired.time_s, *swaps_s])
        running_s = _running_s(mode_changes, full_s, now_s)
        used = (running_s / planned_h + (now_s - full_s - running_s) / awake_h) / 3600

        charge = min(max(gauges.get(paired.device, 1 - used), 0.0), 1.0)
        hours_left = charge * (planned_h if is_running else awake_h)
        packs.append(Pack(node, planned_h, hours_left, paired.device in gauges, charge))
    return sorted(packs, key=lambda pack: math.inf if pack.hours_left is None else pack.hours_left)


def lives_h(layout: Layout) -> dict[str, tuple[float, float]]:
    """For each node whose battery and draws are known: one pack's hours as planned, and always awake."""

    def work_out() -> dict[str, tuple[float, float]]:
        plan, lives = layout.plan, {}
        for node, power in zip(plan.nodes, powers_of(layout.site, plan.nodes), strict=True):
            if power.battery_wh is None:
                continue
            planned_h = awake_h = power.battery_wh / power.awake_w
            if plan.schedule and node.id in plan.schedule.node_hours:
                planned_h = plan.schedule.node_hours[node.id] / (1 + plan.schedule.spares.get(node.id, 0))
            lives[node.id] = planned_h, min(awake_h, planned_h)
        return lives

    return layout.once("lives", work_out)


def _running_s(mode_changes: Sequence[ModeChange], start_s: float, end_s: float) -> float:
    """How much of this span the network spent in run mode."""
    ends_s = [*(change.start_s for change in mode_changes[1:]), math.inf]
    spans = (
        (change.start_s, until_s)
        for change, until_s in zip(mode_changes, ends_s, strict=False)
        if change.mode == "run"
    )
    return sum(max(min(until_s, end_s) - max(since_s, start_s), 0.0) for since_s, until_s in spans)
