"""The urgent lane: detections that wait neither for the next round of reports nor behind a backlog.

It is a second outbox, with a stream and a sender of its own. So its reports are stored exactly once like any
others, and both streams arrive in order. It takes reports only while it is connected and nearly empty, and so
never has a backlog itself: what it does not take goes with the next round.
"""

import math
from collections.abc import Sequence
from pathlib import Path

from agent.hardware import Clock
from agent.protocol import URGENT, Ack, Report
from agent.timetable import EDGE_S, Timetable
from agent.uplink.mqtt import Uplink
from agent.uplink.outbox import Outbox
from agent.uplink.sender import Sender

MOST_UNSENT = 12


class UrgentLane:
    """Its file is made when it is first needed."""

    def __init__(
        self, device: str, path: Path, uplink: Uplink, clock: Clock, *, simulated: bool, durable: bool
    ) -> None:
        self.interval_s: float | None = None  # None while the controller does not ask for it
        self._device, self._path, self._simulated, self._durable = device, path, simulated, durable
        self._uplink = uplink
        self._clock = clock
        self._looked_s = -math.inf
        self._parts: tuple[Outbox, Sender] | None = self._opened() if path.exists() else None

    def __len__(self) -> int:
        return len(self._parts[0]) if self._parts else 0

    @property
    def awaiting_ack(self) -> bool:
        return bool(self._parts and self._parts[1].awaiting_ack)

    @property
    def next_look_s(self) -> float:
        """The monotonic time at which to ask the camera again."""
        is_open = self._uplink.connected and len(self) < MOST_UNSENT
        return self._looked_s + self.interval_s if self.interval_s and is_open else math.inf

    def takes_a_look(self) -> bool:
        """Whether one is due now."""
        now_s = self._clock.monotonic_s()
        is_due = now_s + EDGE_S >= self.next_look_s
        if is_due:
            self._looked_s = now_s
        return is_due

    def add(self, reports: Sequence[Report]) -> None:
        self._parts = self._parts or self._opened()
        self._parts[0].add(reports)

    def send_if_due(self, timetable: Timetable, held_s: float) -> float:
        return self._parts[1].send_if_due(timetable, held_s) if self._parts else math.inf

    def settle(self, ack: Ack) -> None:
        if self._parts:
            self._parts[1].settle(ack)

    def give_up(self) -> None:
        if self._parts:
            self._parts[1].give_up()

    def close(self) -> None:
        if self._parts:
            self._parts[0].close()

    def _opened(self) -> tuple[Outbox, Sender]:
        outbox = Outbox(self._path, durable=self._durable, stream_prefix=URGENT)
        return outbox, Sender(
            self._device, outbox, self._uplink, self._clock, self._simulated, is_urgent=True
        )
