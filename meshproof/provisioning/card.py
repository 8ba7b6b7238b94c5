"""The files of one Pi's card, by their paths on its boot partition."""

import hashlib
import shlex
from collections.abc import Mapping
from typing import Literal, NamedTuple

import jinja2

from agent.protocol import Card, Identity, mesh_address
from meshproof.data import data_folder
from meshproof.provisioning.folders import zipped
from meshproof.provisioning.options import Options
from meshproof.provisioning.wheel import agent_wheel

DEPLOY = data_folder("deploy")
FIRMWARE = data_folder("firmware_config")
SETTINGS = "meshproof/agent.toml"
PERSON_MODEL = "meshproof/people.onnx"
IDENTITY = "meshproof/identity.json"
STAMP = "meshproof/card.json"
WIFI_PROFILE = "meshproof/wifi.nmconnection"
CLOUD_INIT_FILES = ("user-data", "meta-data")
FIRSTRUN = "firstrun.sh"
PROFILES = "etc/NetworkManager/system-connections"

BOOT_FILES = {
    "user-data": "boot/user-data.jinja",
    "meta-data": "boot/meta-data.jinja",
    FIRSTRUN: "boot/firstrun.sh",
    SETTINGS: "boot/agent.toml.jinja",
    "meshproof/card.env": "boot/card.env.jinja",
    "meshproof/config.txt": "boot/config.txt.jinja",
}
# install.sh copies these to the system partition.
SYSTEM_FILES = {
    "etc/chrony/chrony.conf": "system/chrony.conf",
    "etc/chrony/sources.d/meshproof-standby.sources": "system/standby.sources",
    "etc/default/gpsd": "system/gpsd",
    "etc/udev/rules.d/61-meshproof-gps.rules": "system/gps.rules",
    "etc/modprobe.d/meshproof.conf": "network/country.conf.jinja",
    "etc/NetworkManager/conf.d/meshproof.conf": "network/NetworkManager.conf.jinja",
    "etc/systemd/journald.conf.d/meshproof.conf": "system/journald.conf",
    "etc/systemd/system.conf.d/meshproof.conf": "system/watchdog.conf",
    "etc/sysusers.d/meshproof.conf": "system/users.conf",
}
ROUTED_FILES = {
    "etc/meshproof/babeld.conf": "network/babeld.conf",
    "etc/sysctl.d/meshproof-mesh.conf": "network/sysctl.conf",
    f"{PROFILES}/meshproof-bridge.nmconnection": "network/bridge.nmconnection.jinja",
    f"{PROFILES}/meshproof-bridge-port.nmconnection": "network/bridge-port.nmconnection",
}
BATMAN_FILES = {"etc/modules-load.d/meshproof.conf": "network/modules.conf"}
ETHERNET_FILES = {f"{PROFILES}/meshproof-ethernet.nmconnection": "network/ethernet.nmconnection.jinja"}
FIRST_BOOT_PROGRAMS = ("first-boot.sh", "install.sh", "login.sh", "setup.sh", "meshproof-install.service")

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(FIRMWARE),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
TEMPLATES.filters["shell"] = shlex.quote
TEMPLATES.filters["keyfile"] = lambda text: text.replace("\\", "\\\\").replace(" ", "\\s")


class Stamp(Card):
    """`card.json`, by which a Pi says what it is set up with."""

    format: Literal[1] = 1
    settings: str  # the digest of agent.toml as the laptop has it


class CardUpdate(NamedTuple):
    stamp: Stamp
    is_routed: bool
    parts: dict[str, bytes]  # by name; the agent is apart


def card_files(
    identity: Identity,
    site_id: str,
    options: Options,
    *,
    is_gateway: bool = False,
    given: Mapping[str, bytes] | None = None,
) -> dict[str, bytes]:
    """`given` has the user's own files: edited settings, or a person model."""
    values = {
        "device": identity.device,
        "address": mesh_address(identity.device),
        "options": options,
        "is_gateway": is_gateway,
        "mesh_name": f"meshproof-{site_id}",
        "cell": (b"\x02" + bytes.fromhex(site_id).ljust(5, b"\0")[:5]).hex(":"),  # 02: locally administered
    }
    files = {
        path: TEMPLATES.get_template(name).render(values).encode()
        for path, name in _templates(options).items()
    }
    files |= _programs()

    wheel_name, wheel = agent_wheel()
    files[f"meshproof/{wheel_name}"] = wheel
    files[IDENTITY] = identity.model_dump_json(indent=1).encode()
    if options.ssh_key:
        files["meshproof/authorized_keys"] = f"{options.ssh_key}\n".encode()
    files |= given or {}

    stamp = Stamp(
        digest=_digest(_sent_by_update(files)),
        settings=_digest({SETTINGS: files[SETTINGS]}),
        network=options.network,
        channel=options.channel,
    )
    files[STAMP] = stamp.model_dump_json(indent=1, exclude={"serial"}).encode()
    return files


def card_update(files: Mapping[str, bytes], options: Options) -> CardUpdate:
    """The person model is a part of its own, which a Pi that has it need not fetch."""
    sent = {name.removeprefix("meshproof/"): content for name, content in _sent_by_update(files).items()}
    model = {"people.onnx": sent.pop("people.onnx")} if PERSON_MODEL in files else {}
    return CardUpdate(
        Stamp.model_validate_json(files[STAMP]), options.is_routed, {"card.zip": zipped(sent), **model}
    )


def _sent_by_update(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """No secret goes over the air."""
    return {
        name: files[name]
        for name in sorted(files)
        if name.startswith("meshproof/")
        and name not in (IDENTITY, WIFI_PROFILE)
        and not name.endswith(".whl")
    }


def _digest(files: Mapping[str, bytes]) -> str:
    digests = (name.encode() + hashlib.sha256(content).digest() for name, content in files.items())
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def _templates(options: Options) -> dict[str, str]:
    system = dict(SYSTEM_FILES)
    if options.is_routed:
        system |= ROUTED_FILES
    if options.has_batman:
        system |= BATMAN_FILES
    if options.network == "ethernet":
        system |= ETHERNET_FILES
    wifi = {WIFI_PROFILE: "network/wifi.nmconnection.jinja"} if options.wifi else {}
    return BOOT_FILES | wifi | {f"meshproof/system/{path}": name for path, name in system.items()}


def _programs() -> dict[str, bytes]:
    files = {}
    for source in [*DEPLOY.glob("*.sh"), *DEPLOY.glob("*.py"), *DEPLOY.glob("systemd/*")]:
        folder = "system/opt/meshproof/" if source.parent == DEPLOY else "system/etc/systemd/system/"
        place = "" if source.name in FIRST_BOOT_PROGRAMS else folder
        files[f"meshproof/{place}{source.name}"] = source.read_text(encoding="utf-8").encode()  # never CRLF
    return files
