"""Listening sockets, and the addresses by which others reach them."""

import errno
import ipaddress
import socket

import psutil

from planner.core.errors import InputError

EVERY_ADDRESS = ("0.0.0.0", "::")


def listen(host: str, port: int, port_flag: str) -> socket.socket:
    """A TCP listener. Port 0 takes any free port."""
    listener = None
    try:
        listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen(1024)
    except (OSError, TypeError) as error:
        if listener:
            listener.close()
        raise InputError(_why_not(getattr(error, "errno", None), host, port, port_flag)) from error
    return listener


def _why_not(code: int | None, host: str, port: int, port_flag: str) -> str:
    if code == errno.EADDRINUSE:
        return f"Port {port} is in use; stop the program that has it, or choose another with {port_flag}."
    if code == errno.EACCES:
        return f"Port {port} is only for root; choose one above 1023 with {port_flag}."
    return f"{host} is not an address of this computer; give --host one that is, or leave it out."


def own_address(host: str) -> str:
    """Where this computer reaches a listener of its own that is bound to `host`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def reachable_addresses(host: str) -> list[str]:
    """Where phones may reach a listener bound to `host`, the likeliest first."""
    if host not in EVERY_ADDRESS:
        return [host]

    states = psutil.net_if_stats()
    found = [  # Wi-Fi sorts first, then Ethernet
        (not interface.startswith("w"), not interface.startswith("e"), address.address)
        for interface, addresses in psutil.net_if_addrs().items()
        for address in addresses
        if address.family == socket.AF_INET and interface in states and states[interface].isup
    ]
    return [address for *_, address in sorted(found) if not is_loopback(address)] or [own_address(host)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host == "localhost"


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
