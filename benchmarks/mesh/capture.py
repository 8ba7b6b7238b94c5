"""What each Pi puts on the air, by tcpdump."""

import struct
import subprocess
import time
from contextlib import contextmanager
from typing import NamedTuple

from agent.protocol import LOCATOR_PORT, PROBE_PORT
from tests.support import program

KINDS_BY_PORT = {PROBE_PORT: "probes", 6696: "babel", LOCATOR_PORT: "time"}
IPV4, IPV6, TCP, UDP = 0x0800, 0x86DD, 6, 17


class Frame(NamedTuple):
    time_s: float
    size_bytes: int
    kind: str
    is_broadcast: bool


@contextmanager
def captured(mesh):
    """The dictionary is filled with each node's frames when the block ends."""
    paths = {node: pi.card / "sent.pcap" for node, pi in mesh.pis.items()}
    command = [
        program("tcpdump"),
        "-Z",
        "root",
        "-i",
        "wlan0",
        "-Q",
        "out",
        "-s",
        96,
        "--immediate-mode",
        "-w",
    ]
    dumps = [
        mesh.pis[node].host.start(*command, path, stderr=subprocess.DEVNULL) for node, path in paths.items()
    ]
    time.sleep(1)
    frames, start_s = {}, time.time()
    yield frames

    end_s = time.time()
    for dump in dumps:
        dump.terminate()
        dump.wait()
    for node, path in paths.items():
        frames[node] = [each for each in _frames(path.read_bytes()) if start_s <= each.time_s < end_s]


def _frames(pcap):
    at = 24
    while at < len(pcap):
        seconds, microseconds, kept, size = struct.unpack_from("=IIII", pcap, at)
        data = pcap[at + 16 : at + 16 + kept]
        yield Frame(seconds + microseconds / 1e6, size, _kind(data), bool(data[0] & 1))
        at += 16 + kept


def _kind(data):
    (family,) = struct.unpack_from("!H", data, 12)
    protocol, ports_at = {IPV4: (data[23], 34), IPV6: (data[20], 54)}.get(family, (None, 0))
    if protocol == UDP:
        ports = struct.unpack_from("!HH", data, ports_at)
        return next((KINDS_BY_PORT[port] for port in ports if port in KINDS_BY_PORT), "other")
    return "reports" if protocol == TCP else "other"
