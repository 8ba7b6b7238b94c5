"""Listening sockets, and the addresses by which others reach them."""

import errno
import ipaddress
import socket

from controller.core.interfaces import ranked_addresses
from planner.core.errors import InputError

EVERY_ADDRESS = ("0.0.0.0", "::")


def listen(host: str, port: int, port_flag: str) -> socket.socket:
    """A TCP listener. Port 0 takes any free port."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    takes_ipv4_too = host.startswith("::") and socket.has_dualstack_ipv6()
    try:
        # It sets SO_REUSEADDR except on Windows, where that would take a port that is in use.
        return socket.create_server((host, port), family=family, backlog=1024, dualstack_ipv6=takes_ipv4_too)
    except (OSError, TypeError) as error:
        raise InputError(_why_not(getattr(error, "errno", None), host, port, port_flag)) from error


def _why_not(code: int | None, host: str, port: int, port_flag: str) -> str:
    if code == errno.EADDRINUSE:
        return f"Port {port} is in use; stop the program that has it, or choose another with {port_flag}."
    if code == errno.EACCES:
        return f"Port {port} is reserved by the system; choose another, above 1023, with {port_flag}."
    return f"{host} is not an address of this computer; give --host one that is, or leave it out."


def own_address(host: str) -> str:
    """Where this computer reaches a listener of its own that is bound to `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def reachable_addresses(host: str) -> list[str]:
    """Where phones may reach a listener bound to `host`, the likeliest first."""
    if host not in EVERY_ADDRESS:
        return [host]
    return ranked_addresses() or [own_address(host)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host == "localhost"


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
