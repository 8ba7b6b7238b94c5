"""The controller's own MQTT connection.

One thread reads, works and writes in turn, and paho's own is never started. A second thread for the work
would fight this one for the interpreter at every system call, which costs more than the work itself.
"""

import logging
import math
import secrets
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from agent import protocol
from controller.broker.address import BrokerAddress
from controller.core.ports import own_address
from controller.credentials import CONTROLLER_USER, Credentials
from planner.core.errors import InputError

log = logging.getLogger(__name__)

CONNECT_WITHIN_S = 30
KEEPALIVE_S = 30
RETRY_S = 0.5
OUTAGE_SAID_AFTER_S = 20
MESSAGES_A_TURN = 256  # so that a flood cannot keep the work waiting


class Link:
    """QoS 0 and a clean session: agents resend what is not acknowledged, so the broker need keep nothing."""

    def __init__(self, address: BrokerAddress, credentials: Credentials) -> None:
        self._address = address
        self._client = self._new_client(credentials)
        self._outgoing: deque[tuple[str, str | bytes, bool]] = deque()
        self._received = 0
        self._refusal = ""
        self._is_subscribed = False
        self._outage_due_s = math.inf
        self._answered = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="link")

    def trouble(self) -> str:
        """A sentence for the operator while there is no connection, and else empty."""
        if self._is_subscribed:
            return ""
        why = f" ({self._refusal})" if self._refusal else ""
        return f"There is no connection to the broker at {self._address}{why}; agents keep their reports."

    def open(
        self,
        on_message: Callable[[str, bytes], None],
        on_ready: Callable[[], object],
        work: Callable[[], bool] = lambda: False,
    ) -> None:
        """`on_ready` follows each new connection. `work` runs between reads, and says if there is more."""
        self._on_message = on_message
        self._on_ready = on_ready
        self._work = work
        try:
            self._client.connect(own_address(self._address.host), self._address.port, KEEPALIVE_S)
        except ssl.SSLError as error:
            raise InputError(
                f"The broker at {self._address} did not show a certificate that we trust for that address "
                f"({error.reason}); give it this site's keys/broker.pem, or use mqtt:// if it has no TLS."
            ) from error
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"The broker at {self._address} cannot be reached ({error}); start it, or check --broker."
            ) from error

        self._wake_writer, self._wake_reader = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._thread.start()
        if not self._answered.wait(CONNECT_WITHIN_S) or self._refusal:
            raise InputError(
                f"The broker at {self._address} did not let us in ({self._refusal or 'no answer'}); "
                "check its passwords and access list, and whether it expects mqtts://."
            )

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        """From any thread. With no connection it is dropped, since `on_ready` will follow."""
        if self._is_subscribed:
            self._outgoing.append((topic, payload, retain))
            if threading.current_thread() is not self._thread:
                self._wake()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._wake()
            self._thread.join()
            self._wake_writer.close()
            self._wake_reader.close()

    def _wake(self) -> None:
        with suppress(OSError):  # it is full already, or closed
            self._wake_writer.send(b"!")

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._converse()
            except Exception:
                log.exception("The connection to the broker failed, and is made anew.")
            self._hang_up()
            self._redial()

    def _converse(self) -> None:
        """Until the connection is lost or closed."""
        if not isinstance(connection := self._client.socket(), socket.socket):
            return

        with selectors.DefaultSelector() as selector:
            selector.register(self._wake_reader, selectors.EVENT_READ)
            selector.register(connection, selectors.EVENT_READ)
            while not self._closing.is_set():
                more_to_read = self._read()
                more_work = self._work()
                self._write(connection)
                self._client.loop_misc()
                if self._client.socket() is None:
                    return

                writing = selectors.EVENT_WRITE if self._client.want_write() else 0
                selector.modify(connection, selectors.EVENT_READ | writing)
                timeout_s = 0 if more_to_read or more_work else 1
                if any(key.fileobj is self._wake_reader for key, _ in selector.select(timeout_s)):
                    self._wake_reader.recv(4096)

    def _read(self) -> bool:
        """Whether there may be more. paho reads one packet a call, and TLS may hold more out of sight."""
        for _ in range(MESSAGES_A_TURN):
            before = self._received
            self._client.loop_read()
            connection = self._client.socket()
            tls_has_more = isinstance(connection, ssl.SSLSocket) and connection.pending()
            if self._received == before and not tls_has_more:
                return False
        return True

    def _write(self, connection: socket.socket) -> None:
        if self._outgoing:
            _hold_small_packets(connection, True)
            while self._outgoing:
                topic, payload, retain = self._outgoing.popleft()
                self._client.publish(topic, payload, retain=retain)
            _hold_small_packets(connection, False)
        if self._client.want_write():
            self._client.loop_write()

    def _hang_up(self) -> None:
        if self._is_subscribed:
            self._outage_due_s = time.monotonic() + OUTAGE_SAID_AFTER_S
        self._is_subscribed = False
        self._outgoing.clear()
        self._client.disconnect()
        if connection := self._client.socket():
            connection.close()

    def _redial(self) -> None:
        while not self._closing.wait(RETRY_S):
            if time.monotonic() > self._outage_due_s:
                self._outage_due_s = math.inf
                log.warning("%s", self.trouble())
            with suppress(OSError):
                self._client.reconnect()
                return

    def _new_client(self, credentials: Credentials) -> Client:
        # Whoever knew this id could take it, and so throw us off.
        name = f"controller-{secrets.token_hex(8)}"
        client = Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
        if self._address.user:
            client.username_pw_set(self._address.user, self._address.password)
        else:
            client.username_pw_set(CONTROLLER_USER, credentials.controller_password)
        if self._address.tls:
            context = ssl.create_default_context()
            context.load_verify_locations(cadata=credentials.ca_pem)
            client.tls_set_context(context)

        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_message = self._arrived
        return client

    def _connected(
        self, client: Client, _data: object, _flags: object, code: ReasonCode, _more: object
    ) -> None:
        if code.is_failure:
            self._refusal = str(code).lower()
            self._answered.set()
        else:
            topics = protocol.reports_topic, protocol.online_topic, protocol.fetch_topic
            client.subscribe([(topic("+"), 0) for topic in topics])

    def _subscribed(
        self, _client: Client, _data: object, _id: int, codes: list[ReasonCode], _more: object
    ) -> None:
        # A broker that was set up before there were updates may refuse their topic.
        self._is_subscribed = not any(code.is_failure for code in codes[:2])
        self._refusal = "" if self._is_subscribed else "it may not subscribe"
        self._answered.set()
        self._on_ready()

    def _arrived(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self._received += 1
        self._on_message(message.topic, bytes(message.payload))


def _hold_small_packets(connection: socket.socket, hold: bool) -> None:
    """A commit's Acks share packets, and the last of them leaves at once: an agent waits for each."""
    with suppress(OSError):  # paho has closed it
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, not hold)
