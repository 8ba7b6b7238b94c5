"""Finding the controller by broadcast, when it is not where it was."""

import secrets
import socket
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from agent.protocol import LOCATOR_ANSWER, LOCATOR_PORT, LOCATOR_QUESTION, sign, signed_content


class Address(NamedTuple):
    host: str
    port: int


def locate(
    site_key: str, targets: Iterable[str], port: int = LOCATOR_PORT, wait_s: float = 1.0
) -> Address | None:
    """Ask at each of the broadcast addresses, and return the broker of the first controller that answers."""
    nonce = secrets.token_bytes(8)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        for target in targets:
            with suppress(OSError):  # an interface that is down
                udp.sendto(sign(LOCATOR_QUESTION + nonce, site_key), (target, port))

        deadline_s = time.monotonic() + wait_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            udp.settimeout(left_s)
            with suppress(OSError):
                datagram, (host, _) = udp.recvfrom(512)
                answer = signed_content(datagram, site_key) or b""
                if answer[:-2] == LOCATOR_ANSWER + nonce:
                    return Address(host, struct.unpack("!H", answer[-2:])[0])
    return None
