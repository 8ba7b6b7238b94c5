"""Topics and messages between agents and the controller. This is their only definition.

Times are Unix seconds on the sender's own clock. Fields that a reader does not know are ignored.
"""

import hashlib
import hmac
import struct
import zlib
from collections.abc import Sequence
from ipaddress import IPv4Network
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field

ROOT = "meshproof/v1"
ALERTS_TOPIC = f"{ROOT}/alerts"  # each new alert, for other programs; no agent reads it
WAITING_ALERTS_TOPIC = f"{ALERTS_TOPIC}/waiting"  # retained
PROBE_PORT = 47610  # UDP, between neighbours
LOCATOR_PORT = 47611  # UDP, on the controller: see `locator_reply`
LOAD_PORT = 47612  # UDP, between neighbours: see `LoadTest`

# Addresses on the radios. They never leave the mesh, so they cannot clash with the laptop's network.
OWN_ADDRESSES = IPv4Network("100.96.0.0/16")  # one for each device, which Babel routes
ROUTE_ADDRESSES = IPv4Network("100.112.0.0/12")  # one for each planned route, which only the plan routes
CONTROLLER_ADDRESS = "100.96.255.254"  # held by each Pi that has the controller on its cable
CONTROLLER_PORT = 8883
MOST_ROUTES = 16  # from one device
NUMBERED_DEVICES = 2**15
URGENT = "urgent-"  # begins the stream of a device's second outbox, whose reports overtake the others

DeviceId = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Interval = tuple[float, float]
Mode = Literal["survey", "run"]
CameraState = Literal["ok", "asleep", "starting", "absent", "dead", "dark", "covered"]
UpdateStep = Literal["fetch", "try", "keep", "undo"]
UpdateStage = Literal["fetching", "ready", "installing", "trying", "steady", "kept", "undone", "refused"]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]

UPDATE_PREFIX = b"meshproof update 1\n"  # signed along with an order, so that nothing else can pass for one
LARGEST_PIECE_BYTES = 2**17
PIECE_HEAD = struct.Struct("!32sQ")


def reports_topic(device: str) -> str:
    """`Batch`, from the agent."""
    return f"{ROOT}/{device}/reports"


def online_topic(device: str) -> str:
    """`Online`, from the agent, and from the broker as its will."""
    return f"{ROOT}/{device}/online"


def ack_topic(device: str) -> str:
    """`Ack`, to the agent."""
    return f"{ROOT}/{device}/ack"


def config_topic(device: str) -> str:
    """`Config`, to the agent."""
    return f"{ROOT}/{device}/config"


def fetch_topic(device: str) -> str:
    """`PieceRequest`, from the agent."""
    return f"{ROOT}/{device}/fetch"


def piece_topic(device: str) -> str:
    """`Piece`, to the agent."""
    return f"{ROOT}/{device}/piece"


def mesh_address(device: str, rank: int | None = None) -> str:
    """The device's own address, or that of its planned route of this rank."""
    digits = device.removeprefix("pi-")
    number = int(digits) if digits.isdecimal() else 0
    if not 0 < number < NUMBERED_DEVICES:  # no card that `provision` wrote
        number = NUMBERED_DEVICES + zlib.crc32(device.encode()) % (NUMBERED_DEVICES - 256)

    if rank is None:
        return str(OWN_ADDRESSES.network_address + number)
    return str(ROUTE_ADDRESSES.network_address + rank * 2**16 + number)


def packed(text: str) -> bytes:
    return zlib.compress(text.encode(), 9)


def unpacked(payload: bytes, most_bytes: int) -> bytes:
    """The JSON of a message that may have been `packed`. Raises ValueError if it is damaged or too large."""
    if not payload.startswith(b"\x78"):  # zlib's first byte, with which no JSON starts
        return payload

    stream = zlib.decompressobj()
    try:
        text = stream.decompress(payload, most_bytes)
    except zlib.error as error:
        raise ValueError(f"it cannot be unpacked ({error})") from error
    if not stream.eof:
        raise ValueError(f"it is cut short, or unpacks to over {most_bytes:,} bytes")
    return text


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Identity(Message):
    """What lets one device into one site's network. It reaches the device on its card, never over the air."""

    version: Literal[1] = 1
    device: DeviceId  # also its user name at the broker
    password: str = Field(repr=False)
    site_key: str = Field(repr=False, min_length=16)  # the same on all devices; signs probes and the locator
    hosts: list[str] = []  # where to try the broker before asking the locator
    port: int = Field(8883, ge=1, le=65535)
    ca_pem: str | None = Field(None, repr=False)  # who signed the broker's certificate; None turns TLS off
    server_name: str | None = None  # the name in that certificate; None expects the host's


