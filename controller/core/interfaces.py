"""This computer's addresses, in the order in which a phone on the site is likely to reach them."""

import re
import socket
from collections.abc import Collection
from enum import IntEnum
from ipaddress import ip_address, ip_network

import psutil


class Kind(IntEnum):
    """The likeliest first."""

    WIFI = 0
    ETHERNET = 1
    OTHER = 2
    TETHERED = 3
    SELF_ASSIGNED = 4
    VIRTUAL = 5
    TUNNEL = 6


# By the names that Linux, macOS and Windows give. The first match counts. A Mac calls its Wi-Fi en0.
NAMES = {
    Kind.TUNNEL: r"^(wg|u?tun|tap|ppp|ipsec|zt|cscotun|gpd)|vpn|wireguard|tailscale|zerotier|nordlynx|warp",
    Kind.VIRTUAL: r"^(docker|br-|virbr|veth|vmnet|vbox|lx[cd]br|podman|cni|bridge\d{3})|vmware|virtualbox",
    Kind.TETHERED: r"^(ww|usb)|cellular|bluetooth",
    Kind.WIFI: r"^wl|wi-?fi|wireless",
    Kind.ETHERNET: r"^e",
}
NETWORKS = {
    ip_network("100.64.0.0/10"): Kind.TUNNEL,  # Tailscale's, under any name
    ip_network("192.168.56.0/24"): Kind.VIRTUAL,  # VirtualBox's, which Windows calls Ethernet
    ip_network("169.254.0.0/16"): Kind.SELF_ASSIGNED,
    ip_network("172.20.10.0/28"): Kind.TETHERED,  # an iPhone's hotspot
    ip_network("192.168.42.0/24"): Kind.TETHERED,  # an Android phone on USB
}
TRAVEL_ROUTERS = ip_network("192.168.0.0/16")


def interface_names() -> dict[str, str]:
    """By IPv4 address, for the interfaces that are up and lead out of this computer."""
    states = psutil.net_if_stats()
    return {
        address.address: interface
        for interface, addresses in psutil.net_if_addrs().items()
        if interface in states and states[interface].isup
        for address in addresses
        if address.family == socket.AF_INET and not ip_address(address.address).is_loopback
    }


def ranked_addresses(used_by_pis: Collection[str] = ()) -> list[str]:
    """The Pis' network comes first, since the phones join the router that the gateway is cabled to."""
    interfaces = interface_names()

    def rank(address: str) -> tuple[bool, Kind, bool, str]:
        kind = _kind(address, interfaces[address])
        # A cable straight to the gateway has no router, so the phones are on another network.
        is_shared = address in used_by_pis and kind != Kind.SELF_ASSIGNED
        return not is_shared, kind, ip_address(address) not in TRAVEL_ROUTERS, interfaces[address]

    return sorted(interfaces, key=rank)


def _kind(address: str, interface: str) -> Kind:
    named = (kind for kind, pattern in NAMES.items() if re.search(pattern, interface, re.IGNORECASE))
    numbered = [kind for network, kind in NETWORKS.items() if ip_address(address) in network]
    return max([next(named, Kind.OTHER), *numbered])
