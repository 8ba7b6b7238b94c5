"""One MQTT connection to the broker, driven by whoever owns it: paho's own thread is never started.

Everything goes at QoS 0 in a clean session. The controller's `Ack` is the only promise that counts, and
paho's unbounded queue in memory stays empty.
"""

import hmac
import logging
import selectors
import socket
import ssl
import time

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import ValidationError

from agent.hardware.relay import RELAY_PORT
from agent.protocol import (
    CONTROLLER_ADDRESS,
    Ack,
    Config,
    Identity,
    Message,
    Online,
    Piece,
    PieceRequest,
    ack_topic,
    config_topic,
    fetch_topic,
    online_topic,
    packed,
    piece_topic,
)
from agent.settings import site_tls
from agent.uplink.discovery import Address

CONNECT_TIMEOUT_S = 5.0
MESH_TIMEOUT_S = 20.0  # each hop may have to try again; a relay that cannot go on hangs up at once

log = logging.getLogger(__name__)


class RefusedError(ConnectionError):
    """The broker is there, and does not accept this device."""


def client_id(identity: Identity) -> str:
    """MQTT throws off whoever had an id before, so no other device may be able to work it out."""
    return f"{identity.device}-{hmac.digest(identity.password.encode(), b'client id', 'sha256')[:8].hex()}"


class Connection:
    def __init__(self, identity: Identity, address: Address, keepalive_s: int, source: str = "") -> None:
        """Blocks until subscribed. Raises OSError otherwise. `source` is the address of a planned route."""
        self.address = address
        self._timeout_s = MESH_TIMEOUT_S if address.host == CONTROLLER_ADDRESS else CONNECT_TIMEOUT_S
        self._device = identity.device
        self._messages: list[Ack | Config] = []
        self._pieces: list[Piece] = []
        self._wants_pieces = False
        self._refusal: ReasonCode | None = None
        self._is_subscribed = False

        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id(identity), reconnect_on_failure=False
        )
        client.connect_timeout = self._timeout_s
        client.username_pw_set(identity.device, identity.password)
        client.will_set(online_topic(identity.device), Online(online=False).model_dump_json())
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        if identity.ca_pem:
            client.tls_set_context(site_tls(identity))

        if address.host == CONTROLLER_ADDRESS and not source:
            address = Address("127.0.0.1", RELAY_PORT)  # our own relay follows Babel, as it does for others
        client.connect(address.host, address.port, keepalive_s, bind_address=source)
        try:
            self._await_subscription()
        except OSError:
            self._drop()
            raise
        self.publish(online_topic(self._device), Online(online=True))

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    def fileno(self) -> int:
        sock = self._client.socket()
        return sock.fileno() if sock else -1

    def publish(self, topic: str, message: Message, *, compress: bool = False) -> None:
        text = message.model_dump_json(exclude_none=True)
        self._client.publish(topic, packed(text) if compress else text)

    def poll(self) -> list[Ack | Config]:
        self._pump()
        self._client.loop_misc()
        messages, self._messages = self._messages, []
        return messages

    def fetch(self, request: PieceRequest) -> None:
        if not self._wants_pieces:  # only now, since a broker that knows no updates would refuse the topic
            self._wants_pieces = True
            self._client.subscribe(piece_topic(self._device), 0)
        self.publish(fetch_topic(self._device), request)

    def pieces(self) -> list[Piece]:
        """Those that `poll` has read."""
        pieces, self._pieces = self._pieces, []
        return pieces

    def close(self, *, asleep: bool = False) -> None:
        self.publish(online_topic(self._device), Online(online=False, asleep=asleep))
        self._client.disconnect()
        self._drop()

    def _drop(self) -> None:
        if sock := self._client.socket():
            sock.close()

    def _pump(self) -> None:
        """paho reads one packet a call, and TLS may hold more where polling the socket does not show it."""
        while True:
            count = len(self._messages) + len(self._pieces)
            self._client.loop_read()
            sock = self._client.socket()
            has_read = len(self._messages) + len(self._pieces) > count
            if not has_read and not (isinstance(sock, ssl.SSLSocket) and sock.pending()):
                break

        if self._client.want_write():
            self._client.loop_write()

    def _await_subscription(self) -> None:
        deadline_s = time.monotonic() + self._timeout_s
        sock = self._client.socket()
        if isinstance(sock, socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a batch could miss its slot
            with selectors.DefaultSelector() as selector:
                selector.register(sock, selectors.EVENT_READ)
                while self.is_open and not (self._is_subscribed or self._refusal):
                    if not selector.select(max(0.0, deadline_s - time.monotonic())):
                        raise TimeoutError("the broker did not answer")
                    self._pump()

        if self._refusal:
            raise RefusedError(str(self._refusal))
        if not self.is_open:
            raise ConnectionError("the broker hung up")

    def _on_connect(
        self, client: Client, _data: object, _flags: object, reason: ReasonCode, _: object
    ) -> None:
        if reason.is_failure:
            self._refusal = reason
        else:
            client.subscribe([(ack_topic(self._device), 0), (config_topic(self._device), 0)])

    def _on_subscribe(
        self, _client: Client, _data: object, _id: int, reasons: list[ReasonCode], _: object
    ) -> None:
        self._refusal = next((reason for reason in reasons if reason.is_failure), None)
        self._is_subscribed = True

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        if message.topic == piece_topic(self._device):
            self._pieces.append(Piece.from_bytes(bytes(message.payload)))
            return

        kind = Ack if message.topic == ack_topic(self._device) else Config
        try:
            self._messages.append(kind.model_validate_json(message.payload))
        except ValidationError:
            if message.payload:  # an empty one only clears what was retained
                log.warning("Ignored an unreadable message on %s. Is the controller newer?", message.topic)
