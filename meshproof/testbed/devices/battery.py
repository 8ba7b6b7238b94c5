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
MOTE_GAUGE_STEP = 1e-7  # of a coulomb counter: no other gauge would move in days
MOTE_V = 3.0  # any would do, since it cancels
UNIT_SPREAD = 0.03  # between one Pi and its battery and the next
CHARGE_AT_START = (0.9, 1.0)


def as_powered(site: Site, node: Node) -> Device:
    """The node's device, with no battery where its mount gives mains power."""
    device, mount = site.devices[node.device], site.mounts.get(node.mount or "")
    return device.model_copy(update={"energy": None}) if mount and mount.mains else device


def rated_joules(device: Device, node: Node) -> float | None:
    """None on mains, and where the site file says too little for a battery to run down."""
    if device.current:
        return None if node.gateway else 3.6 * device.current.battery_mah * MOTE_V

    figures = device.energy or EnergySettings()
    battery_wh = node.battery_wh or figures.battery_wh
    draws = figures.idle_w or figures.camera_w or figures.receive_w or figures.transmit_w
    return 3600 * battery_wh if battery_wh and draws and not node.gateway else None


def required_days(site: Site) -> float | None:
    """Of every mote's battery."""
    return site.settings.verify.min_lifetime_days or site.settings.network.min_lifetime_days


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
        self._step = MOTE_GAUGE_STEP if device.current else GAUGE_STEP
        self._mote_w = 0.0
        self._used_j = 0.0
        self._counted_s = timeline.now_s
        self._halted_until_s = -math.inf

    def state(self) -> PowerState:
        if self._rated_j is None:
            return PowerState(undervoltage=False)
        self._drain()
        steps = max(0, math.floor(self._charge() / self._step))
        return PowerState(battery_fraction=round(steps * self._step, 7), undervoltage=False)

    def draw_as_a_mote(self, mean_ma: float) -> None:
        self._drain()
        self._mote_w = max(mean_ma, self._defects.least_ma) / 1000 * MOTE_V

    @property
    def mote_days(self) -> float:
        """How long a full battery would really last. Infinite for anything but a mote at work."""
        return self._capacity_j / self._mote_w / 86_400 if self._mote_w else math.inf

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
        running_w = figures.idle_w + self._mote_w + sum(self._part_w[part] for part in self._on)
        self._used_j += halted_s * (figures.halt_w or 0.0) + (now_s - self._counted_s - halted_s) * running_w
        self._counted_s = now_s

    @property
    def _capacity_j(self) -> float:
        return (self._rated_j or math.inf) * self._unit_share * self._defects.battery_share

    def _charge(self) -> float:
        return self._first_charge - self._used_j / self._capacity_j