class ClockState(Message):
    synced: bool
    error_s: float | None = None  # a bound on the distance from the controller's clock


class GpsFix(Message):
    latitude: float
    longitude: float
    accuracy_m: float | None = None


class RouteUse(Message):
    """Batches that were acknowledged over one route, from `time_s` on."""

    time_s: float
    batches: int = Field(ge=1)
    route: list[DeviceId] = []  # one of the config's; empty for a way that no plan gave
    next_hop: str | None = None  # its address, as the kernel has it; None over a cable or batman-adv


class Load(Message):
    """What was sent to a neighbour in the `LoadTest` of `start_s`, or what arrived from one."""

    neighbour: DeviceId
    start_s: float
    kbps: float


class MeshStatus(Message):
    """What the mesh did since the last status. Only an agent that installs routes sends it."""

    used: list[RouteUse] = []
    packets_in_slot: int = 0  # held for the frame, our own and relayed ones, and let go within our slots
    packets_out_of_slot: int = 0
    loads_sent: list[Load] = []
    loads_received: list[Load] = []


class Card(Message):
    """What a Pi's card is set up with. Only one that takes updates says."""

    digest: str  # of all its files but the agent and the secrets
    network: str
    channel: int
    serial: int = 0  # of the last update that it took


class UpdateState(Message):
    order: str  # the offer's id
    stage: UpdateStage
    left_bytes: int = 0  # still to be fetched
    problem: str | None = None


class Status(Message):
    kind: Literal["status"] = "status"
    camera: CameraState
    gps: GpsFix | None = None
    battery_fraction: float | None = None
    temperature_c: float | None = None
    undervoltage: bool | None = None
    dropped_reports: int = 0  # so far, in this stream
    pending_config: str | None = None  # received, and waiting for its start
    reverted_config: str | None = None  # given up, because it cut this device off
    problems: list[str] = []  # sentences for the operator
    tx_dbm: float | None = None  # the power that the radio says it has
    mesh: MeshStatus | None = None
    version: str | None = None  # of the agent. The first release gives none
    card: Card | None = None
    update: UpdateState | None = None  # while one is on offer


class Heard(Message):
    """The probes that arrived from one neighbour. The lists run in step."""

    sender: DeviceId
    sender_boot: str
    numbers: list[int]
    times_s: list[float]
    rssi_dbm: float | None = None  # their mean
    rssi_source: str | None = None


class Probes(Message):
    """One-hop probes since the last such report. Within a boot no number is used twice."""

    kind: Literal["probes"] = "probes"
    first_number: int
    sent_times_s: list[float]
    listening: list[Interval]  # a probe sent outside these was not lost
    heard: list[Heard]


class Detection(Message):
    time_s: float
    bearing_deg: float  # clockwise, seen from above, from the camera's own zero
    size_deg: float
    score: float
    label: Literal["motion", "person", "marker"]
    marker: int | None = None
    track: int | None = None  # the same for one person's detections by this camera, within a boot
    elevation_deg: float | None = None  # above the level


class Detections(Message):
    kind: Literal["detections"] = "detections"
    source: Literal["frames", "direct"]  # "direct" is a simulated camera that renders nothing
    watched: list[Interval]  # when a working camera looked; only then does silence mean "nothing seen"
    detections: list[Detection]


class Wake(Message):
    """When the camera and the radio were on, between `start_s` and the report's time."""

    kind: Literal["wake"] = "wake"
    start_s: float
    camera: list[Interval]
    radio: list[Interval]


class Picture(Message):
    """The one picture that `Config.picture` asked for, or why there is none."""

    kind: Literal["picture"] = "picture"
    request: str
    jpeg_base64: str | None = None
    problem: str | None = None


Body = Annotated[Status | Probes | Detections | Wake | Picture, Field(discriminator="kind")]


