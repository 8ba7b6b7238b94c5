"""What each node draws and how long its battery lasts, read from the site file in one way for everyone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from planner.model.node import Node
from planner.model.site import Site
from planner.settings.schedule import EnergySettings

SLEEPS_FOR_FREE = EnergySettings(receive_w=1.0)  # any draw will do: only its ratios are used


@dataclass(frozen=True)
class Power:
    draw: EnergySettings  # at the node's power level, with no camera on a relay
    lives: float  # always awake, beside the site's standard node; infinite for one that is always on
    battery_wh: float | None  # None unless both the battery and the draws are known

    @property
    def awake_w(self) -> float:
        return _awake_w(self.draw)

    @property
    def is_always_on(self) -> bool:
        """A gateway, or a node on mains."""
        return self.lives == math.inf


def powers_of(site: Site, nodes: Sequence[Node]) -> list[Power]:
    """The standard node is the site file's first sensing device that is not on mains."""
    devices = sorted(site.devices.values(), key=lambda d: (_figures(site, d.name).mains, d.sense_m is None))
    standard = _draw(site, devices[0].name, None)
    standard_wh = standard.battery_wh or max((node.battery_wh or 0 for node in nodes), default=0)
    draws = {kind: _draw(site, *kind) for kind in {(node.device, node.level) for node in nodes}}
    has_mission = site.settings.schedule is not None and site.settings.schedule.hours is not None

    def power(node: Node) -> Power:
        draw = draws[node.device, node.level]
        known = _awake_w(draw) > 0
        battery_wh = node.battery_wh or draw.battery_wh
        mount = site.mounts.get(node.mount or "")
        on_mains = (mount is not None and mount.mains) or (draw.mains and battery_wh is None)
        if node.gateway and not (draw.gateway_on_battery or (node.battery_wh and has_mission)):
            on_mains = True

        lives = battery_wh / standard_wh if battery_wh and standard_wh else 1.0
        if known and _awake_w(standard) > 0:
            lives *= _awake_w(standard) / _awake_w(draw)
        return Power(
            draw=draw if known else SLEEPS_FOR_FREE,
            lives=math.inf if on_mains or node.gateway else lives,
            battery_wh=battery_wh if known and not on_mains else None,
        )

    return [power(node) for node in nodes]


def may_sleep(site: Site, nodes: Sequence[Node]) -> list[bool]:
    """Which nodes take turns under `every_slot`: the sensors that are neither gateways nor on mains."""
    return [
        site.devices[node.device].sense_m is not None and not power.is_always_on
        for node, power in zip(nodes, powers_of(site, nodes), strict=True)
    ]


def _figures(site: Site, device: str) -> EnergySettings:
    return site.devices[device].energy or EnergySettings()


def _draw(site: Site, name: str, level: str | None) -> EnergySettings:
    device = site.devices[name]
    changes = {}
    if device.sense_m is None:
        changes["camera_w"] = 0.0
    if device.energy and (transmit_w := device.power_level(level).transmit_w) is not None:
        changes["transmit_w"] = transmit_w
    return _figures(site, name).model_copy(update=changes)


def _awake_w(draw: EnergySettings) -> float:
    return draw.idle_w + draw.camera_w + draw.receive_w + draw.transmit_w * draw.send_share
