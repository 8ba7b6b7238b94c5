"""A password and a label for each device, and the secrets that the whole site shares."""

import re
import secrets
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from agent.protocol import DeviceId, Identity
from controller.core.file_watch import FileWatch
from controller.credentials.alert_reader import AlertReader
from controller.credentials.authority import BROKER_NAME, Authority
from controller.credentials.keyring import Keyring
from planner.core.errors import InputError
from planner.core.wording import listed

CONTROLLER_USER = "controller"
LABEL_PREFIX = "MESHPROOF:"
CODE_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's: no letter looks like another
CODE_LENGTH = 5
GAP_AFTER_LOST_KEYS = 1000
_LOOKALIKES = str.maketrans("OIL", "011", " -")


def _secret() -> str:
    return secrets.token_hex(20)


class DeviceCredentials(BaseModel, frozen=True):
    device: DeviceId  # also its user name at the broker
    password: str = Field(repr=False)
    code: str  # printed on the label; it names the device, and is no secret
    revoked: bool = False

    @property
    def label_text(self) -> str:
        """What the label's QR code holds."""
        return LABEL_PREFIX + self.code


class _Devices(BaseModel):
    format: Literal[1] = 1
    devices: list[DeviceCredentials] = []


class _SiteSecrets(BaseModel):
    format: Literal[1] = 1
    site_id: str
    site_key: str
    controller_password: str


class Credentials:
    """A site's keys, made on first use. What another process issues or revokes is seen here too."""

    def __init__(self, site_folder: Path) -> None:
        self.keyring = Keyring(site_folder)
        with self.keyring.locked():
            shared = self.keyring.read("site.json", _SiteSecrets) or self._make_site_secrets()
            self.authority = Authority(self.keyring, shared.site_id)

        self.site_id = shared.site_id
        self.site_key = shared.site_key
        self.controller_password = shared.controller_password
        self.ca_path = self.authority.path
        self.ca_pem = self.ca_path.read_text(encoding="utf-8")
        self.alert_reader = AlertReader(self.keyring)
        self._issued = FileWatch(self.keyring.folder / "devices.json", self._read_devices)

    def devices(self) -> list[DeviceCredentials]:
        """Those that may connect."""
        return [entry for entry in self._issued.value().values() if not entry.revoked]

    def admits(self, device: str) -> bool:
        return self.gate()(device)

    def gate(self) -> Callable[[str], bool]:
        """`admits` as of now, for many questions at the price of one look at the file."""
        issued = self._issued.value()
        return lambda device: device in issued and not issued[device].revoked

    def find(self, label: str) -> DeviceCredentials | None:
        """The device with this id, QR text or short code, however the code was typed."""
        code = label.upper().strip().removeprefix(LABEL_PREFIX).translate(_LOOKALIKES)
        return next((entry for entry in self.devices() if entry.code == code or entry.device == label), None)

    def issued_ids(self) -> set[str]:
        """Revoked ones too."""
        return set(self._issued.value())

    def issue(self, count: int = 1, used_ids: Collection[str] = ()) -> list[DeviceCredentials]:
        """Credentials for `count` more devices, with none of these keys' ids or codes, nor of `used_ids`."""
        with self.keyring.locked():
            known = list(self._read_devices().values())
            codes = _new_codes(count, {entry.code for entry in known})
            issued = [
                DeviceCredentials(device=f"pi-{number:04}", password=_secret(), code=code)
                for number, code in enumerate(
                    codes, _next_number({entry.device for entry in known}, used_ids)
                )
            ]
            self._write_devices(known + issued)
        return issued

    def revoke(self, device: str) -> None:
        with self.keyring.locked():
            known = self._read_devices()
            if device not in known:
                raise InputError(f"This site has no device {device!r}; give the id printed on its label.")
            known[device] = known[device].model_copy(update={"revoked": True})
            self._write_devices(list(known.values()))

    def identity(self, entry: DeviceCredentials, hosts: Iterable[str] = (), port: int = 8883) -> Identity:
        """What goes on the device's card."""
        return Identity(
            device=entry.device,
            password=entry.password,
            site_key=self.site_key,
            hosts=list(hosts),
            port=port,
            ca_pem=self.ca_pem,
            server_name=BROKER_NAME,
        )

    def broker_certificate(self, hosts: Iterable[str] = ()) -> tuple[Path, Path]:
        """The paths of a certificate and its key, for the embedded broker or an outside one."""
        with self.keyring.locked():
            return self.authority.broker_certificate(hosts)

    def web_certificate(self, hosts: Iterable[str] = ()) -> tuple[Path, Path]:
        with self.keyring.locked():
            return self.authority.web_certificate(hosts)

    def _make_site_secrets(self) -> _SiteSecrets:
        if (self.keyring.folder / "devices.json").exists():
            raise self.keyring.damaged("site.json")
        shared = _SiteSecrets(site_id=secrets.token_hex(4), site_key=_secret(), controller_password=_secret())
        self.keyring.write("site.json", shared.model_dump_json(indent=1))
        return shared

    def _read_devices(self) -> dict[str, DeviceCredentials]:
        stored = self.keyring.read("devices.json", _Devices) or _Devices()
        return {entry.device: entry for entry in stored.devices}

    def _write_devices(self, entries: list[DeviceCredentials]) -> None:
        self.keyring.write("devices.json", _Devices(devices=entries).model_dump_json(indent=1))


def _next_number(known_ids: set[str], used_ids: Collection[str]) -> int:
    """Lost keys may have issued spares that nothing else knows of, so a wide gap is left for those."""

    def highest(ids: Iterable[str]) -> int:
        return max((int(found[1]) for each in ids if (found := re.fullmatch(r"pi-(\d+)", each))), default=0)

    if highest(used_ids) <= highest(known_ids):
        return highest(known_ids) + 1
    return (highest(used_ids) // GAP_AFTER_LOST_KEYS + 1) * GAP_AFTER_LOST_KEYS + 1


def explain_lost_keys(folder: Path, unknown: Collection[str]) -> str:
    return (
        f"{folder} has been lost or replaced: it does not know {listed(sorted(unknown))}, which the record "
        "has installed, so no report of theirs can arrive. To let them in again, stop `meshproof serve` "
        "and put the earlier keys folder in its place. With no copy of that, give each Pi a new card from "
        "`meshproof provision --out NEW_FOLDER`, and pair it again."
    )


def _new_codes(count: int, taken: set[str]) -> set[str]:
    codes: set[str] = set()
    while len(codes) < count:
        code = "".join(secrets.choice(CODE_ALPHABET) for _ in range(CODE_LENGTH))
        if code not in taken:
            codes.add(code)
    return codes
