"""How a crate's Pis are to be set up."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from planner.core.errors import InputError

Network = Literal["adhoc", "mesh", "wifi", "ethernet"]
Mount = Literal["down", "up", "mirror"]

BROKER = re.compile(r"(?P<host>[A-Za-z0-9][A-Za-z0-9.-]*)(:(?P<port>\d{1,5}))?")
SSH_KEY = re.compile(r"(ssh|ecdsa|sk)-[\w@.-]+ [A-Za-z0-9+/=]+( .*)?")
CHANNELS = (*range(1, 14), 36, 40, 44, 48)
WORLD_CHANNELS = range(1, 12)


class Options(BaseModel):
    """Each field is the `provision` option of that name."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    network: Network = "adhoc"
    country: str | None = None
    channel: int = 6
    wifi: str | None = None
    wifi_password: str | None = Field(None, repr=False)
    broker: str | None = None
    ssh_key: str | None = None
    mount: Mount = "down"
    gateway: bool = False
    halt: bool = False
    person_model: str = ""  # where it came from; the crate keeps a copy
    batman: bool = False
    broadcast_mbps: int = 1  # from the site file

    @property
    def is_routed(self) -> bool:
        """Reports travel over the Pis' own radios."""
        return self.network in ("adhoc", "mesh")

    @property
    def has_batman(self) -> bool:
        """It relays for cards that have batman-adv and nothing else."""
        return self.is_routed and self.batman

    @property
    def frequency_mhz(self) -> int:
        return (2407 if self.channel < 14 else 5000) + 5 * self.channel

    @property
    def hosts(self) -> list[str]:
        return [self.broker.partition(":")[0]] if self.broker else []

    @property
    def port(self) -> int:
        return int((self.broker or "").partition(":")[2] or 8883)

    @property
    def summary(self) -> str:
        """What a crate remembers, for the user to check. It holds no secret."""
        facts = [f"network {self.network}"]
        if self.network != "wifi":
            facts.append(f"channel {self.channel}")
        facts += [f"country {self.country or 'none'}", f"mount {self.mount}"]
        if self.wifi:
            facts.append(f"Wi-Fi {self.wifi!r} {'with' if self.wifi_password else 'WITHOUT'} a password")
        if self.broker:
            facts.append(f"broker {self.broker}")
        if self.person_model:
            facts.append(f"person model {self.person_model!r}")
        switches = {
            "SSH key": self.ssh_key,
            "gateway": self.gateway,
            "halt": self.halt,
            "batman-adv": self.has_batman,
        }
        return ", ".join([*facts, *(name for name, is_set in switches.items() if is_set)])

    def changed(self, **changes: object) -> "Options":
        try:
            return Options.model_validate(self.model_dump() | changes)
        except ValidationError as error:
            raise InputError(
                *(each["msg"].removeprefix("Value error, ") for each in error.errors())
            ) from None

    @field_validator("country")
    @classmethod
    def _check_country(cls, country: str | None) -> str | None:
        if country is not None and not re.fullmatch("[A-Za-z]{2}", country):
            raise ValueError(f"--country: {country!r} is not a two-letter code, such as US or GB.")
        return None if country is None else country.upper().replace("UK", "GB")

    @field_validator("wifi")
    @classmethod
    def _check_wifi(cls, name: str | None) -> str | None:
        if name is not None and not 1 <= len(name.encode()) <= 32:
            raise ValueError("--wifi: a network's name has 1 to 32 bytes.")
        return name

    @field_validator("wifi_password")
    @classmethod
    def _check_password(cls, password: str | None) -> str | None:
        if password and not re.fullmatch("[ -~]{8,63}|[0-9A-Fa-f]{64}", password):
            raise ValueError("--wifi-password: a WPA password has 8 to 63 plain ASCII characters.")
        return password

    @field_validator("broker")
    @classmethod
    def _check_broker(cls, broker: str | None) -> str | None:
        match = BROKER.fullmatch(broker or "")
        if broker is not None and not (match and 0 < int(match["port"] or 1) < 2**16):
            raise ValueError(
                f"--broker: {broker!r} is not HOST or HOST:PORT, with a name or an IPv4 address."
            )
        return broker

    @field_validator("ssh_key")
    @classmethod
    def _check_key(cls, key: str | None) -> str | None:
        if key is not None and not all(map(SSH_KEY.fullmatch, key.splitlines() or [""])):
            raise ValueError("--ssh-key: that is not a public key; name the file that ends in .pub.")
        return key

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.channel not in CHANNELS:
            raise ValueError(f"--channel: {self.channel} is not one of 1 to 13, 36, 40, 44 or 48.")
        if self.channel not in WORLD_CHANNELS and not self.country:
            raise ValueError(f"--channel {self.channel} is not allowed everywhere; add --country.")
        if not self.wifi and (self.network == "wifi" or self.wifi_password):
            raise ValueError("Name the Wi-Fi network, to join or that the password is for, with --wifi NAME.")
        return self
