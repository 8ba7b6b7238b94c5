"""Giving the rehearsal's copy of a site the schedule, frame or batteries that a fault needs."""

from collections.abc import Collection, MutableMapping
from typing import Any

from meshproof.testbed.devices.battery import rated_joules
from planner.model.node import Node
from planner.model.site import Site
from planner.settings.site import Device

PRESET = "pi-zero-2w"
BATTERY_WH = 40
SLEEPING = {"goal": "coverage", "slots": 4, "awake": 3, "connected": False}

Tables = MutableMapping[str, Any]


def make_showable(tables: Tables, site: Site, kinds: Collection[str]) -> list[str]:
    """Change the site file's `tables`, and say what was added for which fault."""
    schedule = site.settings.schedule
    notes = []

    never_sleeps = schedule is None or (schedule.goal == "coverage" and schedule.awake >= schedule.slots)
    if "overslept" in kinds and never_sleeps:
        tables["schedule"] = SLEEPING
        notes.append("For overslept, the copy has a schedule in which each node sleeps one slot in four.")

    if "wrong-slot" in kinds and site.settings.tdma is None:
        has_gateway = any(node.gateway for node in site.nodes)
        if not (has_gateway and schedule and schedule.connected and not notes):
            tables["tdma"] = {}
            notes.append("For wrong-slot, the copy has a TDMA frame.")

    lacks_batteries = not any(map(_has_battery, site.settings.devices))
    if "weak-battery" in kinds and lacks_batteries and _add_batteries(tables, site):
        notes.append(f"For weak-battery, the copy's devices have batteries ({BATTERY_WH} Wh, {PRESET}).")
    return notes


def _has_battery(device: Device) -> bool:
    return rated_joules(device, Node("", 0, 0, device.name)) is not None


def _add_batteries(tables: Tables, site: Site) -> bool:
    """Figures that the site file gives are kept, and so is mains power."""
    written = tables["device"]
    listed = written if isinstance(written, list) else [written]
    on_battery = [
        table
        for table, device in zip(listed, site.settings.devices, strict=True)
        if not (device.energy and device.energy.mains)
    ]
    for table in on_battery:
        table["energy"] = {"preset": PRESET, "battery_wh": BATTERY_WH, **table.get("energy", {})}
    return bool(on_battery)
