"""Topics and messages between agents and the controller. This is their only definition.

Times are Unix seconds on the sender's own clock. Fields that a reader does not know are ignored.
The docstrings under the fields make docs/reference/protocol.md, and cost nothing on import.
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
    """`Online`, from the agent, or from the broker as its will."""
    return f"{ROOT}/{device}/online"


def ack_topic(device: str) -> str:
    """`Ack`, to the agent."""
    return f"{ROOT}/{device}/ack"


def config_topic(device: str) -> str:
    """`Config`, to the agent, retained."""
    return f"{ROOT}/{device}/config"


def fetch_topic(device: str) -> str:
    """`PieceRequest`, from the agent."""
    return f"{ROOT}/{device}/fetch"


def piece_topic(device: str) -> str:
    """To the agent, and not JSON: a file's digest in 32 bytes, the offset in 8 (big-endian), and content."""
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
    """`identity.json` travels on the card, never over the air. It holds the `device`, its `password`, the
    `site_key`, the authority's `ca_pem` (null turns TLS off), the broker's `server_name` and `port`, and
    `hosts` to try first.
    """

    version: Literal[1] = 1
    device: DeviceId  # also its user name at the broker
    password: str = Field(repr=False)
    site_key: str = Field(repr=False, min_length=16)  # the same on all devices; signs probes and the locator
    hosts: list[str] = []  # where to try the broker before asking the locator
    port: int = Field(8883, ge=1, le=65535)
    ca_pem: str | None = Field(None, repr=False)  # who signed the broker's certificate; None turns TLS off
    server_name: str | None = None  # the name in that certificate; None expects the host's


class ClockState(Message):
    """Says whether the clock is `synced`, and bounds its `error_s`."""

    synced: bool
    error_s: float | None = None  # a bound on the distance from the controller's clock


class GpsFix(Message):
    """A `latitude` and `longitude`, with their `accuracy_m`."""

    latitude: float
    longitude: float
    accuracy_m: float | None = None


class RouteUse(Message):
    """Counts the `batches` acknowledged since `time_s` over one `route`, which is empty if unplanned.
    `next_hop` is the kernel's, or null over a cable or batman-adv.
    """

    time_s: float
    batches: int = Field(ge=1)
    route: list[DeviceId] = []  # one of the config's; empty for a way that no plan gave
    next_hop: str | None = None  # its address, as the kernel has it; None over a cable or batman-adv


class Load(Message):
    """The `kbps` reached with a `neighbour` in the test of `start_s`."""

    neighbour: DeviceId
    start_s: float
    kbps: float


class MeshStatus(Message):
    """What the mesh did since the last status."""

    used: list[RouteUse] = []
    """The routes that batches took."""
    packets_in_slot: int = 0
    """Packets held for the frame, by when they left."""
    packets_out_of_slot: int = 0
    """Packets held for the frame, by when they left."""
    loads_sent: list[Load] = []
    """Results of load tests."""
    loads_received: list[Load] = []
    """Results of load tests."""


class Card(Message):
    """A `digest` of the card's options, its `network` and `channel`, and the last update's `serial`."""

    digest: str  # of all its files but the agent and the secrets
    network: str
    channel: int
    serial: int = 0  # of the last update that it took


class UpdateState(Message):
    order: str
    """The first 16 hex digits of the order's SHA-256."""
    stage: UpdateStage
    """How far it has got."""
    left_bytes: int = 0
    """What remains to fetch."""
    problem: str | None = None
    """What went wrong."""


class Status(Message):
    kind: Literal["status"] = "status"
    camera: CameraState
    """The camera's state."""
    gps: GpsFix | None = None
    """The Pi's own position."""
    battery_fraction: float | None = None
    """The charge left."""
    temperature_c: float | None = None
    """The board's temperature."""
    undervoltage: bool | None = None
    """Whether the supply is too weak."""
    dropped_reports: int = 0
    """How many this stream has dropped."""
    pending_config: str | None = None
    """A config that awaits its start."""
    reverted_config: str | None = None
    """A config that was given up."""
    problems: list[str] = []
    """Sentences for the operator."""
    tx_dbm: float | None = None
    """The power that the radio states."""
    mesh: MeshStatus | None = None
    """Sent only by agents that install routes."""
    version: str | None = None
    """The agent's version."""
    card: Card | None = None
    """Sent only by Pis that take updates."""
    update: UpdateState | None = None
    """Sent while one is on offer."""


