"""Where a broker is, and how the controller signs in to it."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from controller.core.ports import with_port
from planner.core.errors import InputError

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = True
    user: str | None = None  # by default the controller's own name and password
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        try:
            parts = urlsplit(url)
            if not parts.hostname or parts.path.strip("/"):
                raise ValueError(url)
            port = parts.port or DEFAULT_PORTS[parts.scheme]
        except (ValueError, KeyError):
            raise InputError(
                "--broker is not a broker's URL; write mqtts://HOST:PORT, or mqtt://HOST:PORT for no TLS."
            ) from None
        user, password = (
            None if part is None else unquote(part) for part in (parts.username, parts.password)
        )
        return cls(parts.hostname, port, parts.scheme == "mqtts", user, password)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{with_port(self.host, self.port)}"
