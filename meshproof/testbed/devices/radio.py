"""A radio whose packets cross the simulated air."""

from collections.abc import Sequence

from agent.hardware import Datagram
from meshproof.testbed.devices.part import Board, SwitchedPart
from meshproof.testbed.world.air import Antenna

STARTING_S = (0.05, 0.2)
MOST_DBM = 20.0
BROADCAST_S = 0.003  # at 1 Mbit/s: a probe, and as much of Babel's as goes with one


class SimulatedRadio(SwitchedPart):
    def __init__(self, board: Board, antenna: Antenna, planned_dbm: float | None = None) -> None:
        """The antenna's own power is what it sends with when it is set to `planned_dbm`."""
        super().__init__(board, "radio", STARTING_S)
        self.antenna = antenna
        self.in_frame = False  # it is meant to keep to TDMA slots
        self._tx_dbm = MOST_DBM
        self._planned_dbm = _within_reach(planned_dbm)
        self._has_slept = False
        self._world = board.world
        self._world.air.mount(antenna)

    def set_power(self, tx_dbm: float | None) -> None:
        self._tx_dbm = _within_reach(tx_dbm)
        self._world.air.turn_down(self.antenna, 0.0 if tx_dbm is None else self._planned_dbm - self._tx_dbm)

    def tx_dbm(self) -> float | None:
        return self._tx_dbm

    def is_one_hop(self) -> bool:
        return True

    def send(self, payload: bytes) -> bool:
        defects, world = self._board.defects, self._world

        def transmit() -> None:
            world.air.send(self.antenna, payload, world.now_s)
            world.air.occupy(
                self.antenna, world.now_s, BROADCAST_S / world.site.settings.network.broadcast_mbps
            )

        if defects.late_share and self.in_frame and self._board.rng.random() < defects.late_share:
            world.timeline.at(world.now_s + defects.late_by_s, transmit)
        else:
            transmit()
        return self._is_on

    def receive(self) -> Sequence[Datagram]:
        self._world.air.deliver(self._world.now_s)
        stamp = self._board.clock.monotonic_at
        datagrams = [
            Datagram(payload, stamp(time_s), rssi_dbm, "simulated")
            for payload, time_s, rssi_dbm in self.antenna.inbox
        ]
        self.antenna.inbox.clear()
        return datagrams

    def _become(self, on: bool) -> None:
        super()._become(on)
        self._world.air.switch(self.antenna, on)
        # At first it has been on since it was put up, which is not simulated.
        if on and self._has_slept:
            self._world.mesh.note_wake(self.antenna)
        self._has_slept |= not on


def _within_reach(tx_dbm: float | None) -> float:
    return MOST_DBM if tx_dbm is None else min(tx_dbm, MOST_DBM)
