"""What the agent needs of a device: one small Protocol for each part. Start here.

The real back ends are beside this file, and `agent.device` chooses among them.

No method blocks. Hardware stamps things with the monotonic clock, and the agent turns those stamps into
Unix time as it reports, so a clock that is stepped never leaves a report on two time scales.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from agent.protocol import ClockState, Config, GpsFix, MeshStatus, RouteTable
from agent.vision.sight import Sight

__all__ = [
    "Camera",
    "Clock",
    "Datagram",
    "Forwarding",
    "Gps",
    "Hardware",
    "Mesh",
    "Power",
    "PowerState",
    "Radio",
    "Sight",
    "Switched",
    "Tunable",
]


class Clock(Protocol):
    @property
    def boot(self) -> str:
        """Changes whenever the monotonic clock starts again."""

    def monotonic_s(self) -> float: ...

    def time_s(self) -> float:
        """Unix time. It runs at the monotonic clock's rate, but may be stepped."""

    def state(self) -> ClockState: ...


class Switched(Protocol):
    def switch(self, on: bool) -> None:
        """Ask for a state. The part may take a while to reach it, or never do."""

    def is_on(self) -> bool:
        """The state that the part is really in."""


class Camera(Switched, Protocol):
    def collect(self) -> Sight:
        """Its state now, and what it has seen since the last call."""


class Datagram(NamedTuple):
    payload: bytes
    arrived_s: float
    rssi_dbm: float | None = None
    rssi_source: str | None = None


class Radio(Switched, Protocol):
    def is_one_hop(self) -> bool:
        """False where an access point or a mesh would forward probes, so that they would prove nothing."""

    def send(self, payload: bytes) -> bool:
        """Broadcast to the neighbours, and say whether it left."""

    def receive(self) -> Sequence[Datagram]:
        """What has arrived since the last call, oldest first."""


@runtime_checkable
class Tunable(Protocol):
    """A radio whose power can be set."""

    def set_power(self, tx_dbm: float | None) -> None:
        """None is the radio's own choice."""

    def tx_dbm(self) -> float | None:
        """The power that it really has, where it says."""


class Forwarding(NamedTuple):
    table: RouteTable = RouteTable()
    gone: frozenset[str] = frozenset()  # neighbours to whom nothing is to be handed
    rank: int | None = None  # which of the table's routes our own traffic takes; None for Babel's


class Mesh(Protocol):
    """What carries traffic between the radios: our own, and what we relay."""

    def follow(self, config: Config) -> None:
        """Hold traffic for this config's frame, and carry out its load tests."""

    def install(self, forwarding: Forwarding) -> None: ...

    def is_installed(self) -> bool:
        """Whether the last `install` is done with."""

    def next_hop(self) -> str | None:
        """The address of the neighbour to whom our reports really go. None if they do not go by the mesh."""

    def collect(self) -> MeshStatus:
        """Its counts since the last call."""


class Gps(Protocol):
    def fix(self) -> GpsFix | None:
        """The position now; never an old one."""


class PowerState(NamedTuple):
    battery_fraction: float | None = None
    temperature_c: float | None = None
    undervoltage: bool | None = None


class Power(Protocol):
    def state(self) -> PowerState: ...

    def can_halt(self) -> bool: ...

    def halt(self, duration_s: float) -> None:
        """Power the board off, to boot again after this long."""


@dataclass(frozen=True)
class Hardware:
    clock: Clock
    radio: Radio
    power: Power
    camera: Camera | None = None
    gps: Gps | None = None
    simulated: bool = False
    wired: bool = False  # the uplink may work without the radio
    problems: Callable[[], Iterable[str | None]] = tuple  # what is wrong with the parts, for the operator
    mesh: Mesh | None = None  # without one, the agent uses whatever network it has
