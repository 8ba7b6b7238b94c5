"""Which of the laptop's addresses phones are offered first."""

import socket
from types import SimpleNamespace

import psutil
import pytest

from controller.core.interfaces import ranked_addresses

ROUTER = "192.168.8.100"


@pytest.fixture
def laptop(monkeypatch):
    def laptop(addresses):
        listed = {
            name: [SimpleNamespace(family=socket.AF_INET, address=each)] for name, each in addresses.items()
        }
        monkeypatch.setattr(psutil, "net_if_addrs", lambda: listed)
        monkeypatch.setattr(psutil, "net_if_stats", lambda: dict.fromkeys(listed, SimpleNamespace(isup=True)))

    return laptop


@pytest.mark.parametrize(
    "best_first",
    [
        {"wlan0": ROUTER, "docker0": "172.17.0.1", "wg0": "10.0.0.2"},
        {"wlp2s0": "10.9.0.5", "work": "10.0.0.2", "wwan0": "10.1.0.2", "tailscale0": "100.70.0.1"},
        {"en0": ROUTER, "en5": "172.20.10.2", "bridge100": "192.168.2.1", "utun3": "10.0.0.2"},
        {"en7": "10.9.0.5", "en0": "172.20.10.2"},
        {"Wi-Fi": ROUTER, "Ethernet": "10.0.0.2", "vEthernet (WSL)": "172.19.0.1", "OpenVPN TAP": "10.8.0.2"},
        {"Ethernet 3": ROUTER, "WLAN": "169.254.3.4", "Ethernet 2": "192.168.56.1"},
    ],
    ids=["WireGuard", "modem", "Mac", "Mac on a hotspot", "Windows", "Windows on a cable"],
)
def test_tunnels_virtual_networks_and_phones_come_last(laptop, best_first):
    laptop(dict(reversed(best_first.items())))
    assert ranked_addresses() == list(best_first.values())


def test_the_pis_network_comes_first_unless_it_is_a_bare_cable(laptop):
    laptop({"wlan0": "192.168.1.7", "eth0": ROUTER, "eth1": "169.254.3.4"})
    assert ranked_addresses()[0] == "192.168.1.7"
    assert ranked_addresses({ROUTER})[0] == ROUTER
    assert ranked_addresses({"169.254.3.4"})[0] == "192.168.1.7"