class Report(Message):
    sequence: int = Field(ge=1)  # within its stream, across reboots
    boot: str
    time_s: float
    monotonic_s: float
    clock: ClockState
    config_id: str | None = None  # of the `Config` in force
    body: Body


class Batch(Message):
    version: Literal[1] = 1
    device: DeviceId
    stream: str  # names the outbox; a new outbox starts a new sequence
    simulated: bool = False
    reports: list[Report]


class Online(Message):
    version: Literal[1] = 1
    online: bool
    asleep: bool = False  # it left because the schedule turns its radio off


class Ack(Message):
    """These reports are committed, and may leave the outbox."""

    version: Literal[1] = 1
    stream: str
    sequences: list[int]


class Epoch(Message):
    slots: int = Field(ge=1)
    slot_s: float = Field(gt=0)
    camera_slots: list[int]
    radio_slots: list[int]


class Frame(Message):
    slots: int = Field(ge=1)
    slot_ms: float = Field(gt=0)
    guard_ms: float = Field(ge=0)
    send_slots: list[int]


def is_masked(bearing_deg: float, masks: Sequence[Interval]) -> bool:
    """Each mask runs clockwise from one bearing to the other."""
    return any((bearing_deg - start_deg) % 360 <= (end_deg - start_deg) % 360 for start_deg, end_deg in masks)


class Optics(Message):
    """The camera that the plan counts on."""

    lens: Literal["fisheye", "flat"]
    fov_deg: float = Field(gt=0)  # across a fisheye's circle, or a flat frame's width
    pixels: int | None = Field(None, ge=1)  # across the same


class Leg(Message):
    """This device's part in the route of this `rank` from `source`."""

    source: DeviceId
    rank: int = Field(ge=0, lt=MOST_ROUTES)
    back: DeviceId
    onward: DeviceId | None = None  # None at the gateway


class RouteTable(Message):
    """Each of `routes` runs from the next hop to a gateway. The first is used, and the rest are spares."""

    routes: list[Annotated[list[DeviceId], Field(min_length=1)]] = Field([], max_length=MOST_ROUTES)
    legs: list[Leg] = []


class Routing(Message):
    tables: list[RouteTable]
    table_of_slot: list[int]  # for each slot of the epoch; just one where there is no epoch


class LoadTest(Message):
    """Send a neighbour this much, for it to say how much arrived."""

    neighbour: DeviceId
    start_s: float
    duration_s: float = Field(gt=0, le=10)
    kbps: float = Field(gt=0)


class Part(Message):
    """A file of an update: the agent's wheel, the person model, or `card.zip` with the card's other files."""

    name: str = Field(pattern=r"^\w[\w.+-]*$")
    sha256: Sha256
    size_bytes: int = Field(gt=0)


class UpdateOrder(Message):
    """What the laptop signs. A Pi takes it only if `serial` is above every one that it has taken."""

    format: Literal[1] = 1
    device: DeviceId
    serial: int = Field(gt=0)
    parts: list[Part]
    watch_s: float = Field(ge=0)  # how long the agent must run with it, to count as steady
    trial_s: float = Field(gt=0)  # after which the Pi goes back, unless it has been told to keep it


class UpdateOffer(Message):
    order: str  # the JSON of an `UpdateOrder`, as it was signed
    signature: str  # by the site's authority: ECDSA with SHA-256, as DER in Base64
    step: UpdateStep = "fetch"
    start_s: float = 0  # it is tried no sooner

    @property
    def id(self) -> str:
        return hashlib.sha256(self.order.encode()).hexdigest()[:16]


class PieceRequest(Message):
    version: Literal[1] = 1
    sha256: Sha256
    offset: int = Field(ge=0, lt=2**40)
    size_bytes: int = Field(gt=0, le=LARGEST_PIECE_BYTES)


class Piece(NamedTuple):
    """Some of a `Part`. It is not JSON, which would take a third more of the air."""

    sha256: str
    offset: int
    content: bytes

    def to_bytes(self) -> bytes:
        return PIECE_HEAD.pack(bytes.fromhex(self.sha256), self.offset) + self.content

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        digest, offset = PIECE_HEAD.unpack_from(payload.ljust(PIECE_HEAD.size))
        return cls(digest.hex(), offset, payload[PIECE_HEAD.size :])


