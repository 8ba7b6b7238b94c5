"""The uplink to the controller: finds the broker, and reconnects with exponential backoff and jitter."""

import logging
import math
import random
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Protocol

from agent.hardware import Clock
from agent.protocol import Ack, Batch, Config, Identity, reports_topic
from agent.uplink.connection import Connection, RefusedError
from agent.uplink.discovery import Address

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 15.0

log = logging.getLogger(__name__)


class Uplink(Protocol):
    @property
    def connected(self) -> bool: ...

    def poll(self) -> Sequence[Ack | Config]:
        """Keep the connection up, and return what has arrived."""

    def send(self, batch: Batch) -> None:
        """Try once. Only an `Ack` says that it arrived."""

    def sleep(self) -> None:
        """The radio is about to go off. The next `poll` follows its return."""

    def close(self) -> None: ...


class MqttUplink:
    """`locate` is asked where the broker is, when it is neither where it was nor at the identity's hosts.

    Connecting blocks `poll`, unless `in_background`. `hold_while_asleep` keeps the connection open while
    the radio is off, which only a simulated radio allows.
    """

    def __init__(
        self,
        identity: Identity,
        clock: Clock,
        *,
        locate: Callable[[], Address | None] | None = None,
        in_background: bool = False,
        hold_while_asleep: bool = False,
        keepalive_s: int = 30,
    ) -> None:
        self._identity = identity
        self._clock = clock
        self._locate = locate
        self._in_background = in_background
        self._hold_while_asleep = hold_while_asleep
        self._keepalive_s = keepalive_s
        self._random = random.Random(identity.device)

        self._connection: Connection | None = None
        self._dialling: Future[Connection | None] | None = None
        self._retry_s = -math.inf
        self._backoff_s = FIRST_RETRY_S
        self.address: Address | None = None  # where the broker last was
        self.problem: str | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None and self._connection.is_open

    def fileno(self) -> int:
        """The socket to wait on, or -1."""
        return self._connection.fileno() if self._connection else -1

    def poll(self) -> Sequence[Ack | Config]:
        if not self.connected:
            self._reconnect()
        return self._connection.poll() if self._connection else ()

    def send(self, batch: Batch) -> None:
        if self._connection:
            self._connection.publish(reports_topic(batch.device), batch)

    def sleep(self) -> None:
        if not self._hold_while_asleep:
            self._hang_up(asleep=True)

    def close(self) -> None:
        self._hang_up(asleep=False)

    def _hang_up(self, *, asleep: bool) -> None:
        if self._dialling:
            self._dialling.add_done_callback(_discard)
        if self._connection:
            self._connection.close(asleep=asleep)
        self._connection = self._dialling = None
        self._retry_s = -math.inf
        self._backoff_s = FIRST_RETRY_S

    def _reconnect(self) -> None:
        self._connection = None
        if self._dialling is None and self._clock.monotonic_s() >= self._retry_s:
            self._dialling = Future()
            if self._in_background:
                threading.Thread(target=self._dial, args=[self._dialling], name="dial", daemon=True).start()
            else:
                self._dial(self._dialling)

        if self._dialling and self._dialling.done():
            self._connection, self._dialling = self._dialling.result(), None
            self._backoff_s = FIRST_RETRY_S if self._connection else min(2 * self._backoff_s, LONGEST_RETRY_S)
            # Spread out, so that a site does not come back all at once.
            self._retry_s = self._clock.monotonic_s() + self._backoff_s * self._random.uniform(0.5, 1)

    def _dial(self, outcome: Future[Connection | None]) -> None:
        connection = None
        try:
            connection = self._connect()
        finally:
            outcome.set_result(connection)

    def _connect(self) -> Connection | None:
        problems = []
        for address in self._addresses():
            try:
                connection = Connection(self._identity, address, self._keepalive_s)
            except (OSError, ValueError) as error:
                problems.append(_explain(address, error))
            else:
                if self.problem or address != self.address:
                    log.info("Connected to the broker at %s:%d.", *address)
                self.address = address
                self.problem = None
                return connection

        problem = (
            " ".join(problems) or "No controller answered. Is `meshproof serve` running on this network?"
        )
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem
        return None

    def _addresses(self) -> Iterator[Address]:
        given = (Address(host, self._identity.port) for host in self._identity.hosts)
        known = dict.fromkeys([self.address, *given])
        yield from filter(None, known)

        located = self._locate() if self._locate else None
        if located and located not in known:
            yield located


def _discard(dialling: Future[Connection | None]) -> None:
    if connection := dialling.result():
        connection.close()


def _explain(address: Address, error: Exception) -> str:
    broker = f"The broker at {address.host}:{address.port}"
    if isinstance(error, RefusedError):
        return f"{broker} refused this device ({error}). If it was revoked, provision a new card."
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{broker} is not this site's ({error.verify_message}). Serve the site that made this card."
    return f"{broker} cannot be reached ({error}). Is `meshproof serve` running, and its port open?"