class Heard(Message):
    """The `numbers` and arrival `times_s` of the probes from one `sender` and `sender_boot`, with their mean
    `rssi_dbm` and its `rssi_source`.
    """

    sender: DeviceId
    sender_boot: str
    numbers: list[int]
    times_s: list[float]
    rssi_dbm: float | None = None  # their mean
    rssi_source: str | None = None


class Probes(Message):
    """The numbered test packets since the last such report."""

    kind: Literal["probes"] = "probes"
    first_number: int
    """The first one's number."""
    sent_times_s: list[float]
    """When each was sent."""
    listening: list[Interval]
    """When the radio listened."""
    heard: list[Heard]
    """What arrived from each neighbour."""


class Detection(Message):
    time_s: float
    """When it was seen."""
    bearing_deg: float
    """Clockwise from the top of a fisheye's frame, or the middle of a flat one."""
    size_deg: float
    """Its width."""
    score: float
    """How plainly it shows, from 0 to 1."""
    label: Literal["motion", "person", "marker"]
    """It is `person` once a model confirms it."""
    marker: int | None = None
    """A marker's number."""
    track: int | None = None
    """The same for one person, within a boot. A new track brings its last 15 s."""
    elevation_deg: float | None = None
    """The angle above level; a mirror gives none."""


class Detections(Message):
    kind: Literal["detections"] = "detections"
    source: Literal["frames", "direct"]
    """A `direct` camera is simulated, and renders nothing."""
    watched: list[Interval]
    """When a working camera looked. Only then does silence mean "nothing seen"."""
    detections: list[Detection]
    """What it saw."""


class Wake(Message):
    """When the `camera` and the `radio` were really on, since `start_s`."""

    kind: Literal["wake"] = "wake"
    start_s: float
    camera: list[Interval]
    radio: list[Interval]


class Picture(Message):
    """Answers a `request` with `jpeg_base64`, or with the `problem`."""

    kind: Literal["picture"] = "picture"
    request: str
    jpeg_base64: str | None = None
    problem: str | None = None


Body = Annotated[Status | Probes | Detections | Wake | Picture, Field(discriminator="kind")]


class Report(Message):
    sequence: int = Field(ge=1)
    """Rises by one within its stream, across reboots."""
    boot: str
    """Names the boot."""
    time_s: float
    """When it was made."""
    monotonic_s: float
    """The same on a steady clock, which dates reports made before the first sync."""
    clock: ClockState
    """The clock's state."""
    config_id: str | None = None
    """The config in force."""
    body: Body
    """Its `kind` is the message's name in lower case."""


class Batch(Message):
    """A `device` sends `reports` from one outbox, named by `stream`, and says if it is `simulated`."""

    version: Literal[1] = 1
    device: DeviceId
    stream: str  # names the outbox; a new outbox starts a new sequence
    simulated: bool = False
    reports: list[Report]


class Online(Message):
    """Says whether the agent is `online`, or `asleep` by its schedule."""

    version: Literal[1] = 1
    online: bool
    asleep: bool = False  # it left because the schedule turns its radio off


class Ack(Message):
    """These `sequences` of a `stream` are committed, and may leave the outbox."""

    version: Literal[1] = 1
    stream: str
    sequences: list[int]


class Epoch(Message):
    """The sleep schedule has `slots` of `slot_s`. This node wakes in its `camera_slots` and `radio_slots`."""

    slots: int = Field(ge=1)
    slot_s: float = Field(gt=0)
    camera_slots: list[int]
    radio_slots: list[int]


class Frame(Message):
    """The TDMA frame has `slots` of `slot_ms`, with `guard_ms` at each end. A node with no `send_slots` sends
    no probes, and reports at any time.
    """

    slots: int = Field(ge=1)
    slot_ms: float = Field(gt=0)
    guard_ms: float = Field(ge=0)
    send_slots: list[int]


def is_masked(bearing_deg: float, masks: Sequence[Interval]) -> bool:
    """Each mask runs clockwise from one bearing to the other."""
    return any((bearing_deg - start_deg) % 360 <= (end_deg - start_deg) % 360 for start_deg, end_deg in masks)


class Optics(Message):
    """The planned camera, with `fov_deg` and `pixels` across its circle or flat frame."""

    lens: Literal["fisheye", "flat"]
    """The kind of lens."""
    fov_deg: float = Field(gt=0)  # across a fisheye's circle, or a flat frame's width
    pixels: int | None = Field(None, ge=1)  # across the same


