"""The uplink to the controller: finds the broker, and reconnects with exponential backoff and jitter."""

import logging
import math
import random
import ssl
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Protocol, runtime_checkable

from agent.hardware import Clock
from agent.protocol import (
    CONTROLLER_ADDRESS,
    CONTROLLER_PORT,
    URGENT,
    Ack,
    Batch,
    Config,
    Identity,
    Piece,
    PieceRequest,
    reports_topic,
)
from agent.uplink.connection import Connection, RefusedError
from agent.uplink.discovery import Address

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 15.0
ROUTE_RETRY_S = 0.3  # a planned route that keeps failing is given up, so it needs no backoff
OVER_THE_MESH = Address(CONTROLLER_ADDRESS, CONTROLLER_PORT)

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


@runtime_checkable
class Steerable(Protocol):
    """An uplink that can be told which route to take."""

    @property
    def failures(self) -> int:
        """How many tries to connect have failed so far."""

    def steer(self, source: str | None) -> None:
        """Connect afresh from this address of a planned route. With None, by any other way."""


@runtime_checkable
class Fetching(Protocol):
    """An uplink that can fetch an update."""

    @property
    def connected(self) -> bool: ...

    def fetch(self, request: PieceRequest) -> None:
        """Ask once."""

    def pieces(self) -> Sequence[Piece]:
        """What has arrived since the last call."""


class MqttUplink:
    """`locate` is asked where the broker is, when it is neither where it was nor at the identity's hosts.

    Connecting blocks `poll`, unless `in_background`. `hold_while_asleep` keeps the connection open while
    the radio is off, which only a simulated radio allows. `has_cable` is given on a Pi that routes: it tries
    the mesh first, unless it has a cable.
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
        has_cable: Callable[[], bool] | None = None,
    ) -> None:
        self._identity = identity
        self._clock = clock
        self._locate = locate
        self._in_background = in_background
        self._hold_while_asleep = hold_while_asleep
        self._keepalive_s = keepalive_s
        self._has_cable = has_cable
        self._random = random.Random(identity.device)

        self._connection: Connection | None = None
        self._dialling: Future[Connection | None] | None = None
        self._retry_s = -math.inf
        self._backoff_s = FIRST_RETRY_S
        self._source: str | None = None
        self._compress = False
        self._direct: Address | None = None  # where the broker last was, other than over the mesh
        self.address: Address | None = None  # where the broker last was
        self.failures = 0
        self.problem: str | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None and self._connection.is_open

    @property
    def cabled_broker(self) -> Address | None:
        """Where the broker is, if this Pi has it on its cable and so is a gateway."""
        is_direct = self.problem is None and self.address != OVER_THE_MESH
        return self.address if is_direct and self._has_cable and self._has_cable() else None

    def fileno(self) -> int:
        """The socket to wait on, or -1."""
        return self._connection.fileno() if self._connection else -1

    def poll(self) -> Sequence[Ack | Config]:
        if not self.connected:
            self._reconnect()
        messages = self._connection.poll() if self._connection else []
        for message in messages:
            if isinstance(message, Config):
                self._compress = message.compress
        return messages

    def steer(self, source: str | None) -> None:
        was_planned, self._source = self._source is not None, source
        if self.connected and self.cabled_broker:
            return

        # The backoff outlives a change of route, or a controller that is away would be called without pause.
        if was_planned or self.connected:
            self._retry_s = -math.inf
        self._drop()

    def send(self, batch: Batch) -> None:
        if self._connection:
            # The controller knows an urgent batch by its first bytes.
            compress = self._compress and not batch.stream.startswith(URGENT)
            self._connection.publish(reports_topic(batch.device), batch, compress=compress)

    def fetch(self, request: PieceRequest) -> None:
        if self._connection:
            self._connection.fetch(request)

    def pieces(self) -> Sequence[Piece]:
        return self._connection.pieces() if self._connection else []

    def sleep(self) -> None:
        if not self._hold_while_asleep:
            self._hang_up(asleep=True)

    def close(self) -> None:
        self._hang_up(asleep=False)

    def _hang_up(self, *, asleep: bool) -> None:
        self._drop(asleep=asleep)
        self._retry_s = -math.inf
        self._backoff_s = FIRST_RETRY_S

    def _drop(self, *, asleep: bool = False) -> None:
        if self._dialling:
            self._dialling.add_done_callback(_discard)
        if self._connection:
            self._connection.close(asleep=asleep)
        self._connection = self._dialling = None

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
            self.failures += self._connection is None
            # Spread out, so that a site does not come back all at once.
            self._retry_s = self._clock.monotonic_s() + self._next_wait_s() * self._random.uniform(0.5, 1)

    def _next_wait_s(self) -> float:
        if self._connection:
            self._backoff_s = FIRST_RETRY_S
        elif self._source:
            return ROUTE_RETRY_S
        else:
            self._backoff_s = min(2 * self._backoff_s, LONGEST_RETRY_S)
        return self._backoff_s

    def _dial(self, outcome: Future[Connection | None]) -> None:
        connection = None
        try:
            connection = self._connect()
        finally:
            outcome.set_result(connection)

    def _connect(self) -> Connection | None:
        problems, source = [], self._source
        for address in self._addresses(is_planned=source is not None):
            bound_to = source if source and address == OVER_THE_MESH else ""
            try:
                connection = Connection(self._identity, address, self._keepalive_s, bound_to)
            except (OSError, ValueError) as error:
                problems.append(_explain(address, error))
            else:
                if self.problem or address != self.address:
                    log.info("Connected to the broker at %s:%d.", *address)
                self.address = address
                if address != OVER_THE_MESH:
                    self._direct = address
                self.problem = None
                return connection

        problem = (
            " ".join(problems) or "No controller answered. Is `meshproof serve` running on this network?"
        )
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem = problem
        return None

    def _addresses(self, *, is_planned: bool) -> Iterator[Address]:
        if self._has_cable is None:
            yield from self._direct_addresses()
        elif self._has_cable():
            was_gateway = self.cabled_broker is not None
            yield from self._direct_addresses()
            if not was_gateway:  # which still holds the controller's address itself
                yield OVER_THE_MESH
        else:
            yield OVER_THE_MESH
            if not is_planned:
                yield from self._direct_addresses()  # over batman-adv, among cards that have nothing else

    def _direct_addresses(self) -> Iterator[Address]:
        given = (Address(host, self._identity.port) for host in self._identity.hosts)
        known = dict.fromkeys([self._direct, *given])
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
    if address == OVER_THE_MESH:
        return "No gateway answers over the mesh. Is one on, and cabled to the controller?"
    return f"{broker} cannot be reached ({error}). Is `meshproof serve` running, and its port open?"
