"""The mesh on a real kernel: routes from `routes.py`, the relay, the gate and the load tests, as one part."""

import logging
import time
from contextlib import ExitStack, closing
from pathlib import Path

from agent.errors import SetupError
from agent.hardware import Forwarding
from agent.hardware.background import Worker
from agent.hardware.gate import Gate
from agent.hardware.load import LoadTester
from agent.hardware.relay import Relay
from agent.hardware.routes import KernelRoutes, Wanted, onward_hops
from agent.hardware.sysfs import number_at
from agent.protocol import Config, Identity, MeshStatus
from agent.timetable import Timetable

LOOK_EVERY_S = 5.0
CLOSING_S = 2.0

log = logging.getLogger(__name__)


class KernelMesh:
    def __init__(
        self, identity: Identity, interface: str, cable: str, time_server: str | None = None
    ) -> None:
        self._time_server = time_server  # where it is not the broker's host
        self._carrier = Path("/sys/class/net") / cable / "carrier"
        self._routes = KernelRoutes(identity.device, interface)
        self._wanted = Wanted()
        self._done = Wanted()  # another object, since even nothing must be installed once
        self._next_hop: str | None = None
        self._routes_problem: str | None = None

        with ExitStack() as stack:
            self._relay = stack.enter_context(closing(Relay()))
            self._gate = stack.enter_context(closing(Gate(interface)))
            self._loads = stack.enter_context(closing(LoadTester(identity, interface)))
            self._stack = stack.pop_all()
        self._worker = Worker("mesh", self.refresh)
        self._worker.start()

    @property
    def problem(self) -> str | None:
        return self._routes_problem or self._gate.problem

    def has_cable(self) -> bool:
        return number_at(self._carrier) == 1

    def follow(self, config: Config) -> None:
        timetable = Timetable(config)
        self._gate.hold_for(timetable if timetable.send_slots else None)
        self._loads.plan(config.load_tests)
        self._relay.frame_s = timetable.frame_s or 0.0
        self._want(self._wanted._replace(frame_s=timetable.frame_s or 0.0))

    def install(self, forwarding: Forwarding) -> None:
        self._want(self._wanted._replace(forwarding=forwarding))

    def serve(self, broker: tuple[str, int] | None) -> None:
        """Be a gateway to this broker, or with None no longer."""
        self._relay.broker = broker
        self._want(
            self._wanted._replace(controller_host=(self._time_server or broker[0]) if broker else None)
        )

    def is_installed(self) -> bool:
        return self._done is self._wanted

    def next_hop(self) -> str | None:
        return self._next_hop

    def collect(self) -> MeshStatus:
        in_slot, out_of_slot = self._gate.collect()
        sent, received = self._loads.collect()
        return MeshStatus(
            packets_in_slot=in_slot, packets_out_of_slot=out_of_slot, loads_sent=sent, loads_received=received
        )

    def refresh(self) -> float:
        """Bring the kernel in line, and read our next hop back. Returns the seconds until the next look."""
        wanted = self._wanted
        try:
            self._routes.apply(wanted)
            self._routes_problem = None
        except SetupError as error:
            problem = f"The routes cannot be installed: {error}."
            if problem != self._routes_problem:
                log.warning("%s", problem)
            self._routes_problem = problem

        before, after = onward_hops(self._done.forwarding), onward_hops(wanted.forwarding)
        self._relay.hang_up({address for address, hop in before.items() if after.get(address) != hop})
        self._next_hop = self._routes.next_hop(wanted.forwarding.rank)
        if wanted.forwarding.rank is not None and not (self._next_hop or wanted.controller_host):
            self._routes.forget()  # the kernel has lost them, as when a radio was down for a moment
        self._done = wanted
        return LOOK_EVERY_S

    def close(self) -> None:
        """The routes stay, so that the kernel goes on forwarding. But only a running agent is a gateway."""
        self.serve(None)
        deadline_s = time.monotonic() + CLOSING_S
        while not self.is_installed() and time.monotonic() < deadline_s:
            time.sleep(0.01)
        self._worker.stop()
        self._stack.close()

    def _want(self, wanted: Wanted) -> None:
        if wanted != self._wanted:
            self._wanted = wanted
            self._worker.nudge()
