"""What batteries allow: the duty to place nodes for, the hours that sleep gains, and the pack to bring."""

import math
from collections.abc import Iterator
from dataclasses import replace

from planner.core.errors import CannotBeMetError
from planner.core.wording import counted, some_of
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.power import may_sleep, powers_of
from planner.model.site import Site
from planner.schedule.duty.lasting import lasts, short_of_hours
from planner.schedule.duty.solve import duty_ratios
from planner.schedule.energy import expected_watts
from planner.settings.schedule import EnergySettings

REPORTS_ASSUMED = 20  # the sensors whose reports a node carries, before there is a network
LONGEST_PLACED_EPOCH = 6  # each slot adds to the work of placement, so longer ones have one waking slot
PACK_MARGIN = 1.02


def with_duty_chosen(site: Site) -> Site:
    """Under `every_slot` with `hours`: the most wakeful duty that lasts, which takes the fewest nodes."""
    settings = site.settings.schedule
    if settings is None or not (settings.every_slot and settings.chooses_duty):
        return site
    if settings.states("slots") and settings.states("awake"):
        return site

    for_sale = [Node("", 0, 0, name) for name, device in site.devices.items() if device.stock != 0]
    nodes = [*for_sale, *site.nodes]
    powers = [
        each for each, sleeps in zip(powers_of(site, nodes), may_sleep(site, nodes), strict=True) if sleeps
    ]
    ratios = duty_ratios(settings)
    if not (settings.states("slots") or settings.states("awake")):
        ratios = [(awake, slots) for awake, slots in ratios if slots <= LONGEST_PLACED_EPOCH or awake == 1]

    lasting = [
        (awake, slots)
        for awake, slots in ratios
        if all(lasts(power, settings, awake, slots, REPORTS_ASSUMED) for power in powers)
    ]
    awake, slots = (lasting or ratios)[-1]  # where none lasts, `refuse_short_hours` names the pack
    chosen = settings.model_copy(update={"awake": awake, "slots": slots})
    return replace(site, settings=site.settings.model_copy(update={"schedule": chosen}))


def hours_gained(site: Site, plan: Plan) -> list[str]:
    """A note on what sleep is worth: in hours, or else for two kinds of Pi."""
    schedule, settings = plan.schedule, site.settings.schedule
    assert schedule is not None and settings is not None
    sleepers = [node for node in plan.nodes if node.awake and len(node.awake) < schedule.slots]
    if not sleepers:
        return []

    known = [
        (schedule.node_hours[node.id], power.battery_wh / power.awake_w)
        for node, power in zip(sleepers, powers_of(site, sleepers), strict=True)
        if power.battery_wh
    ]
    if known:
        hours, always_on_h = min(known)
        return [
            f"Sleep gains {hours - always_on_h:,.1f} h: always on, a pack would last {always_on_h:,.1f} h."
        ]

    def gain(preset: str) -> float:
        draw, slots = EnergySettings.model_validate({"preset": preset}), schedule.slots
        radio_slots = min(settings.awake + settings.relay_slots, slots)
        mean_w = expected_watts(draw, settings.awake, radio_slots, slots, schedule.slot_s, 1)
        return expected_watts(draw, slots, slots, slots, schedule.slot_s, 1) / mean_w - 1

    return [
        f"Sleep makes a pack last {gain('pi-zero-2w'):.0%} longer on a Pi Zero 2 W, "
        f"and {gain('pi-4'):.0%} longer on a Pi 4."
    ]


def refuse_short_hours(site: Site, plan: Plan, hours: float) -> None:
    short = short_of_hours(plan, hours)
    groups = [[node for node in short if node.gateway], [node for node in short if not node.gateway]]
    if reasons := [" ".join(_pack_advice(site, plan, group, hours)) for group in groups if group]:
        raise CannotBeMetError(f"hours = {hours:g} is out of reach. {' '.join(reasons)}")


def _pack_advice(site: Site, plan: Plan, short: list[Node], hours: float) -> Iterator[str]:
    assert plan.schedule is not None
    node_hours, slots = plan.schedule.node_hours, plan.schedule.slots
    node = min(short, key=lambda each: node_hours[each.id])
    power, lasts_h = powers_of(site, [node])[0], node_hours[node.id]

    def pack(watts: float) -> str:
        needed_wh = PACK_MARGIN * watts * hours
        mah = 100 * math.ceil(needed_wh / power.draw.wh_per_mah / 100)
        return f"{math.ceil(needed_wh):,} Wh ({mah:,} mAh)"

    awake = len(node.awake or ())
    how = "Always on" if awake == slots else f"Awake in {awake} of {counted(slots, 'slot')}"
    battery_wh = power.battery_wh or 0.0
    yield f"{how}, {some_of([each.id for each in short])} would last {lasts_h:,.1f} h on {battery_wh:.3g} Wh."
    swap_h = math.floor(lasts_h * 10) / 10
    yield f"A pack of {pack(battery_wh / lasts_h)} would do, or a swap every {swap_h:g} h."
    if awake < slots:
        yield f"To stay awake throughout takes {pack(power.awake_w)}."
