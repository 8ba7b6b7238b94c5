"""The controller that a rehearsal talks to: a real `meshproof serve`, with its broker, on loopback."""

import json
import mmap
import ssl
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol

import httpx

from agent.protocol import ClockState, Identity
from agent.uplink.mqtt import MqttUplink
from controller.core.children import Child
from controller.serve import Ready
from meshproof.testbed.api import Api, ControllerError
from meshproof.testbed.devices.uplink import Line
from planner.core.private import ensure_private_file
from planner.model.site import Site

LOOPBACK = "127.0.0.1"
READY_WITHIN_S = 180.0
ANSWER_WITHIN_S = 300.0
STOP_WITHIN_S = 5.0
KEEPALIVE_S = 65_535  # MQTT's longest: a simulated Pi is not stepped while the replanning runs


class Station(Protocol):
    installer: Api
    operator: Api

    def set_time(self, now_s: float) -> None: ...

    def dial(self, identity: Identity) -> Line: ...

    def expect_answer(self, overdue: bool) -> None:
        """Called while an answer is awaited. Raises `ControllerError` if none will come."""


class ServedStation:
    def __init__(self, child: Child, log: Path, ready: Ready, clock: mmap.mmap, client: httpx.Client) -> None:
        self.ready = ready
        self.installer = Api(client, ready.installer_token)
        self.operator = Api(client, ready.operator_token)
        self._child = child
        self._log = log
        self._clock = clock

    def set_time(self, now_s: float) -> None:
        self._clock[:] = struct.pack("<d", now_s)

    def dial(self, identity: Identity) -> Line:
        card = identity.model_copy(update={"hosts": [LOOPBACK], "port": self.ready.broker_port})
        return MqttUplink(card, _RealClock(), keepalive_s=KEEPALIVE_S)

    def expect_answer(self, overdue: bool) -> None:
        _expect_answer(self._child, self._log, overdue)


@contextmanager
def serve(site: Site, now_s: float) -> Iterator[ServedStation]:
    """The child is tied to this process, so it ends with it however that ends."""
    clock_path = site.folder / "clock"
    log = site.folder / "controller.log"
    clock_path.write_bytes(struct.pack("<d", now_s))
    command = [sys.executable, "-P", "-m", "meshproof", "serve", str(site.path.absolute()), "--json"]
    command += ["--host", LOOPBACK, "--port", "0", "--broker-port", "0", "--simulated-clock", str(clock_path)]
    command += ["--broker", ""]  # or MESHPROOF_BROKER would send simulated reports to a real broker

    with ExitStack() as stack:
        clock_file = stack.enter_context(clock_path.open("r+b"))
        clock = stack.enter_context(mmap.mmap(clock_file.fileno(), struct.calcsize("<d")))
        ensure_private_file(log)  # it will hold the tokens
        child = Child(command, stack.enter_context(log.open("ab")))
        stack.callback(child.stop, STOP_WITHIN_S)

        ready = _await_ready(child, log)
        tls = ssl.create_default_context(cafile=ready.ca_path)
        client = httpx.Client(base_url=ready.url, verify=tls, timeout=ANSWER_WITHIN_S, trust_env=False)
        yield ServedStation(child, log, ready, clock, stack.enter_context(client))


def _await_ready(child: Child, log: Path) -> Ready:
    deadline_s = time.monotonic() + READY_WITHIN_S
    while True:
        for line in log.read_bytes().splitlines(keepends=True):
            if line.startswith(b"{") and line.endswith((b"}\n", b"}\r\n")):
                return Ready(**json.loads(line))
        _expect_answer(child, log, overdue=time.monotonic() > deadline_s)
        time.sleep(0.05)


def _expect_answer(child: Child, log: Path, overdue: bool) -> None:
    if not child.running:
        raise ControllerError(f"The controller has stopped; {log} says why.")
    if overdue:
        raise ControllerError(f"The controller does not answer; {log} may say why.")


class _RealClock:
    """Dialling is tried again in real time, since simulated time stands still until it works."""

    boot = "testbed"

    def monotonic_s(self) -> float:
        return time.monotonic()

    def time_s(self) -> float:
        return time.time()

    def state(self) -> ClockState:
        return ClockState(synced=False)
