"""The addresses at which phones are told to find the controller."""

from collections.abc import Collection, Sequence

from controller.core.interfaces import interface_names
from controller.core.ports import with_port


class Hosting:
    """The defaults suit an app that is called in-process."""

    def __init__(
        self, hosts: Sequence[str] = ("localhost",), port: int = 443, own_certificate: bool = False
    ) -> None:
        self.own_certificate = own_certificate
        self.broker: tuple[str | None, int] | None = None  # with no host where it is on this computer
        self._hosts = list(hosts)
        self._port = port
        self._interfaces = interface_names()

    @property
    def origins(self) -> dict[str, str]:
        """The name of each one's network interface, if it has one. The likeliest for a phone comes first."""
        return {
            f"https://{with_port(host, self._port)}": self._interfaces.get(host, "") for host in self._hosts
        }

    @property
    def broker_address(self) -> tuple[str, int] | None:
        return (self.broker[0] or self._hosts[0], self.broker[1]) if self.broker else None

    def prefer(self, hosts: Collection[str]) -> bool:
        """Put the first of `hosts` that is ours in front. Returns whether that is a change."""
        best = next((host for host in hosts if host in self._hosts), self._hosts[0])
        if best == self._hosts[0]:
            return False
        self._hosts = [best, *(host for host in self._hosts if host != best)]
        return True
