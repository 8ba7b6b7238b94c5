"""Load tests: a burst of signed UDP to one neighbour, who counts what arrives. `mesh.py` is the caller."""

import re
import select
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from agent.errors import SetupError
from agent.hardware.background import Worker
from agent.protocol import (
    LOAD_PORT,
    SIGNATURE_BYTES,
    Identity,
    Load,
    LoadTest,
    mesh_address,
    sign,
    signed_content,
)

DATAGRAM = re.compile(rb"load1 ([A-Za-z0-9_-]{1,64}) (\d{1,12}\.\d{3}) (\d{1,2}\.\d{3}) +")
DATAGRAM_BYTES = 1400
LEAST_DATAGRAMS = 50  # at a low rate they are smaller, so that a single loss does not decide
SHORTEST_BYTES = 128
LATEST_START_S = 0.25  # any later, and it would run into the next link's test
OVER_AFTER_S = 1.0
LOOK_EVERY_S = 0.5


@dataclass
class Arrivals:
    duration_s: float
    first_s: float
    last_s: float = 0.0
    size_bytes: int = 0

    @property
    def kbps(self) -> float:
        """What queued on the way took longer, and counts as slower."""
        return _kbps(self.size_bytes, max(self.duration_s, self.last_s - self.first_s))


class LoadTester:
    def __init__(self, identity: Identity, interface: str) -> None:
        self._identity = identity
        self._interface = interface
        self._tests: list[LoadTest] = []
        self._sent: list[Load] = []
        self._arriving: dict[tuple[str, float], Arrivals] = {}  # by sender and start
        self._lock = threading.Lock()
        self._socket = _listener()
        self._worker = Worker("load test", self._work)
        self._worker.start()

    def plan(self, tests: Sequence[LoadTest]) -> None:
        with self._lock:
            self._tests = sorted(
                (each for each in tests if each.start_s > time.time()), key=lambda each: each.start_s
            )

    def collect(self) -> tuple[list[Load], list[Load]]:
        """What was sent, and what was received, in the tests that have ended since the last call."""
        with self._lock:
            sent, self._sent = self._sent, []
            ended = [
                key for key, each in self._arriving.items() if time.monotonic() > each.last_s + OVER_AFTER_S
            ]
            received = [
                Load(neighbour=sender, start_s=start_s, kbps=self._arriving.pop((sender, start_s)).kbps)
                for sender, start_s in ended
            ]
        return sent, received

    def close(self) -> None:
        self._worker.stop()
        self._socket.close()

    def _work(self) -> float:
        with self._lock:
            wait_s = self._tests[0].start_s - time.time() if self._tests else LOOK_EVERY_S
            due = self._tests.pop(0) if wait_s <= 0 else None

        if due is None:
            self._listen(min(wait_s, LOOK_EVERY_S))
        elif -wait_s <= LATEST_START_S:
            self._send(due)
        return 0.0

    def _listen(self, wait_s: float) -> None:
        if not select.select([self._socket], [], [], wait_s)[0]:
            return

        datagram, now_s = self._socket.recv(2048), time.monotonic()
        if match := DATAGRAM.fullmatch(signed_content(datagram, self._identity.site_key) or b""):
            with self._lock:
                key = match[1].decode(), float(match[2])
                arrivals = self._arriving.setdefault(key, Arrivals(float(match[3]), now_s))
                arrivals.last_s = now_s
                arrivals.size_bytes += len(datagram)

    def _send(self, test: LoadTest) -> None:
        total_bytes = test.kbps * 125 * test.duration_s
        size_bytes = int(min(max(total_bytes / LEAST_DATAGRAMS, SHORTEST_BYTES), DATAGRAM_BYTES))
        heading = f"load1 {self._identity.device} {test.start_s:.3f} {test.duration_s:.3f} ".encode()
        datagram = sign(heading.ljust(size_bytes - SIGNATURE_BYTES), self._identity.site_key)

        sent_bytes, began_s = 0, time.monotonic()
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface.encode())
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_DONTROUTE, 1)  # this very link
            udp.settimeout(test.duration_s)
            while sent_bytes < total_bytes and (spent_s := time.monotonic() - began_s) < test.duration_s:
                time.sleep(max(0.0, test.duration_s * sent_bytes / total_bytes - spent_s))
                sent_bytes += udp.sendto(datagram, (mesh_address(test.neighbour), LOAD_PORT))

        sent = Load(neighbour=test.neighbour, start_s=test.start_s, kbps=_kbps(sent_bytes, test.duration_s))
        with self._lock:
            self._sent.append(sent)


def _kbps(size_bytes: int, duration_s: float) -> float:
    return round(size_bytes / 125 / max(duration_s, 1e-3), 1)


def _listener() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**21)
        udp.bind(("", LOAD_PORT))
    except OSError as error:
        udp.close()
        raise SetupError(
            f"UDP port {LOAD_PORT} cannot be used ({error.strerror}). Stop the other agent first."
        ) from error
    return udp
