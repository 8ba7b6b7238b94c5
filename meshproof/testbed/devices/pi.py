"""One Pi from the crate, and the same Pi standing on the site with the real agent running on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from agent.core import Agent
from agent.hardware import Hardware
from agent.protocol import Identity
from meshproof.testbed.devices.battery import SimulatedPower, as_powered
from meshproof.testbed.devices.camera import SimulatedCamera, Source
from meshproof.testbed.devices.clock import SimulatedClock
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.devices.mesh import SimulatedMesh
from meshproof.testbed.devices.part import Board
from meshproof.testbed.devices.radio import SimulatedRadio
from meshproof.testbed.devices.uplink import Line, MeshUplink
from meshproof.testbed.world import World
from meshproof.testbed.world.air import Antenna
from meshproof.testbed.world.optics import view_from
from meshproof.testbed.world.positioning import Fix
from planner.model.node import Node
from planner.settings.site import Device

Dial = Callable[[Identity], Line]

RADIO_SPREAD_DB = 0.7  # between one Pi and the next
AIMING_SIGMA_DEG = 2.0
SHORTEST_WAIT_S = 1e-6


@dataclass(eq=False)
class Pi:
    identity: Identity
    label: str
    card: Path  # the folder that stands for its SD card
    defects: Defects = field(default_factory=Defects)


class MountedPi:
    def __init__(
        self,
        world: World,
        pi: Pi,
        node: Node,
        fix: Fix,
        source: Source,
        dial: Dial,
        device: Device | None = None,
    ) -> None:
        """`device` is for one that is none of the site's."""
        self.pi = pi
        self.node = node
        self.place = fix.true
        self.height_m = world.site.height_m(node) if fix.height_m is None else fix.height_m
        self._world = world

        rng = world.random(f"{pi.identity.device} {node.id}")
        device = device or as_powered(world.site, node)
        self.clock = SimulatedClock(world.timeline, rng, pi.defects)
        self.power = SimulatedPower(world.timeline, rng, pi.defects, device, node)
        board = Board(world, rng, pi.defects, self.clock, self.power)

        loss_db = pi.defects.radio_loss_db + world.random(pi.identity.device).normal(0, RADIO_SPREAD_DB)
        spot = world.air.spot_at(self.place, self.height_m)
        antenna = Antenna(spot, world.conditions.transceiver(device, node), loss_db, wired=node.gateway)
        self.radio = SimulatedRadio(board, antenna, device.tx_dbm_at(node.level))

        aimed = node.heading_deg is not None and device.fov_deg < 360
        heading_deg = rng.normal(node.heading_deg or 0, AIMING_SIGMA_DEG) if aimed else rng.uniform(0, 360)
        px_per_rad = world.conditions.px_per_rad(device)
        view = view_from(world.ground, self.place, device, px_per_rad, heading_deg, self.height_m)
        if view and world.random(f"{pi.identity.device} lens").random() < world.conditions.mirrored:
            view = view.mirrored()
        self.camera = SimulatedCamera(board, view, source) if view else None

        self.mesh = SimulatedMesh(board, pi.identity.device, antenna)
        self.uplink = MeshUplink(board, dial(pi.identity), self.mesh, self.step)
        self.agent: Agent | None = None
        self._due_s = math.inf

    def has_path(self) -> bool:
        return self._world.air.reaches_controller(self.radio.antenna)

    def has_config(self, config_id: str) -> bool:
        """Whether the agent knows of it, and knows the time at which it starts."""
        configs = (self.agent.config, self.agent.pending_config) if self.agent else ()
        return self.clock.is_synced and any(config and config.id == config_id for config in configs)

    @property
    def has_delivered(self) -> bool:
        return self.agent is None or self.agent.unsent == 0

    def weaken_radio(self, loss_db: float) -> None:
        self.pi.defects.radio_loss_db += loss_db
        self._world.air.weaken(self.radio.antenna, loss_db)

    def switch_on(self) -> None:
        hardware = Hardware(
            self.clock,
            self.radio,
            self.power,
            self.camera,
            simulated=True,
            wired=self.node.gateway,
            mesh=self.mesh,
        )
        self.agent = Agent(self.pi.identity, hardware, self.uplink, self.pi.card, durable=False)
        self.uplink.fetch()
        self.step()

    def switch_off(self) -> None:
        if self.agent:
            agent, self.agent = self.agent, None
            agent.close()
            self.radio.switch(False)

    def step(self) -> None:
        if self._world.now_s >= self.pi.defects.dies_at_s or self.power.is_flat:
            self.switch_off()
        if self.agent is None:
            return

        config = self.agent.config
        self.radio.in_frame = config.mode == "run" and config.frame is not None
        due_s = max(self.clock.true_at(self.agent.step()), self._world.now_s + SHORTEST_WAIT_S)
        if due_s != self._due_s:
            self._due_s = due_s
            self._world.timeline.at(due_s, self._step_if_due)

    def _step_if_due(self) -> None:
        if self._world.now_s >= self._due_s:  # or else a later step has asked for another time
            self.step()
