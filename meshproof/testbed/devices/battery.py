"""A battery, its gauge, and what each part takes from it."""

import math
from typing import Literal

import numpy as np

from agent.hardware import PowerState
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.world.timeline import Timeline
from planner.model.node import Node
from planner.model.site import Site
from planner.settings.schedule import EnergySettings
from planner.settings.site import Device

Part = Literal["radio", "camera"]

GAUGE_STEP = 0.0001
UNIT_SPREAD = 0.03  # between one Pi and its battery and the next
CHARGE_AT_START = (0.9, 1.0)


def as_powered(site: Site, node: Node) -> Device:
    """The node's device, with no battery where its mount gives mains power."""
    device, mount = site.devices[node.device], site.mounts.get(node.mount or "")
    return device.model_copy(update={"energy": None}) if mount and mount.mains else device


def rated_joules(device: Device, node: Node) -> float | None:
    """None on mains, and where the site file says too little for a battery to run down."""
    figures = device.energy or EnergySettings()
    battery_wh = node.battery_wh or figures.battery_wh
    draws = figures.idle_w or figures.camera_w or figures.receive_w or figures.transmit_w
    return 3600 * battery_wh if battery_wh and draws and not node.gateway else None


def part_watts(device: Device, node: Node) -> dict[Part, float]:
    """What each part adds to the idle draw while it is on."""
    figures = device.energy or EnergySettings()
    transmit_w = device.power_level(node.level).transmit_w or figures.transmit_w
    return {
        "radio": figures.receive_w + transmit_w * figures.send_share,
        "camera": figures.camera_w if device.sense_m else 0.0,
    }


def gauge_step_s(device: Device, node: Node, awake_share: float) -> float:
    """Roughly how long the gauge takes to fall by one step. 0 where there is no battery."""
    rated_j = rated_joules(device, node)
    idle_w = device.energy.idle_w if device.energy else 0
    mean_w = idle_w + awake_share * sum(part_watts(device, node).values())
    return GAUGE_STEP * rated_j / mean_w if rated_j and mean_w else 0.0


class SimulatedPower:
    def __init__(
        self, timeline: Timeline, rng: np.random.Generator, defects: Defects, device: Device, node: Node
    ) -> None:
        self._timeline = timeline
        self._figures = device.energy or EnergySettings()
        self._part_w = part_watts(device, node)
        self._on: set[Part] = set()

        self._defects = defects
        self._rated_j = rated_joules(device, node)
        self._unit_share = rng.normal(1, UNIT_SPREAD)
        self._first_charge = rng.uniform(*CHARGE_AT_START)
        self._used_j = 0.0
        self._counted_s = timeline.now_s
        self._halted_until_s = -math.inf

    def state(self) -> PowerState:
        if self._rated_j is None:
            return PowerState(undervoltage=False)
        self._drain()
        steps = max(0, math.floor(self._charge() / GAUGE_STEP))
        return PowerState(battery_fraction=round(steps * GAUGE_STEP, 6), undervoltage=False)

    @property
    def is_flat(self) -> bool:
        return self._charge() <= 0

    def can_halt(self) -> bool:
        return self._figures.halt_w is not None

    def halt(self, duration_s: float) -> None:
        """Only the draw changes: the agent is not started again."""
        self._drain()
        self._halted_until_s = self._timeline.now_s + duration_s

    def switch(self, part: Part, on: bool) -> None:
        self._drain()
        if on and not self._on:
            self._used_j += self._figures.wake_j
        self._on = self._on | {part} if on else self._on - {part}

    def _drain(self) -> None:
        now_s = self._timeline.now_s
        figures = self._figures
        halted_s = max(0.0, min(now_s, self._halted_until_s) - self._counted_s)
        running_w = figures.idle_w + sum(self._part_w[part] for part in self._on)
        self._used_j += halted_s * (figures.halt_w or 0.0) + (now_s - self._counted_s - halted_s) * running_w
        self._counted_s = now_s

    def _charge(self) -> float:
        capacity_j = (self._rated_j or math.inf) * self._unit_share * self._defects.battery_share
        return self._first_charge - self._used_j / capacity_j
