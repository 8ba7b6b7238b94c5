"""The agent's real connection, usable only while the simulated mesh would carry it."""

from collections.abc import Callable, Sequence
from typing import Protocol

from agent.protocol import Ack, Batch, Config
from agent.uplink.mqtt import Uplink
from meshproof.testbed.devices.part import Board


class Line(Uplink, Protocol):
    """A connection to the controller, in real time."""

    def fileno(self) -> int: ...


class MeshUplink:
    """Messages reach the agent only through `fetch`, so the machine's speed cannot change what happens."""

    def __init__(self, board: Board, line: Line, has_path: Callable[[], bool]) -> None:
        self.line = line
        self.awaits_ack = False
        self.config_id: str | None = None  # of the last config fetched
        self.is_cut_off = False  # when the agent last tried
        self.is_revoked = False
        self._board = board
        self._has_path = has_path
        self._fetched: list[Ack | Config] = []

    @property
    def connected(self) -> bool:
        return self._has_path() and not self.is_revoked

    def revoke(self) -> None:
        """The controller will never answer it again."""
        self.is_revoked = True
        self.close()

    def poll(self) -> Sequence[Ack | Config]:
        self.is_cut_off = not self.connected
        if self.is_cut_off:
            return ()
        messages, self._fetched = self._fetched, []
        return messages

    def send(self, batch: Batch) -> None:
        loss = self._board.defects.uplink_loss
        if not self.is_revoked and not (loss and self._board.rng.random() < loss):
            self.line.send(batch)
            self.awaits_ack = True

    def sleep(self) -> None:
        """The connection stays open, which spares a TLS handshake at every wake."""

    def close(self) -> None:
        self.line.close()
        self.awaits_ack = False

    def fetch(self) -> None:
        for message in self.line.poll():
            self._fetched.append(message)
            if isinstance(message, Ack):
                self.awaits_ack = False
            else:
                self.config_id = message.id