class Leg(Message):
    """On the route of this `rank` from `source`, the devices `back` and `onward`."""

    source: DeviceId
    rank: int = Field(ge=0, lt=MOST_ROUTES)
    back: DeviceId
    onward: DeviceId | None = None  # None at the gateway


class RouteTable(Message):
    """Each of `routes` lists the devices from the next hop to a gateway, spares last. `legs` are this
    device's parts in others' routes.
    """

    routes: list[Annotated[list[DeviceId], Field(min_length=1)]] = Field([], max_length=MOST_ROUTES)
    legs: list[Leg] = []


class Routing(Message):
    """The route `tables`, and the `table_of_slot` for each slot of the epoch."""

    tables: list[RouteTable]
    table_of_slot: list[int]  # for each slot of the epoch; just one where there is no epoch


class LoadTest(Message):
    """Send `kbps` to a `neighbour` for `duration_s`, from `start_s`."""

    neighbour: DeviceId
    start_s: float
    duration_s: float = Field(gt=0, le=10)
    kbps: float = Field(gt=0)


class Part(Message):
    """One file's `name`, `sha256` and `size_bytes`."""

    name: str = Field(pattern=r"^\w[\w.+-]*$")
    """The agent's wheel, the person model, or `card.zip` with the card's other files."""
    sha256: Sha256
    size_bytes: int = Field(gt=0)


class UpdateOrder(Message):
    """What the laptop signs."""

    format: Literal[1] = 1
    device: DeviceId
    """The only Pi that may take it."""
    serial: int = Field(gt=0)
    """Must exceed every earlier one."""
    parts: list[Part]
    """The files."""
    watch_s: float = Field(ge=0)
    """How long the agent must run to count as steady."""
    trial_s: float = Field(gt=0)
    """When the Pi goes back, unless told to keep it."""


class UpdateOffer(Message):
    order: str
    """An `UpdateOrder` as JSON."""
    signature: str
    """The site authority's ECDSA with SHA-256, as DER in Base64, of the line `meshproof update 1` and the
    order.
    """
    step: UpdateStep = "fetch"
    """The step to take."""
    start_s: float = 0
    """It is tried no sooner."""

    @property
    def id(self) -> str:
        return hashlib.sha256(self.order.encode()).hexdigest()[:16]


class PieceRequest(Message):
    """Asks for `size_bytes`, up to `LARGEST_PIECE_BYTES`, from an `offset` in the file with this `sha256`."""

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
    """What an agent does. Slot 0 of the epoch and of the frame both begin at `start_s`, so a late config
    applies in phase.

    `optics`, `masks`, `picture`, `update` and `urgent_interval_s` apply at once, under the same `id`.
    """

    version: Literal[1] = 1
    id: str
    """Names the order, which all devices share."""
    node: str | None = None
    """The node that this device is paired with."""
    mode: Mode
    """In a survey all stay awake and probe. In a run the epoch and frame apply."""
    start_s: float
    """When it takes effect: over an epoch ahead while radios sleep."""
    epoch: Epoch | None = None
    """The sleep schedule."""
    frame: Frame | None = None
    """The TDMA frame."""
    probe_interval_s: float = Field(1.0, gt=0)
    """The time between probes."""
    report_interval_s: float = Field(10.0, gt=0)
    """The time between reports."""
    quiet_interval_s: float | None = Field(None, gt=0)
    """In a run, the longest between reports while nothing changes."""
    compress: bool = False
    """Whether zlib may compress batches."""
    tx_dbm: float | None = None
    """The radio's power."""
    routing: Routing | None = None
    """The planned routes, in a run."""
    load_tests: list[LoadTest] = []
    """Tests of links' capacity."""
    revert_after_s: float | None = Field(None, gt=0)
    """How long a run may go unacknowledged before it is abandoned; by default three epochs, or five minutes
    if longer.
    """
    halt_after_s: float = Field(300.0, gt=0)
    """The shortest sleep worth powering off for."""
    boot_s: float = Field(60.0, ge=0)
    """How early to start again."""
    optics: Optics | None = None
    """The planned camera."""
    masks: list[Interval] = []
    """Pairs of bearings, clockwise, between which nothing is reported."""
    picture: str | None = None
    """Names a request for one picture."""
    update: UpdateOffer | None = None
    """An update on offer."""
    tx_until_s: float | None = None
    """When an experiment's power ends, and the power from then on."""
    tx_after_dbm: float | None = None
    """When an experiment's power ends, and the power from then on."""
    urgent_interval_s: float | None = Field(None, gt=0)
    """Opens the urgent lane."""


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
