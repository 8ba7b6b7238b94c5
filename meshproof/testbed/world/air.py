"""The shared radio channel: CSMA with collisions and capture, over the levels of `propagation.py`.

A sender defers to the packets that it can hear, so only hidden terminals collide. Of two packets that
overlap, a receiver keeps one that is stronger by `CAPTURE_DB`. That is so for probes. Reports are only
charged for the time that they take, in `mesh.py`. `SimulatedRadio` and `MountedPi` call it too.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from meshproof.testbed.world import propagation
from meshproof.testbed.world.conditions import Transceiver
from meshproof.testbed.world.ground import Floats, Ground, Point

AIRTIME_S = 0.0003
CARRIER_SENSE_DBM = -85.0
CAPTURE_DB = 6.0  # the stronger of two overlapping packets survives if it leads by this much
AUDIBLE_DBM = -99.0
MEAN_LATENCY_S = 0.0002  # from the sender's program to the air
INBOX_PACKETS = 8192
MESH_DELIVERY = 0.5  # with retries, the mesh carries a connection over a link this good
MESH_DBM = propagation.level_for_dbm(MESH_DELIVERY)


class Arrival(NamedTuple):
    payload: bytes
    time_s: float
    rssi_dbm: float


@dataclass(eq=False)
class Antenna:
    spot: int
    radio: Transceiver
    loss_db: float = 0.0  # on sending and on receiving
    wired: bool = False  # the controller's laptop is plugged in here
    turned_down_db: float = 0.0  # on sending alone
    inbox: deque[Arrival] = field(default_factory=lambda: deque(maxlen=INBOX_PACKETS))


@dataclass
class _Packet:
    sender: int
    payload: bytes
    start_s: float
    receivers: NDArray[np.intp]
    rssi_dbm: Floats


class Air:
    def __init__(self, ground: Ground, rng: np.random.Generator, frequency_mhz: float) -> None:
        self.laptop_is_everywhere = False  # someone carries it past every radio that is on
        self._ground = ground
        self._rng = rng
        self._frequency_mhz = frequency_mhz
        self._spots: dict[tuple[float, float, float], int] = {}  # by place and height
        self._excess_db: list[Floats] = []  # from each spot to those before it
        self._rows: dict[Antenna, int] = {}
        self._antennas: list[Antenna] = []
        self._on = np.zeros(0, bool)
        self._levels_dbm: Floats | None = None
        self._linked: NDArray[np.int32] | None = None  # each radio's next hop on a shortest path
        self._free_from_s = np.zeros(0)  # the channel, at each radio
        self._packets: list[_Packet] = []  # on the air
        self._spells: dict[int, tuple[float, Floats]] = {}  # by sender: until when, and each link's loss

    def spot_at(self, point: Point, height_m: float = 0.0) -> int:
        """Shadowing belongs to the two places, so a second radio on the same spot meets the same."""
        spot = (*point, height_m if self._ground.relief else 0.0)
        if spot not in self._spots:
            self._spots[spot] = len(self._spots)
            spots = np.array(list(self._spots), float)
            self._excess_db.append(
                propagation.excess_loss_db(self._ground, point, spots[:-1, :2], self._rng, spots[:, 2])
            )
        return self._spots[spot]

    def mount(self, antenna: Antenna) -> None:
        self._rows[antenna] = len(self._antennas)
        self._antennas.append(antenna)
        self._on = np.append(self._on, False)
        self._free_from_s = np.append(self._free_from_s, 0.0)
        self._levels_dbm = self._linked = None
        self._spells.clear()

    def move(self, antenna: Antenna, spot: int) -> None:
        antenna.spot = spot
        self._levels_dbm = self._linked = None

    def weaken(self, antenna: Antenna, loss_db: float) -> None:
        antenna.loss_db += loss_db
        self._levels_dbm = self._linked = None

    def turn_down(self, antenna: Antenna, by_db: float) -> None:
        if by_db != antenna.turned_down_db:
            antenna.turned_down_db = by_db
            self._levels_dbm = self._linked = None

    def cut(self, one: Antenna, other: Antenna) -> None:
        """Something comes between their two places, for good."""
        if one.spot != other.spot:
            earlier, later = sorted((one.spot, other.spot))
            self._excess_db[later][earlier] += propagation.BARRED_DB
            self._levels_dbm = self._linked = None

    def switch(self, antenna: Antenna, on: bool) -> None:
        if self.is_on(antenna) != on:
            self._on[self._rows[antenna]] = on
            self._linked = None

    def is_on(self, antenna: Antenna) -> bool:
        return bool(self._on[self._rows[antenna]])

    def levels_dbm(self, antennas: list[Antenna]) -> Floats:
        """The mean strength from each of `antennas` (rows) at each of them (columns)."""
        rows = [self._rows[antenna] for antenna in antennas]
        return self._levels()[np.ix_(rows, rows)]

    def reaches_controller(self, antenna: Antenna) -> bool:
        """Whether radios that are on make a path from here to the controller's laptop."""
        return self.shortest_path(antenna) is not None

    def shortest_path(self, antenna: Antenna) -> list[Antenna] | None:
        """From here to the radio that has the laptop."""
        if antenna.wired or self.laptop_is_everywhere:
            return [antenna] if antenna.wired or self.is_on(antenna) else None
        if self._linked is None:
            self._linked = self._find_linked()

        rows = [self._rows[antenna]]
        while (row := self._linked[rows[-1]]) >= 0:
            rows.append(row)
        return [self._antennas[row] for row in rows] if len(rows) > 1 else None

    def carries(self, one: Antenna, other: Antenna) -> bool:
        """Whether both are on, and their link is good enough for the mesh."""
        a, b, levels = self._rows[one], self._rows[other], self._levels()
        return bool(self._on[a] and self._on[b] and min(levels[a, b], levels[b, a]) > MESH_DBM)

    def throughput_kbps(self, sender: Antenna, receiver: Antenna) -> float:
        return propagation.throughput_kbps(self._levels()[self._rows[sender], self._rows[receiver]])

    def free_from_s(self, antenna: Antenna) -> float:
        """When the channel will have carried all that is waiting within earshot of this radio."""
        return float(self._free_from_s[self._rows[antenna]])

    def occupy(self, antenna: Antenna, now_s: float, airtime_s: float) -> None:
        sender = self._rows[antenna]
        deferring = self._levels()[sender] > CARRIER_SENSE_DBM
        deferring[sender] = True
        self._free_from_s[deferring] = np.maximum(self._free_from_s[deferring], now_s) + airtime_s

    def send(self, antenna: Antenna, payload: bytes, now_s: float) -> None:
        self.deliver(now_s)
        sender = self._rows[antenna]
        levels = self._levels()
        if not self._on[sender]:
            return

        receivers = np.flatnonzero((levels[sender] > AUDIBLE_DBM) & self._on)
        losses = self._spell_losses(sender, now_s)[receivers]
        rssi_dbm = propagation.receive(levels[sender, receivers], losses, self._rng)
        start_s = self._when_clear(sender, now_s + self._rng.exponential(MEAN_LATENCY_S))
        packet = _Packet(sender, payload, start_s, receivers, rssi_dbm)

        for other in self._packets:
            if abs(other.start_s - start_s) < AIRTIME_S:
                self._interfere(packet, other.sender)
                self._interfere(other, sender)
        self._packets.append(packet)

    def deliver(self, now_s: float) -> None:
        """Put the packets that have ended by now in their receivers' inboxes."""
        ended = [packet for packet in self._packets if packet.start_s + AIRTIME_S <= now_s]
        if not ended:
            return

        self._packets = [packet for packet in self._packets if packet.start_s + AIRTIME_S > now_s]
        for packet in ended:
            decoded = np.isfinite(packet.rssi_dbm)
            readings = np.rint(packet.rssi_dbm[decoded]).tolist()
            for receiver, rssi_dbm in zip(packet.receivers[decoded].tolist(), readings, strict=True):
                antenna = self._antennas[receiver]
                antenna.inbox.append(
                    Arrival(packet.payload, packet.start_s + AIRTIME_S, rssi_dbm - antenna.radio.keener_db)
                )

    def _spell_losses(self, sender: int, now_s: float) -> Floats:
        if sender not in self._spells or now_s >= self._spells[sender][0]:
            losses = propagation.spell_losses(self._levels()[sender], self._rng)
            self._spells[sender] = now_s + propagation.BURST_S, losses
        return self._spells[sender][1]

    def _when_clear(self, sender: int, start_s: float) -> float:
        """A sender waits for the packets that it can hear, so only hidden senders collide."""
        levels = self._levels()
        for other in sorted(self._packets, key=lambda packet: packet.start_s):
            audible = other.sender == sender or levels[other.sender, sender] > CARRIER_SENSE_DBM
            if audible and abs(other.start_s - start_s) < AIRTIME_S:
                start_s = other.start_s + AIRTIME_S * self._rng.uniform(1.1, 1.5)
        return start_s

    def _interfere(self, packet: _Packet, interferer: int) -> None:
        too_weak = packet.rssi_dbm < self._levels()[interferer, packet.receivers] + CAPTURE_DB
        packet.rssi_dbm[too_weak | (packet.receivers == interferer)] = -np.inf

    def _levels(self) -> Floats:
        if self._levels_dbm is None:
            self._levels_dbm = self.levels_among(self._antennas)
        return self._levels_dbm

    def levels_among(self, antennas: list[Antenna]) -> Floats:
        """As `levels_dbm`, but worked out afresh, so that they need not be mounted."""
        spots = np.array([antenna.spot for antenna in antennas])
        excess_db = np.zeros((len(spots), len(spots)))
        for row, spot in enumerate(spots.tolist()):
            earlier = spots < spot
            excess_db[row, earlier] = excess_db[earlier, row] = self._excess_db[spot][spots[earlier]]

        places = np.array(list(self._spots))[spots, :2]
        radios = [antenna.radio for antenna in antennas]
        own_db = np.array([[antenna.loss_db] for antenna in antennas])

        levels = propagation.open_levels_dbm(places, radios, self._frequency_mhz)
        levels -= excess_db + own_db + own_db.T
        levels -= [[antenna.turned_down_db] for antenna in antennas]
        np.fill_diagonal(levels, -np.inf)
        return levels

    def _find_linked(self) -> NDArray[np.int32]:
        carries = (self._levels() > MESH_DBM) & self._on
        wired = np.flatnonzero(np.array([antenna.wired for antenna in self._antennas]) & self._on)
        if not len(wired):
            return np.full(len(self._on), -1, np.int32)
        _, before, _ = dijkstra(carries & carries.T, indices=wired, return_predecessors=True, min_only=True)
        return np.asarray(before, np.int32)
