"""The files of one Pi's card, by their paths on its boot partition."""

import shlex

import jinja2

from agent.protocol import Identity, mesh_address
from meshproof.data import data_folder
from meshproof.provisioning.options import Options
from meshproof.provisioning.wheel import agent_wheel

DEPLOY = data_folder("deploy")
FIRMWARE = data_folder("firmware_config")
SETTINGS = "meshproof/agent.toml"
PERSON_MODEL = "meshproof/people.onnx"
IDENTITY = "meshproof/identity.json"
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
FIRST_BOOT_PROGRAMS = ("first-boot.sh", "install.sh", "meshproof-install.service")

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(FIRMWARE),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
TEMPLATES.filters["shell"] = shlex.quote
TEMPLATES.filters["keyfile"] = lambda text: text.replace("\\", "\\\\").replace(" ", "\\s")


def card_files(
    identity: Identity, site_id: str, options: Options, *, is_gateway: bool = False
) -> dict[str, bytes]:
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
    return files


def _templates(options: Options) -> dict[str, str]:
    system = dict(SYSTEM_FILES)
    if options.is_routed:
        system |= ROUTED_FILES
    if options.has_batman:
        system |= BATMAN_FILES
    if options.network == "ethernet":
        system |= ETHERNET_FILES
    wifi = {"meshproof/wifi.nmconnection": "network/wifi.nmconnection.jinja"} if options.wifi else {}
    return BOOT_FILES | wifi | {f"meshproof/system/{path}": name for path, name in system.items()}


def _programs() -> dict[str, bytes]:
    files = {}
    for source in [*DEPLOY.glob("*.sh"), *DEPLOY.glob("systemd/*")]:
        folder = "system/opt/meshproof/" if source.suffix == ".sh" else "system/etc/systemd/system/"
        place = "" if source.name in FIRST_BOOT_PROGRAMS else folder
        files[f"meshproof/{place}{source.name}"] = source.read_text(encoding="utf-8").encode()  # never CRLF
    return files
