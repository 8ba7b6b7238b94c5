"""Tells agents where the broker is, and what time it is. It only ever answers."""

import contextlib
import socket
import threading

from agent.protocol import LOCATOR_PORT, locator_reply
from controller.core.clock import Clock


class Locator:
    def __init__(
        self, host: str, site_key: str, broker_port: int, clock: Clock, port: int = LOCATOR_PORT
    ) -> None:
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError:
            self._socket.close()
            raise

        self.port: int = self._socket.getsockname()[1]
        self._socket.settimeout(0.2)
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._answer, args=(site_key, broker_port, clock), name="locator"
        )
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _answer(self, site_key: str, broker_port: int, clock: Clock) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(OSError):  # a timeout, or an asker who has gone out of reach
                question, asker = self._socket.recvfrom(512)
                if reply := locator_reply(question, site_key, broker_port, clock()):
                    self._socket.sendto(reply, asker)
