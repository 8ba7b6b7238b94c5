"""How reports cross the air: hop by hop, by the routes that each Pi has installed or else by Babel's.

Each hop waits for its sender's slot and for the channel, and then takes the channel from all in earshot, for
as long as its link's strength needs. A link that is good enough for the mesh loses no report, since
the radios try again. `SimulatedMesh` calls it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from meshproof.testbed.world.air import Air, Antenna
from meshproof.testbed.world.timeline import Timeline

FORWARDING_S = 0.002
LONGEST_QUEUE_S = 10.0  # what would wait longer for the channel is dropped

# After its radios come on, Babel needs a few hellos for each link, and then passes routes on hop by hop.
# These follow `benchmarks.mesh babel`.
BABEL_FIRST_S = 6.0
BABEL_HOP_S = 0.7

Path = Sequence[Antenna]  # from a node to the one that has the laptop


@dataclass(eq=False)
class Router:
    antenna: Antenna
    address: str
    hold: Callable[[], float]  # how long a packet must wait from now, for one of its slots
    take_load: Callable[[str, float, float], None]  # a load test's sender, start and kbit/s
    onward: dict[tuple[str, int], str | None] = field(default_factory=dict)  # by source and rank


class Mesh:
    def __init__(self, air: Air, timeline: Timeline) -> None:
        self._air = air
        self._timeline = timeline
        self._by_device: dict[str, Router] = {}
        self._by_antenna: dict[Antenna, Router] = {}
        self._woke_s: dict[Antenna, float] = {}

    def add(self, device: str, router: Router) -> None:
        self._by_device[device] = self._by_antenna[router.antenna] = router

    def note_wake(self, antenna: Antenna) -> None:
        self._woke_s[antenna] = self._timeline.now_s

    def router_of(self, device: str) -> Router | None:
        return self._by_device.get(device)

    def address_of(self, antenna: Antenna) -> str | None:
        router = self._by_antenna.get(antenna)
        return router.address if router else None

    def planned_path(self, source: str, rank: int) -> Path | None:
        """None unless every Pi on the way has this route installed, and can reach the next."""
        router = self._by_device[source]
        path = [router.antenna]
        while not router.antenna.wired:
            onward = self._by_device.get(router.onward.get((source, rank)) or "")
            if onward is None or onward.antenna in path or not self._air.carries(path[-1], onward.antenna):
                return None
            router = onward
            path.append(router.antenna)
        return path if (source, rank) in router.onward or len(path) == 1 else None

    def found_path(self, antenna: Antenna) -> Path | None:
        """The way that needs no plan, once it has had the time to form."""
        path = self._air.shortest_path(antenna)
        if path is None or len(path) == 1:
            return path

        woken = ((hops, self._woke_s[each]) for hops, each in enumerate(path) if each in self._woke_s)
        ready_s = max((woke_s + BABEL_FIRST_S + BABEL_HOP_S * hops for hops, woke_s in woken), default=0.0)
        return path if self._timeline.now_s >= ready_s else None

    def carry(self, path: Path, size_bytes: int, arrive: Callable[[], None], *, held: bool = True) -> None:
        """Calls `arrive` when it does, which it may never."""
        if len(path) == 1:
            arrive()
            return

        send = partial(self._send, path, size_bytes, arrive, held)
        if wait_s := self._by_antenna[path[0]].hold() if held else 0.0:
            self._timeline.at(self._timeline.now_s + wait_s, send)
        else:
            send()

    def _send(self, path: Path, size_bytes: int, arrive: Callable[[], None], held: bool) -> None:
        air, now_s = self._air, self._timeline.now_s
        start_s = max(now_s, air.free_from_s(path[0]), air.free_from_s(path[1]))
        if air.carries(path[0], path[1]) and start_s - now_s <= LONGEST_QUEUE_S:
            airtime_s = size_bytes / 125 / air.throughput_kbps(path[0], path[1])
            air.occupy(path[0], now_s, airtime_s)
            onward = partial(self.carry, path[1:], size_bytes, arrive, held=held)
            self._timeline.at(start_s + airtime_s + FORWARDING_S, onward)
