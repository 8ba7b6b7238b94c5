"""The agent's real connection, usable only while the simulated mesh would carry it, and only as fast."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from agent.protocol import Ack, Batch, Config, packed
from agent.uplink.mqtt import Uplink
from meshproof.testbed.devices.mesh import SimulatedMesh
from meshproof.testbed.devices.part import Board

HANDSHAKE_BYTES = 6000
OVERHEAD_BYTES = 450  # of a batch: headers, its `Ack`, and TCP's acknowledgements of both
RETRY_S = 1.0


class Line(Uplink, Protocol):
    """A connection to the controller, in real time."""

    def fileno(self) -> int: ...


class MeshUplink:
    """Messages reach the agent only through `fetch`, so the machine's speed cannot change what happens.

    The line stays open throughout, and a new connection is only charged for. `step` runs the agent.
    """

    def __init__(self, board: Board, line: Line, mesh: SimulatedMesh, step: Callable[[], None]) -> None:
        self.line = line
        self.config_id: str | None = None  # of the last config fetched
        self.is_cut_off = False  # when the agent last tried
        self.is_revoked = False
        self.failures = 0
        self._board = board
        self._mesh = mesh
        self._step = step
        self._fetched: list[Ack | Config] = []
        self._unanswered: list[Batch] = []
        self._is_planned = self._is_closed = False
        self._needs_handshake = True
        self._retry_s = -math.inf

    @property
    def awaits_ack(self) -> bool:
        return bool(self._unanswered)

    @property
    def connected(self) -> bool:
        return self._mesh.path() is not None and not self.is_revoked

    def revoke(self) -> None:
        """The controller will never answer it again."""
        self.is_revoked = True
        self.close()

    def steer(self, source: str | None) -> None:
        self._is_planned = source is not None
        self._needs_handshake = True

    def poll(self) -> Sequence[Ack | Config]:
        path = None if self.is_revoked else self._mesh.path()
        self.is_cut_off = path is None
        if path is None:
            self._fail()
            return ()

        if self._needs_handshake:
            self._needs_handshake = False
            self._board.world.mesh.carry(path, HANDSHAKE_BYTES, lambda: None, held=False)
        messages, self._fetched = self._fetched, []
        return messages

    def send(self, batch: Batch) -> None:
        loss, path = self._board.defects.uplink_loss, self._mesh.path()
        if path and not (loss and self._board.rng.random() < loss):
            # In hundreds, since the ids in it differ from one rehearsal to the next.
            size_bytes = round(len(packed(batch.model_dump_json(exclude_none=True))), -2) + OVERHEAD_BYTES
            self._board.world.mesh.carry(path, size_bytes, partial(self._arrive, batch))

    def sleep(self) -> None:
        self._needs_handshake = True

    def close(self) -> None:
        self.line.close()
        self._is_closed = True
        self._unanswered.clear()

    def fetch(self) -> None:
        for message in self.line.poll():
            self._fetched.append(message)
            if isinstance(message, Ack):
                del self._unanswered[:1]
            else:
                self.config_id = message.id

    def _arrive(self, batch: Batch) -> None:
        """A busy controller answers two equal batches once, so a second would be awaited for ever."""
        if not self._is_closed and batch not in self._unanswered:
            self.line.send(batch)
            self._unanswered.append(batch)

    def _fail(self) -> None:
        """A planned route is tried again soon, until the agent gives it up."""
        world = self._board.world
        self.failures += 1
        self._needs_handshake = True
        if self._is_planned and world.now_s >= self._retry_s:
            self._retry_s = world.now_s + RETRY_S
            world.timeline.at(self._retry_s, self._step)
