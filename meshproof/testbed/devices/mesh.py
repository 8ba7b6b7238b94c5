"""A Pi's kernel, as far as routing goes: it takes the agent's routes, and holds traffic for its slots."""

import math
from functools import partial

from agent.hardware import Forwarding
from agent.protocol import Config, Load, LoadTest, MeshStatus, mesh_address
from agent.timetable import Timetable
from meshproof.testbed.devices.part import Board
from meshproof.testbed.world.air import Antenna
from meshproof.testbed.world.mesh import Path, Router

HELLO_EVERY_S = 4.0


class SimulatedMesh:
    def __init__(self, board: Board, device: str, antenna: Antenna) -> None:
        self._board = board
        self._world = board.world
        self._device = device
        self._antenna = antenna
        self._router = Router(antenna, mesh_address(device), self._hold_s, self._note_load)
        self._world.mesh.add(device, self._router)

        self._config: Config | None = None
        self._timetable: Timetable | None = None  # under a frame
        self._rank: int | None = None
        self._counted_s = self._world.now_s
        self._status = MeshStatus()
        self._packets = 0

    def follow(self, config: Config) -> None:
        timetable = Timetable(config)
        self._config = config
        self._timetable = timetable if timetable.send_slots else None
        for test in config.load_tests:
            if (wait_s := test.start_s - self._board.clock.time_s()) > 0:
                self._world.timeline.at(self._world.now_s + wait_s, partial(self._load, test, config))

    def install(self, forwarding: Forwarding) -> None:
        table, gone, self._rank = forwarding
        own = [((self._device, rank), route[0]) for rank, route in enumerate(table.routes)]
        legs = [((leg.source, leg.rank), leg.onward) for leg in table.legs]
        refused = self._board.defects.routes_refused
        taken = [*own[math.ceil(refused * len(own)) :], *legs[math.ceil(refused * len(legs)) :]]
        self._router.onward = {route: hop for route, hop in taken if hop not in gone}

    def is_installed(self) -> bool:
        return True

    def path(self) -> Path | None:
        """The way that our own reports take now."""
        mesh = self._world.mesh
        return (
            mesh.found_path(self._antenna)
            if self._rank is None
            else mesh.planned_path(self._device, self._rank)
        )

    def next_hop(self) -> str | None:
        path = self.path() or ()
        return self._world.mesh.address_of(path[1]) if len(path) > 1 else None

    def collect(self) -> MeshStatus:
        hellos = math.ceil((self._world.now_s - self._counted_s) / HELLO_EVERY_S)
        packets = self._packets + hellos if self._timetable else 0
        late = round(packets * self._board.defects.late_share)
        counts = {"packets_in_slot": packets - late, "packets_out_of_slot": late}

        status, self._status = self._status.model_copy(update=counts), MeshStatus()
        self._packets, self._counted_s = 0, self._world.now_s
        return status

    def _hold_s(self) -> float:
        timetable, time_s = self._timetable, self._board.clock.time_s()
        self._packets += 1
        if timetable is None or timetable.window_left_s(time_s) > 0:
            return 0.0
        return timetable.next_window_s(time_s, timetable.send_slots) - time_s

    def _load(self, test: LoadTest, config: Config) -> None:
        air = self._world.air
        if config is not self._config or not air.is_on(self._antenna):
            return

        self._status.loads_sent.append(Load(neighbour=test.neighbour, start_s=test.start_s, kbps=test.kbps))
        other = self._world.mesh.router_of(test.neighbour)
        if other and air.carries(self._antenna, other.antenna):
            kbps = min(test.kbps, air.throughput_kbps(self._antenna, other.antenna))
            other.take_load(self._device, test.start_s, kbps)
            air.occupy(self._antenna, self._world.now_s, test.duration_s)

    def _note_load(self, sender: str, start_s: float, kbps: float) -> None:
        self._status.loads_received.append(Load(neighbour=sender, start_s=start_s, kbps=kbps))