class Config(Message):
    """What an agent does from `start_s` on. Slot 0 of the epoch and of the frame both begin then.

    In a survey everything is awake, and probes go out every `probe_interval_s` at no set phase.
    In a run the agent follows `epoch` and `frame`, where there are any, and probes only in its send slots.
    It is published retained. One that arrives after its start takes effect at once, in phase.
    A run under which no report is acknowledged within `revert_after_s` is given up for the config before it.
    """

    version: Literal[1] = 1
    id: str
    node: str | None = None  # the spot that this device is paired with
    mode: Mode
    start_s: float
    epoch: Epoch | None = None
    frame: Frame | None = None
    probe_interval_s: float = Field(1.0, gt=0)
    report_interval_s: float = Field(10.0, gt=0)
    quiet_interval_s: float | None = Field(None, gt=0)  # between reports, while nothing changes
    compress: bool = False  # the controller reads batches that are `packed`
    tx_dbm: float | None = None  # None leaves the power to the radio
    routing: Routing | None = None
    load_tests: list[LoadTest] = []
    revert_after_s: float | None = Field(None, gt=0)  # by default three epochs, and at least five minutes
    halt_after_s: float = Field(300.0, gt=0)  # a board that can wake itself powers off for sleeps this long
    boot_s: float = Field(60.0, ge=0)  # and starts again this much early
    optics: Optics | None = None
    masks: list[Interval] = []  # bearings in which nothing is reported, each clockwise from one to the other
    picture: str | None = None  # names a request for one picture; each name is answered once
    update: UpdateOffer | None = None
    tx_until_s: float | None = None  # when `tx_dbm` gives way to `tx_after_dbm`, with no word needed
    tx_after_dbm: float | None = None
    urgent_interval_s: float | None = Field(None, gt=0)  # for the urgent lane; None closes it


SIGNATURE_BYTES = 16
LOCATOR_QUESTION = b"where1"
LOCATOR_ANSWER = b"there1"
CONTROLLER_STRATUM = 5
NTP_BYTES = 48
NTP_MODE_BITS = 0b000111  # of the first byte
NTP_VERSION_BITS = 0b111000
NTP_CLIENT_MODE = 3
NTP_SERVER_MODE = 4
NTP_ERA_S = 2_208_988_800  # from 1900 to 1970


def sign(content: bytes, site_key: str) -> bytes:
    return content + hmac.digest(site_key.encode(), content, "sha256")[:SIGNATURE_BYTES]


def signed_content(datagram: bytes, site_key: str) -> bytes | None:
    """What `sign` was given, or None for a stranger's datagram."""
    content = datagram[:-SIGNATURE_BYTES]
    return content if hmac.compare_digest(sign(content, site_key), datagram) else None


def locator_reply(datagram: bytes, site_key: str, broker_port: int, now_s: float) -> bytes | None:
    """The controller's answer to a datagram on `LOCATOR_PORT`, or None where it stays silent.

    An agent that has lost the broker broadcasts a question, and takes the answer's source for the host.
    Its chrony asks the same port for the time, so any laptop is the site's time server with no set-up.
    """
    content = signed_content(datagram, site_key)
    if content and content.startswith(LOCATOR_QUESTION):
        nonce = content.removeprefix(LOCATOR_QUESTION)
        return sign(LOCATOR_ANSWER + nonce + struct.pack("!H", broker_port), site_key)

    is_ntp_request = len(datagram) == NTP_BYTES and datagram[0] & NTP_MODE_BITS == NTP_CLIENT_MODE
    return _ntp_reply(datagram, now_s) if is_ntp_request else None


def _ntp_reply(request: bytes, now_s: float) -> bytes:
    """RFC 5905. One reading stands for both arrival and departure, so our delay widens the client's bound."""
    flags = (request[0] & NTP_VERSION_BITS) | NTP_SERVER_MODE
    now = int((now_s + NTP_ERA_S) * 2**32) % 2**64

    # Flags, stratum, poll interval, precision, root delay, root dispersion and reference id.
    head = struct.pack("!BBBbII4s", flags, CONTROLLER_STRATUM, request[2], -16, 0, 0, b"\x7f\x7f\1\1")
    # The reference, origin, receive and transmit times.
    return head + struct.pack("!Q8sQQ", now, request[40:], now, now)
