"""The two files that set an agent up: `identity.json`, which is secret, and `agent.toml`, which is edited."""

import codecs
import socket
import ssl
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from agent.errors import SetupError
from agent.protocol import Identity

X509_V_FLAG_NO_CHECK_TIME = 0x200000

Fraction = Annotated[float, Field(gt=0, le=1)]
Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9.:-]*$")]
Interface = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,14}$")]


def _keyword(text: str) -> str:
    return text.lower() if text.lower() in ("pi", "none") else text


Name = Annotated[str, AfterValidator(_keyword)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class CameraSettings(Section):
    source: Name | int = "pi"
    """`"pi"`, `"none"`, a USB camera's number or `/dev` path, or a video file."""
    lens: Literal["fisheye", "flat"] | None = None
    """By default the plan's. Failing that, a `fov_deg` under 180 means flat."""
    fov_deg: float | None = Field(None, ge=1, le=280)
    """The angle across a fisheye's circle or a flat frame; by default the plan's, else 180 or 62."""
    mount: Literal["down", "up", "mirror"] = "down"
    """How a fisheye faces, or a camera under a mirror. A wrong one reverses the bearings."""
    circle: tuple[Fraction, Fraction, Fraction] | None = None
    """The image circle's `[x, y, radius]`: x as a share of the frame's width, the others of its height. By
    default it is found.
    """
    height_px: int = Field(768, ge=120, le=3000)
    """The frames' height. If left out, it is the plan's, or else 1232 on a Pi 4 or 5."""
    frames_per_s: float = Field(4.0, ge=1, le=30)
    """How often it looks."""
    markers: Name = "6X6_250"
    """An ArUco dictionary, or `"none"`."""
    person_model: Path | None = None
    """The full path of a person model, or of its folder."""
    person_model_px: int | None = Field(None, ge=32, le=2048)
    """The model's input size; by default it is found."""
    person_score: Fraction = 0.4
    """The least score that confirms a track."""

    @property
    def is_flat(self) -> bool:
        return self.lens == "flat" if self.lens else (self.fov_deg or 180) < 180

    @property
    def field_deg(self) -> float:
        return self.fov_deg or (62.0 if self.is_flat else 180.0)

    @model_validator(mode="after")
    def _has_a_possible_field(self) -> Self:
        if self.is_flat and self.field_deg >= 180:
            raise ValueError("a flat lens sees less than 180°; lower fov_deg")
        return self


class RadioSettings(Section):
    interface: Interface | None = None
    """The raw radio interface. Without one, links are not measured."""
    switch: list[str] = []
    """A command, run with `on` or `off` added. Without one the radio stays on."""
    rssi: Literal["auto", "station", "scan", "none"] = "auto"
    """How signal strength is read."""
    cable: bool = False
    """Count probes although the interface is not wireless."""
    routes: bool = False
    """Install the plan's routes, and relay for others. It needs `CAP_NET_ADMIN`, `ip`, `nft` and
    `iptables`.
    """


class GpsSettings(Section):
    enabled: bool = True
    """Whether to ask gpsd for positions."""
    host: Host = "127.0.0.1"
    """Where gpsd runs."""
    port: int = Field(2947, ge=1, le=65535)
    """Its port."""


class ClockSettings(Section):
    trust: Literal["controller", "any", "same-host"] = "controller"
    """Whose time counts: the controller's; any server's, if the laptop follows it too; or this machine's, if
    it runs the controller.
    """
    server: Host | None = None
    """The controller's address, if the broker is elsewhere."""
    chronyc: list[str] = Field(["chronyc"], min_length=1)
    """The command that asks chrony."""


class PowerSettings(Section):
    halt: bool = False
    """Power a Pi 5 off for long sleeps; needs `provision --halt`."""


class UplinkSettings(Section):
    locate: bool = True
    """Look for a lost controller by broadcast."""
    cable: Interface = "eth0"
    """Under `radio.routes`, a Pi that finds the controller on this port is a gateway."""


class Settings(Section):
    format: Literal[1] = 1
    """The version of this format."""
    camera: CameraSettings = CameraSettings()
    radio: RadioSettings = RadioSettings()
    gps: GpsSettings = GpsSettings()
    clock: ClockSettings = ClockSettings()
    power: PowerSettings = PowerSettings()
    uplink: UplinkSettings = UplinkSettings()


def read_settings(path: Path) -> Settings:
    try:
        return Settings.model_validate(tomllib.loads(_read(path)))
    except tomllib.TOMLDecodeError as error:
        raise SetupError(
            f"{path}: is not TOML ({error}); correct that line. Text needs plain quotes."
        ) from error
    except ValidationError as error:
        raise SetupError(
            f"{path}: {_complaints(error)}. The keys are listed in docs/reference/agent.md."
        ) from error
    except (RecursionError, ValueError) as error:
        raise SetupError(
            f"{path}: has a value far too long or too deeply nested; write plain key = value lines."
        ) from error


def with_camera(settings: Settings, source: str) -> Settings:
    camera = settings.camera.model_copy(update={"source": _keyword(source)})
    return settings.model_copy(update={"camera": camera})


class SiteTls(ssl.SSLContext):
    """Expects the site's name for the broker, whatever address it was reached at."""

    server_name: str | None = None

    def wrap_socket(self, sock: socket.socket, *args: Any, **options: Any) -> ssl.SSLSocket:
        if self.server_name:
            options["server_hostname"] = self.server_name
        options["do_handshake_on_connect"] = True  # paho would leave the socket open if it failed
        return super().wrap_socket(sock, *args, **options)


def site_tls(identity: Identity) -> ssl.SSLContext:
    """Checks the signature and the name but not the dates: a Pi boots with its clock in the past."""
    context = SiteTls(ssl.PROTOCOL_TLS_CLIENT)
    context.server_name = identity.server_name
    context.load_verify_locations(cadata=identity.ca_pem)
    context.verify_flags |= X509_V_FLAG_NO_CHECK_TIME
    return context


def read_identity(path: Path) -> Identity:
    fix = "Copy it again from the folder that `meshproof provision` wrote."
    try:
        identity = Identity.model_validate_json(_read(path))
        if identity.ca_pem:
            site_tls(identity)
    except ValidationError as error:
        # Not chained: pydantic's own message would show the secrets.
        raise SetupError(f"{path}: {_complaints(error)}. {fix}") from None
    except (ssl.SSLError, TypeError) as error:
        raise SetupError(f"{path}: ca_pem is not a certificate. {fix}") from error
    return identity


def _read(path: Path) -> str:
    """The card is edited on any laptop, and Windows editors add byte-order marks."""
    try:
        data = path.read_bytes()
    except OSError as error:
        fix = "run as root" if isinstance(error, PermissionError) else "`meshproof provision` writes it"
        raise SetupError(f"{path}: cannot be read ({error.strerror}); {fix}.") from error

    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return "\n".join(text.splitlines())


def _complaints(error: ValidationError) -> str:
    return "; ".join(
        f"{'.'.join(map(str, each['loc'])) or 'the file'}: "
        + ("no such key" if each["type"] == "extra_forbidden" else each["msg"])
        for each in error.errors()
    )
